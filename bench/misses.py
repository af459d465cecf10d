#!/usr/bin/env python3
"""Replays each row of reference.tsv, and prints allot's misses beside those of ideal caches.

The folder of traces holds NAME.csv.zst for each trace, and reference.tsv with the columns trace,
MiB, goal, then one miss ratio for each peer, lru and clairvoyant among them.
"""

import argparse
import csv
import json
import statistics
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FIXED_DECAYS = ("0.5", "0.8", "0.9", "0.98", "1")
DAY = 86400

Cells = dict[str, str | float]


@dataclass(frozen=True)
class Row:
    trace: str
    mebibytes: str
    goal: str
    peers: dict[str, float]


@dataclass(frozen=True)
class Run:
    missed: float
    written_bytes: int
    busiest_day_bytes: int
    missed_bytes: int
    days: float
    seconds: float


Replay = Callable[..., Run]


def read_rows(options: argparse.Namespace) -> list[Row]:
    rows = []
    with open(options.traces / "reference.tsv", encoding="utf-8", newline="") as file:
        for cells in csv.DictReader(file, delimiter="\t"):
            trace, size, goal = (cells.pop(name) for name in ("trace", "MiB", "goal"))
            del cells["clairvoyant"]
            chosen = not options.rows or {trace, f"{trace}:{size}"} & set(options.rows.split(","))
            if chosen and options.goal in (goal, "both"):
                rows.append(Row(trace, size, goal, {k: float(v) for k, v in cells.items()}))
    return rows


def replayer(options: argparse.Namespace, row: Row) -> Replay:
    def replay(*flags: str) -> Run:
        command = [str(options.allot.resolve()), "replay", f"{options.traces}/{row.trace}.csv.zst"]
        command += ["--capacity", f"{row.mebibytes}MiB", "--goal", row.goal, "--json"]
        command += [*options.flags, *flags]
        command += ["--decay", options.decay] * ("--decay" not in flags)
        command += ["--simulate"] * options.simulate
        # A wrong read makes replay fail, and so ends the table.
        result = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        part, whole = ("misses", "requests")
        if row.goal == "bytes":
            part, whole = ("missed_bytes", "requested_bytes")
        return Run(
            missed=result[part] / result[whole],
            written_bytes=result["written_bytes"],
            busiest_day_bytes=result["busiest_day_written_bytes"],
            missed_bytes=result["missed_bytes"],
            days=result["trace_seconds"] / DAY,
            seconds=result["seconds"],
        )

    return replay


def against_peers(row: Row, replay: Replay) -> Cells:
    run = replay()
    best = min(row.peers, key=lambda peer: row.peers[peer])
    return {
        "allot": run.missed,
        "lru": row.peers["lru"],
        "best": row.peers[best],
        "peer": best,
        "/ lru": run.missed / row.peers["lru"],
        "/ best": run.missed / row.peers[best],
        "written / missed": run.written_bytes / run.missed_bytes,
        "seconds": f"{run.seconds:.1f}",
    }


def against_peers_and_even(row: Row, replay: Replay) -> Cells:
    cells = against_peers(row, replay)
    even = replay("--allocator", "even").missed
    return cells | {"even": even, "/ even": float(cells["allot"]) / even}


def against_fixed_decays(_: Row, replay: Replay) -> Cells:
    automatic = replay("--decay", "auto").missed
    fixed = {f"K {decay}": replay("--decay", decay).missed for decay in FIXED_DECAYS}
    return {"auto": automatic, **fixed, "/ best K": automatic / min(fixed.values())}


def drop_at_random(replay: Replay, free: Run, too_much: Callable[[Run], bool]) -> Run:
    """Seeks the share of puts to drop. Any error favours the result: it still writes too much."""
    low, high, dropping = 0.0, 1.0, free
    for _step in range(7):
        middle = (low + high) / 2
        run = replay("--drop-puts", str(middle))
        if too_much(run):
            low, dropping = middle, run
        else:
            high = middle
    return dropping


def against_random_drops(_: Row, replay: Replay) -> Cells:
    """Halves the writes by a budget. Random drops then keep to it each day, or only in total."""
    free = replay()
    total = free.written_bytes / 2
    daily = int(total / max(free.days, 1))
    budgeted = replay("--write-budget", str(daily))
    in_total = each_day = drop_at_random(replay, free, lambda run: run.written_bytes > total)
    if free.days > 1:
        each_day = drop_at_random(replay, free, lambda run: run.busiest_day_bytes > daily)
    return {
        "no budget": free.missed,
        "half": budgeted.missed,
        "busiest day / budget": budgeted.busiest_day_bytes / daily,
        "/ random": budgeted.missed / each_day.missed,
        "/ random in total": budgeted.missed / in_total.missed,
    }


TABLES = {
    "misses": against_peers_and_even,
    "peers": against_peers,
    "decay": against_fixed_decays,
    "budget": against_random_drops,
}


def print_line(label: str, headings: list[str], cells: Cells) -> None:
    line = f"{label:22}"
    for heading in headings:
        cell = cells.get(heading, "")
        text = cell if isinstance(cell, str) else f"{cell:.{3 if '/' in heading else 4}f}"
        line += text.rjust(max(len(heading) + 2, 11 if heading == "peer" else 8))
    print(line.rstrip(), flush=True)


def print_table(options: argparse.Namespace, rows: list[Row]) -> None:
    """One goal's rows as they finish, then the geometric mean of each ratio."""
    measure = TABLES[options.table]
    done: list[Cells] = []
    with ThreadPoolExecutor(options.jobs) as pool:
        for row, cells in zip(rows, pool.map(lambda r: measure(r, replayer(options, r)), rows)):
            if not done:
                print_line(f"miss ratio by {row.goal}", list(cells), {name: name for name in cells})
            done.append(cells)
            print_line(f"{row.trace} {row.mebibytes} MiB", list(cells), cells)
    means: Cells = {
        name: statistics.geometric_mean(float(cells[name]) for cells in done)
        for name in done[0]
        if "/" in name
    }
    print_line("geometric mean", list(done[0]), means)
    print()


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--allot", type=Path, default=ROOT / "build/tools/allot", help="the command to run")
    add("--traces", type=Path, default=ROOT.parent / "shared/traces", help="the folder of traces")
    add("--goal", choices=("hits", "bytes", "both"), default="both")
    add("--decay", default="auto", metavar="K", help="auto, or 0 to 1")
    add("--rows", metavar="TRACE[:MiB],...", help="only these, such as nasa,orm:32")
    add(
        "--table",
        choices=list(TABLES),
        default="misses",
        help="misses: against the peers and an even split; peers: without the even split; "
        "decay: automatic K against fixed ones; budget: half the writes against random drops",
    )
    add("--simulate", action="store_true", help="move no bytes")
    add("--jobs", type=int, default=1, metavar="N", help="rows to run at once")
    add("flags", nargs="*", metavar="-- FLAG", help="more flags for allot replay")
    return parser.parse_args()


def main() -> None:
    options = parse_options()
    if not options.allot.exists():
        sys.exit(f"{options.allot} is missing; run tools/dev build, or give --allot")
    try:
        rows = read_rows(options)
        if not rows:
            sys.exit("no row of reference.tsv matches --rows and --goal")
        for goal in dict.fromkeys(row.goal for row in rows):
            print_table(options, [row for row in rows if row.goal == goal])
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
