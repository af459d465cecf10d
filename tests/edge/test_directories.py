"""Directories that come and go while the node runs."""

from admin.control import metrics
from harness import EdgeTest, wait_until

QUICK = 'control_socket = true\n[limits]\ndirectory_timeout = "50ms"\n'


class Directories(EdgeTest):
    def fill(self, node, *targets):
        for target in targets:
            self.origin.put(target, b"body")
            wait_until(lambda: node.get(target).hit)

    def test_only_empty_directories_that_paths_have_made_are_dropped(self):
        node = self.start_node(QUICK + "[directory.named]\n")
        self.fill(node, "/gone/x", "/full/x", "/tuned/x")
        node.command("set", "tuned", "--weight", "2")
        for name in ("tuned", "gone"):
            node.command("remove", name, "--all")
        wait_until(lambda: "gone" not in node.directories())
        self.assertEqual(node.directories(), {"full", "named", "tuned"})
        self.fill(node, "/gone/x")
        self.assertEqual(metrics(node)["allot_edge_store_errors_total"], 0)

    def test_a_directory_that_an_operator_drops_starts_anew(self):
        node = self.start_node(QUICK)
        self.fill(node, "/a/x")
        node.command("drop", "a")
        self.assertFalse(node.get("/a/x").hit)
        self.fill(node, "/a/x")
        self.assertEqual(metrics(node)["allot_edge_store_errors_total"], 0)
