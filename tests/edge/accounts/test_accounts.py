"""The access log and delivery counts."""

import json
import os
import re
import subprocess
from pathlib import Path

from admin.control import OTHER_TOKEN, listing, metrics, origin_table, rule
from harness import ORIGIN_TOKEN, PROGRAM, EdgeTest, wait_until

ALLOT = os.environ.get("ALLOT", str(Path(PROGRAM).with_name("allot")))
LOGGING = 'access_log = "access.log"\n'


class AccessLog(EdgeTest):
    def test_allot_replay_reads_it(self):
        node = self.start_node(LOGGING)
        self.origin.put("/news/a", bytes(1000))
        self.origin.put("/shop/b", bytes(50))
        for name in ("/news/a", "/shop/b", "/news/a"):
            node.get(name, {"User-Agent": 'a "quoted" \\ agent'})
        node.stop()
        command = [ALLOT, "replay", node.folder / "access.log", "--capacity", "8MiB", "--json"]
        replay = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        self.assertEqual([replay[field] for field in ("requests", "misses", "requested_bytes")],
                         [3, 2, 2050])
        self.assertEqual([row["name"] for row in replay["directories"]], ["news", "shop"])

    def test_a_line_is_in_the_combined_format_whatever_the_client_sends(self):
        node = self.start_node(LOGGING)
        node.get('/a/"x', {"Referer": 'r" "forged', "User-Agent": b"\xe2\x80\xae\t\\"})
        node.stop()
        line = (node.folder / "access.log").read_text()
        self.assertEqual(
            re.sub(r"\[\d\d/[A-Z][a-z]{2}/\d{4}(:\d\d){3} \+0000\]", "[TIME]", line),
            r'127.0.0.1 - - [TIME] "GET /a/\x22x HTTP/1.1" 404 14 "r\x22 \x22forged" '
            r'"\xE2\x80\xAE\x09\x5C"' "\n")

    def test_a_reload_reopens_it_and_a_bad_path_keeps_the_old_one(self):
        node = self.start_node(LOGGING)
        log = node.folder / "access.log"
        node.get("/a/first")
        wait_until(log.read_text)
        log.rename(node.folder / "rotated.log")
        node.reload(LOGGING)
        node.reload('access_log = "no/such/folder.log"')
        node.get("/a/second")
        node.stop()
        self.assertEqual(re.findall(r"/a/\w+", log.read_text()), ["/a/second"])
        self.assertIn("no/such/folder.log: No such file", node.log())


class Deliveries(EdgeTest):
    def test_a_provider_gets_the_counts_of_its_own_directories_also_after_a_restart(self):
        other = self.start_origin()
        node = self.start_node(rule("/news/", "news", "main") + rule("/shop/", "shop", "other")
                               + origin_table("other", other, token=OTHER_TOKEN))
        self.origin.put("/news/a", bytes(1000))
        other.put("/shop/b", bytes(7))
        for name in ("/news/a", "/news/a", "/shop/b", "/news/missing"):
            node.get(name)
        node.get("/news/a", {"Range": "bytes=0-9"})
        node.stop()
        node.start()

        own = node.admin("GET", "/directories", token=ORIGIN_TOKEN).json()["directories"]
        self.assertEqual([(row["name"], row["requests"], row["bytes"]) for row in own],
                         [("news", 3, 2010)])
        rows = node.admin("GET", "/deliveries?directory=news", token=ORIGIN_TOKEN).json()["objects"]
        self.assertEqual([(row["name"], row["requests"], row["bytes"], row["last_day_requests"])
                          for row in rows], [("/news/a", 3, 2010, 3)])
        self.assertEqual(listing(node, "deliveries", "shop")["/shop/b"]["bytes"], 7)
        for token, expected in ((None, []), (OTHER_TOKEN, [7])):
            self.assertEqual([value for name, value in metrics(node, token).items()
                              if name.startswith("allot_edge_delivered_bytes")], expected)

    def test_a_client_that_is_refused_is_logged_but_not_counted(self):
        node = self.start_node(LOGGING + '[directory.news]\nallow = ["192.0.2.0/24"]\n'
                               'tokens = ["reader-token-for-tests"]')
        self.origin.put("/news/a", bytes(10))
        refused = node.get("/news/a").status
        self.assertIn(refused, (401, 403))
        node.get("/news/a", {"Authorization": "Bearer reader-token-for-tests"})
        node.stop()
        log = (node.folder / "access.log").read_text()
        self.assertEqual(sorted(re.findall(r'" (\d{3}) ', log)), ["200", str(refused)])
        self.assertEqual(listing(node.start(), "deliveries", "news")["/news/a"]["requests"], 1)
