"""Preloading and pins."""

import threading
import time

from admin.control import (fixed, is_held, listing, metrics, notify, origin_table,
                           overtake_a_fetch, wait_for_fetches)
from harness import KIB, MIB, ORIGIN_TOKEN, EdgeTest, content, finish, wait_until

AT_START = '[preload]\nat_start = true\nrate = "1GiB"\n'
ALL_DAY = '[preload]\nwindow = "00:00-24:00"\n'


def wait_for_preload(node):
    wait_until(lambda: metrics(node)["allot_edge_preloads_total"] > 0, "a preload")
    wait_for_fetches(node)


class Preload(EdgeTest):
    def with_list(self, objects):
        """Publishes {name: (size, requests)}, and returns the settings that name the list."""
        for name, (size, _) in objects.items():
            self.origin.put(name, content(size))
        lines = "".join(f"{name} {size} {requests}\n" for name, (size, requests) in objects.items())
        self.origin.put("/popular.txt", lines.encode())
        return origin_table("main", self.origin, 'popularity = "/popular.txt"')

    def fetched(self):
        return [seen.target for seen in self.origin.requests
                if seen.method == "GET" and seen.target != "/popular.txt"]

    def test_start_up_restores_the_nodes_own_favourites_and_skips_what_is_held(self):
        node = self.start_node(AT_START)
        wait_for_preload(node)
        for name in ("/a/purged", "/a/held"):
            self.origin.put(name, b"body")
            node.get(name)
        node.get("/a/missing")
        node.admin("POST", "/purge", {"names": ["/a/purged"]})
        node.stop()
        self.origin.requests.clear()
        wait_for_preload(node.start())
        self.assertEqual(self.fetched(), ["/a/purged"])
        self.assertTrue(node.get("/a/purged").hit)

    def test_it_fills_half_the_store_at_most_and_the_most_popular_is_evicted_last(self):
        objects = {f"/a/{rank}": (400 * KIB, 100 - rank) for rank in range(40)}
        settings = AT_START + '[directory.a]\npolicy = "last-update"\n' + self.with_list(objects)
        node = self.start_node(settings, origin=None, capacity="16MiB")
        wait_for_preload(node)
        self.assertEqual(set(self.fetched()), {f"/a/{rank}" for rank in range(20)})
        self.assertEqual(self.fetched()[-1], "/a/0")
        for number in range(100):
            self.origin.put(f"/a/other{number}", content(400 * KIB))
            node.get(f"/a/other{number}")
            if not is_held(node, "/a/19"):
                break
        self.assertEqual((is_held(node, "/a/19"), is_held(node, "/a/0")), (False, True))

    def test_a_popular_object_that_is_held_is_moved_away_from_eviction(self):
        quiet = '[directory.a]\npolicy = "last-update"\n' + self.with_list({"/a/top": (KIB, 9)})
        node = self.start_node(quiet, origin=None, capacity="8MiB")
        self.origin.put("/a/plain", content(KIB))
        for name in ("/a/top", "/a/plain"):
            node.get(name)
        node.reload(ALL_DAY + quiet)
        wait_for_preload(node)
        for number in range(25):
            self.origin.put(f"/a/other{number}", content(400 * KIB))
            node.get(f"/a/other{number}")
        self.assertEqual((is_held(node, "/a/plain"), is_held(node, "/a/top")), (False, True))
        self.assertEqual(self.fetched().count("/a/top"), 1)

    def test_ranking_per_byte_prefers_the_small(self):
        objects = {"/a/large": (MIB, 10), "/a/small": (300 * KIB, 5), "/a/tiny": (200 * KIB, 4)}
        for per_byte, expected in (("false", {"/a/large"}), ("true", {"/a/small", "/a/tiny"})):
            self.origin.requests.clear()
            settings = f"{AT_START}share = 0.018\nper_byte = {per_byte}\n{self.with_list(objects)}"
            wait_for_preload(self.start_node(settings, name=per_byte, origin=None))
            self.assertEqual(set(self.fetched()), expected)

    def test_only_an_open_window_begins_it(self):
        origin = self.with_list({"/a/x": (10, 1)})
        hour = time.localtime().tm_hour
        closed = f'[preload]\nwindow = "{(hour + 3) % 24}:00-{(hour + 4) % 24}:00"\n'
        node = self.start_node(closed + origin, origin=None)
        self.assertTrue(node.reload(closed + origin))
        node.stop()
        self.assertEqual(self.origin.requests, [])
        node.start().reload(ALL_DAY + origin)
        wait_for_preload(node)
        self.assertEqual(self.fetched(), ["/a/x"])

    def test_low_upstream_traffic_begins_it(self):
        origin = self.with_list({"/a/x": (10, 1)})
        node = self.start_node('[preload]\ntraffic_below = "1MiB"\n' + origin, origin=None)
        wait_for_preload(node)
        self.assertEqual(self.fetched(), ["/a/x"])

    def test_it_keeps_to_its_rate(self):
        origin = self.with_list({f"/a/{number}": (256 * KIB, 1) for number in range(8)})
        began = time.monotonic()
        wait_for_preload(self.start_node(ALL_DAY + 'rate = "2MiB"\n' + origin, origin=None))
        self.assertEqual(len(self.fetched()), 8)
        self.assertGreater(time.monotonic() - began, 0.9)

    def test_it_yields_to_a_client_that_waits_for_the_origin_but_not_for_ever(self):
        origin = self.with_list({"/a/x": (10, 1)})
        node = self.start_node(origin, origin=None)
        release = threading.Event()
        self.addCleanup(release.set)
        self.origin.scripts["/a/slow"] = lambda exchange: (release.wait(), exchange.reply())
        client = node.begin("/a/slow")
        wait_until(lambda: self.origin.count("/a/slow"))
        began = time.monotonic()
        node.reload(ALL_DAY + origin)
        wait_until(lambda: self.origin.count("/a/x"))
        self.assertGreater(time.monotonic() - began, 1.9)
        release.set()
        finish(client)

    def test_it_fills_a_directory_that_redirects_its_misses(self):
        redirecting = '[defaults]\non_miss = "redirect"\n'
        node = self.start_node(redirecting)
        self.origin.put("/a/x", b"body")
        self.assertIn(node.get("/a/x").status, (302, 307))
        wait_until(lambda: listing(node, "deliveries", "a"))
        node.reload(redirecting + ALL_DAY)
        wait_for_preload(node)
        self.assertEqual(node.get("/a/x").body, b"body")


class Pins(EdgeTest):
    def setUp(self):
        super().setUp()
        self.node = self.start_node(fixed("a", "last-update", "4MiB"), capacity="8MiB")
        self.origin.put("/a/pinned", content(300 * KIB))

    def pin(self, seconds, name="/a/pinned"):
        body = {"name": name, "until": time.time() + seconds}
        self.assertEqual(self.node.admin("POST", "/pins", body, ORIGIN_TOKEN).status, 202)

    def wait_for_pin(self):
        wait_until(lambda: listing(self.node, "pins", "a")["/a/pinned"]["pinned"], "the pin")

    def wait_for_no_pins(self):
        wait_until(lambda: metrics(self.node)["allot_store_pinned_bytes"] == 0, "the pin's end")

    def flood(self):
        body = content(500 * KIB)
        self.origin.fallback = lambda exchange: exchange.reply(
            200, body, {"Cache-Control": "max-age=3600"})
        for _ in range(30):
            self.node.get(f"/a/{time.monotonic_ns()}")

    def test_a_pin_outlasts_a_flood_a_restart_and_an_update_until_it_is_ended(self):
        self.pin(3600)
        self.wait_for_pin()
        self.node.stop()
        self.node.start()
        self.origin.put("/a/pinned", b"new")
        notify(self.node, {"name": "/a/pinned", "size": 3})
        self.wait_for_pin()
        self.flood()
        reply = self.node.get("/a/pinned")
        self.assertEqual((reply.hit, reply.body), (True, b"new"))
        self.pin(-1)
        self.wait_for_no_pins()
        self.flood()
        self.assertFalse(is_held(self.node, "/a/pinned"))

    def test_a_pin_takes_the_new_version_when_a_notice_overtakes_its_fetch(self):
        # Under last-update the notice itself would fetch the new version.
        self.node.stop()
        self.node = self.start_node(fixed("a", "last-request"))
        overtake_a_fetch(self.node, self.origin, "/a/pinned", lambda: self.pin(3600))
        self.wait_for_pin()
        self.assertEqual(self.node.get("/a/pinned").body, b"new")
        self.assertNotIn("cannot pin", self.node.log())

    def test_a_pin_ends_by_itself_on_its_date(self):
        self.pin(3600)
        self.wait_for_pin()
        self.pin(0.3)
        self.wait_for_no_pins()
        wait_until(lambda: not listing(self.node, "pins", "a"))
        self.assertTrue(is_held(self.node, "/a/pinned"))

    def test_a_pin_that_cannot_fit_is_listed_as_not_in_force(self):
        self.origin.put("/a/huge", content(9 * MIB))
        self.pin(3600, "/a/huge")
        wait_until(lambda: "/a/huge" in self.node.log())
        self.assertFalse(listing(self.node, "pins", "a")["/a/huge"]["pinned"])

    def test_a_pin_whose_date_was_lost_does_not_last_for_ever(self):
        self.pin(3600)
        self.wait_for_pin()
        self.node.stop()
        (self.node.folder / "store/edge.lmdb").unlink()
        self.node.start()
        self.wait_for_no_pins()
