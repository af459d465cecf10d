"""Playlists, as a player uses them."""

import json
import threading

from admin.control import metrics, notify
from harness import KIB, MIB, EdgeTest, content, wait_until

PATH = "/_allot/playlists/kitchen"
SETTINGS = 'ram_tier = "8MiB"\n[playlists]\nhead = "128KiB"\nheads = 2\n'
SIZE = 512 * KIB


class Playlists(EdgeTest):
    def start(self, more=""):
        self.node = self.start_node(SETTINGS + more)
        self.bodies = {name: self.origin.put(f"/music/{name}", content(SIZE, seed=name))
                       for name in "abcde"}

    def post(self, names, headers=None, **more):
        body = json.dumps({"items": [f"/music/{name}" for name in names], **more})
        return self.node.request("POST", PATH, headers, body)

    def items(self, field):
        return [item[field] for item in self.node.get(PATH).json()["items"]]

    def wait_for_ram(self, *kibibytes):
        expected = [size * KIB for size in kibibytes]
        wait_until(lambda: self.items("ram_bytes") == expected
                   and metrics(self.node)["allot_store_ram_tier_bytes"] >= sum(expected))

    def test_the_current_item_comes_first_then_the_heads_and_playing_moves_on(self):
        self.start()
        self.assertEqual(self.post("abcd").status, 200)
        self.wait_for_ram(512, 128, 128, 0)
        self.assertEqual([seen.target[-1] for seen in self.origin.requests], list("abc"))
        self.assertEqual(self.items("held_prefix"), [SIZE, 128 * KIB, 128 * KIB, 0])
        self.assertTrue(self.node.get("/music/b").body == self.bodies["b"])
        wait_until(lambda: self.items("ram_bytes")[3] == 128 * KIB)
        self.assertEqual(self.node.get(PATH).json()["current"], 1)

    def test_the_next_item_starts_while_the_origin_has_not_answered(self):
        self.start()
        self.post("ab")
        self.wait_for_ram(512, 128)
        release = threading.Event()
        self.addCleanup(release.set)
        serve = self.origin.scripts["/music/b"]
        self.origin.scripts["/music/b"] = lambda exchange: (release.wait(), serve(exchange))
        connection = self.node.begin("/music/b")
        self.addCleanup(connection.close)
        with connection.getresponse() as response:
            head = response.read(128 * KIB)
            release.set()
            self.assertTrue(head + response.read() == self.bodies["b"])

    def test_a_new_list_cancels_the_fetch_that_is_no_longer_wanted(self):
        self.start()
        hung_up = threading.Event()

        def trickle(exchange):
            exchange.head(200, {"Content-Length": MIB, "ETag": '"1"', "Cache-Control": "max-age=9"})
            try:
                while not hung_up.wait(0.01):
                    exchange.wfile.write(bytes(100))
            except OSError:
                hung_up.set()

        self.origin.scripts["/music/a"] = trickle
        self.post("a")
        wait_until(lambda: self.origin.count("/music/a"))
        self.post("b")
        self.wait_for_ram(512)
        wait_until(hung_up.is_set, "the node to hang up")

    def test_ram_is_freed_from_the_unlisted_and_then_from_the_played(self):
        self.start('ram = "1MiB"')
        for names, current in (("e", 0), ("a", 0)):
            self.post(names, current=current)
            self.wait_for_ram(512)
        self.post("abc", current=1)
        self.wait_for_ram(384, 512, 128)
        self.assertLess(metrics(self.node)["allot_store_ram_tier_bytes"], MIB + 128 * KIB)

    def test_with_the_origin_down_what_is_held_plays_and_the_listing_says_which(self):
        self.start()
        self.origin.put("/music/a", self.bodies["a"], {"Cache-Control": "max-age=0"})
        self.post("abcd")
        self.wait_for_ram(512, 128, 128, 0)
        self.origin.stop()
        self.assertEqual(self.items("held"), [True, False, False, False])
        self.assertTrue(self.node.get("/music/a").body == self.bodies["a"])
        head = self.node.get("/music/b", {"Range": f"bytes=0-{128 * KIB - 1}"})
        self.assertTrue(head.body == self.bodies["b"][:128 * KIB])

    def test_an_item_that_changes_is_prefetched_anew(self):
        self.start("[defaults]\nselect = false")
        self.post("a")
        self.wait_for_ram(512)
        body = self.origin.put("/music/a", content(256 * KIB))
        notify(self.node, {"name": "/music/a", "size": len(body)})
        self.wait_for_ram(256)
        reply = self.node.get("/music/a")
        self.assertEqual((reply.hit, reply.body == body), (True, True))

    def test_an_item_whose_directory_was_purged_is_prefetched_anew(self):
        self.start()
        self.post("a")
        self.wait_for_ram(512)
        self.node.admin("POST", "/purge", {"directory": "music"})
        self.assertEqual(self.post("a").json()["items"][0]["ram_bytes"], 0)
        self.wait_for_ram(512)
        self.assertTrue(self.node.get("/music/a").hit)

    def test_a_list_cannot_reach_what_its_client_may_not_read(self):
        self.start('[directory.music]\ntokens = ["listener-token-for-tests"]')
        self.assertEqual(self.post("a").status, 403)
        self.assertEqual(self.origin.requests, [])
        token = {"Authorization": "Bearer listener-token-for-tests"}
        self.assertEqual(self.post("a", token).status, 200)
        self.assertEqual(self.node.get(PATH).status, 403)

    def test_bad_lists_are_refused_and_a_list_can_be_deleted(self):
        self.start()
        self.post("a")
        self.assertEqual(self.post("ab", current=2).status, 400)
        self.assertEqual(self.post("").status, 400)
        self.assertEqual(self.post("a" * 1001).status, 413)
        self.assertEqual(self.items("name"), ["/music/a"])
        self.assertEqual(self.node.request("DELETE", PATH).status, 204)
        self.assertEqual(self.node.get(PATH).status, 404)

    def test_a_node_without_a_ram_tier_says_so(self):
        self.node = self.start_node('ram_tier = 0')
        self.assertIn("ram_tier", self.post("a").json()["error"])
