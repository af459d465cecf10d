"""Tokens, bad bodies, purges, metrics and settings."""

import re
import subprocess

from admin.control import OTHER_TOKEN, is_held, listing, metrics, notify, origin_table, rule
from harness import MIB, ORIGIN_TOKEN, PROGRAM, EdgeTest, wait_until

SHOP_CALLS = [
    ("POST", "/notices", [{"name": "/news/a", "size": 1}, {"name": "/shop/a", "size": 1}]),
    ("POST", "/notices", {"name": "/news/../shop/a", "deleted": True}),
    ("POST", "/purge", {"names": ["/news/a", "/shop/a"]}),
    ("POST", "/purge", {"directory": "shop"}),
    ("POST", "/pins", {"name": "/shop/a", "until": "2100-01-01T00:00:00Z"}),
    ("GET", "/pins?directory=shop", None),
    ("GET", "/catalogue?directory=shop", None),
    ("GET", "/deliveries?directory=shop", None),
]


class Control(EdgeTest):
    def setUp(self):
        super().setUp()
        other = self.start_origin()
        self.node = self.start_node(
            "[defaults]\nselect = false\n" + rule("/news/", "news", "main")
            + rule("/shop/", "shop", "other") + origin_table("other", other, token=OTHER_TOKEN))
        self.names = ["/news/a", "/news/b", "/shop/a"]
        for name in self.names:
            (other if "shop" in name else self.origin).put(name, b"body")
            self.node.get(name)

    def held(self):
        return [name for name in self.names if is_held(self.node, name)]

    def test_control_needs_a_token_that_reaches_the_directory(self):
        for token, status in ((None, 401), ("wrong-token-for-tests", 401), (ORIGIN_TOKEN, 403)):
            for method, target, body in SHOP_CALLS:
                with self.subTest(token=token, target=target, body=body):
                    self.assertEqual(self.node.admin(method, target, body, token).status, status)
        self.assertEqual(self.node.admin("GET", "/directories", token=None).status, 401)
        self.assertEqual(self.held(), self.names)
        for method, target, body in SHOP_CALLS:
            self.assertIn(self.node.admin(method, target, body).status, (200, 202))

    def test_the_clients_listener_has_no_control_routes(self):
        headers = {"Authorization": f"Bearer {ORIGIN_TOKEN}"}
        reply = self.node.request("POST", "/purge", headers, '{"directory": "news"}')
        self.assertEqual((reply.status, self.held()), (404, self.names))

    def test_a_purge_drops_objects_or_a_directory_and_keeps_the_catalogue(self):
        notify(self.node, {"name": "/news/c", "size": 1})
        self.node.admin("POST", "/purge", {"names": ["/news/a"]}, ORIGIN_TOKEN)
        self.assertEqual(self.held(), ["/news/b", "/shop/a"])
        self.node.admin("POST", "/purge", {"directory": "news"}, ORIGIN_TOKEN)
        self.node.kill()
        self.node.start()
        self.assertEqual(self.held(), ["/shop/a"])
        self.assertEqual(list(listing(self.node, "catalogue", "news")), ["/news/c"])

    def test_a_bad_body_names_its_fault_and_changes_nothing(self):
        good = {"name": "/news/a", "size": 1}
        for body, cause in (
            (b"", "not JSON"),
            (b'{"name": "\xff"}', "not JSON"),
            (b"[" * 100_000 + b"]" * 100_000, "expected an object"),
            ([good, {"name": "/news/b"}], 'element 1: "size" is missing'),
            ([good, {"name": "/news/b", "delete": True}], 'unknown field "delete"'),
            ([good, {"name": "/news/b", "size": -1}], '"size" must be a whole number'),
            ([good, {**good, "updated": 1714564800000}], "seconds since 1970"),
            ([good, {**good, "name": "news/b"}], "starts with neither"),
            ([good, {**good, "name": "/elsewhere"}], "matches no rule"),
            ([good, {**good, "name": "/news/" + "é" * 4000}], "too long"),
        ):
            with self.subTest(cause):
                reply = self.node.admin("POST", "/notices", body)
                self.assertEqual(reply.status, 400)
                self.assertIn(cause, reply.json()["error"])
        self.assertEqual(self.held(), self.names)
        for query in ("", "directory=news&limit=0", "directory=news&limit=many"):
            self.assertEqual(self.node.admin("GET", f"/catalogue?{query}").status, 400)


class Metrics(EdgeTest):
    def test_they_count_requests_and_stay_well_formed_whatever_a_directory_is_called(self):
        node = self.start_node()
        for name in ("/news/a", "/a%22%0A%5C%FF/b"):
            self.origin.put(name, b"body")
            node.get(name)
            node.get(name)
        wait_until(lambda: metrics(node)["allot_edge_hits_total"] == 2)
        self.assertEqual(metrics(node)['allot_directory_objects{directory="news"}'], 1)
        self.assertEqual(metrics(node)["allot_store_capacity_bytes"], 64 * MIB)
        label = r'\w+="([^"\\]|\\["\\n])*"'
        family = None
        for line in node.admin("GET", "/metrics").body.decode().splitlines():
            if typed := re.fullmatch(r"# TYPE (\w+) (counter|gauge|histogram)", line):
                family = typed[1] + ("_(bucket|sum|count)" if typed[2] == "histogram" else "")
            elif not line.startswith("# HELP "):
                self.assertRegex(line, rf"^{family}(\{{{label}(,{label})*\}})? [-+.e\d]+$")
        tables = node.admin("GET", "/status.json", token=None).json()["tables"]
        self.assertEqual(dict(zip(tables[0]["columns"], tables[0]["rows"][0]))["Requests"], "4")


class Settings(EdgeTest):
    def test_check_names_the_line_of_each_bad_value(self):
        for table, line in (
            ("[preload]", 'window = "2am-5am"'),
            ("[preload]", "share = 1.5"),
            ("[preload]", "rate = 0"),
            ("[selection]", 'interval = "0s"'),
            ("[playlists]", 'ram = "1TiB"'),
            ('[origin.other]\nurl = "http://127.0.0.1:1"', 'manifest = "http://127.0.0.1:2/m"'),
        ):
            with self.subTest(line):
                node = self.make_node(f"{table}\n{line}")
                number = node.file.read_text().splitlines().index(line) + 1
                command = [PROGRAM, "--check", node.file]
                run = subprocess.run(command, capture_output=True, text=True)
                self.assertNotEqual(run.returncode, 0)
                self.assertRegex(run.stderr, rf"edge.toml:{number}: \S*{line.split()[0]}")
