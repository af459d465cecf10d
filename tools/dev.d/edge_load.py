"""The measurements of `tools/dev edge --compare` that put a cache under load with wrk."""

import http.client
import mmap
import os
import random
import resource
import shutil
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

from edge_servers import (
    Server,
    allot_edge,
    find_program,
    nginx_cache,
    nginx_origin,
    traffic_server,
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
# Zipf requests (0.9) for 50,000 objects, 1.5 GiB in all, whose sizes do not follow their rank.
MIXED_SCRIPT = """local all, sums, total = {}, {}, 0
function init(args)
  math.randomseed(1)
  for i = 1, 50000 do
    local draw = math.random()
    local size = draw < 0.01 and "1MiB" or draw < 0.3 and "64KiB" or "4KiB"
    all[i] = wrk.format("GET", "/mixed/" .. size .. "/" .. i)
    total = total + i ^ -0.9
    sums[i] = total
  end
  math.randomseed(tonumber(args[1]) + 2)
end
function request()
  local wanted, low, high = math.random() * total, 1, #sums
  while low < high do
    local middle = math.floor((low + high) / 2)
    if sums[middle] < wanted then low = middle + 1 else high = middle end
  end
  return all[low]
end"""
SUMMARY_SCRIPT = """
function done(run, latency)
  print("totals", run.requests, run.duration, run.bytes, latency:percentile(99))
end"""


class Load(NamedTuple):
    requests: int
    per_second: float
    received_bytes: int
    p99_milliseconds: float
    cpu_microseconds_each: float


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


def wrk(
    server: Server, script: str, arguments: list[str], connections: int = 32, seconds: int = 2
) -> Load:
    """It raises if any request fails."""
    command = [*OTHER_CORES, "wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout", "30s"]
    file = server.folder / f"{hash(script)}.lua"
    file.write_text(script + SUMMARY_SCRIPT)
    before = cpu_seconds(server)
    command += ["-s", str(file), server.url, "--", *arguments]
    output = subprocess.check_output(command, text=True)
    if "Non-2xx" in output or "Socket errors" in output:
        raise RuntimeError(f"wrk met errors at {server.folder.name}:\n{output}")
    requests, duration, received, p99 = map(int, output.split("totals")[1].split())
    cpu = (cpu_seconds(server) - before) * 1e6 / requests
    return Load(requests, requests * 1e6 / duration, received, p99 / 1000, cpu)


@contextmanager
def sized_origin(scratch: Path) -> Iterator[Server]:
    """At which .../SIZE/ANYTHING is an object of that size."""
    (scratch / "files").mkdir()
    for name, size in SIZES.items():
        (scratch / "files" / name).write_bytes(random.Random(size).randbytes(size))
    (scratch / "files/tick").touch()
    site = "rewrite (/[0-9]+[KM]iB)/ $1 break; location = /tick { access_log off; }"
    with nginx_origin(scratch / "origin", scratch / "files", site, OTHER_CORES) as origin:
        yield origin


@contextmanager
def alone(
    program: Path, scratch: Path, capacity: int, prefix: Sequence[str] = ()
) -> Iterator[Server]:
    flags = ["--capacity", str(capacity)]
    with (
        sized_origin(scratch) as origin,
        allot_edge(scratch / "allot", program, origin, flags, [*prefix, *CACHE_CORE]) as ours,
    ):
        yield ours


@contextmanager
def contenders(
    program: Path, scratch: Path, capacity: int
) -> Iterator[tuple[Server, dict[str, Server]]]:
    """The origin, and the caches by name."""
    with ExitStack() as stack:
        origin = stack.enter_context(sized_origin(scratch))
        flags = ["--capacity", str(capacity)]
        ours = allot_edge(scratch / "allot", program, origin, flags, CACHE_CORE)
        caches = {"allot-edge": stack.enter_context(ours)}
        peers = {"nginx": nginx_cache, "Varnish": varnish, "Traffic Server": traffic_server}
        if not shutil.which(find_program("traffic_server")):
            print("Traffic Server is left out: it is not installed")
            del peers["Traffic Server"]
        for name, start in peers.items():
            peer = start(scratch / start.__name__, origin, capacity, CACHE_CORE)
            caches[name] = stack.enter_context(peer)
        yield origin, caches


def warm(server: Server, name: str, count: int) -> None:
    with connect(server) as connection:
        for i in range(1, count + 1):
            get(connection, f"/{name}/{i}", SIZES[name])


@contextmanager
def ticking(cache: Server) -> Iterator[None]:
    """Makes an nginx_cache evict every two seconds."""
    done = threading.Event()

    def tick() -> None:
        with connect(cache) as ticker:
            while not done.wait(0.3):
                get(ticker, "/tick", 0)

    ticker = threading.Thread(target=tick)
    ticker.start()
    try:
        yield
    finally:
        done.set()
        ticker.join()


def disk_use(folder: Path) -> int:
    """Of files alone, as nginx counts it."""
    command = ["find", str(folder), "-type", "f", "-printf", "%k "]
    return sum(map(int, subprocess.run(command, capture_output=True).stdout.split())) * KIB


def wake_free_memory(size: int) -> None:
    """A virtual machine's host may have taken it back, and a first touch then costs a fault."""
    with mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE) as memory:
        with suppress(OSError):
            memory.madvise(mmap.MADV_HUGEPAGE)
        for offset in range(0, size, mmap.PAGESIZE):
            memory[offset] = 1


def race(title: str, caches: dict[str, Server], run: Callable[[Server, int], Load]) -> None:
    """Three alternating rounds, and the median of each figure."""
    rounds = [[run(cache, turn) for cache in caches.values()] for turn in range(3)]
    ours = median(each[0].per_second for each in rounds)
    for name, loads in zip(caches, zip(*rounds)):
        rate = median(load.per_second for load in loads)
        cpu = median(load.cpu_microseconds_each for load in loads)
        print(f"{title:13} {name:15} {rate:7,.0f}/s {cpu:5.0f} us of CPU each", end="")
        print(f"   allot-edge has {ours / rate:.2f} times that", flush=True)


def hits(program: Path, scratch: Path) -> None:
    with contenders(program, scratch, 4096 * MIB) as (_, caches):
        for name, count in (("4KiB", 1000), ("64KiB", 500), ("1MiB", 200)):
            for server in caches.values():
                warm(server, name, count)
            os.sync()
            arguments = [f"/{name}/", str(count)]
            race(f"hits {name}", caches, lambda server, _: wrk(server, HIT_SCRIPT, arguments))


def misses(program: Path, scratch: Path) -> None:
    """Every request is for a new object, and the caches have room for all."""

    def run(server: Server, turn: int) -> Load:
        os.sync()
        wake_free_memory(1024 * MIB)
        return wrk(server, MISS_SCRIPT, [f"/{name}/", str(turn)])

    with contenders(program, scratch, 4096 * MIB) as (_, caches):
        for name in ("4KiB", "64KiB"):
            race(f"misses {name}", caches, run)
            with connect(caches["allot-edge"]) as connection:
                samples = (f"/{name}/2-{n}" for n in range(100, 1000, 9))
                if not all("; hit" in get(connection, each, SIZES[name]) for each in samples):
                    raise RuntimeError("allot-edge did not store what it missed")


def mixed(program: Path, scratch: Path) -> None:
    """Full caches, Zipf requests and mixed sizes."""
    with contenders(program, scratch, 256 * MIB) as (origin, caches), ExitStack() as stack:
        (scratch / "bytes.toml").write_text('goal = "bytes"')
        flags = ["--capacity", str(256 * MIB), "--config", str(scratch / "bytes.toml")]
        for_bytes = allot_edge(scratch / "bytes", program, origin, flags, CACHE_CORE)
        caches["goal = bytes"] = stack.enter_context(for_bytes)
        nginx_sizes = []
        totals = {cache: [0, 0, 0, 0] for cache in caches.values()}

        def run(server: Server, turn: int) -> Load:
            os.sync()
            before = origin.logged()
            load = wrk(server, MIXED_SCRIPT, [str(turn + 1)], seconds=5)
            if server is caches["nginx"]:
                nginx_sizes.append(disk_use(server.folder / "cache"))
            time.sleep(0.3)
            fetched = (now - then for now, then in zip(origin.logged(), before))
            figures = zip(totals[server], (load.requests, load.received_bytes, *fetched))
            totals[server] = [sum(pair) for pair in figures]
            return load

        with ticking(caches["nginx"]):
            for cache in caches.values():
                wrk(cache, MIXED_SCRIPT, ["0"], seconds=15)
            race("mixed", caches, run)
        for name, cache in caches.items():
            requests, received, fetches, fetched = totals[cache]
            print(f"{name:15} asked the origin for {fetches / requests:.1%} of requests", end="")
            print(f" and {fetched / received:.1%} of bytes")
        print(f"nginx, which evicts on a timer, held up to {max(nginx_sizes) // MIB} MiB")


def connections(program: Path, scratch: Path) -> None:
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit))
    with alone(program, scratch, 4096 * MIB) as ours:
        for name, count in (("64KiB", 500), ("1MiB", 200)):
            warm(ours, name, count)
            wrk(ours, HIT_SCRIPT, [f"/{name}/", str(count)], connections=5000, seconds=8)
            status = Path(f"/proc/{ours.process.pid}/status").read_text()
            peak = int(status.split("VmHWM:")[1].split()[0]) / KIB
            print(f"5,000 connections reading {name} objects: at most {peak:.0f} MiB resident")


def restarts(program: Path, scratch: Path) -> None:
    """New processes take over under the mixed load."""
    with alone(program, scratch, 256 * MIB) as ours, ThreadPoolExecutor() as pool:
        wrk(ours, MIXED_SCRIPT, ["0"], seconds=5)
        loading = pool.submit(wrk, ours, MIXED_SCRIPT, ["1"], seconds=12)
        for _ in range(4):
            time.sleep(2)
            old = ours.process
            ours.start()
            old.wait()
        load = loading.result()
        print(f"4 restarts: none of {load.requests:,} requests failed", end="")
        print(f"; p99 {load.p99_milliseconds:.1f} ms")


def stalls(program: Path, scratch: Path) -> None:
    """Hits beside a stream of misses in a full store, with its writes going and hanging."""
    source = Path(__file__).parents[2] / "tests/edge/stall_writes.cc"
    subprocess.run(["g++", "-shared", "-fPIC", "-o", scratch / "stall.so", source], check=True)
    faults = ["env", f"LD_PRELOAD={scratch}/stall.so", f"ALLOT_STALL={scratch}/stall"]
    with alone(program, scratch, 256 * MIB, faults) as ours, ThreadPoolExecutor() as pool:
        wrk(ours, MISS_SCRIPT, ["/64KiB/", "filling"], seconds=3)
        for turn, state in enumerate(("go on", "hang") * 3):
            wrk(ours, HIT_SCRIPT, ["/4KiB/", "1000"])
            if state == "hang":
                (scratch / "stall").touch()
            try:
                missing = pool.submit(wrk, ours, MISS_SCRIPT, ["/64KiB/", str(turn)], 4, 4)
                hit, miss = wrk(ours, HIT_SCRIPT, ["/4KiB/", "1000"], seconds=4), missing.result()
            finally:
                (scratch / "stall").unlink(missing_ok=True)
            print(f"writes {state:5}: hits {hit.per_second:7,.0f}/s", end="")
            print(f", p99 {hit.p99_milliseconds:.2f} ms; misses {miss.per_second:6,.0f}/s")
