"""The demonstration with generated tenants."""

import re

from harness import CommandTest


class Demo(CommandTest):
    def test_allot_misses_less_than_an_even_split_and_starves_the_scan(self):
        shown = self.allot("demo").stdout.decode()
        even, allot = (int(n.replace(",", "")) for n in re.findall(r"misses ([\d,]+)", shown))
        self.assertLess(allot, 0.8 * even)
        largest_first = re.findall(r"^(\w+) +[\d,]+ ", shown, re.MULTILINE)
        self.assertIn("backups", largest_first[-2:])
        extents = re.search(r"^search .*% +[\d.]+ MiB +(\d+) ", shown, re.MULTILINE)
        self.assertGreater(int(extents[1]), 100, "the late tenant owns a tenth of the store")
