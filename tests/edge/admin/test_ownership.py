"""An origin's token reaches its own objects alone, also in a directory that origins share."""

import threading

from admin.control import OTHER_TOKEN, is_held, listing, metrics, notify, origin_table, rule
from harness import ORIGIN_TOKEN, PATIENCE, EdgeTest, finish, wait_until

MINE, THEIRS = "/blog/files/mine", "/shop/files/theirs"
FOR_EVER = "2100-01-01T00:00:00Z"


def rule_by_paths(prefix, *origins):
    return f'[[rule]]\nprefix = "{prefix}"\norigins = {list(origins)}\n'


class FoldersOfOneName(EdgeTest):
    directory = "files"
    rules = rule_by_paths("/blog/", "main") + rule_by_paths("/shop/", "other")

    def setUp(self):
        super().setUp()
        self.other = self.start_origin()
        self.origin.put(MINE, b"mine")
        self.other.put(THEIRS, b"not mine")
        self.node = self.start_node(self.settings(self.rules))
        for name in MINE, THEIRS:
            wait_until(lambda: self.node.get(name).hit)

    def settings(self, rules):
        return ("[defaults]\nselect = false\n" + rules
                + origin_table("other", self.other, token=OTHER_TOKEN))

    def call(self, method, target, body=None):
        return self.node.admin(method, target, body, ORIGIN_TOKEN)

    def test_naming_another_origins_object_is_refused(self):
        for name in THEIRS, "/blog/.." + THEIRS, "/%73hop/files/x", "http://any" + THEIRS:
            for target, body in (("/purge", {"names": [MINE, name]}),
                                 ("/notices", {"name": name, "size": 1}),
                                 ("/notices", {"name": name, "deleted": True}),
                                 ("/pins", {"name": name, "until": FOR_EVER})):
                self.assertEqual(self.call("POST", target, body).status, 403, (target, body))
        self.assertTrue(is_held(self.node, MINE) and is_held(self.node, THEIRS))

    def test_a_purge_of_the_directory_drops_its_own_objects_and_fetches_alone(self):
        gate, slow = threading.Event(), MINE + "-slow"
        self.addCleanup(gate.set)
        self.origin.scripts[slow] = lambda exchange: (
            gate.wait(PATIENCE), exchange.reply(200, b"old", {"Cache-Control": "max-age=3600"}))
        waiting = self.node.begin(slow)
        wait_until(lambda: self.origin.count(slow))
        self.assertEqual(self.call("POST", "/purge", {"directory": self.directory}).status, 200)
        gate.set()
        finish(waiting)
        self.assertEqual([is_held(self.node, name) for name in (MINE, slow, THEIRS)],
                         [False, False, True])
        self.node.admin("POST", "/purge", {"directory": self.directory})
        self.assertFalse(is_held(self.node, THEIRS))

    def test_listings_and_counts_leave_out_the_other_origin(self):
        notify(self.node, {"name": MINE, "size": 4})
        notify(self.node, {"name": THEIRS, "size": 8}, OTHER_TOKEN)
        self.node.admin("POST", "/pins", [{"name": n, "until": FOR_EVER} for n in (MINE, THEIRS)])
        self.node.stop()
        self.node.start()
        for route in "catalogue", "deliveries", "pins":
            self.assertEqual(list(listing(self.node, route, self.directory)), [MINE, THEIRS])
            for query, names in ("limit=1", [MINE]), ("search=theirs", []):
                page = self.call("GET", f"/{route}?directory={self.directory}&{query}").json()
                self.assertEqual(([row["name"] for row in page["objects"]], page["next"]),
                                 (names, None))
        own = listing(self.node, "deliveries", self.directory)[MINE]
        self.assertEqual(self.call("GET", "/directories").json()["directories"], [
            {"name": self.directory, "requests": own["requests"], "bytes": own["bytes"],
             "catalogue_entries": 1, "catalogue_bytes": 4}])
        sample = f'allot_edge_delivered_bytes_total{{directory="{self.directory}"}}'
        self.assertEqual(metrics(self.node, ORIGIN_TOKEN)[sample], own["bytes"])

    def test_a_manifest_cannot_list_another_origins_object(self):
        self.other.put("/manifest", f"{MINE} 1 5\n{THEIRS} 8 5\n".encode())
        self.node.reload(self.settings(self.rules) + 'manifest = "/manifest"\n')
        wait_until(lambda: listing(self.node, "catalogue", self.directory))
        self.assertEqual(list(listing(self.node, "catalogue", self.directory)), [THEIRS])
        self.assertTrue(is_held(self.node, MINE))

    def test_a_popularity_list_speaks_for_its_own_objects_alone(self):
        self.other.put("/popular", f"{MINE}-planted 4 9\n{THEIRS} 8 5\n".encode())
        self.origin.put(MINE + "-planted", b"mine")
        self.node.admin("POST", "/purge", {"directory": self.directory})
        self.node.stop()
        self.node.write_settings(
            self.settings(self.rules) + 'popularity = "/popular"\n[preload]\nat_start = true\n')
        self.node.start()
        wait_until(lambda: is_held(self.node, MINE) and is_held(self.node, THEIRS))
        self.assertEqual(self.origin.count(MINE + "-planted"), 0)

    def test_a_listing_ends_with_its_copy_once_the_object_is_not_that_origins(self):
        self.other.put(MINE, b"planted")
        self.node.reload(self.settings(self.rules.replace("['main']", "['main', 'other']")))
        notify(self.node, {"name": MINE, "size": 7}, OTHER_TOKEN)
        self.assertEqual(self.node.get(MINE).body, b"planted")
        self.node.reload(self.settings(self.rules))
        wait_until(lambda: not listing(self.node, "catalogue", self.directory))
        self.assertEqual(self.node.get(MINE).body, b"mine")


class OneNamedDirectory(FoldersOfOneName):
    directory = "both"
    rules = rule("/blog/", "both", "main") + rule("/shop/", "both", "other")


class RootDirectory(FoldersOfOneName):
    """A path that spells a directory that a rule names goes to `root`, even if that is named."""
    directory = "root"
    rules = (rule("/blog/", "root", "main") + rule("/unused/", "files", "main")
             + rule_by_paths("/shop/", "other"))
