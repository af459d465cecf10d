"""The report of a real replay, as Chromium lays it out."""

import shutil
import unittest
from pathlib import Path

from harness import CommandTest, skewed_trace
from support.browser import Browser

MARKUP = "<script>alert(1)</script><img src=x>&amp;'"


@unittest.skipUnless(shutil.which("chromedriver"), "needs chromium and chromedriver")
class Report(CommandTest):
    @classmethod
    def setUpClass(cls):
        cls.browser = Browser(cls.addClassCleanup)

    def replay(self, requests, directories, *flags):
        self.write("t.csv", skewed_trace(requests, directories))
        return self.json("replay", "t.csv", "--report", "r.html", *flags)

    def test_it_shows_shares_curves_moves_and_a_forecast(self):
        result = self.replay(20000, ["a", "b", "c", "d"], "--capacity", "8MiB", "--store", "s")
        self.allot("stat", "s", "--report", "stat.html")
        tables = self.json("dump", "s", "hit-table")
        self.assertLessEqual({"a", "b", "c", "d"}, {table["directory"] for table in tables})
        curves = sum(len({row["policy"] for row in table["rows"]}) for table in tables)
        for page in ("r.html", "stat.html"):
            self.browser.open(Path(page).resolve().as_uri())
            visible = self.browser.visible
            self.assertEqual(visible("dd b")[0], f"{result['hits'] / result['requests']:.1%}")
            self.assertEqual(len(visible(".shares polygon")), len(visible(".shares li")))
            self.assertIn("d", visible(".shares polygon"))
            self.assertEqual(len(visible(".curves circle")), len(tables))
            self.assertEqual(len(visible(".curves polyline:not(.grid)")), curves)
            self.assertIn("wins the taker", visible(".moves tr")[1])
            half, now, twice = (float(text[:-1]) for text in visible(".forecast b"))
            self.assertTrue(half < now <= twice, (half, now, twice))

    def test_it_stays_readable_with_100_directories_whatever_their_names(self):
        names = [MARKUP, "W" * 255] + [f"tenant-{number}" for number in range(98)]
        self.replay(30000, names, "--capacity", "256MiB", "--simulate")
        for width in (1200, 500):
            self.browser.open(Path("r.html").resolve().as_uri(), width)
            evaluate, visible = self.browser.evaluate, self.browser.visible
            self.assertLessEqual(len(visible(".shares li")), 11)
            self.assertLess(evaluate("document.body.scrollHeight"), 5000)
            self.browser.click(".directories summary")
            self.assertEqual(sorted(visible(".directories bdi")), sorted(names))
            self.assertLessEqual(evaluate("document.documentElement.scrollWidth"), width)
            self.assertEqual(evaluate("document.querySelector('script, [src], [href]')"), None)
            self.assertEqual(self.browser.call("/se/log", type="browser"), [])
