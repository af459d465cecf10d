"""Measures allot.Cache beside python-diskcache, in full caches of one size."""

import argparse
import itertools
import multiprocessing
import random
import statistics
import tempfile
import time
from typing import Any, Callable, NamedTuple

import diskcache  # type: ignore[import]

import allot

FORK = multiprocessing.get_context("fork")
# Each size of value, and the size of its caches.
SIZES = {"256B": (256, 16 << 20), "4KiB": (4 << 10, 64 << 20), "100KiB": (100 << 10, 256 << 20)}
OPENERS: dict[str, Callable[..., Any]] = {"allot": allot.Cache, "diskcache": diskcache.Cache}
KEYS_PER_HELD = 4
# Enough requests for their misses to replace all that the cache was filled with.
WARM_UP_PER_HELD = 8


class Figure(NamedTuple):
    rate: float
    missed: float


class Full:
    """A cache that has been filled, and has then seen some of the Zipf mix."""

    def __init__(self, name: str, folder: str, size: int, limit: int) -> None:
        self.cache = OPENERS[name](folder, size_limit=limit)
        self.value = random.Random(1).randbytes(size)
        self.held = limit // size
        self.keys = range(KEYS_PER_HELD * self.held)
        self.weights = list(itertools.accumulate(1 / (rank + 1) for rank in self.keys))
        self.seeds = itertools.count()
        for key in reversed(self.keys[:self.held]):
            self.cache.set(f"key-{key}", self.value)

    def request(self, key: str) -> bool:
        missed = self.cache.get(key) is None
        if missed:
            self.cache.set(key, self.value, retry=True)
        return missed

    def zipf_keys(self, seed: int, count: int) -> list[str]:
        return [f"key-{key}" for key in
                random.Random(seed).choices(self.keys, cum_weights=self.weights, k=count)]

    def measure(self, kind: str, count: int, children: int) -> Figure:
        """The opening process works too, unless there is just one child."""
        workers = children + (children != 1)
        seed = next(self.seeds) * 10
        newest = [f"hot-{key}" for key in range(self.held // 8)]
        for key in newest if kind == "get" else ():
            self.cache.set(key, self.value)
        together, results = FORK.Barrier(workers), FORK.SimpleQueue()

        def work(number: int) -> None:
            step: Callable[[str], object] = self.request
            if kind == "set":
                keys = [f"new-{seed + number}-{key}" for key in range(count // workers)]
                step = self.put
            elif kind == "get":
                keys = random.Random(seed).choices(newest, k=count // workers)
            else:
                keys = self.zipf_keys(seed + number, count // workers)
            together.wait()
            start = time.monotonic()
            missed = sum(map(bool, map(step, keys)))
            results.put((start, time.monotonic(), missed))

        processes = [FORK.Process(target=work, args=(number + 1,)) for number in range(children)]
        for process in processes:
            process.start()
        if children != 1:
            work(0)
        starts, ends, missed = zip(*(results.get() for _ in range(workers)))
        for process in processes:
            process.join()
        return Figure(count / (max(ends) - min(starts)), sum(missed) / count)

    def put(self, key: str) -> None:
        self.cache.set(key, self.value, retry=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/dev bench python", description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--folder", default="/var/tmp", help="where the caches go")
    options = parser.parse_args()
    print("| row | ratio | allot, a second | diskcache | misses |")
    print("| --- | ---: | ---: | ---: | --- |")
    rows = [("mix", "1 process", 0), ("mix", "4 processes", 3), ("get", "owner", 0),
            ("get", "client", 1), ("set", "1 process", 0), ("set", "4 processes", 3)]
    for label, (size, limit) in SIZES.items():
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            caches = [Full(name, f"{folder}/{name}", size, limit) for name in OPENERS]
            for full in caches:
                full.measure("mix", WARM_UP_PER_HELD * full.held, 0)
            for kind, who, children in rows:
                count = 6000 if size > 10_000 else 24_000
                rounds = [[full.measure(kind, count, children) for full in caches]
                          for _ in range(options.rounds)]
                ours, peers = (Figure(statistics.median(figure.rate for figure in figures),
                                      statistics.mean(figure.missed for figure in figures))
                               for figures in zip(*rounds))
                misses = f"{ours.missed:.1%} and {peers.missed:.1%}" if kind == "mix" else ""
                print(f"| {kind}, {label}, {who} | {ours.rate / peers.rate:.1f} "
                      f"| {ours.rate:,.0f} | {peers.rate:,.0f} | {misses} |", flush=True)
            for full in caches:
                full.cache.close()


if __name__ == "__main__":
    main()
