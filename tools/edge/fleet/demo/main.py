"""Replays a trace through three nodes behind HAProxy, with and without peering.

One node is killed two fifths of the way through, and started again at three fifths.
"""

import argparse
import json
import secrets
import signal
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Sequence, TypeVar

import workload
from clients import Client, replay
from origin import Origin
from services import HOST, DemoError, Edge, Etcd, Haproxy, Service, reserve_port, wait_for

SITES = 3
AnyService = TypeVar("AnyService", bound=Service)


@dataclass
class Outcome:
    requests: int
    failed_requests: int
    wrong_bodies: int
    origin_bytes: int


def say(line: str) -> None:
    if sys.stderr.isatty():
        print(line, file=sys.stderr)


def site_configuration(ports: Sequence[int], nodes: Sequence[Edge]) -> str:
    """Each site's clients use their own node, and the others only while it is down."""
    lines = [
        "defaults", "mode http", "timeout connect 5s", "timeout client 10m", "timeout server 1m",
        "retries 5", "option redispatch 1", "option allbackups",
        "retry-on conn-failure empty-response", "default-server check inter 100ms fall 1 rise 1",
    ]
    for site, port in enumerate(ports):
        lines += [f"listen site-{site}", f"bind {HOST}:{port}"]
        for number, node in enumerate(nodes):
            role = "" if number == site else " backup"
            lines.append(f"server node-{number} {HOST}:{node.port}{role}")
    return "\n".join(lines) + "\n"


def run(requests: list[workload.Item], program: str, capacity: str, peering: bool) -> Outcome:
    with ExitStack() as stack:
        def started(service: AnyService) -> AnyService:
            stack.callback(service.kill)
            service.start()
            return service

        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="allot-fleet-")))
        origin = Origin(requests)
        stack.callback(origin.stop)
        secret = secrets.token_hex()
        settings = f'capacity = {json.dumps(capacity)}\n[origin.demo]\nurl = "{origin.url}"\n'
        if peering:
            etcd = started(Etcd(folder / "etcd"))
            settings += f'[fleet]\netcd = "{etcd.url}"\nsecret = "{secret}"\n'
        nodes = [started(Edge(folder / f"node-{site}", program, settings, secrets.token_hex()))
                 for site in range(SITES)]

        def form_fleet() -> None:
            if peering:
                wait_for(lambda: all(node.healthy_members() == SITES for node in nodes),
                         "the nodes to find each other")

        def kill() -> None:
            say("  killing a node")
            nodes[0].kill()

        def restore() -> None:
            say("  starting it again")
            nodes[0].start()
            form_fleet()

        form_fleet()
        ports = [reserve_port() for _ in nodes]
        started(Haproxy(folder / "haproxy", site_configuration(ports, nodes), ports[-1]))
        clients = [Client(port) for port in ports]
        # Between two requests of the node's own site: nothing can mend an answer that is half
        # sent. The other sites carry on, and may be fetching from it.
        fifth = len(requests) // (5 * SITES) * SITES
        replay(requests, clients, {2 * fifth: kill, 3 * fifth: restore} if fifth else {})
    return Outcome(sum(client.requests for client in clients),
                   sum(client.failed_requests for client in clients),
                   sum(client.wrong_bodies for client in clients), origin.sent_bytes)


def print_table(together: Outcome, alone: Outcome) -> None:
    print(f"{'':16}{'with peers':>16}{'without':>16}")
    for name, value in vars(together).items():
        print(f"{name.replace('_', ' '):16}{value:16,}{vars(alone)[name]:16,}")
    if alone.origin_bytes:
        saved = 1 - together.origin_bytes / alone.origin_bytes
        print(f"\nPeers saved {saved:.1%} of the origin's traffic.")


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/dev fleet", description=__doc__)
    parser.add_argument("--trace", metavar="FILE", type=Path,
                        help="CSV with directory, key and size; plain, zstd or gzip "
                             "(default: a generated one)")
    parser.add_argument("--capacity", metavar="SIZE", default="128MiB",
                        help="of each node's store (default: %(default)s)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--edge", required=True, help=argparse.SUPPRESS)
    options = parser.parse_args()
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    try:
        requests = workload.load(options.trace) if options.trace else workload.generate()
        say(f"Replaying {len(requests):,} requests with peers")
        together = run(requests, options.edge, options.capacity, peering=True)
        say("And without")
        alone = run(requests, options.edge, options.capacity, peering=False)
    except (DemoError, OSError) as error:
        print(f"tools/dev fleet: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    if options.json:
        without = {f"{name}_without_peers": value for name, value in vars(alone).items()}
        print(json.dumps(vars(together) | without))
    else:
        print_table(together, alone)
    return int(any(each.failed_requests or each.wrong_bodies for each in (together, alone)))


if __name__ == "__main__":
    sys.exit(main())
