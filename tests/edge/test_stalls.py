"""A full store whose device takes no writes for a while."""

import os

from harness import ADMIN_TOKEN, KIB, MIB, EdgeTest, begin, content, finish, wait_until


class Stalls(EdgeTest):
    def setUp(self):
        super().setUp()
        self.stall = self.folder / "stall"
        faults = {"LD_PRELOAD": os.environ["ALLOT_STALL_WRITES"], "ALLOT_STALL": str(self.stall)}
        self.node = self.make_node(capacity="8MiB").start(env={**os.environ, **faults})
        self.addCleanup(self.stall.unlink, missing_ok=True)
        self.body = content(200 * KIB)
        self.origin.fallback = lambda exchange: exchange.reply(
            200, self.body, {"Cache-Control": "max-age=3600"})
        for number in range(60):
            self.node.get(f"/d/old{number}")

    def stall_both_loops(self):
        """Returns what was requested meanwhile."""
        self.stall.touch()
        targets, unstored = [], 0
        while unstored < 4:
            targets.append(f"/d/new{len(targets)}")
            reply = self.node.get(targets[-1])
            self.assertEqual(reply.body, self.body)
            unstored = 0 if "stored" in reply.cache_status else unstored + 1
            self.assertLess(len(targets), 500, "the store takes everything")
        return targets

    def test_hits_and_misses_go_on_and_storing_resumes_afterwards(self):
        self.origin.put("/d/pinned", b"held")
        self.node.admin("POST", "/pins", {"names": ["/d/pinned"]})
        wait_until(lambda: self.node.get("/d/pinned").hit)
        self.stall_both_loops()
        self.assertTrue(self.node.get("/d/pinned").hit)
        for directory in ("d", "fresh"):
            large = self.origin.put(f"/{directory}/large", content(3 * MIB))
            self.assertTrue(self.node.get(f"/{directory}/large").body == large)
        self.assertEqual(self.node.request("POST", "/d/old59").status, 200)
        self.assertFalse(self.node.get("/d/old59").hit)
        self.stall.unlink()
        wait_until(lambda: self.node.get("/d/afterwards").hit)

    def test_a_copy_that_is_seen_to_be_outdated_goes_though_the_new_one_is_not_stored(self):
        self.origin.put("/d/pinned", b"old")
        self.node.admin("POST", "/pins", {"names": ["/d/pinned"]})
        wait_until(lambda: self.node.get("/d/pinned").hit)
        self.stall_both_loops()
        self.origin.put("/d/pinned", b"new")
        self.assertEqual(self.node.get("/d/pinned", {"Cache-Control": "no-cache"}).body, b"new")
        self.stall.unlink()
        wait_until(lambda: self.node.get("/d/pinned").body == b"new")

    def test_a_write_that_was_stuck_does_not_outlive_a_purge(self):
        targets = self.stall_both_loops()
        names = '{"names": ["' + '", "'.join(reversed(targets)) + '"]}'
        purge = begin(self.node.admin_port, "POST", "/purge",
                      {"Authorization": f"Bearer {ADMIN_TOKEN}"}, names)
        self.assertEqual(self.node.get("/d/meanwhile").body, self.body)
        self.stall.unlink()
        self.assertEqual(finish(purge).status, 200)
        wait_until(lambda: self.node.get("/d/afterwards").hit)
        for target in targets:
            reply = self.node.get(target, {"Cache-Control": "only-if-cached"})
            self.assertEqual(reply.status, 504, target)
