"""version1.tar.xz holds a store as the first release's server wrote it, and must never be made
again. It came from `fill`, with ALLOT_EDGE naming that server."""

import tarfile
from pathlib import Path

from admin.control import listing, notify, wait_for_fetches
from harness import KIB, EdgeTest, content, wait_until

FOR_DECADES = {"Cache-Control": "max-age=2000000000"}
BODIES = {f"/{directory}/{size}": (content(251, size) * size)[:size]
          for directory in ("news", "video") for size in (0, 100, 70 * KIB, 900 * KIB)}


def fill(node, origin):
    for name, body in BODIES.items():
        origin.put(name, body, FOR_DECADES)
    origin.scripts["/site/varied"] = lambda exchange: exchange.reply(
        200, exchange.headers["X-Language"].encode(), {"Vary": "X-Language", **FOR_DECADES})
    notify(node, [{"name": name, "size": len(body), "updated": 1000}
                  for name, body in BODIES.items()])
    wait_for_fetches(node)
    for name in BODIES:
        wait_until(lambda: node.get(name).hit)
    for language in ("en", "de"):
        wait_until(lambda: node.get("/site/varied", {"X-Language": language}).hit)


class FirstRelease(EdgeTest):
    def test_its_objects_variants_and_catalogue_are_served_without_the_origin(self):
        node = self.make_node(capacity="8MiB")
        with tarfile.open(Path(__file__).with_name("version1.tar.xz")) as archive:
            archive.extractall(node.folder)
        node.start()
        for name, body in BODIES.items():
            reply = node.get(name)
            self.assertTrue(reply.hit and reply.body == body, name)
            row = listing(node, "catalogue", name.split("/")[1])[name]
            self.assertEqual((row["size"], row["updated"], row["held"]),
                             (len(body), "1970-01-01T00:16:40Z", True))
        for language in ("en", "de"):
            reply = node.get("/site/varied", {"X-Language": language})
            self.assertEqual((reply.hit, reply.body), (True, language.encode()))
        self.assertEqual(self.origin.requests, [])
