"""An origin for a workload's objects, which counts the bytes that it sends."""

import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Iterable

from services import HOST
from workload import Item


class Origin(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, items: Iterable[Item], host: str = HOST) -> None:
        super().__init__((host, 0), Handler)
        self.url = f"http://{host}:{self.server_address[1]}"
        self.items = {item.path: item for item in set(items)}
        self.sent_bytes = 0
        self.counting = threading.Lock()
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def stop(self) -> None:
        self.shutdown()
        self.server_close()


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Origin

    def handle(self) -> None:
        try:
            super().handle()
        except ConnectionError:
            pass  # A node was killed.

    def do_GET(self) -> None:
        item = self.server.items.get(self.path)
        if item is None:
            return self.send_error(404)
        first, end = 0, item.size
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        if asked and int(asked[1]) < end:
            first, end = int(asked[1]), min(int(asked[2] or end) + 1, end)
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {first}-{end - 1}/{item.size}")
        else:
            self.send_response(200)
        self.send_header("Content-Length", str(end - first))
        self.send_header("Cache-Control", "max-age=86400")
        self.send_header("ETag", '"1"')
        self.end_headers()
        for piece in item.pieces(first, end):
            with self.server.counting:
                self.server.sent_bytes += len(piece)
            self.wfile.write(piece)

    def log_message(self, format: str, *args: Any) -> None:
        pass
