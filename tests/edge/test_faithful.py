"""What works without the cache works through it."""

import email
import random
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

from harness import KIB, MIB, PATIENCE, EdgeTest, begin, content, finish, wait_until

LONG_AGO = "Mon, 01 Jan 2024 00:00:00 GMT"
GRACE = {"Cache-Control": "max-age=0, stale-if-error=3600"}


def read_head(reader):
    lines = []
    while line := reader.readline().rstrip():
        lines.append(line.decode())
    return lines


def parts_of(reply):
    head = f"Content-Type: {reply.headers['Content-Type']}\r\n\r\n".encode()
    return [(part["Content-Range"], part.get_payload(decode=True))
            for part in email.message_from_bytes(head + reply.body).get_payload()]


class Requests(EdgeTest):
    def test_the_origin_gets_the_clients_spelling_and_only_an_object_is_shared_by_it(self):
        node = self.start_node()
        self.origin.fallback = lambda x: x.reply(404, b"", {"Cache-Control": "max-age=3600"})
        self.origin.put("/d/a%7eb[1]", b"signed")
        self.assertEqual(node.get("/d/a%7Eb[1]").status, 404)
        self.assertEqual(node.get("/d/a%7eb[1]").body, b"signed")
        self.assertTrue(node.get("/d/a~b%5B1%5D").hit)
        for method in ("GET", "DELETE"):
            node.request(method, "/d/%2e%2e/%2E./e/x")
            self.assertEqual(self.origin.requests[-1].target, "/e/x")

    def test_an_odd_spelling_cannot_put_another_page_in_an_objects_place(self):
        node = self.start_node()
        self.origin.put("/d/%61pp.js", b"the page for unknown paths")
        self.origin.put("/d/app.js", b"script")
        node.get("/d/%61pp.js")
        self.assertEqual(node.get("/d/app.js").body, b"script")

    def test_a_request_with_credentials_keeps_its_method_and_range(self):
        node = self.start_node()
        self.origin.put("/d/x", content(MIB))
        node.request("HEAD", "/d/x", {"Authorization": "a"})
        node.get("/d/x", {"Authorization": "a", "Range": "bytes=5-9"})
        self.assertEqual([(seen.method, seen.headers["Range"]) for seen in self.origin.requests],
                         [("HEAD", None), ("GET", "bytes=5-9")])

    def test_the_clients_own_request_is_tried_when_the_widened_one_is_refused(self):
        node = self.start_node()

        def presigned(exchange):
            signed = exchange.command == "HEAD" or exchange.headers["Range"] == "bytes=1-2"
            exchange.serve(b"body", {}) if signed else exchange.reply(403)

        self.origin.fallback = presigned
        self.assertEqual(node.request("HEAD", "/d/x").status, 200)
        self.assertEqual(node.get("/d/x", {"Range": "bytes=1-2"}).body, b"od")
        self.assertEqual(node.get("/d/plain", {"Accept-Encoding": "br,gzip"}).status, 403)
        self.assertEqual(self.origin.count("/d/plain"), 1)

    def test_clients_that_accept_the_same_codings_share_a_variant(self):
        node = self.start_node()
        self.origin.put("/d/x", b"body", {"Vary": "Accept-Encoding"})
        for offer in ("br, GZIP", "gzip;q=0.8,br, zstd;q=0.0", "gzip", "x-odd", "br;q=0"):
            node.get("/d/x", {"Accept-Encoding": offer})
        self.assertEqual([seen.headers["Accept-Encoding"] for seen in self.origin.requests],
                         ["gzip, br", "gzip", "identity"])

    def test_varied_requests_get_what_the_origin_would_have_answered(self):
        node = self.start_node()
        dice = random.Random(1)
        quirks = [{}, {"ETag": None}, {"ETag": 'W/"w"', "Last-Modified": LONG_AGO},
                  {"Cache-Control": "no-store"}, {"Cache-Control": "no-cache"},
                  {"Cache-Control": "private"}, {"Set-Cookie": "a=b"}, {"Vary": "*"},
                  {"Vary": "Accept-Encoding"}, {"Age": "9999"}, {"Connection": "close"}]
        sizes = {"/d/absent": 1}
        for number, quirk in enumerate(quirks * 3):
            target = f"/d/{number}" + dice.choice(["", "%7e", "[1]", "?a=b"])
            sizes[target] = dice.choice([1, 1000, 64 * KIB, 600 * KIB])
            self.origin.put(target, content(sizes[target], number), quirk)
        for _ in range(400):
            target, size = dice.choice(list(sizes.items()))
            first = dice.randrange(size + 1)
            asked = dice.choice([None, f"{first}-", f"-{first + 1}", f"{first}-{first + 70_000}"])
            method = dice.choice(["GET"] * 6 + ["HEAD", "DELETE"])
            headers = {"Range": f"bytes={asked}"} if asked and method == "GET" else {}
            headers |= dice.choice([{}, {}, {"Authorization": "a"}, {"Cookie": "a=b"},
                                    {"Cache-Control": "no-cache"}, {"Accept-Encoding": "br"}])
            direct = finish(begin(self.origin.port, method, target, headers))
            cached = node.request(method, target, headers)
            self.assertEqual(cached.status, direct.status, (method, target, headers))
            self.assertTrue(cached.body == direct.body, (method, target, headers))


class Answers(EdgeTest):
    def test_a_head_without_a_reason_or_carriage_returns_is_understood(self):
        node = self.start_node()
        for head in (b"HTTP/1.1 200\r\nContent-Length: 2\r\n\r\n",
                     b"HTTP/1.1 200 OK\nContent-Length: 2\n\n"):
            self.origin.fallback = lambda exchange: exchange.wfile.write(head + b"ok")
            self.assertEqual(node.get("/d/x").body, b"ok")

    def test_an_interim_response_is_passed_on_and_not_stored(self):
        node = self.start_node()

        def hinting(exchange):
            exchange.head(103, {"Link": "</a.css>"})
            exchange.reply(200, b"", {"Cache-Control": "max-age=3600"})

        self.origin.fallback = hinting
        with node.connect() as link, link.makefile("rb") as reader:
            link.sendall(b"GET /d/x HTTP/1.1\r\nHost: h\r\n\r\n" * 2)
            heads = [read_head(reader) for _ in range(3)]
        self.assertEqual([head[0][9:12] for head in heads], ["103", "200", "200"])
        self.assertEqual(["Link: </a.css>" in head for head in heads], [True, False, False])

    def test_headers_for_the_node_or_the_first_client_go_no_further(self):
        node = self.start_node()
        self.origin.put("/d/x", b"body", {"Cache-Control": 'no-cache="X-Mine"', "X-Mine": "1",
                                          "surrogate-control": "max-age=3600", "X-Last": "2"})
        first, second = node.get("/d/x"), node.get("/d/x")
        self.assertTrue(second.hit)
        self.assertEqual((first.headers["X-Mine"], second.headers["X-Mine"]), ("1", None))
        for reply in (first, second, node.request("POST", "/d/x")):
            self.assertEqual(reply.headers["Surrogate-Control"], None)
            self.assertEqual(reply.headers["X-Last"], "2")

    def test_several_ranges_come_in_parts_whether_held_or_not(self):
        node = self.start_node()
        for size in (1000, 3 * MIB):
            body = self.origin.put(f"/d/{size}", content(size), {"Content-Type": "a/b"})
            wanted = [(f"bytes {a}-{b}/{size}", body[a:b + 1])
                      for a, b in ((500, 599), (1, 2), (size - 7, size - 1))]
            for held in (False, True):
                reply = node.get(f"/d/{size}", {"Range": f"bytes=500-599,1-2,{size}-,-7"})
                self.assertEqual((reply.status, reply.hit, parts_of(reply)), (206, held, wanted))
            self.assertTrue(node.get(f"/d/{size}", {"Range": "bytes=0-,0-"}).body == body)

    def test_a_file_with_a_weak_tag_and_a_date_is_held_in_parts(self):
        node = self.start_node()
        self.origin.put("/d/x", content(MIB), {"ETag": 'W/"a"', "Last-Modified": LONG_AGO})
        hits = [node.get("/d/x", {"Range": "bytes=500000-500009"}).hit for _ in range(2)]
        self.assertEqual(hits, [False, True])

    def test_an_early_answer_to_an_upload_arrives_while_the_client_still_sends(self):
        listener = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        listener.settimeout(PATIENCE)
        node = self.start_node(f'origin = "http://127.0.0.1:{listener.getsockname()[1]}"\n'
                               '[limits]\norigin_timeout = "1h"\nclient_timeout = "1h"',
                               origin=None)
        with node.connect() as link, link.makefile("rb") as reader:
            link.sendall(b"PUT /d/x HTTP/1.1\r\nHost: h\r\nContent-Length: 999999\r\n\r\nsome")
            with listener.accept()[0] as origin:
                origin.sendall(b"HTTP/1.1 413 No\r\nContent-Length: 3\r\n\r\nbig")
                self.assertIn(" 413 ", read_head(reader)[0])
                self.assertEqual(reader.read(), b"big")

    def test_a_websocket_carries_bytes_both_ways_and_other_upgrades_do_not_pass(self):
        node = self.start_node()

        def echo(exchange):
            if exchange.headers["Upgrade"] != "websocket":
                return exchange.reply(426)
            exchange.head(101, {"Connection": "Upgrade", "Upgrade": "websocket"})
            while data := exchange.rfile.read1():
                exchange.wfile.write(data)
            exchange.close_connection = True

        self.origin.fallback = echo
        self.assertEqual(node.get("/d/x", {"Connection": "Upgrade", "Upgrade": "h2c"}).status, 426)
        upgrade = {"Connection": "Upgrade", "Upgrade": "websocket"}
        self.assertEqual(node.request("GET", "/d/x", upgrade, b"with a body").status, 426)
        body = content(8 * MIB)
        with node.connect() as link, link.makefile("rb") as reader, ThreadPoolExecutor() as pool:
            link.sendall(b"GET /d/x HTTP/1.1\r\nHost: h\r\nConnection: keep-alive, Upgrade\r\n"
                         b"Upgrade: WebSocket\r\n\r\n")
            self.assertIn("Upgrade: websocket", read_head(reader))
            echoed = pool.submit(reader.read)
            link.sendall(body)
            link.shutdown(socket.SHUT_WR)
            self.assertTrue(echoed.result() == body)


class Waiting(EdgeTest):
    def hold_up(self, node, target):
        """Leaves a request at the origin until the test ends, and lets later ones through."""
        release, answer = threading.Event(), self.origin.scripts[target]
        self.addCleanup(release.set)
        self.origin.scripts[target] = lambda x: (x.headers["X-Slow"] and release.wait(), answer(x))
        before = self.origin.count(target)
        self.addCleanup(node.begin(target, {"X-Slow": "1"}).close)
        wait_until(lambda: self.origin.count(target) > before)

    def test_nobody_waits_for_what_was_not_shared_last_time(self):
        node = self.start_node('[limits]\ncollapse_timeout = "1h"\norigin_timeout = "1h"')
        self.origin.put("/d/x", b"yours", {"Cache-Control": "private"})
        node.get("/d/x")
        self.hold_up(node, "/d/x")
        self.assertEqual(node.get("/d/x").body, b"yours")

    def test_a_waiter_tries_for_itself_after_a_while(self):
        node = self.start_node('[limits]\ncollapse_timeout = "50ms"\norigin_timeout = "1h"')
        self.origin.put("/d/x", b"body")
        self.hold_up(node, "/d/x")
        self.assertEqual(node.get("/d/x").body, b"body")

    def test_once_the_origin_has_hung_a_stale_copy_is_served_without_waiting_for_it(self):
        node = self.start_node('[limits]\norigin_timeout = "2s"')
        self.origin.put("/d/x", b"old", GRACE)
        node.get("/d/x")
        release = threading.Event()
        self.addCleanup(release.set)
        self.origin.scripts["/d/x"] = lambda exchange: release.wait()
        self.assertIn("stale-if-error", node.get("/d/x").cache_status)
        self.assertTrue(node.get("/d/x").hit)
        self.origin.put("/d/x", b"new", GRACE)
        wait_until(lambda: node.get("/d/x").body == b"new")

    def test_a_good_copy_stays_until_its_replacement_is_whole(self):
        node = self.start_node()
        old = self.origin.put("/d/x", content(MIB), GRACE)
        node.get("/d/x")

        def breaking(exchange):
            self.origin.scripts["/d/x"] = lambda later: later.reply(503)
            exchange.head(200, {**GRACE, "ETag": '"new"', "Content-Length": MIB})
            exchange.wfile.write(bytes(400 * KIB))
            exchange.close_connection = True

        self.origin.scripts["/d/x"] = breaking
        with node.stream("/d/x") as response:
            self.assertLess(len(response.read(MIB)), MIB)
        self.assertTrue(node.get("/d/x").body == old)
        new = self.origin.put("/d/x", content(MIB, 1))
        self.assertTrue(node.get("/d/x").body == new and node.get("/d/x").hit)

    def test_a_new_version_of_one_variant_leaves_the_others(self):
        node = self.start_node()
        self.origin.put("/d/x", b"one", {"Vary": "X-Kind"})
        for kind in "ab":
            node.get("/d/x", {"X-Kind": kind})
        self.origin.put("/d/x", b"two", {"Vary": "X-Kind"})
        node.get("/d/x", {"X-Kind": "a", "Cache-Control": "no-cache"})
        self.assertTrue(node.get("/d/x", {"X-Kind": "b"}).hit)
