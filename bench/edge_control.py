#!/usr/bin/python3
"""Measures what a playlist gains, and what a large catalogue costs the clients. Needs wrk."""

import argparse
import contextlib
import http.client
import http.server
import json
import re
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

ITEM = bytes(4 << 20)
PAGE = bytes(4096)
START = 64 << 10


class Origin(http.server.ThreadingHTTPServer):
    delay = 0.0
    manifest = b"# nothing yet\n"

    def handle_error(self, request: object, client_address: object) -> None:
        """The node hangs up on what nobody wants any more."""


class Answer(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Origin

    def do_GET(self) -> None:
        time.sleep(self.server.delay)
        body = ITEM if self.path.startswith("/music/") else PAGE
        if self.path == "/manifest":
            body = self.server.manifest
        etag = f'"{len(body)}"'
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        if self.headers.get("If-None-Match") == etag:
            self.send_response_only(304)
            body = b""
        elif asked:
            first, end = int(asked[1]), min(int(asked[2] or len(body)) + 1, len(body))
            self.send_response_only(206)
            self.send_header("Content-Range", f"bytes {first}-{end - 1}/{len(body)}")
            body = body[first:end]
        else:
            self.send_response_only(200)
        self.send_header("Cache-Control", "max-age=3600")
        self.send_header("ETag", etag)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


def wait_for(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 600
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit("the node did not get there in ten minutes")
        time.sleep(0.1)


def ask(port: int, target: str, body: str | None = None, most: int | None = None) -> bytes:
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("POST" if body else "GET", target, body)
        with connection.getresponse() as response:
            if response.status != 200:
                raise SystemExit(f"{target}: the answer is {response.status}")
            return response.read(most)


@contextlib.contextmanager
def running_node(program: Path, origin: Origin) -> Iterator[tuple[int, int, int]]:
    """Gives its two ports and its process's id."""
    with tempfile.TemporaryDirectory(prefix="allot-bench-") as folder:
        settings, log = Path(folder, "edge.toml"), Path(folder, "log")
        settings.write_text(
            'store = "store"\ncapacity = "512MiB"\nram_tier = "64MiB"\n'
            'listen = "127.0.0.1:0"\nadmin_listen = "127.0.0.1:0"\n'
            '[selection]\ninterval = "10ms"\n[directory.big]\nmax = "16MiB"\n'
            f'[origin.main]\nurl = "http://127.0.0.1:{origin.server_port}"\n'
            'manifest = "/manifest"\nmanifest_interval = "1s"\n'
        )
        with log.open("w") as errors:
            node = subprocess.Popen([program, "--config", settings], stderr=errors)
        try:
            wait_for(lambda: "serving on" in log.read_text() or node.poll() is not None)
            ports = dict(re.findall(r"(serving|admin) on http://\S+:(\d+)", log.read_text()))
            if node.poll() is not None:
                raise SystemExit(f"the node ended with {node.returncode}: {log.read_text()}")
            yield int(ports["serving"]), int(ports["admin"]), node.pid
        finally:
            node.terminate()
            node.wait()


def measure_playlist(port: int, origin: Origin, delay: float) -> None:
    origin.delay = delay
    medians = []
    for listed in (False, True):
        items = [f"/music/{listed}-{number}" for number in range(8)]
        if listed:
            ask(port, "/_allot/playlists/bench", json.dumps({"items": items}))
        starts = []
        for item in items:
            began = time.perf_counter()
            ask(port, item, most=START)
            starts.append(time.perf_counter() - began)
            time.sleep(10 * delay)  # The item plays.
        medians.append(statistics.median(starts[1:]))
        print(f"next item's first 64 KiB, {'with' if listed else 'without'} a list: "
              f"median {medians[-1] * 1000:.1f} ms, worst {max(starts[1:]) * 1000:.1f} ms")
    print(f"the origin waits {delay * 1000:.0f} ms: {medians[0] / medians[1]:.0f}x sooner")
    origin.delay = 0


def measure_hits(port: int, label: str, until: Callable[[], object]) -> None:
    began = time.monotonic()
    command = ["wrk", "-t1", "-c4", "-d600", "--timeout=600", "--latency"]
    with subprocess.Popen([*command, f"http://127.0.0.1:{port}/site/page"],
                          stdout=subprocess.PIPE, text=True) as wrk:
        try:
            time.sleep(3)
            wait_for(until)
        finally:
            wrk.send_signal(2)
        report = wrk.communicate()[0]
    figures = re.search(r"Latency +\S+ +\S+ +(\S+).*99% +(\S+).*Requests/sec: +(\d+)", report, re.S)
    if not figures or "Non-2xx" in report or "errors" in report:
        raise SystemExit(report)
    print(f"hits {label} ({time.monotonic() - began:.1f} s): {int(figures[3]):,} a second, "
          f"99% within {figures[2]}, worst {figures[1]}")


def measure_catalogue(port: int, admin_port: int, origin: Origin, entries: int) -> None:
    selections: set[tuple[str, ...]] = set()

    def count_selections() -> int:
        for table in json.loads(ask(admin_port, "/status.json"))["tables"]:
            selections.update(tuple(row) for row in table["rows"] if f"{entries:,}" == row[2])
        return len(selections)

    lines = (f"/big/{number * 2654435761 % 2**32:08x}/page.html {len(PAGE)} {number}\n"
             for number in range(entries))
    manifest = "".join(lines).encode()
    ask(port, "/site/page")
    measure_hits(port, "with no catalogue", lambda: True)
    origin.manifest = manifest
    measure_hits(port, f"while {entries:,} entries are read and first selected", count_selections)
    measure_hits(port, "during three more selections", lambda: count_selections() > 3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="allot-edge, from a release build")
    parser.add_argument("what", choices=["playlist", "catalogue"])
    parser.add_argument("--delay", type=float, default=0.1, help="of the slow origin, in seconds")
    parser.add_argument("--entries", type=int, default=1_000_000)
    arguments = parser.parse_args()
    origin = Origin(("127.0.0.1", 0), Answer)
    threading.Thread(target=origin.serve_forever, daemon=True).start()
    with running_node(arguments.program, origin) as (port, admin_port, process):
        if arguments.what == "playlist":
            measure_playlist(port, origin, arguments.delay)
        else:
            measure_catalogue(port, admin_port, origin, arguments.entries)
            print(*re.findall(r"(?:VmHWM|RssAnon).*", Path(f"/proc/{process}/status").read_text()))


if __name__ == "__main__":
    main()
