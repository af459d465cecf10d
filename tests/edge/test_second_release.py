"""version2.tar.xz holds a store as the second release's server wrote it, and must never be made
again. It came from `fill`, with ALLOT_EDGE naming that server."""

import tarfile
from pathlib import Path

from harness import EdgeTest

SETTINGS = '[[rule]]\n[[rule]]\nprefix = "/followed/"\nfollow_redirects = 1\n'
FOR_DECADES = {"Cache-Control": "public, max-age=2000000000"}
PAGES = {
    "/site/kept": {"Surrogate-Key": "later"},
    "/site/purged": {"Surrogate-Key": "earlier"},
    "/site/unstorable": {"CDN-Cache-Control": "no-store, max-age=-1"},
    "/followed/blob": {},
}


def fill(node, origin):
    for name, fields in PAGES.items():
        origin.put(name, b"old", {**FOR_DECADES, **fields})
    origin.scripts["/signed"] = origin.scripts["/followed/blob"]
    origin.scripts["/followed/blob"] = lambda x: x.reply(307, b"", {"Location": "/signed"})
    for name in PAGES:
        node.get(name, {"Authorization": "Bearer member"})
        assert node.get(name).hit
    node.admin("POST", "/purge", {"tags": ["earlier"]})


class SecondRelease(EdgeTest):
    def setUp(self):
        super().setUp()
        self.node = self.make_node(SETTINGS, capacity="8MiB")
        with tarfile.open(Path(__file__).with_name("version2.tar.xz")) as archive:
            archive.extractall(self.node.folder)
        self.node.start()

    def served(self):
        return [name for name in PAGES if self.node.get(name).body == b"old"]

    def test_its_copies_are_served_unless_purged_or_perhaps_not_for_others(self):
        self.assertEqual(self.served(), ["/site/kept"])
        self.node.stop()
        self.node.start()
        self.assertEqual(self.served(), ["/site/kept"])
        self.node.admin("POST", "/purge", {"tags": ["later"]})
        self.assertEqual(self.served(), [])

    def test_its_copies_go_with_the_list_of_purges(self):
        self.node.stop()
        (self.node.folder / "store/purges.lmdb").unlink()
        self.node.start()
        self.assertEqual(self.served(), [])
