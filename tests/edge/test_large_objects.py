"""Ranges, parts and shared fetches, over real sockets."""

import http.client
import itertools
import random
import threading
from concurrent.futures import ThreadPoolExecutor

from harness import KIB, MIB, PATIENCE, EdgeTest, content, finish, wait_until

FRESH = {"Cache-Control": "max-age=999"}
TAGGED = {**FRESH, "ETag": '"e"'}
CHUNKED = {"Transfer-Encoding": "chunked"}


def span(first, last=""):
    return {"Range": f"bytes={first}-{last}"}


def chunk(data):
    return b"%x\r\n%s\r\n" % (len(data), data)


class LargeObjects(EdgeTest):
    def setUp(self):
        super().setUp()
        self.node = self.start_node(capacity="256MiB")
        self.gate = threading.Event()
        self.addCleanup(self.gate.set)

    def assert_range(self, target, body, first, last):
        reply = self.node.get(target, span(first, last))
        last = min(last, len(body) - 1)
        self.assertEqual(reply.status, 206)
        self.assertEqual(reply.headers["Content-Range"], f"bytes {first}-{last}/{len(body)}")
        self.assertTrue(reply.body == body[first:][: last + 1 - first], (first, last))
        return reply

    def serve_with_a_pause(self, target, body, headers, pause_at):
        def script(exchange):
            frame = chunk if "Transfer-Encoding" in headers else bytes
            exchange.head(
                200, headers if frame is chunk else {**headers, "Content-Length": len(body)}
            )
            exchange.wfile.write(frame(body[:pause_at]))
            self.gate.wait(PATIENCE)
            exchange.wfile.write(frame(body[pause_at:]) + frame(b""))

        self.origin.scripts[target] = script

    def test_only_the_missing_parts_of_a_range_are_fetched(self):
        body = self.origin.put("/v/x", content(MIB + 5))
        self.assert_range("/v/x", body, 64 * KIB + 10, 192 * KIB - 1)
        self.assertTrue(self.assert_range("/v/x", body, 128 * KIB - 1, 128 * KIB).hit)
        reply = self.assert_range("/v/x", body, 10, 256 * KIB - 1)
        self.assertEqual(reply.cache_status, "allot; fwd=partial")
        self.assertTrue(self.node.get("/v/x").body == body)
        self.assertTrue(self.node.get("/v/x").hit)
        self.assertEqual(
            [seen.headers["Range"] for seen in self.origin.requests],
            ["bytes=65536-196607", "bytes=0-65535", "bytes=196608-262143", "bytes=262144-1048580"],
        )

    def test_random_ranges_from_many_clients_are_exact(self):
        bodies = [
            self.origin.put(f"/v/{i}", content(size, i))
            for i, size in enumerate((1, 64 * KIB, 200_000, 3 * MIB + 1))
        ]
        bodies.append(self.origin.put("/v/4", content(2 * MIB, 4), ranges=False))
        bodies.append(self.origin.put("/v/5", content(2 * MIB, 5), {"ETag": None}))
        bodies.append(self.origin.put("/v/6", content(2 * MIB, 6), {"Cache-Control": "no-store"}))

        def client(seed):
            rng = random.Random(seed)
            for _ in range(25):
                i = rng.randrange(len(bodies))
                first = rng.randrange(len(bodies[i]))
                self.assert_range(f"/v/{i}", bodies[i], first, first + int(2 ** rng.uniform(0, 21)))

        with ThreadPoolExecutor(6) as pool:
            list(pool.map(client, range(6)))

    def test_suffixes_bad_ranges_and_if_range(self):
        body = self.origin.put("/v/x", content(MIB), TAGGED)
        for _ in range(2):
            self.assertTrue(self.node.get("/v/x", span("", 100_000)).body == body[-100_000:])
        beyond = self.node.get("/v/x", span(MIB))
        self.assertEqual((beyond.status, beyond.headers["Content-Range"]), (416, f"bytes */{MIB}"))
        self.assertEqual(self.node.get("/v/x", {**span(1, 2), "If-Range": '"e"'}).body, body[1:3])
        for ignored in ({**span(1, 2), "If-Range": '"old"'}, span(5, 2), span(1, "2,x")):
            self.assertTrue(self.node.get("/v/x", ignored).body == body, ignored)

    def test_a_held_prefix_goes_out_while_the_rest_is_awaited(self):
        body = self.origin.put("/v/x", content(MIB), TAGGED)
        self.assert_range("/v/x", body, 0, 512 * KIB - 1)
        self.origin.scripts["/v/x"] = lambda e: (self.gate.wait(PATIENCE), e.serve(body, TAGGED))
        client = self.enterContext(self.node.stream("/v/x"))
        prefix = client.read(512 * KIB)
        self.gate.set()
        self.assertTrue(prefix + client.read() == body)

    def read_across_the_pause(self, target, body, offsets):
        """Each client has its head before the origin goes on. Then each gets its 100 bytes."""
        responses = []
        for first in offsets:
            connection = self.node.begin(target, span(first, first + 99))
            self.addCleanup(connection.close)
            responses.append(self.enterContext(connection.getresponse()))
            self.assertEqual(responses[-1].status, 206, first)
        self.gate.set()
        for first, response in zip(offsets, responses):
            self.assertEqual(response.read(), body[first:][:100], first)

    def test_a_seek_succeeds_at_any_distance_from_a_running_fetch(self):
        body = content(4 * MIB)
        self.serve_with_a_pause("/v/x", body, TAGGED, 1000)
        self.enterContext(self.node.stream("/v/x")).read(1000)
        self.origin.put("/v/x", body, TAGGED)
        self.read_across_the_pause("/v/x", body, range(500, 3 * MIB, 48 * KIB))

    def test_seeks_share_one_fetch_from_an_origin_that_ignores_ranges(self):
        body = content(4 * MIB)
        self.serve_with_a_pause("/v/x", body, TAGGED, 1000)
        self.read_across_the_pause("/v/x", body, range(2 * MIB, 4 * MIB, 256 * KIB))
        self.assertEqual(self.origin.count("/v/x"), 1)

    def test_an_origin_that_sends_another_range_gives_a_502_and_is_named(self):
        wrong = {**TAGGED, "Content-Range": f"bytes {MIB}-{MIB + 9}/{2 * MIB}"}
        self.origin.scripts["/v/x"] = lambda exchange: exchange.reply(206, bytes(10), wrong)
        self.assertEqual(self.node.get("/v/x", span(5, 9)).status, 502)
        self.assertIn("/v/x: the origin does not send the range that is missing", self.node.log())

    def test_parts_of_two_versions_are_never_joined(self):
        for ranges in (True, False):
            for target in ("/v/whole", "/v/rest"):
                self.node.request("DELETE", target)
                self.assert_range(target, self.origin.put(target, content(MIB, 1)), 0, 300_000)
                new = self.origin.put(target, content(MIB, 2), ranges=ranges)
            self.assert_range("/v/rest", new, 600_000, 700_000)
            self.assert_range("/v/rest", new, 0, 700_000)

            new = self.origin.put("/v/whole", content(MIB, 3), ranges=ranges)
            with self.assertRaises(http.client.IncompleteRead) as broken:
                self.node.get("/v/whole")
            self.assertTrue(content(MIB, 1).startswith(broken.exception.partial))
            self.assertTrue(self.node.get("/v/whole").body == new)

    def test_a_download_of_the_old_version_keeps_nobody_from_the_new(self):
        old = content(4 * MIB, 1)
        self.serve_with_a_pause("/v/x", old, TAGGED, 1000)
        download = self.enterContext(self.node.stream("/v/x"))
        new = self.origin.put("/v/x", content(4 * MIB, 2))
        # A whole part, since only that is sure to be stored by the time that it has gone out.
        part = 3 * MIB, 3 * MIB + 64 * KIB - 1
        self.assert_range("/v/x", new, *part)
        self.assertTrue(self.assert_range("/v/x", new, *part).hit)
        self.gate.set()
        self.assertTrue(download.read() == old)
        self.assertTrue(self.node.get("/v/x").body == new)

    def test_an_object_that_changes_at_every_request_is_passed_through(self):
        body = content(MIB)

        def script(exchange):
            headers = {**FRESH, "ETag": f'"{len(self.origin.requests)}"'}
            if exchange.headers["Range"] == "bytes=100000-100009":
                return exchange.serve(body, headers)
            # Too little, so that the node has to ask again.
            exchange.reply(206, body[:10], {**headers, "Content-Range": f"bytes 0-9/{MIB}"})

        self.origin.scripts["/v/x"] = script
        reply = self.assert_range("/v/x", body, 100_000, 100_009)
        self.assertEqual(reply.cache_status, "allot; fwd=bypass")

    def test_parts_without_a_strong_validator_are_not_kept(self):
        for etag in (None, 'W/"weak"'):
            self.assert_range(
                "/v/x", self.origin.put("/v/x", content(MIB, 1), {"ETag": etag}), 0, 99
            )
            self.assert_range(
                "/v/x", self.origin.put("/v/x", content(MIB, 2), {"ETag": etag}), 0, 99
            )

    def test_a_body_that_ends_early_is_never_stored_or_served_as_complete(self):
        for size in (1000, 2 * MIB):
            for i, headers in enumerate(
                ({"Content-Length": size}, CHUNKED, {"Content-Length": size, "ETag": '"e"'})
            ):
                body, target = content(size), f"/v/{size}-{i}"

                def script(exchange):
                    exchange.head(200, {**FRESH, **headers})
                    exchange.wfile.write(
                        (chunk if headers is CHUNKED else bytes)(body[: size // 2])
                    )
                    exchange.close_connection = True

                self.origin.scripts[target] = script
                with self.assertRaises(http.client.IncompleteRead):
                    self.node.get(target)
                self.origin.put(target, body, TAGGED)
                reply = self.node.get(target)
                self.assertTrue(reply.body == body and not reply.hit, target)

    def test_an_old_client_sees_a_reset_when_a_body_of_no_length_breaks(self):
        def script(exchange):
            exchange.head(200, CHUNKED)
            exchange.wfile.write(chunk(b"half"))
            exchange.close_connection = True

        self.origin.scripts["/v/x"] = script
        with self.node.connect() as client, self.assertRaises(ConnectionResetError):
            client.sendall(b"GET /v/x HTTP/1.0\r\n\r\n")
            while client.recv(KIB):
                pass

    def test_a_broken_transfer_is_resumed_without_the_client_noticing(self):
        body = content(2 * MIB)

        def script(exchange):
            if "Range" in exchange.headers:
                return exchange.serve(body, TAGGED)
            exchange.head(200, {**TAGGED, "Content-Length": len(body)})
            exchange.wfile.write(body[: MIB + 5])
            exchange.close_connection = True

        self.origin.scripts["/v/x"] = script
        self.assertTrue(self.node.get("/v/x").body == body)
        self.assertEqual(self.origin.requests[1].headers["Range"], f"bytes={MIB}-{2 * MIB - 1}")

    def test_a_large_body_of_unstated_length_is_stored(self):
        body = content(3 * MIB)
        self.gate.set()
        self.serve_with_a_pause("/v/x", body, {**FRESH, **CHUNKED}, 10)
        self.assertTrue(self.node.get("/v/x").body == body)
        self.assertTrue(self.assert_range("/v/x", body, 5, 3 * MIB).hit)

    def test_a_hundred_clients_share_one_fetch_and_all_stream(self):
        for i, (size, headers) in enumerate(
            ((100_000, FRESH), (MIB, TAGGED), (MIB, FRESH), (200_000, {**FRESH, **CHUNKED}))
        ):
            body, target, half = content(size), f"/v/{i}", size // 2
            self.gate.clear()
            self.serve_with_a_pause(target, body, headers, half)
            connections = [self.node.begin(target) for _ in range(100)]
            clients = [connection.getresponse() for connection in connections]
            self.assertTrue(all(client.read(half) == body[:half] for client in clients))
            self.gate.set()
            self.assertTrue(all(client.read() == body[half:] for client in clients))
            self.assertEqual(self.origin.count(target), 1, headers)
            for connection in connections:
                connection.close()

    def test_clients_that_arrive_at_any_stage_of_a_fetch_cause_no_second_one(self):
        for i in range(30):
            target = f"/v/{i}"
            body = self.origin.put(target, content((1000, 300 * KIB, MIB)[i % 3], i))
            connections = [self.node.begin(target) for _ in range(12)]
            self.assertTrue(all(finish(connection).body == body for connection in connections))
            self.assertEqual(self.origin.count(target), 1, len(body))

    def test_others_get_the_whole_object_when_the_first_client_leaves(self):
        body = content(4 * MIB)
        self.serve_with_a_pause("/v/x", body, FRESH, 1000)
        with self.node.stream("/v/x") as first:
            first.read(1000)
            second = self.enterContext(self.node.stream("/v/x"))
        self.gate.set()
        self.assertTrue(second.read() == body)
        self.assertEqual(self.origin.count("/v/x"), 1)

    def test_a_fetch_that_nobody_wants_stops(self):
        sent, hung_up = [], threading.Event()

        def script(exchange):
            exchange.head(200, {**TAGGED, "Content-Length": 100 * MIB})
            try:
                for _ in range(100):
                    sent.append(exchange.wfile.write(bytes(MIB)))
            except OSError:
                hung_up.set()

        self.origin.scripts["/v/x"] = script
        with self.node.stream("/v/x") as client:
            client.read(1000)
        wait_until(hung_up.is_set)
        self.assertLess(sum(sent), 60 * MIB)

    def test_the_client_gets_its_range_from_an_origin_that_ignores_ranges(self):
        body = self.origin.put("/v/x", content(12 * MIB), ranges=False)
        self.assert_range("/v/x", body, 100_000, 200_000)
        self.assert_range("/v/x", body, 11 * MIB + 7, 11 * MIB + 9)
        self.assertTrue(self.assert_range("/v/x", body, 0, 11 * MIB - 1).hit)


class UnwrittenObjects(EdgeTest):
    """The objects here are larger than the store."""

    def setUp(self):
        super().setUp()
        self.node = self.start_node(capacity="8MiB")
        self.body = content(MIB) * 24

    def test_an_object_that_is_declined_streams_through(self):
        self.origin.put("/v/small", b"small")
        self.node.get("/v/small")
        self.origin.put("/v/x", self.body)
        reply = self.node.get("/v/x")
        self.assertTrue(reply.body == self.body)
        self.assertNotIn("stored", reply.cache_status)
        self.assertTrue(self.node.get("/v/small").hit)

    def overtake_a_stalled_client(self, target, headers, later_body):
        """Two clients share a fetch. One reads it all, the other 1 KiB and is returned.

        The origin sends in step with the first, or socket buffers could let the other lead. The
        node may fetch again for the stalled one at any moment, and then gets `later_body`.
        """
        edges = [0, KIB, *range(MIB, len(self.body) + 1, MIB)]
        blocks = [self.body[begin:end] for begin, end in itertools.pairwise(edges)]
        taken = threading.Semaphore(0)

        def script(exchange):
            self.origin.scripts[target] = lambda later: later.serve(later_body, headers)
            exchange.head(200, {**headers, "Content-Length": len(self.body)})
            for block in blocks:
                exchange.wfile.write(block)
                taken.acquire(timeout=PATIENCE)

        self.origin.scripts[target] = script
        stalled = self.enterContext(self.node.stream(target, receive_buffer=64 * KIB))
        self.assertEqual(stalled.read(KIB), blocks[0])
        with self.node.stream(target) as quick:
            for block in blocks:
                self.assertTrue(quick.read(len(block)) == block)
                taken.release()
        return stalled

    def test_a_stalled_client_holds_up_nobody_and_still_gets_its_bytes(self):
        for target, headers in (("/v/tagged", TAGGED), ("/v/untagged", FRESH)):
            stalled = self.overtake_a_stalled_client(target, headers, self.body)
            self.assertTrue(stalled.read() == self.body[KIB:])
            self.assertGreaterEqual(self.origin.count(target), 2)

    def test_a_client_that_fell_behind_gets_no_mix_even_without_a_validator(self):
        stalled = self.overtake_a_stalled_client("/v/x", FRESH, self.body[::-1])
        with self.assertRaises(http.client.IncompleteRead) as broken:
            stalled.read()
        self.assertTrue(self.body[KIB:].startswith(broken.exception.partial))
