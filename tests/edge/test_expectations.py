"""What browsers, players and shops expect of a cache, beyond the caching rules."""

import email
import gzip
import http.client
import threading
import time

from harness import KIB, MIB, EdgeTest, content


class Expectations(EdgeTest):
    def test_a_304_and_a_416_pass_the_browsers_check_of_cors(self):
        node = self.start_node('[[rule]]\nset_response_headers = { Timing-Allow-Origin = "*" }')
        self.origin.put("/d/x", b"{}", {"Access-Control-Allow-Origin": "*", "Content-Type": "a/b"})
        same = node.get("/d/x", {"If-None-Match": node.get("/d/x").headers["ETag"]})
        beyond = node.get("/d/x", {"Range": "bytes=9-"})
        self.assertEqual([(reply.status, reply.headers["Access-Control-Allow-Origin"],
                           reply.headers["Content-Type"]) for reply in (same, beyond)],
                         [(304, "*", None), (416, "*", None)])
        self.assertEqual(same.headers["Timing-Allow-Origin"], "*")
        self.assertNotIn("Cache-Control", beyond.headers)

    def test_a_compressed_copy_without_vary_goes_only_to_clients_that_can_read_it(self):
        def compress_if_asked(exchange):
            takes = "gzip" in exchange.headers.get("Accept-Encoding", "")
            exchange.reply(200, gzip.compress(b"text") if takes else b"text", {
                "Cache-Control": "max-age=60", "Content-Encoding": "gzip" if takes else None})

        node = self.start_node()
        self.origin.scripts["/d/x"] = compress_if_asked
        offers = ["gzip", "br, gzip", "identity", "identity", "gzip;q=0", "*"]
        replies = [node.get("/d/x", {"Accept-Encoding": offer}) for offer in offers]
        self.assertEqual([(reply.body == b"text", reply.hit) for reply in replies],
                         [(False, False), (False, True), (True, False), (True, True), (True, True),
                          (False, True)])

    def test_a_copy_that_is_compressed_for_all_is_held_for_all(self):
        node = self.start_node()
        self.origin.put("/d/x", gzip.compress(b"text"), {"Content-Encoding": "gzip"})
        self.assertEqual([node.get("/d/x", {"Accept-Encoding": offer}).hit
                          for offer in ("identity", "gzip", "br")], [False, True, True])

    def test_a_long_head_is_delivered_up_to_the_limit(self):
        node = self.start_node()
        for size, status in ((40 * KIB, 200), (400 * KIB, 200), (600 * KIB, 502)):
            lines = {f"X-{n}": "t" * (20 * KIB - 20) for n in range(size // (20 * KIB))}
            self.origin.put("/d/x", b"page", lines)
            self.assertEqual(node.get("/d/x").status, status)
        self.assertIn("its head is over 512 KiB", node.log())

    def test_a_steady_slow_reader_is_served_and_one_that_has_stopped_is_cut(self):
        node = self.start_node('[limits]\nclient_timeout = "1s"')
        body = self.origin.put("/d/x", content(12 * MIB))
        node.get("/d/x")
        with node.stream("/d/x", 64 * KIB) as slow, node.stream("/d/x", 64 * KIB) as stopped:
            start = b""
            for _ in range(70):
                start += slow.read(20 * KIB)
                time.sleep(0.05)
            self.assertTrue(start + slow.read() == body)
            self.assertRaises(http.client.IncompleteRead, stopped.read)

    def ask_for_ranges(self, node, body, starts):
        ranges = ",".join(f"{at}-{at + 999}" for at in starts)
        reply = node.get("/d/x", {"Range": f"bytes={ranges}"})
        head = f"Content-Type: {reply.headers['Content-Type']}\r\n\r\n".encode()
        parts = email.message_from_bytes(head + reply.body).get_payload()
        self.assertEqual([part.get_payload() for part in parts],
                         [body[at:at + 1000].decode() for at in starts])
        return reply

    def test_cold_ranges_that_lie_close_share_a_request_in_any_order(self):
        node, body = self.start_node(), content(3 * MIB).hex().encode()
        starts = list(range(0, 6_000_000, 100_000))
        for order in (starts, starts[::-1]):
            self.origin.put("/d/x", body)
            node.request("PUT", "/d/x")
            self.origin.requests.clear()
            self.ask_for_ranges(node, body, order)
            self.assertLessEqual(self.origin.count("/d/x"), 5)
            self.assertTrue(self.ask_for_ranges(node, body, order).hit)

    def test_cold_ranges_that_lie_apart_are_fetched_side_by_side_without_the_gaps(self):
        node, body = self.start_node(), content(3 * MIB).hex().encode()
        self.origin.put("/d/x", body)
        serve, together = self.origin.scripts["/d/x"], threading.Barrier(5, timeout=20)

        def serve_later_ones_together(exchange):
            if len(self.origin.requests) > 1:
                together.wait()
            serve(exchange)

        self.origin.scripts["/d/x"] = serve_later_ones_together
        self.ask_for_ranges(node, body, range(0, 6 * MIB, MIB))
        self.assertEqual(self.origin.count("/d/x"), 6)

    def test_an_origin_that_ignores_ranges_is_asked_once_for_many(self):
        node, body = self.start_node(), content(3 * MIB).hex().encode()
        self.origin.put("/d/x", body, ranges=False)
        self.ask_for_ranges(node, body, range(0, 6 * MIB, MIB))
        self.assertEqual(self.origin.count("/d/x"), 1)

    def test_options_stops_where_max_forwards_says_and_may_be_about_the_server(self):
        node = self.start_node()
        self.assertEqual(node.request("OPTIONS", "*").status, 204)
        self.assertEqual(node.request("GET", "*").status, 400)
        self.assertEqual(node.request("OPTIONS", "/d/x", {"Max-Forwards": "0"}).status, 204)
        self.assertEqual(self.origin.requests, [])
        node.request("OPTIONS", "/d/x", {"Max-Forwards": "3"})
        self.assertEqual(self.origin.requests[0].headers["Max-Forwards"], "2")
