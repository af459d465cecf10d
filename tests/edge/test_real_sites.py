"""A node in front of websites that Chromium visits, and of a real registry."""

import base64
import hashlib
import json
import re
import subprocess
from urllib.parse import urlsplit

from harness import MIB, EdgeTest, begin, content, finish, reserve_port, running, wait_until
from support.browser import Browser

PAGE = b"""<p id="site">%s</p><p id="echo"></p><script>
const socket = new WebSocket(`wss://${location.host}/live/echo`);
socket.onopen = () => socket.send('ping');
socket.onmessage = (event) => { document.getElementById('echo').textContent = event.data; };
</script>"""


def echo_one_message(exchange):
    """RFC 6455, for one short text."""
    proof = exchange.headers["Sec-WebSocket-Key"] + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"
    accept = base64.b64encode(hashlib.sha1(proof.encode()).digest()).decode()
    exchange.head(101, {"Connection": "Upgrade", "Upgrade": "websocket",
                        "Sec-WebSocket-Accept": accept})
    size = exchange.rfile.read(2)[1] & 0x7F
    mask, masked = exchange.rfile.read(4), exchange.rfile.read(size)
    exchange.wfile.write(bytes([0x81, size, *(b ^ mask[i % 4] for i, b in enumerate(masked))]))
    exchange.close_connection = True


def digest(blob):
    return "sha256:" + hashlib.sha256(blob).hexdigest()


class RealSites(EdgeTest):
    def test_chromium_visits_two_hosts_over_tls_and_each_opens_a_websocket(self):
        settings, keys, origins = 'tls_listen = "127.0.0.1:0"\n', [], {}
        for site in ("one", "two"):
            origins[site] = self.start_origin()
            origins[site].put("/", PAGE % site.encode(), {"Content-Type": "text/html"})
            origins[site].scripts["/live/echo"] = echo_one_message
            settings += self.certify(f"{site}.localhost")
            settings += (f'[origin.{site}]\nurl = "{origins[site].url}"\n[[rule]]\n'
                         f'host = "{site}.localhost"\norigins = ["{site}"]\n')
            public = subprocess.check_output(["openssl", "pkey", "-pubout", "-outform", "der",
                                              "-in", self.folder / f"{site}.localhost.key"])
            keys.append(base64.b64encode(hashlib.sha256(public).digest()).decode())
        node = self.start_node(settings, origin=None)
        port = re.search(r"TLS on https://\S+:(\d+)", node.log())[1]
        trust = "--ignore-certificate-errors-spki-list=" + ",".join(keys)
        browser = Browser(self.addCleanup, [trust])
        for site in origins:
            browser.open(f"https://{site}.localhost:{port}/")
            wait_until(lambda: browser.visible("p") == [site, "ping"], "the page and its echo")
            self.assertEqual(origins[site].count("/live/echo"), 1)

    def test_the_blobs_of_a_registry_leave_it_once(self):
        port = reserve_port()
        file = self.folder / "registry.yml"
        file.write_text(json.dumps({
            "version": 0.1, "http": {"addr": f"127.0.0.1:{port}", "relativeurls": True},
            "storage": {"filesystem": {"rootdirectory": str(self.folder / "images")}}}))
        command = ["env", "OTEL_TRACES_EXPORTER=none", "docker-registry", "serve", file]
        self.enterContext(running(self.folder / "registry", port, command))
        node = self.start_node(f'origin = "http://127.0.0.1:{port}"', origin=None)
        blobs = [b"{}", content(9 * MIB, 1), content(MIB, 2)]
        for blob in blobs:
            upload = urlsplit(node.request("POST", "/v2/app/blobs/uploads/").headers["Location"])
            target = f"{upload.path}?{upload.query}&digest={digest(blob)}"
            self.assertEqual(node.request("PUT", target, body=blob).status, 201)
        kind = "application/vnd.oci.image."
        parts = [{"mediaType": kind + ("layer.v1.tar" if i else "config.v1+json"),
                  "digest": digest(blob), "size": len(blob)} for i, blob in enumerate(blobs)]
        manifest = json.dumps({"schemaVersion": 2, "config": parts[0], "layers": parts[1:]})
        kinds = {"Content-Type": kind + "manifest.v1+json", "Accept": kind + "manifest.v1+json"}
        pushed = finish(begin(node.port, "PUT", "/v2/app/manifests/latest", kinds, manifest))
        self.assertEqual(pushed.status, 201, pushed.body)

        for _ in range(3):
            image = node.get("/v2/app/manifests/latest", kinds).json()
            for part in (image["config"], *image["layers"]):
                target = "/v2/app/blobs/" + part["digest"]
                self.assertEqual(int(node.request("HEAD", target).headers["Content-Length"]),
                                 part["size"])
                self.assertEqual(digest(node.get(target).body), part["digest"])
        metrics = node.admin("GET", "/metrics").body.decode()
        fetched = int(re.search(r"^\w*origin_bytes_total (\d+)", metrics, re.MULTILINE)[1])
        self.assertLess(fetched, sum(map(len, blobs)) + 4 * len(manifest))
