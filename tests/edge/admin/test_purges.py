"""Purges by prefix and by tag."""

import threading

from admin.control import OTHER_TOKEN, origin_table, rule
from harness import ADMIN_TOKEN, EdgeTest, finish, wait_until

TAGS = {"/news/a": {"Surrogate-Key": "red big"}, "/news/b?c": {"Cache-Tag": "blue,big"},
        "/newsletter/a": {"Surrogate-Key": "reddish"}}


class Purges(EdgeTest):
    def fill(self, node):
        for target, tags in TAGS.items():
            self.origin.put(target, b"body", tags)
            wait_until(lambda: node.get(target).hit)

    def purge(self, node, token=ADMIN_TOKEN, **body):
        reply = node.admin("POST", "/purge", body, token)
        self.assertEqual(reply.status, 200, reply.body)

    def missing(self, node):
        return [target for target in TAGS if not node.get(target).hit]

    def test_a_purge_takes_what_it_matches_once_and_outlasts_a_kill(self):
        node = self.start_node()
        for body, taken in (({"prefixes": ["/news/"]}, ["/news/a", "/news/b?c"]),
                            ({"names": ["/news/b*"]}, ["/news/b?c"]),
                            ({"tags": ["red"]}, ["/news/a"]),
                            ({"tags": ["big"], "names": ["/newsletter/a"]}, list(TAGS))):
            self.fill(node)
            self.purge(node, **body)
            node.kill()
            self.assertEqual(self.missing(node.start()), taken)
            self.assertEqual(self.missing(node), [])

    def test_a_soft_purge_leaves_the_copy_to_be_confirmed_or_to_stand_in(self):
        node = self.start_node()
        self.fill(node)
        self.purge(node, names=["/news/a", "/news/b"], soft=True)
        self.assertIn("fwd-status=304", node.get("/news/a").cache_status)
        self.assertEqual(self.missing(node), [])
        self.purge(node, tags=["big"], soft=True)
        self.purge(node, tags=["blue"])
        self.origin.stop()
        self.assertEqual([node.get(target).status for target in TAGS], [200, 502, 200])

    def test_a_fetch_that_began_before_a_purge_serves_nobody_after_it(self):
        node, release = self.start_node(), threading.Event()
        self.origin.put("/news/a", b"old")
        answer = self.origin.scripts["/news/a"]
        self.origin.scripts["/news/a"] = lambda exchange: (release.wait(), answer(exchange))
        early = node.begin("/news/a")
        wait_until(lambda: self.origin.requests)
        self.origin.put("/news/a", b"new")
        self.purge(node, prefixes=["/"])
        late = node.begin("/news/a")
        release.set()
        self.assertEqual([finish(early).body, finish(late).body], [b"old", b"new"])

    def test_an_origins_purge_spares_the_objects_of_another(self):
        node = self.start_node(rule("/news/", "news", "other") + rule("/", "rest", "main")
                               + origin_table("other", self.origin, token=OTHER_TOKEN))
        self.fill(node)
        self.purge(node, OTHER_TOKEN, prefixes=["/"], tags=["reddish"])
        self.assertEqual(self.missing(node), ["/news/a", "/news/b?c"])

    def test_a_prefix_with_a_host_is_of_that_host_alone(self):
        node = self.start_node("[[rule]]\npass_host = true")
        self.origin.put("/news/a", b"body")
        for prefix, held in (("/", None), ("http://a.test/news/", [False, True]),
                             ("/news/", [False, False])):
            self.purge(node, prefixes=[prefix])
            hits = [node.get("/news/a", {"Host": host}).hit for host in ("a.test", "b.test")]
            self.assertEqual(hits, held or [False, False])

    def test_a_purge_as_operators_write_it_takes_the_copy_or_is_refused(self):
        node = self.start_node('[[rule]]\npass_host = true\nsort_query = true\ndrop_query = "utm"\n'
                               '[[rule]]\nprefix = "/static/"')
        self.origin.fallback = lambda exchange: exchange.reply(
            200, b"", {"Cache-Control": "max-age=600"})
        for target, body in (("/d/a", {"prefixes": ["/d/*"]}),
                             ("/d/a?z=1&b=2", {"prefixes": ["/d/a?z=1&b=2"]}),
                             ("/d/a?z=1&b=2", {"names": ["/d/a?z=*"]}),
                             ("/d/a?utm=1", {"prefixes": ["/d/a?utm="]}),
                             ("/d/a", {"names": ["/d/a"]}),
                             ("/static/*/a", {"names": ["/static/*/a"]}),
                             ("/static/d/a", {"prefixes": ["http://a.test/"]})):
            for asked in (target, "/e/other"):
                wait_until(lambda: node.get(asked, {"Host": "a.test"}).hit)
            self.purge(node, **body)
            self.assertFalse(node.get(target, {"Host": "a.test"}).hit, body)
            self.assertEqual(node.get("/e/other", {"Host": "a.test"}).hit, "http" not in str(body))
        for body in ({"prefixes": ["/d/*.html"]}, {"names": ["/d/*.html"]}, {"tags": ["red*"]},
                     {"directory": "/d/"}):
            self.assertEqual(node.admin("POST", "/purge", body).status, 400, body)

    def test_tags_that_clients_do_not_see_still_purge_also_after_a_304(self):
        node = self.start_node('[[rule]]\nstrip_response_headers = "surrogate-key"\n'
                               'set_response_headers = { Cache-Tag = "site" }')
        self.fill(node)
        self.assertNotRegex(str(node.get("/news/a").headers), "(?i)surrogate|red")
        self.origin.scripts["/news/a"] = lambda exchange: exchange.head(304, {})
        self.assertIn("304", node.get("/news/a", {"Cache-Control": "no-cache"}).cache_status)
        self.origin.put("/news/a", b"new")
        self.purge(node, tags=["big"])
        self.assertEqual(self.missing(node), ["/news/a", "/news/b?c"])

    def test_nothing_purged_comes_back_when_the_list_of_purges_is_damaged(self):
        node = self.start_node()
        self.fill(node)
        self.purge(node, tags=["red"])
        node.stop()
        (node.folder / "store/purges.lmdb").write_bytes(b"damage" * 9999)
        self.assertEqual(self.missing(node.start()), list(TAGS))
        self.assertIn("has lost its purges", node.log())

    def test_nothing_purged_comes_back_when_the_list_of_purges_is_missing(self):
        node = self.start_node()
        for lost in "purges.lmdb", "purges.lmdb*":
            self.fill(node)
            self.purge(node, tags=["red"])
            node.stop()
            for file in (node.folder / "store").glob(lost):
                file.unlink()
            node.start().stop()
            self.assertEqual(self.missing(node.start()), list(TAGS))
            self.assertEqual(self.missing(node), [])
