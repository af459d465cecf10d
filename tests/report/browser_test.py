"""The report of a real replay, as Chromium lays it out."""

import shutil
import unittest
from pathlib import Path

from harness import CommandTest, skewed_trace
from support.browser import Browser

MARKUP = "<script>alert(1)</script><img src=x>&amp;'"

# Each gives the text of the elements that are at fault.
TINY_OR_CLASHING_LABELS = """[...document.querySelectorAll('text')].filter(label => {
    const a = label.getBoundingClientRect();
    const meets = b => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
    const others = [...label.parentNode.querySelectorAll('text')].filter(other => other != label);
    return label.checkVisibility() && (a.height < 11 || a.left < 0 || a.right > innerWidth ||
        others.some(other => meets(other.getBoundingClientRect())));
}).map(label => label.textContent)"""
CUT_NAMES = """[...document.querySelectorAll('bdi')]
    .filter(name => name.scrollWidth > name.clientWidth + 1).map(name => name.textContent)"""


@unittest.skipUnless(shutil.which("chromedriver"), "needs chromium and chromedriver")
class Report(CommandTest):
    @classmethod
    def setUpClass(cls):
        cls.browser = Browser(cls.addClassCleanup)

    def replay(self, requests, directories, *flags):
        self.write("t.csv", skewed_trace(requests, directories))
        return self.json("replay", "t.csv", "--report", "r.html", *flags)

    def test_it_shows_shares_curves_moves_and_a_forecast(self):
        result = self.replay(20000, ["a", "b", "c", "d"], "--capacity", "16MiB", "--store", "s")
        self.allot("stat", "s", "--report", "stat.html")
        tables = self.json("dump", "s", "hit-table")
        self.assertLessEqual({"a", "b", "c", "d"}, {table["directory"] for table in tables})
        # The pool has no curve once every directory has left it.
        tables = [table for table in tables if table["directory"]]
        curves = sum(len({row["policy"] for row in table["rows"]}) for table in tables)
        for page in ("r.html", "stat.html"):
            self.browser.open(Path(page).resolve().as_uri())
            visible = self.browser.visible
            self.assertEqual(visible("dd b")[0], f"{result['hits'] / result['requests']:.1%}")
            self.assertEqual(len(visible(".shares polygon")), len(visible(".shares li")))
            self.assertIn("d", visible(".shares polygon"))
            self.assertEqual(len(visible(".curves circle")), len(tables))
            self.assertEqual(len(visible(".curves polyline:not(.grid)")), curves)
            self.assertEqual(visible(".terms b"), ["epoch", "G", "K", "pool"])
            self.assertIn("wins the taker", visible(".moves tr")[1])
            half, now, twice = (float(text[:-1]) for text in visible(".forecast b"))
            self.assertTrue(half < now <= twice, (half, now, twice))

    def test_it_stays_readable_with_100_directories_whatever_their_names(self):
        names = [MARKUP] + [f"{'tenant' * 8}-{number}" for number in range(98)] + ["W" * 255]
        self.replay(30000, names, "--capacity", "256MiB", "--simulate", "--sweep", "1G")
        for width in (1280, 390):
            self.browser.open(Path("r.html").resolve().as_uri(), width)
            evaluate, visible = self.browser.evaluate, self.browser.visible
            self.assertLessEqual(len(visible(".shares li")), 11)
            self.assertLess(evaluate("document.body.scrollHeight"), 7000)
            self.assertEqual(len(visible(".sweep circle")), 4)
            self.assertEqual(evaluate(TINY_OR_CLASHING_LABELS), [])
            self.browser.click(".directories summary")
            self.assertEqual(sorted(visible(".directories bdi")), sorted(names))
            self.assertEqual(evaluate(CUT_NAMES), [])
            self.assertLessEqual(evaluate("document.documentElement.scrollWidth"), width)
            self.assertEqual(evaluate("document.querySelector('script, [src], [href]')"), None)
            self.assertEqual(self.browser.call("/se/log", type="browser"), [])
