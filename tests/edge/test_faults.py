"""A node whose allocations fail, or whose clock jumps."""

import http.client
import itertools
import json
import mmap
import os

from admin.control import metrics, notify, wait_for_fetches
from harness import KIB, EdgeTest, content, wait_until

COUNTDOWN, FAILURES, SECONDS_AHEAD = range(3)
FRESH = {"Cache-Control": "max-age=999"}


class FaultyNode(EdgeTest):
    def start(self, settings=""):
        path = self.folder / "faults"
        path.write_bytes(bytes(24))
        with path.open("r+b") as file:
            self.faults = memoryview(mmap.mmap(file.fileno(), 0)).cast("q")
        self.environment = {
            **os.environ, "LD_PRELOAD": os.environ["ALLOT_INJECT_FAULTS"], "ALLOT_FAULTS": path}
        self.node = self.make_node(settings).start(env=self.environment)


class Clock(FaultyNode):
    def test_a_purge_reaches_a_copy_that_was_fetched_before_the_clock_stepped_back(self):
        self.start()
        purges = {"tags": ["t"]}, {"prefixes": ["/d/"]}, {"names": ["/d/x"], "soft": True}
        for version, (purge, restart) in enumerate(itertools.product(purges, (False, True))):
            self.origin.put("/d/x", b"%d" % version, {"Surrogate-Key": "t"})
            self.faults[SECONDS_AHEAD] -= 600
            if restart:
                self.node.stop()
                self.node.start(env=self.environment)
            self.assertEqual(self.node.admin("POST", "/purge", purge).status, 200)
            self.assertEqual(self.node.get("/d/x").body, b"%d" % version, purge)
            self.assertTrue(self.node.get("/d/x").hit, purge)

    def test_what_is_fetched_after_a_purge_is_kept_though_the_clock_stepped_back(self):
        self.start()
        self.origin.put("/d/x", b"body")
        self.node.admin("POST", "/purge", {"prefixes": ["/"]})
        self.faults[SECONDS_AHEAD] = -600
        self.assertEqual([self.node.get("/d/x").hit for _ in range(2)], [False, True])


class Memory(FaultyNode):
    """Fails the first allocation of a step, then the second, and so on until the step passes."""

    def setUp(self):
        super().setUp()
        self.start('[[rule]]\nfollow_redirects = 1\n[directory.listed]\npolicy = "last-update"\n')
        self.names = (f"/d/{number}" for number in itertools.count())

    def fail_each_allocation(self, step, afterwards=lambda name: None):
        # The second round leaves no memory for cleaning up either.
        for failures, stride in (1, 1), (20, 5):
            for countdown in itertools.count(0, stride):
                name = next(self.names)
                self.faults[COUNTDOWN], self.faults[FAILURES] = 1 << 60, failures
                self.faults[COUNTDOWN] = countdown
                try:
                    step(name)
                except (ConnectionError, http.client.HTTPException):
                    pass
                self.faults[FAILURES] = 0
                passed = self.faults[COUNTDOWN] >= 0
                self.assertIsNone(self.node.process.poll(), self.node.log()[-999:])
                afterwards(name)
                if passed:
                    break
        self.assertIn("failed: std::bad_alloc", self.node.log())
        wait_until(lambda: metrics(self.node)["allot_edge_connections"] == 0)

    def expect(self, reply, body):
        if reply.status not in (500, 502, 503):
            self.assertTrue(reply.body == body, reply.status)

    def check_fetches(self, body):
        def get(name):
            self.expect(self.node.get(name), body)

        def recovers(name):
            wait_until(lambda: self.node.get(name).body == body)
            # A purge waits for the writes that fetches have begun.
            self.assertEqual(self.node.request("DELETE", name).status, 200)

        self.fail_each_allocation(lambda name: (get(name), get(name)), recovers)

    def test_a_small_miss_behind_a_redirect_and_its_hit(self):
        self.origin.put("/blob", b"body")
        self.origin.fallback = lambda x: x.reply(
            307 if x.command == "GET" else 200, b"", {"Location": "/blob"})
        self.check_fetches(b"body")

    def test_an_object_in_parts(self):
        body = content(270 * KIB)
        self.origin.fallback = lambda x: x.serve(body, {**FRESH, "ETag": '"e"'})
        self.check_fetches(body)

    def test_an_upload(self):
        self.origin.fallback = lambda x: x.reply(200, b"taken")
        self.fail_each_allocation(
            lambda name: self.expect(self.node.request("PUT", name, {}, bytes(99 * KIB)), b"taken"))

    def test_a_websocket(self):
        def echo(exchange):
            exchange.head(101, {"Connection": "Upgrade", "Upgrade": "websocket"})
            exchange.wfile.write(exchange.rfile.read(4))
            exchange.close_connection = True

        def talk(name):
            with self.node.connect() as link, link.makefile("rb") as reader:
                link.sendall(b"GET /d/x HTTP/1.1\r\nHost: h\r\nConnection: Upgrade\r\n"
                             b"Upgrade: websocket\r\n\r\nping")
                answers.append(reader.read())

        answers, self.origin.fallback = [], echo
        self.fail_each_allocation(talk)
        self.assertTrue(answers[-1].endswith(b"ping"))

    def test_an_acknowledged_purge_holds(self):
        def purge(name):
            reply = self.node.admin("POST", "/purge", {"tags": ["t"]})
            self.faults[FAILURES] = 0
            hit = self.node.get("/d/x").hit
            self.assertFalse(reply.status == 200 and hit)

        self.origin.put("/d/x", b"body", {"Surrogate-Key": "t"})
        self.fail_each_allocation(purge)

    def test_a_notice_and_the_fetch_that_it_starts(self):
        def announce(name):
            self.node.admin("POST", "/notices", {"name": "/listed" + name, "size": 4})

        self.origin.fallback = lambda x: x.reply(200, b"body", FRESH)
        self.fail_each_allocation(announce)
        notify(self.node, {"name": "/listed/last", "size": 4})
        wait_for_fetches(self.node)
        wait_until(lambda: self.origin.count("/listed/last"))

    def test_a_playlist_and_its_prefetches(self):
        def play(name):
            path = "/_allot/playlists/p"
            self.node.request("POST", path, {}, json.dumps({"items": [name, "/d/x"], "current": 1}))
            self.expect(self.node.get(name), b"body")
            self.node.request("DELETE", path)

        self.origin.fallback = lambda x: x.reply(200, b"body", FRESH)
        self.fail_each_allocation(play)
        self.assertEqual(self.node.get("/d/x").body, b"body")
