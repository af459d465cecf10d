"""An etcd behind a private CA, client certificates and a login."""

import subprocess

from fleet_harness import FleetTest, status
from harness import EdgeTest, wait_until
from services import HOST, Etcd, accepts


class GuardedEtcd(FleetTest):
    def setUp(self):
        EdgeTest.setUp(self)
        self.issue("ca", "/CN=ca")
        self.issue("server", "/O=etcd", f"subjectAltName=IP:{HOST}")
        self.issue("node", "/O=fleet")
        self.etcd = Etcd(self.folder / "etcd")
        plain, self.etcd.url = self.etcd.url, self.etcd.url.replace("http:", "https:")
        self.etcd.command = [word.replace(plain, self.etcd.url) for word in self.etcd.command] + [
            f"--cert-file={self.folder}/server.pem", f"--key-file={self.folder}/server.key",
            f"--trusted-ca-file={self.folder}/ca.pem", "--client-cert-auth", "--bcrypt-cost=4"]
        self.etcd.ready = lambda: accepts(HOST, self.etcd.port)
        self.addCleanup(self.etcd.kill)
        self.etcd.start()
        for words in ("user add root:root", "user grant-role root root", "user add edge:password",
                      "user add guest:password", "role add fleet", "user grant-role edge fleet",
                      "role grant-permission fleet --prefix readwrite /allot/", "auth enable"):
            self.administer(*words.split())

    def issue(self, name, subject, extension="keyUsage=digitalSignature,keyCertSign"):
        command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
        command += f" -subj {subject} -addext {extension} -keyout {name}.key -out {name}.pem"
        command += "" if name == "ca" else " -CA ca.pem -CAkey ca.key"
        subprocess.run(command.split(), cwd=self.folder, check=True, capture_output=True)

    def administer(self, *words):
        self.etcdctl(f"--cacert={self.folder}/ca.pem", f"--cert={self.folder}/node.pem",
                     f"--key={self.folder}/node.key", *words)

    def access(self, **changes):
        keys = {"ca_file": "../ca.pem", "certificate": "../node.pem", "key": "../node.key",
                "user": "edge", "password": "password", **changes}
        return "".join(f'etcd_{key} = "{value}"\n' for key, value in keys.items() if value)

    def test_nodes_join_and_log_in_again_when_their_tokens_end(self):
        a, b = self.fleet("ab", self.access())
        self.assertEqual(a.get("/_allot/health?fleet").status, 200)
        self.assertIsNone(status(a)["problem"])
        self.origin.put("/d/x", b"body")
        for end_tokens in (lambda: self.administer("--user=root:root", "user", "add", "new:word"),
                           lambda: (self.etcd.kill(), self.etcd.start())):
            wait_until(lambda: b.get("/d/x").hit)
            end_tokens()
            wait_until(lambda: a.admin("POST", "/purge", {"names": ["/d/x"]}).status == 200)
            wait_until(lambda: b.get("/d/x", {"Cache-Control": "only-if-cached"}).status == 504)

    def test_a_node_that_cannot_join_says_why_and_its_health_shows_it(self):
        self.issue("named", "/CN=edge")
        self.origin.put("/d/x", b"body")
        for number, (changes, reason) in enumerate([
            ({"ca_file": None}, "certificate"),
            ({"certificate": "../named.pem", "key": "../named.key"}, "no common name"),
            ({"user": None, "password": None}, "check fleet.etcd_user"),
            ({"password": "wrong"}, "check fleet.etcd_user"),
            ({"user": "guest"}, "under fleet.prefix"),
        ]):
            with self.subTest(changes):
                node = self.member(f"n{number}", self.access(**changes))
                self.assertIn(reason, wait_until(lambda: status(node)["problem"]))
                self.assertRegex(node.log(), "cannot join: .*" + reason)
                self.assertIn(b"outside the fleet", node.get("/_allot/health").body)
                self.assertEqual(node.get("/_allot/health?fleet").status, 503)
                self.assertEqual(node.get("/d/x").body, b"body")
                node.stop()

    def test_a_server_without_the_json_gateway_is_named(self):
        node = self.member("a", etcd=self.origin.url)
        self.assertIn("etcd 3.5 or later", wait_until(lambda: status(node)["problem"]))
