"""Notices, manifests and the origins that list an object."""

import threading
import time

from admin.control import (OTHER_TOKEN, fixed, held, is_held, listing, metrics, notify,
                           origin_table, rule, wait_for_fetches)
from harness import KIB, ORIGIN_TOKEN, EdgeTest, content, finish, wait_until

NO_SELECTION = "[defaults]\nselect = false\n"
POLLING = 'manifest = "/manifest.txt"\nmanifest_interval = "20ms"'


class Notices(EdgeTest):
    def test_an_announced_object_is_a_hit_on_its_first_request(self):
        node = self.start_node()
        for name, size in (("/news/small", 100), ("/news/large", 3000 * KIB)):
            body = self.origin.put(name, content(size))
            notify(node, {"name": name, "size": size})
            wait_for_fetches(node)
            reply = node.get(name)
            self.assertEqual((reply.hit, reply.body == body), (True, True))
            self.assertEqual(self.origin.count(name), 1)

    def test_the_acknowledgement_waits_for_the_fetch_but_not_for_ever(self):
        node = self.start_node()
        release = threading.Event()
        self.addCleanup(release.set)
        self.origin.scripts["/news/a"] = lambda exchange: (release.wait(), exchange.reply())
        began = time.monotonic()
        notify(node, {"name": "/news/a", "size": 0})
        self.assertGreater(time.monotonic() - began, 0.9)

    def test_the_catalogue_knows_size_update_and_last_request_of_what_is_not_held(self):
        node = self.start_node(NO_SELECTION)
        self.origin.put("/news/read", b"12345")
        notify(node, [{"name": "/news/read", "size": 5, "updated": "2024-05-01T14:00:00+02:00"},
                      {"name": "/news/unread", "size": 7, "updated": 60}])
        node.get("/news/read")
        rows = wait_until(lambda: (r := listing(node, "catalogue", "news", limit=1))
                          and r["/news/read"]["last_request"] and r)
        self.assertEqual(rows["/news/read"]["updated"], "2024-05-01T12:00:00Z")
        self.assertEqual(rows["/news/unread"], {
            "name": "/news/unread", "size": 7, "updated": "1970-01-01T00:01:00Z",
            "last_request": None, "held": False, "held_bytes": 0, "origins": ["main"]})
        self.assertEqual(held(node, "news"), {"/news/read"})

    def test_an_updated_object_is_never_served_old_after_the_acknowledgement(self):
        node = self.start_node(settings='ram_tier = "4MiB"')
        acknowledged, done, old = [0], threading.Event(), []
        self.origin.put("/news/a", b"0")

        def read():
            while not done.is_set():
                least = acknowledged[0]
                if (version := int(node.get("/news/a").body)) < least:
                    old.append((version, least))

        readers = [threading.Thread(target=read) for _ in range(3)]
        for reader in readers:
            reader.start()
        try:
            for version in range(1, 40):
                body = self.origin.put("/news/a", b"%d" % version, delay=0.002 * (version % 4))
                notify(node, {"name": "/news/a", "size": len(body)})
                acknowledged[0] = version
                self.assertEqual(node.get("/news/a").body, body)
        finally:
            done.set()
            for reader in readers:
                reader.join()
        self.assertEqual(old, [])

    def test_a_fetch_that_began_before_the_notice_is_neither_joined_nor_kept(self):
        node = self.start_node(NO_SELECTION)
        release = threading.Event()
        self.addCleanup(release.set)
        self.origin.scripts["/news/a"] = lambda exchange: (
            release.wait(), exchange.reply(200, b"old", {"Cache-Control": "max-age=3600"}))
        early = node.begin("/news/a")
        wait_until(lambda: self.origin.count("/news/a"))
        self.origin.put("/news/a", b"new")
        notify(node, {"name": "/news/a", "size": 3})
        self.assertEqual(node.get("/news/a").body, b"new")
        release.set()
        finish(early)
        self.assertEqual(node.get("/news/a").body, b"new")

    def test_an_acknowledged_notice_outlasts_a_kill(self):
        node = self.start_node(NO_SELECTION)
        self.origin.put("/news/a", b"old")
        node.get("/news/a")
        node.stop()
        node.start()
        self.origin.put("/news/a", b"new")
        notify(node, {"name": "/news/a", "size": 3})
        node.kill()
        self.assertEqual(node.start().get("/news/a").body, b"new")
        self.assertEqual(list(listing(node, "catalogue", "news")), ["/news/a"])

    def test_a_notice_reaches_every_spelling_and_variant_of_a_name(self):
        node = self.start_node(NO_SELECTION)
        names = {"/news/a b~é": "/news/a%20b~%C3%A9", "/news/" + "n" * 3000: "/news/" + "n" * 3000}
        for name, target in names.items():
            respelled = target.replace("~", "%7e")
            for body in (b"old", b"new"):
                self.origin.put(respelled, body, {"Vary": "Accept-Language"})
                notify(node, {"name": name, "size": 3})
                for language in ("en", "de"):
                    reply = node.get(respelled, {"Accept-Language": language})
                    self.assertEqual(reply.body, body)
        for search in ("A B", "B~\u00c9"):
            self.assertEqual(list(listing(node, "catalogue", "news", search=search)),
                             ["/news/a%20b~%C3%A9"])

    def test_a_deletion_drops_the_copy_and_the_entry(self):
        node = self.start_node()
        self.origin.put("/news/a", b"body")
        notify(node, {"name": "/news/a", "size": 4})
        wait_for_fetches(node)
        del self.origin.scripts["/news/a"]
        notify(node, {"name": "/news/a", "deleted": True})
        self.assertEqual(node.get("/news/a").status, 404)
        self.assertEqual(listing(node, "catalogue", "news"), {})

    def test_a_listed_object_without_a_lifetime_is_fresh_until_its_next_notice(self):
        node = self.start_node(NO_SELECTION)
        for name in ("/news/listed", "/news/unlisted"):
            self.origin.put(name, b"body", {"Cache-Control": None})
        notify(node, {"name": "/news/listed", "size": 4})
        for name in ("/news/listed", "/news/unlisted") * 2:
            node.get(name)
        self.assertEqual(self.origin.count("/news/listed"), 1)
        self.assertEqual(self.origin.count("/news/unlisted"), 2)

    def test_a_damaged_file_does_not_stop_the_node_or_cost_its_objects(self):
        node = self.start_node()
        self.origin.put("/news/a", b"body")
        notify(node, {"name": "/news/a", "size": 4})
        wait_for_fetches(node)
        node.stop()
        file = node.folder / "store/edge.lmdb"
        file.write_bytes(content(file.stat().st_size))
        self.assertTrue(node.start().get("/news/a").hit)
        self.assertIn("edge.lmdb.damaged", node.log())
        notify(node, {"name": "/news/b", "size": 1})
        self.assertEqual(list(listing(node, "catalogue", "news")), ["/news/b"])


class Manifests(EdgeTest):
    def publish(self, *lines):
        self.origin.put("/manifest.txt", "".join(line + "\n" for line in lines).encode())

    def start(self, settings=""):
        return self.start_node(settings + origin_table("main", self.origin, POLLING), origin=None)

    def test_polling_fetches_the_new_replaces_the_changed_and_sweeps_the_unlisted(self):
        for name in ("/news/same", "/news/changed", "/old/gone"):
            self.origin.put(name, b"one")
        self.publish("/news/same 3 100", "/news/changed 3 100", "/old/gone 3 100")
        node = self.start()
        wait_until(lambda: len(held(node, "news") | held(node, "old")) == 3)
        self.origin.put("/news/changed", b"two")
        del self.origin.scripts["/old/gone"]
        self.publish("/news/same 3 100", "/news/changed 3 200")
        wait_until(lambda: not listing(node, "catalogue", "old") and len(held(node, "news")) == 2)
        self.assertFalse(is_held(node, "/old/gone"))
        reply = node.get("/news/changed")
        self.assertEqual((reply.hit, reply.body), (True, b"two"))
        self.assertEqual(self.origin.count("/news/same"), 1)
        wait_until(lambda: "If-None-Match" in self.origin.seen("/manifest.txt")[-1].headers)

    def test_a_bad_manifest_changes_nothing_and_is_reported(self):
        self.publish("/news/a 1 1", "/news/b 1 1")
        node = self.start(NO_SELECTION)
        wait_until(lambda: listing(node, "catalogue", "news"))
        for lines, cause in ((["/news/a 1 1", "/news/b 1"], "/manifest.txt:2: "), ([], "is empty")):
            self.publish(*lines)
            wait_until(lambda: cause in node.log())
        del self.origin.scripts["/manifest.txt"]
        wait_until(lambda: "the answer is 404" in node.log())
        self.assertEqual(metrics(node)['allot_edge_manifest_up{origin="main"}'], 0)
        self.assertEqual(len(listing(node, "catalogue", "news")), 2)

    def test_a_manifest_reaches_only_its_origins_directories(self):
        self.publish("/news/a 1 1", "/shop/a 1 1")
        node = self.start(rule("/news/", "news", "main") + rule("/shop/", "shop", "other")
                          + origin_table("other", self.start_origin(), token=OTHER_TOKEN))
        wait_until(lambda: listing(node, "catalogue", "news"))
        self.assertEqual(listing(node, "catalogue", "shop"), {})
        self.assertIn('such as "/shop/a"', node.log())

    def test_a_first_manifest_keeps_only_copies_fetched_since_their_update(self):
        for name in ("/news/kept", "/news/resized", "/news/newer"):
            self.origin.put(name, b"one")
        node = self.start(NO_SELECTION)
        for name in ("/news/kept", "/news/resized", "/news/newer"):
            node.get(name)
        self.publish("/news/kept 3 100", "/news/resized 4 100", f"/news/newer 3 {time.time()}")
        wait_until(lambda: listing(node, "catalogue", "news"))
        self.assertEqual(held(node, "news"), {"/news/kept"})


class SeveralOrigins(EdgeTest):
    def setUp(self):
        super().setUp()
        self.other = self.start_origin()
        self.common = NO_SELECTION + fixed("news", "last-update")
        self.node = self.start_node(self.common + rule("/", "news", "main", "other")
                                    + origin_table("other", self.other, token=OTHER_TOKEN))

    def publish(self, name, *origins):
        for origin in origins:
            origin.put(name, b"body")
            token = ORIGIN_TOKEN if origin is self.origin else OTHER_TOKEN
            notify(self.node, {"name": name, "size": 4}, token)

    def test_any_live_origin_that_lists_an_object_serves_it(self):
        self.publish("/only-other", self.other)
        self.assertEqual(self.node.get("/only-other").body, b"body")
        self.assertEqual(self.origin.count("/only-other"), 0)
        self.publish("/both", self.origin, self.other)
        self.other.stop()
        self.assertEqual(self.node.get("/both").body, b"body")

    def check_removal(self, remove):
        self.publish("/theirs", self.other)
        self.publish("/both", self.origin, self.other)
        self.publish("/ours", self.origin)
        self.other.put("/never-listed", b"body")
        names = ["/theirs", "/both", "/ours", "/never-listed"]
        self.assertEqual([self.node.get(name).status for name in names], [200] * 4)
        remove(self.common + rule("/", "news", "main"))
        wait_until(lambda: "origin other was removed" in self.node.log())
        self.assertEqual([name for name in names if is_held(self.node, name)], ["/both", "/ours"])
        rows = listing(self.node, "catalogue", "news")
        self.assertEqual({name: row["origins"] for name, row in rows.items()},
                         {"/both": ["main"], "/ours": ["main"]})

    def test_removing_an_origin_purges_its_content(self):
        self.check_removal(self.node.reload)

    def test_removing_an_origin_while_the_node_is_down_purges_it_too(self):
        self.check_removal(lambda settings: (
            self.node.stop(), self.node.write_settings(settings), self.node.start()))
