"""Prints how many single test cases passed and failed, given Meson's testlog.json."""

import json
import re
import sys


def count_gtest(output: str) -> tuple[int, int]:
    def cases(verdict: str) -> int:
        return len(re.findall(rf"\[ +{verdict} +\] .* \(\d+ ms\)$", output, re.MULTILINE))

    return cases("OK"), cases("FAILED")


def count_unittest(output: str) -> tuple[int, int]:
    summary = re.search(r"^Ran (\d+) tests? in .*\n\n(.*)", output, re.MULTILINE)
    if not summary:
        return 0, 0
    counts = {name: int(count) for name, count in re.findall(r"(\w+)=(\d+)", summary[2])}
    failed = counts.get("failures", 0) + counts.get("errors", 0)
    return max(int(summary[1]) - failed - counts.get("skipped", 0), 0), failed


def count_program(result: str, output: str) -> tuple[int, int]:
    """A program that names no cases is one case, and a crash is a failure whatever it printed."""
    if result == "SKIP":
        return 0, 0
    passed, failed = max(count_gtest(output), count_unittest(output))
    if result != "OK":
        return passed, max(failed, 1)
    names_cases = "[==========]" in output or "\nRan " in output
    return (passed if names_cases else 1), 0


def main() -> None:
    with open(sys.argv[1], encoding="utf-8") as log:
        programs = [json.loads(line) for line in log]
    counts = [
        count_program(each["result"], (each.get("stdout") or "") + (each.get("stderr") or ""))
        for each in programs
    ]
    print(sum(passed for passed, _ in counts), sum(failed for _, failed in counts))


if __name__ == "__main__":
    main()
