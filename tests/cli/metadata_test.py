"""What LMDB holds, and that the reports agree with it."""

import lzma
import re
from pathlib import Path

from harness import ROOT, CommandTest, skewed_trace

NAMES = ["a", "b", "c", "d"]


class Metadata(CommandTest):
    def replay(self, requests, *words):
        self.write("trace.csv", skewed_trace(requests, NAMES))
        return self.json("replay", "trace.csv", "--capacity", "16MiB", *words)

    def entries(self):
        return {entry["key"]: entry["value"] for entry in self.json("dump", "s", "metadata")}

    def test_it_has_each_owners_extents_and_each_row(self):
        self.replay(20000, "--store", "s")
        entries = self.entries()
        self.assertFalse([key for key, value in entries.items() if "unknown_bytes" in value])
        self.assertEqual(self.allot("dump", "s", "metadata").stdout.count(b"\n"), len(entries))
        headers = self.json("dump", "s", "extents")
        owners = [each for each in self.json("stat", "s")["directories"] if not each["pooled"]]
        self.assertGreaterEqual(len(owners), 3)
        tables = {table["directory"]: table for table in self.json("dump", "s", "hit-table")}
        for owner in owners:
            name = owner["name"]
            listed = entries["extents/" + name]["extents"]
            self.assertEqual(len(listed), owner["extents"])
            self.assertEqual({headers[number]["owner"] for number in listed}, {name})
            self.assertEqual(tables[name]["present"]["capacity"], owner["capacity"])
            rows = {f"hit-table/{name}/{row['policy']}/{row['capacity']:012}"
                    for row in tables[name]["rows"]}
            self.assertEqual({key for key in entries if key.startswith(f"hit-table/{name}/")}, rows)

    def test_a_dropped_owner_leaves_no_entry(self):
        self.replay(20000, "--store", "s")
        self.assertIn("share/d", self.entries())
        self.allot("drop", "s", "d")
        self.assertFalse([key for key in self.entries() if "d" in key.split("/")])

    def test_that_of_release_0_2_is_carried_over(self):
        # It is from a replay of 20,000 such requests, and all replays have one identity.
        self.replay(100, "--store", "s")
        self.write("s/metadata", lzma.open(ROOT / "tests/fixtures/metadata-0.2.xz").read())
        before = self.entries()
        self.assertTrue(before["allocation"]["shares"])
        self.assertGreater(self.json("dump", "s", "hit-table")[0]["requests"], 0)
        self.allot("put", "s", "a", "key")
        self.assertEqual(self.json("stat", "s")["requests"], 20000)
        self.assertEqual(self.entries()["hazards"], before["hazards"])
        self.replay(2000, "--store", "s")
        after = self.entries()
        self.assertEqual(after["allocation"]["shares"], [])
        self.assertGreater(after["allocation"]["epoch"], before["allocation"]["epoch"])
        self.assertGreater(after["share/"]["sums"][-1]["epochs"], before["allocation"]["epoch"] / 2)

    def test_frozen_gives_owners_equal_shares(self):
        result = self.replay(20000, "--simulate", "--allocator", "frozen")
        capacities = [each["capacity"] for each in result["directories"] if not each["pooled"]]
        self.assertGreaterEqual(len(capacities), 3)
        self.assertEqual(len(set(capacities)), 1)

    def test_a_ram_budget_reaches_the_store(self):
        self.write("trace.csv", skewed_trace(10, NAMES))
        self.refused("RAM budget", "replay", "trace.csv", "--capacity", "4TiB", "--simulate",
                     "--ram-budget", "1MiB")

    def test_the_report_draws_each_owners_extents_and_labels_the_swept_sizes(self):
        result = self.replay(20000, "--simulate", "--sweep", "11MiB,27MiB", "--report", "r.html")
        page = Path("r.html").read_text()
        drawn = dict((name, cells.count("M")) for cells, name in
                     re.findall(r'<path class="\w+" d="([^"]*)"><title>([^<]*)<', page))
        for each in result["directories"]:
            self.assertEqual(drawn.get(each["name"], 0), each["extents"])
        for size in ("11 MiB", "16 MiB", "27 MiB"):
            self.assertIn(f'text-anchor="middle">{size}<', page.split('class="sweep"')[1])
