"""A scriptable origin and a real allot-edge, both on free loopback ports."""

import contextlib
import http.client
import http.server
import json
import os
import random
import re
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import unittest
from dataclasses import dataclass
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[2] / "tools/dev.d"))
from edge_servers import nginx_origin, reserve_port, running  # noqa: E402, F401

PROGRAM = os.environ.get("ALLOT_EDGE", str(Path(__file__).parents[2] / "build/tools/allot-edge"))
PATIENCE = 60
ADMIN_TOKEN = "admin-token-for-tests"
ORIGIN_TOKEN = "origin-token-for-tests"
KIB = 1024
MIB = 1024 * KIB


def content(size, seed=0):
    return random.Random(seed).randbytes(size)


def wait_until(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up waiting for {what}")
        time.sleep(0.01)
    return result


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def cache_status(self):
        return self.headers.get("Cache-Status", "")

    @property
    def hit(self):
        return "; hit" in self.cache_status

    def json(self):
        return json.loads(self.body)


def begin(port, method, target, headers=None, body=None):
    """Sends a request, and returns its connection without waiting for the answer."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)
    try:
        connection.request(method, target, body, headers or {})
    except OSError:
        connection.close()
        raise
    return connection


def finish(connection):
    try:
        with connection.getresponse() as response:
            return Reply(response.status, response.headers, response.read())
    finally:
        connection.close()


class Exchange(http.server.BaseHTTPRequestHandler):
    """One request at the origin. A script answers with reply(), or writes to wfile."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def setup(self):
        super().setup()
        self.server.connections.add(self.connection)

    def finish(self):
        self.server.connections.discard(self.connection)
        super().finish()

    def read_body(self):
        if "Transfer-Encoding" not in self.headers:
            return self.rfile.read(int(self.headers.get("Content-Length", 0)))
        body = b""
        while size := int(self.rfile.readline(), 16):
            body += self.rfile.read(size + 2)[:-2]
        self.rfile.readline()
        return body

    def dispatch(self):
        origin = self.server.origin
        body = self.read_body()
        origin.requests.append(Seen(self.command, self.path, self.headers, body))
        script = origin.scripts.get(self.path) or origin.scripts.get(self.path.split("?")[0])
        (script or origin.fallback)(self)

    do_GET = do_HEAD = do_POST = do_PUT = do_DELETE = do_OPTIONS = dispatch

    def head(self, status, headers):
        self.send_response_only(status)
        for name, value in headers.items():
            if value is not None:
                self.send_header(name, str(value))
        self.end_headers()

    def reply(self, status=200, body=b"", headers=None):
        self.head(status, {"Content-Length": len(body), **(headers or {})})
        if self.command != "HEAD":
            self.wfile.write(body)

    def serve(self, body, headers, ranges=True):
        """Answers as a file server would, with 200, 206, 304 or 416."""
        etag = headers.get("ETag")
        if etag and self.headers.get("If-None-Match") == etag:
            return self.head(304, headers)
        asked = re.fullmatch(r"bytes=(\d*)-(\d*)", self.headers.get("Range", ""))
        validators = etag, headers.get("Last-Modified")
        if not (ranges and asked and self.headers.get("If-Range", etag) in validators):
            return self.reply(200, body, headers)
        first = int(asked[1]) if asked[1] else max(len(body) - int(asked[2]), 0)
        end = min(int(asked[2]) + 1, len(body)) if asked[1] and asked[2] else len(body)
        if first >= len(body):
            return self.reply(416, b"", {"Content-Range": f"bytes */{len(body)}"})
        span = f"bytes {first}-{end - 1}/{len(body)}"
        return self.reply(206, body[first:end], {**headers, "Content-Range": span})

    def log_message(self, *args):
        pass


@dataclass
class Seen:
    method: str
    target: str
    headers: http.client.HTTPMessage
    body: bytes


class OriginServer(http.server.ThreadingHTTPServer):
    request_queue_size = 256

    def handle_error(self, request, client_address):
        """The node hangs up on purpose in many tests."""


class Origin:
    def __init__(self, tls=None, host="127.0.0.1"):
        self.host = host
        self.scripts = {}
        self.fallback = lambda exchange: exchange.reply(404, b"no such object")
        self.requests = []
        self.port = 0
        self.tls = tls
        self.versions = 0
        self.start()

    @property
    def url(self):
        return f"{'https' if self.tls else 'http'}://{self.host}:{self.port}"

    def start(self):
        self.server = OriginServer((self.host, self.port), Exchange)
        if self.tls:
            self.server.socket = self.tls.wrap_socket(self.server.socket, server_side=True)
        self.server.origin = self
        self.server.connections = set()
        self.port = self.server.server_address[1]
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        self.server.shutdown()
        self.server.server_close()
        for connection in list(self.server.connections):
            try:
                connection.shutdown(socket.SHUT_RDWR)
            except OSError:
                pass

    def put(self, target, body, headers=None, delay=0, ranges=True):
        """Serves a new version, cacheable for an hour. A header set to None is left out."""
        self.versions += 1
        fields = {"Cache-Control": "max-age=3600", "ETag": f'"v{self.versions}"', **(headers or {})}

        def script(exchange):
            time.sleep(delay)
            exchange.serve(body, fields, ranges)

        self.scripts[target] = script
        return body

    def seen(self, target):
        return [request for request in self.requests if request.target == target]

    def count(self, target):
        return len(self.seen(target))


class Node:
    """`settings` is TOML: top-level keys first, then tables. The origin is named "main"."""

    def __init__(self, folder, origin=None, settings="", capacity="64MiB", port=0, admin_port=0):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.file = self.folder / "edge.toml"
        self.log_file = self.folder / "edge.log"
        self.origin, self.capacity = origin, capacity
        self.listen, self.admin_listen = port, admin_port
        self.process = None
        self.write_settings(settings)

    def write_settings(self, settings):
        text = (
            f'store = "store"\ncapacity = "{self.capacity}"\nthreads = 2\n'
            f'listen = "127.0.0.1:{self.listen}"\nadmin_listen = "127.0.0.1:{self.admin_listen}"\n'
            f'admin_token = "{ADMIN_TOKEN}"\n{settings}\n'
        )
        if self.origin:
            text += f'[origin.main]\nurl = "{self.origin.url}"\ntoken = "{ORIGIN_TOKEN}"\n'
        self.file.write_text(text)

    def log(self):
        return self.log_file.read_text(errors="replace")

    def start(self, command=None, **popen):
        with self.log_file.open("w") as log:
            command = command or [PROGRAM, "--config", self.file]
            self.process = subprocess.Popen(command, stderr=log, **popen)
        wait_until(lambda: "serving on" in self.log() or self.process.poll() is not None)
        assert self.process.poll() is None, self.log()
        self.port = int(re.search(r"serving on http://\S+:(\d+)", self.log())[1])
        admin = re.search(r"admin on http://\S+:(\d+)", self.log())
        self.admin_port = admin and int(admin[1])
        return self

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def reload(self, settings):
        """Returns whether the node took the new settings."""
        start = len(self.log())
        self.write_settings(settings)
        self.process.send_signal(signal.SIGHUP)
        said = wait_until(lambda: re.search("settings (reloaded|unchanged)", self.log()[start:]))
        return said[1] == "reloaded"

    def stop(self):
        """Fails if the node crashed, or a sanitizer found something."""
        if process := self.process:
            self.process = None
            process.terminate()
            try:
                assert process.wait(PATIENCE) == 0, self.log()
            finally:
                process.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process = None

    def begin(self, target, headers=None):
        return begin(self.port, "GET", target, headers)

    def request(self, method, target, headers=None, body=None):
        return finish(begin(self.port, method, target, headers, body))

    def get(self, target, headers=None):
        return self.request("GET", target, headers)

    def admin(self, method, target, body=None, token=ADMIN_TOKEN):
        """A list or dict is sent as JSON."""
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        if isinstance(body, (list, dict)):
            body, headers["Content-Type"] = json.dumps(body), "application/json"
        return finish(begin(self.admin_port, method, target, headers, body))

    @contextlib.contextmanager
    def stream(self, target, receive_buffer=None):
        """Yields the response once its head has come."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port)
        connection.sock = socket.socket()
        with contextlib.closing(connection):
            connection.sock.settimeout(PATIENCE)
            if receive_buffer:
                connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
            connection.sock.connect(("127.0.0.1", self.port))
            connection.request("GET", target)
            with connection.getresponse() as response:
                yield response

    def command(self, name, *words):
        """Runs `allot` on the node's store."""
        line = [Path(PROGRAM).with_name("allot"), name, self.folder / "store", *words]
        return subprocess.run(line, check=True, capture_output=True).stdout

    def inspect(self, name, *words):
        return json.loads(self.command(name, *words, "--json"))

    def stat(self):
        return self.inspect("stat")

    def directories(self):
        return {directory["name"] for directory in self.stat()["directories"]}

    def connect(self):
        return socket.create_connection(("127.0.0.1", self.port), timeout=PATIENCE)


class EdgeTest(unittest.TestCase):
    """Gives each test a folder and an origin, and stops whatever it starts."""

    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="allot-edge-")))
        self.origin = self.start_origin()

    def start_origin(self, tls=None):
        origin = Origin(tls)
        self.addCleanup(origin.stop)
        return origin

    def certify(self, name, kind="ec -pkeyopt ec_paramgen_curve:prime256v1", stem=None):
        """Makes a certificate, and returns its settings."""
        key, chain = (self.folder / f"{stem or name}.{end}" for end in ("key", "pem"))
        subprocess.run(
            f"openssl req -x509 -newkey {kind} -nodes -subj /CN=t "
            f"-addext subjectAltName=DNS:{name}".split() + ["-keyout", key, "-out", chain],
            check=True, capture_output=True)
        return f'[[certificate]]\nfile = "{chain}"\nkey = "{key}"\n'

    def make_node(self, settings="", name="node", **options):
        node = Node(self.folder / name, options.pop("origin", self.origin), settings, **options)
        self.addCleanup(node.stop)
        return node

    def start_node(self, settings="", **options):
        return self.make_node(settings, **options).start()
