"""The status page, in Chromium."""

import re
import shutil
import unittest

from support.browser import Browser

from admin.control import (OTHER_TOKEN, notify, origin_table, rule, wait_for_selection)
from harness import ADMIN_TOKEN, ORIGIN_TOKEN, EdgeTest, wait_until

MARKUP = "<img src=x onerror=alert(1)>"


@unittest.skipUnless(shutil.which("chromedriver"), "needs chromium and chromedriver")
class StatusPage(EdgeTest):
    @classmethod
    def setUpClass(cls):
        cls.browser = Browser(cls.addClassCleanup)

    def setUp(self):
        super().setUp()
        self.node = self.start_node(
            '[selection]\ninterval = "50ms"\n' + rule("/news/", "news", "main")
            + rule("/shop/", MARKUP, "other")
            + origin_table("other", self.start_origin(), token=OTHER_TOKEN), capacity="8MiB")
        self.origin.put("/news/00", bytes(2048))
        notify(self.node, [{"name": f"/news/{n:02}", "size": 2048, "updated": n}
                           for n in range(30)])
        notify(self.node, {"name": "/shop/&lt;b&gt;", "size": 1}, OTHER_TOKEN)
        wait_for_selection(self.node, "news")

    def open(self, width=1200):
        self.browser.open(f"http://127.0.0.1:{self.node.admin_port}/", width)

    def submit(self, field, text, message):
        self.browser.evaluate(f"document.querySelector('{field}').value = {text!r}")
        self.browser.click(f"form:has({field}) button")
        self.wait_for(message)

    def wait_for(self, message):
        wait_until(lambda: self.browser.visible("#message") == [message], message)

    def test_it_shows_traffic_and_the_allocation_with_its_history_but_no_object(self):
        requests = 0
        while not self.node.admin("GET", "/").body.count(b"<polygon"):
            for _ in range(100):
                self.node.get("/news/00")
            requests += 100
            self.assertLess(requests, 20_000, "no epoch has ended")
        self.open()
        self.assertEqual(self.browser.visible("#node td")[1], "100.0%")
        self.assertIn(MARKUP, self.browser.visible("#node td"))
        self.assertTrue(self.browser.visible("#store .shares polygon"))
        self.assertEqual(self.browser.evaluate("document.images.length"), 0)
        self.assertNotIn("/news/00", self.browser.evaluate("document.body.innerText"))

    def test_it_refreshes_itself_and_says_when_an_origin_or_the_node_is_down(self):
        self.open()
        self.assertEqual(self.browser.visible(".alarm"), [])
        self.origin.stop()
        self.node.get("/news/absent")
        alarm = wait_until(lambda: self.browser.visible(".alarm"))
        self.assertRegex(alarm[0], r"^Origin main has been down for .*\ds: it cannot be reached\. "
                                   r"It was last asked .*\ds ago\.$")
        self.assertEqual(self.browser.visible(".lead b"), ["0.0%"])
        self.submit("#token", "\u00e9", "A token has only ASCII characters, and no spaces.")
        self.node.stop()
        self.submit("#token", ADMIN_TOKEN, "The node does not answer.")
        wait_until(lambda: self.browser.visible("#age.failed"))

    def test_a_long_list_is_folded_and_stays_as_the_reader_left_it(self):
        self.node = self.start_node(
            "".join(origin_table(f"o{n}", self.origin) for n in range(12)) + rule("/", "d", "main"),
            name="many")
        self.open(width=390)
        self.assertNotIn("o11", self.browser.visible("#node td"))
        self.browser.click("#node summary")
        self.node.get("/absent")
        wait_until(lambda: self.browser.visible(".lead b"), "a refresh")
        self.assertIn("o11", self.browser.visible("#node td"))

    def test_the_only_ratios_are_the_clients_and_a_refresh_keeps_folds_and_scrolling(self):
        self.node = self.start_node(name="expiring")
        for n in range(20):
            self.origin.put(f"/d{n:02}/x", b"body", {"Cache-Control": "max-age=0"})
            for _ in range(4):
                self.node.get(f"/d{n:02}/x")
        self.open(width=390)
        self.browser.click("#store .directories summary")
        text = "document.body.innerText"
        self.assertEqual(set(re.findall(r"[\d.]+%", self.browser.evaluate(
            "[...document.querySelectorAll('.lead, td, .tiles, figcaption')]"
            ".map(each => each.innerText).join(' ')"))), {"0.0%"})
        tables = "['#node .scroll', '#store .wide'].map(each => document.querySelector(each))"
        self.browser.evaluate(f"{tables}.forEach(each => each.scrollLeft = 40)")
        self.origin.put("/d00/y", b"body")
        for _ in range(4):
            self.node.get("/d00/y")
        wait_until(lambda: "37.5%" in self.browser.visible("#store td"), "a refresh")
        self.assertEqual(self.browser.evaluate(f"{tables}.map(each => each.scrollLeft)"), [40, 40])
        self.assertTrue(all(f"d{n:02}" in self.browser.evaluate(text) for n in range(20)))

    def test_a_token_lists_and_searches_its_own_catalogues(self):
        self.open()
        self.submit("#token", "wrong", "The node does not know this token.")
        self.submit("#token", ORIGIN_TOKEN, "The first 25 found in directory news.")
        self.assertEqual(self.browser.visible("#entries td")[:6],
                         ["/news/00", "2 KiB", "yes", "1970-01-01T00:00:00Z", "never", "main"])
        self.assertEqual(self.browser.evaluate("[...directory.options].map(o => o.text)"),
                         ["news (30)"])
        self.browser.click("#more")
        self.wait_for("30 found in directory news.")
        self.assertEqual(self.browser.visible("#more"), [])
        self.submit("#search", " 9 ", "3 found in directory news.")
        self.assertEqual(self.browser.visible("#entries td:first-child"),
                         ["/news/09", "/news/19", "/news/29"])
        self.submit("#search", "absent", "No entry matches in directory news.")

    def test_names_stay_text_and_the_page_fits_a_phone(self):
        self.open(width=500)
        self.submit("#token", ADMIN_TOKEN, f"1 found in directory {MARKUP}.")
        self.assertEqual(self.browser.evaluate("directory.value"), MARKUP)
        self.assertEqual(self.browser.visible("#entries td")[0], "/shop/&lt;b&gt;")
        self.assertEqual(self.browser.evaluate("document.images.length"), 0)
        self.assertTrue(self.browser.evaluate("document.documentElement.scrollWidth <= innerWidth"))
