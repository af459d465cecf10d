"""Measures allot-edge beside nginx and Varnish, in one run, on loopback."""

import argparse
import csv
import http.client
import json
import mmap
import os
import random
import re
import resource
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from edge_servers import (
    Server,
    allot_edge,
    free_port,
    nginx_cache,
    nginx_origin,
    running,
    varnish,
)

KIB = 1024
MIB = 1024 * KIB
# The cache under test has one core to itself. wrk and the origin share the others.
CORES = sorted(os.sched_getaffinity(0))
CACHE_CORE = ["taskset", "-c", str(CORES[0])]
OTHER_CORES = ["taskset", "-c", ",".join(map(str, CORES[1:] or CORES))]
SIZES = {"4KiB": 4 * KIB, "64KiB": 64 * KIB, "1MiB": MIB}
# Each request is built once, so that wrk is not the limit.
HIT_SCRIPT = """local all = {}
function init(args)
  for i = 1, tonumber(args[2]) do all[i] = wrk.format("GET", args[1] .. i) end
end
function request() return all[math.random(#all)] end"""
MISS_SCRIPT = """local base, n = "", 0
function init(args) base = "GET " .. args[1] .. args[2] .. "-" end
function request() n = n + 1; return base .. n .. " HTTP/1.1\\r\\nHost: h\\r\\n\\r\\n" end"""


def connect(server: Server) -> closing[http.client.HTTPConnection]:
    return closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=60))


def get(connection: http.client.HTTPConnection, target: str, size: int) -> str:
    """Returns the Cache-Status."""
    connection.request("GET", target)
    response = connection.getresponse()
    if (response.status, len(response.read())) != (200, size):
        raise RuntimeError(f"{target}: a wrong answer, with status {response.status}")
    return response.headers.get("Cache-Status", "")


def cpu_seconds(server: Server) -> float:
    """Of its process and that one's children."""
    pid = server.process.pid
    ticks = 0
    for each in [str(pid), *Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]:
        ticks += sum(map(int, Path(f"/proc/{each}/stat").read_text().split(")")[-1].split()[11:13]))
    return ticks / os.sysconf("SC_CLK_TCK")


def wrk(server: Server, script: str, arguments: list[str], connections: int = 32) -> list[float]:
    """Requests a second, and the server's microseconds of CPU for each."""
    (server.folder / "wrk.lua").write_text(script)
    command = [*OTHER_CORES, "wrk", "-t1", f"-c{connections}", "--timeout", "30s"]
    command += ["-d2s" if connections < 1000 else "-d8s", "-s", str(server.folder / "wrk.lua")]
    before = cpu_seconds(server)
    output = subprocess.check_output([*command, server.url, "--", *arguments], text=True)
    figures = re.search(r"(\d+) requests in.*Requests/sec: +(\S+)", output, re.DOTALL)
    if not figures or "Non-2xx" in output or "Socket errors" in output:
        raise RuntimeError(f"wrk met errors:\n{output}")
    return [float(figures[2]), (cpu_seconds(server) - before) * 1e6 / int(figures[1])]


@contextmanager
def contenders(program: Path, scratch: Path) -> Iterator[tuple[Server, Server]]:
    """In front of an origin at which /SIZE/ANYTHING is an object of that size."""
    (scratch / "files").mkdir()
    for name, size in SIZES.items():
        (scratch / "files" / name).write_bytes(random.Random(size).randbytes(size))
    site = "rewrite ^(/[^/]+)/ $1 break;"
    flags = ["--capacity", "4GiB"]
    with (
        nginx_origin(scratch / "origin", scratch / "files", site, OTHER_CORES) as origin,
        allot_edge(scratch / "allot", program, origin, flags, CACHE_CORE) as ours,
        nginx_cache(scratch / "nginx", origin, 4096 * MIB, CACHE_CORE) as theirs,
    ):
        yield ours, theirs


def warm(server: Server, name: str, count: int) -> None:
    with connect(server) as connection:
        for i in range(1, count + 1):
            get(connection, f"/{name}/{i}", SIZES[name])


def wake_free_memory(size: int) -> None:
    """A virtual machine's host may have taken it back, and a first touch then costs a fault."""
    with mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE) as memory:
        with suppress(OSError):
            memory.madvise(mmap.MADV_HUGEPAGE)
        for offset in range(0, size, mmap.PAGESIZE):
            memory[offset] = 1


def race(
    title: str, pair: tuple[Server, Server], run: Callable[[Server, int], list[float]]
) -> None:
    """Three alternating rounds, and the median of each figure."""
    rounds = [run(pair[0], turn) + run(pair[1], turn) for turn in range(3)]
    ours, our_cpu, theirs, their_cpu = (sorted(figures)[1] for figures in zip(*rounds))
    print(
        f"{title:13} allot-edge {ours:7,.0f}/s {our_cpu:5.0f} us of CPU each   "
        f"nginx {theirs:7,.0f}/s {their_cpu:5.0f} us   ratio {ours / theirs:.2f}",
        flush=True,
    )


def hits(program: Path, scratch: Path) -> None:
    with contenders(program, scratch) as pair:
        for name, count in (("4KiB", 1000), ("64KiB", 500), ("1MiB", 200)):
            for server in pair:
                warm(server, name, count)
            os.sync()
            arguments = [f"/{name}/", str(count)]
            race(f"hits {name}", pair, lambda server, _: wrk(server, HIT_SCRIPT, arguments))


def misses(program: Path, scratch: Path) -> None:
    """Every request is for a new object, and the caches have room for all."""

    def run(server: Server, turn: int) -> list[float]:
        os.sync()
        wake_free_memory(1024 * MIB)
        return wrk(server, MISS_SCRIPT, [f"/{name}/", str(turn)])

    with contenders(program, scratch) as pair:
        for name in ("4KiB", "64KiB"):
            race(f"misses {name}", pair, run)
            with connect(pair[0]) as connection:
                samples = (f"/{name}/2-{n}" for n in range(100, 1000, 9))
                if not all("; hit" in get(connection, each, SIZES[name]) for each in samples):
                    raise RuntimeError("allot-edge did not store what it missed")


def connections(program: Path, scratch: Path) -> None:
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit))
    with contenders(program, scratch) as (ours, _):
        for name, count in (("64KiB", 500), ("1MiB", 200)):
            warm(ours, name, count)
            wrk(ours, HIT_SCRIPT, [f"/{name}/", str(count)], connections=5000)
            status = Path(f"/proc/{ours.process.pid}/status").read_text()
            peak = int(status.split("VmHWM:")[1].split()[0]) / KIB
            print(f"5,000 connections reading {name} objects: at most {peak:.0f} MiB resident")


def publish(trace: Path, files: Path) -> list[tuple[str, int]]:
    """Makes a sparse file for each object of a CSV trace, and returns its requests."""
    targets: dict[tuple[str, str], str] = {}
    directories: dict[str, int] = {}
    requests = []
    with trace.open(newline="", errors="surrogateescape") as lines:
        for row in csv.DictReader(lines):
            if (name := (row["key"], row["size"])) not in targets:
                directory = directories.setdefault(row["directory"], len(directories))
                targets[name] = f"/{directory}/{len(targets)}"
                (files / str(directory)).mkdir(parents=True, exist_ok=True)
                with (files / targets[name][1:]).open("wb") as file:
                    file.truncate(int(row["size"]))
            requests.append((targets[name], int(row["size"])))
    (files / "tick").touch()
    return requests


def disk_use(folder: Path) -> int:
    """Of files alone, as nginx counts it."""
    command = ["find", str(folder), "-type", "f", "-printf", "%k "]
    return sum(map(int, subprocess.run(command, capture_output=True).stdout.split())) * KIB


def replay_through_nginx(cache: Server, requests: list[tuple[str, int]], capacity: int) -> int:
    """nginx evicts on a timer, and a fast replay would run far over its size in between. So this
    waits for it after each 1/32 of that size is written. Returns its peak use."""
    done = threading.Event()

    def tick() -> None:
        with connect(cache) as ticker:
            while not done.wait(0.3):
                get(ticker, "/tick", 0)

    threading.Thread(target=tick, daemon=True).start()
    peak = written = 0
    with connect(cache) as connection:
        for target, size in requests:
            written += size if get(connection, target, size) == "MISS" else 0
            if written > capacity / 32:
                written, peak = 0, max(peak, disk_use(cache.folder / "cache"))
                while disk_use(cache.folder / "cache") > capacity * 1.02:
                    time.sleep(0.1)
    done.set()
    return peak


def replay(program: Path, scratch: Path, trace: Path, capacity: int) -> None:
    files = scratch / "files"
    requests = publish(trace, files)
    with nginx_origin(scratch / "origin-1", files) as origin:
        flags = ["--capacity", str(capacity)]
        with allot_edge(scratch / "allot", program, origin, flags) as ours, connect(ours) as client:
            for target, size in requests:
                get(client, target, size)
        our_count, our_bytes = origin.sent()
    with nginx_origin(
        scratch / "origin-2", files, "location = /tick { access_log off; }"
    ) as origin:
        with nginx_cache(scratch / "nginx", origin, capacity) as theirs:
            peak = replay_through_nginx(theirs, requests, capacity)
        their_count, their_bytes = origin.sent()
    print(
        f"{trace.name}, {len(requests):,} requests, {capacity // MIB} MiB; reached the origin:\n"
        f"  allot-edge {our_count:,} requests, {our_bytes / MIB:,.0f} MiB\n"
        f"  nginx      {their_count:,} requests, {their_bytes / MIB:,.0f} MiB"
        f" (it used up to {peak / MIB:.0f} MiB of disk)"
    )


def conformance(program: Path, scratch: Path) -> None:
    install = ["npm", "install", "--silent", "--ignore-scripts", "--no-audit", "--prefix"]
    subprocess.run([*install, str(scratch), "http-cache-tests@0.4.5"], check=True)
    driver = ["node", str(Path(__file__).with_name("edge_conformance.mjs")), str(scratch)]

    def verdicts(cache: Server) -> dict[str, str | None]:
        return dict(json.loads(subprocess.check_output([*driver, "test", cache.url])))

    port = free_port()
    with (
        running(scratch / "origin", port, [*driver, "serve", str(port)]) as origin,
        allot_edge(scratch / "allot", program, origin, ["--capacity", "64MiB"]) as ours,
        nginx_cache(scratch / "nginx", origin, 64 * MIB) as first,
        varnish(scratch / "varnish", origin) as second,
        ThreadPoolExecutor() as pool,
    ):
        results = list(pool.map(verdicts, (ours, first, second)))
    for name, result in zip(("allot-edge", "nginx", "Varnish"), results):
        passed = sum(reason is None for reason in result.values())
        print(f"{name:10} passes {passed} of {len(result)} required ({passed / len(result):.1%})")
    for test, reason in results[0].items():
        if reason:
            print(f"  allot-edge fails {test}: {reason}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/dev edge --compare", description=__doc__)
    parser.add_argument("program", type=Path, help=argparse.SUPPRESS)
    kinds = parser.add_subparsers(required=True)
    for measure in (hits, misses, connections, conformance):
        kinds.add_parser(measure.__name__).set_defaults(measure=measure)
    with_trace = kinds.add_parser("replay")
    with_trace.add_argument("trace", type=Path, help="CSV with directory, key and size")
    with_trace.add_argument("capacity", type=lambda text: int(text) * MIB, help="in MiB")
    with_trace.set_defaults(measure=replay)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    arguments = vars(parser.parse_args())
    with tempfile.TemporaryDirectory(prefix="allot-edge-") as scratch:
        arguments.pop("measure")(scratch=Path(scratch), **arguments)


if __name__ == "__main__":
    main()
