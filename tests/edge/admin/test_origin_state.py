"""Whether an origin shows as up or down."""

import threading

from admin.control import metrics
from harness import EdgeTest, finish, wait_until


def is_up(node):
    return metrics(node)['allot_edge_origin_up{origin="main"}'] == 1


class OriginState(EdgeTest):
    def probes(self):
        return [(seen.method, seen.target) for seen in self.origin.requests
                if seen.headers["User-Agent"] == "allot-edge probe"]

    def test_a_run_of_503s_is_down_and_a_recovery_shows_though_nothing_misses(self):
        node = self.start_node()
        self.origin.fallback = lambda exchange: exchange.reply(503)
        states = [node.get(f"/d/{n}?code=1", {"Cookie": "a=b"}) and is_up(node) for n in range(3)]
        self.assertEqual(states, [True, True, False])
        self.origin.fallback = lambda exchange: exchange.reply(200)
        wait_until(lambda: is_up(node))
        self.assertEqual(self.probes(), [("HEAD", "/d/1")])
        self.assertNotIn("Cookie", self.origin.requests[-1].headers)
        self.assertRegex(node.log(), "main is down: it answers 503\n.*main is up again")

    def test_one_url_that_fails_is_an_outage_if_another_fails_too(self):
        node = self.start_node()
        self.origin.fallback = lambda exchange: exchange.reply(503)
        for _ in range(3):
            node.get("/d/x")
        wait_until(lambda: not is_up(node))
        self.assertEqual(self.probes()[0], ("HEAD", "/d/allot-edge-probe"))

    def test_one_slow_url_leaves_the_origin_up(self):
        node, gate = self.start_node('[limits]\norigin_timeout = "1s"'), threading.Event()
        self.addCleanup(gate.set)
        self.origin.put("/d/good", b"body")
        self.origin.scripts["/d/search"] = lambda exchange: gate.wait()
        node.get("/d/good")
        for search in [node.begin(f"/d/search?q={n}") for n in range(6)]:
            self.assertEqual(finish(search).status, 504)
        self.assertEqual(wait_until(self.probes), [("HEAD", "/d/good")])
        self.assertTrue(is_up(node))
        self.assertNotIn("is down", node.log())

    def test_an_origin_that_was_stopped_is_found_again(self):
        node = self.start_node()
        self.origin.stop()
        node.get("/d/x")
        self.assertFalse(is_up(node))
        self.origin.start()
        wait_until(lambda: is_up(node))
