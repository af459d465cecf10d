"""Prints how many single test cases passed, failed and were skipped, given Meson's testlog.json.

Each further line names a program that failed, its cases that did, and their first complaint.
"""

import json
import re
import sys
from typing import NamedTuple


class Counts(NamedTuple):
    passed: int = 0
    failed: int = 0
    skipped: int = 0


def count_gtest(output: str) -> Counts:
    def cases(verdict: str) -> int:
        return len(re.findall(rf"\[ +{verdict} +\] .* \(\d+ ms\)$", output, re.MULTILINE))

    return Counts(cases("OK"), cases("FAILED"), cases("SKIPPED"))


def count_unittest(output: str) -> Counts:
    summary = re.search(r"^Ran (\d+) tests? in .*\n\n(.*)", output, re.MULTILINE)
    if not summary:
        return Counts()
    counts = {name: int(count) for name, count in re.findall(r"(\w+)=(\d+)", summary[2])}
    failed = counts.get("failures", 0) + counts.get("errors", 0)
    skipped = counts.get("skipped", 0)
    return Counts(max(int(summary[1]) - failed - skipped, 0), failed, skipped)


def count_program(result: str, output: str) -> Counts:
    """A program that names no cases is one case, and a crash is a failure whatever it printed."""
    if result == "SKIP":
        return Counts(skipped=1)
    counts = max(count_gtest(output), count_unittest(output))
    if result != "OK":
        return counts._replace(failed=max(counts.failed, 1))
    names_cases = "[==========]" in output or "\nRan " in output
    return counts._replace(failed=0) if names_cases else Counts(passed=1)


def describe_failure(name: str, result: str, output: str) -> str:
    cases = re.findall(r"^(?:\[  FAILED  \]|FAIL:|ERROR:) ([A-Za-z_][^\s,]*)", output, re.MULTILINE)
    complaint = re.search(r"^(\S+: Failure\n|\w*Error: )(?s:.*)", output, re.MULTILINE)
    words = " ".join((complaint[0][:300] if complaint else output[-300:]).split())
    return f"{name} ({result}) {' '.join(sorted(set(cases)))}: {words}"


def main() -> None:
    with open(sys.argv[1], encoding="utf-8") as log:
        programs = [
            (each["name"], each["result"], (each.get("stdout") or "") + (each.get("stderr") or ""))
            for each in map(json.loads, log)
        ]
    counts = [count_program(result, output) for _, result, output in programs]
    print(*(sum(column) for column in zip(Counts(), *counts)))
    for program, count in zip(programs, counts):
        if count.failed > 0:
            print(describe_failure(*program))


if __name__ == "__main__":
    main()
