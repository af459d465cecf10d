"""No acknowledged purge is missed when etcd goes back to a snapshot."""

import shutil
import subprocess

from fleet_harness import status
from harness import wait_until
from test_outages import ChangeTest


class Restores(ChangeTest):
    def setUp(self):
        super().setUp()
        self.a, self.b = self.fleet("ab")
        self.snapshot = self.folder / "snapshot"
        self.purge(self.a, "/site/0")
        self.etcdctl("snapshot", "save", self.snapshot)

    def restore(self):
        self.etcd.kill()
        shutil.rmtree(self.etcd.data)
        same = ("--data-dir", "--initial-")
        flags = [flag for flag in self.etcd.command if flag.startswith(same)]
        tool = shutil.which("etcdutl") or "etcdctl"
        subprocess.run([tool, "snapshot", "restore", self.snapshot, *flags], check=True,
                       capture_output=True)
        self.etcd.start()

    def purge_everywhere(self, *targets):
        for target in targets:
            self.hold([self.b], target)
            self.purge(self.a, target)
            wait_until(lambda: self.b.get(target).body == b"new", "the purge to arrive")

    def forget_mark(self, node):
        """Leaves its position as release 0.1 wrote it."""
        file = node.folder / "store/fleet-position"
        file.write_text(" ".join(file.read_text().split()[:2]) + "\n")

    def miss(self, lost, later, as_first_release=False):
        """b alone has seen the `lost` purges, and is away for the `later` ones."""
        self.a.stop()
        self.hold([self.b], "/site/x")
        for target in lost:
            self.purge(self.b, target)
        self.b.stop()
        if as_first_release:
            self.forget_mark(self.b)
        self.restore()
        self.form(self.a.start())
        for target in later:
            self.purge(self.a, target)
        self.form(self.a, self.b.start())
        self.assertEqual(self.b.get("/site/x").body, b"new")

    def test_log_that_ends_at_the_same_offset_with_the_same_change(self):
        self.miss(["/site/y", "/site/z"], ["/site/x", "/site/z"])

    def test_log_that_has_grown_past_the_old_offset(self):
        self.miss(["/site/y"], ["/site/x", "/site/z", "/site/longer"])

    def test_position_of_the_first_release(self):
        self.miss(["/site/y"], ["/site/x", "/site/z"], as_first_release=True)

    def test_position_of_the_first_release_costs_no_other_object(self):
        self.hold([self.b], "/site/kept")
        self.purge_everywhere("/site/y")
        self.b.stop()
        self.forget_mark(self.b)
        self.form(self.a, self.b.start())
        self.assertEqual(self.b.get("/site/kept").body, b"old")

    def test_purge_that_the_restore_erased_reaches_a_node_that_was_away_each_time(self):
        self.hold([self.b], "/site/x")
        self.b.stop()
        self.purge(self.a, "/site/x")
        for times in 1, 2:
            self.restore()
            wait_until(lambda: self.a.log().count("emptying the store") >= times)
        self.form(self.a, self.b.start())
        self.assertEqual(self.b.get("/site/x").body, b"new")

    def test_running_nodes_go_on_sharing_purges(self):
        self.purge_everywhere("/site/y")
        self.restore()
        wait_until(lambda: all("emptying the store" in n.log() for n in (self.a, self.b)))
        self.form(self.a, self.b)
        self.purge_everywhere("/site/x", "/site/z")

    def test_restore_that_loses_no_change_costs_no_object(self):
        self.hold([self.b], "/site/kept")
        self.restore()
        self.purge_everywhere("/site/x")
        self.assertTrue(status(self.b)["caught_up"])
        self.assertEqual(self.b.get("/site/kept").body, b"old")
