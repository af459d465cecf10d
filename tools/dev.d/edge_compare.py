"""Measures allot-edge beside nginx, Varnish and Traffic Server, in one run, on loopback."""

import argparse
import csv
import json
import signal
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import edge_load
from edge_load import MIB, connect, disk_use, get, ticking
from edge_servers import (
    Server, allot_edge, nginx_cache, nginx_origin, reserve_port, running, varnish
)

LOADS = (
    edge_load.hits,
    edge_load.misses,
    edge_load.mixed,
    edge_load.connections,
    edge_load.restarts,
    edge_load.stalls,
)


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


def replay_through_nginx(cache: Server, requests: list[tuple[str, int]], capacity: int) -> int:
    """nginx evicts on a timer, and a fast replay would run far over its size in between. So this
    waits for it after each 1/32 of that size is written. Returns its peak use."""
    peak = written = 0
    with ticking(cache), connect(cache) as connection:
        for target, size in requests:
            written += size if get(connection, target, size) == "MISS" else 0
            if written > capacity / 32:
                written, peak = 0, max(peak, disk_use(cache.folder / "cache"))
                while disk_use(cache.folder / "cache") > capacity * 1.02:
                    time.sleep(0.1)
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

    port = reserve_port()
    with (
        running(scratch / "origin", port, [*driver, "serve", str(port)]) as origin,
        allot_edge(scratch / "allot", program, origin, ["--capacity", "64MiB"]) as ours,
        nginx_cache(scratch / "nginx", origin, 64 * MIB) as first,
        varnish(scratch / "varnish", origin, 64 * MIB) as second,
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
    for measure in (*LOADS, conformance):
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
