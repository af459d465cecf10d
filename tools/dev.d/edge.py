"""Starts an origin on a folder and a node in front of it, and prints what to try."""

import argparse
import random
import secrets
import signal
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import quote

from edge_servers import allot_edge, nginx_origin, reserve_port


def make_samples(folder: Path) -> Path:
    for name, size in (("videos/film.bin", 20_000_000), ("images/logo.bin", 20_000)):
        (folder / name).parent.mkdir(parents=True)
        (folder / name).write_bytes(random.Random(size).randbytes(size))
    return folder


def advice(files: Path, origin: str, node: str, admin: str, token: str) -> str:
    example = next((file for file in files.rglob("*") if file.is_file()), files / "NAME")
    url = f"{node}/{quote(bytes(example.relative_to(files)))}"
    return f"""
origin       {origin}   (nginx on {files})
node         {node}
status page  {admin}/
admin token  {token}

Try, in another terminal:

  curl -sD- -o /dev/null -r 0-999 {url}    # a range: a miss
  curl -sD- -o /dev/null {url}             # only the rest is fetched
  curl -sD- -o /dev/null {url}             # Cache-Status: allot; hit
  curl -s {admin}/metrics

Ctrl-C stops both and removes the store."""


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/dev edge", description=__doc__)
    parser.add_argument("program", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("folder", type=Path, nargs="?", help="what to serve (default: samples)")
    arguments = parser.parse_args()
    if arguments.folder and not arguments.folder.is_dir():
        parser.error(f"{arguments.folder} is not a folder")
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="allot-edge-")))
        files = arguments.folder or make_samples(scratch / "samples")
        origin = stack.enter_context(nginx_origin(scratch / "origin", files))
        admin, token = f"127.0.0.1:{reserve_port()}", secrets.token_hex(8)
        flags = ["--capacity", "256MiB", "--admin-listen", admin, "--admin-token", token]
        node = stack.enter_context(allot_edge(scratch / "node", arguments.program, origin, flags))
        print(advice(files, origin.url, node.url, f"http://{admin}", token), flush=True)
        node.process.wait()
        sys.exit(f"the node stopped:\n{(node.folder / 'output.log').read_text()}")


if __name__ == "__main__":
    main()
