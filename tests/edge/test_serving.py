"""Caching under RFC 9111, over real sockets."""

import http.client
import ssl
import subprocess
import threading
from email.utils import formatdate

from harness import PATIENCE, PROGRAM, EdgeTest, content, finish, wait_until

STALE = {"Cache-Control": "max-age=10", "Age": 100}


class Serving(EdgeTest):
    def setUp(self):
        super().setUp()
        self.node = self.start_node()

    def test_a_second_request_is_a_hit_with_the_same_headers_and_an_age(self):
        body = self.origin.put("/a/x", content(5000), {"X-Own": "kept", "Age": 7})
        miss, hit = self.node.get("/a/x"), self.node.get("/a/x")
        self.assertEqual(miss.cache_status, "allot; fwd=uri-miss; fwd-status=200; stored")
        self.assertRegex(hit.cache_status, r"^allot; hit; ttl=35\d\d$")
        self.assertEqual((miss.body, hit.body, hit.headers["X-Own"]), (body, body, "kept"))
        self.assertGreaterEqual(int(hit.headers["Age"]), 7)
        self.assertEqual(self.origin.count("/a/x"), 1)

    def test_head_fills_and_uses_the_cache(self):
        body = self.origin.put("/a/x", content(5000))
        head = self.node.request("HEAD", "/a/x")
        self.assertEqual((head.headers["Content-Length"], head.body), ("5000", b""))
        self.assertEqual(self.node.get("/a/x").body, body)
        self.assertTrue(self.node.request("HEAD", "/a/x").hit)
        self.assertEqual(self.origin.count("/a/x"), 1)

    def test_an_empty_object_and_a_missing_one_are_cached(self):
        self.origin.put("/a/empty", b"")
        self.origin.scripts["/a/gone"] = lambda e: e.reply(
            404, b"x", {"Cache-Control": "max-age=99"}
        )
        for target, status in (("/a/empty", 200), ("/a/gone", 404)):
            self.node.get(target)
            again = self.node.get(target)
            self.assertEqual((again.status, again.hit), (status, True))

    def test_one_connection_carries_many_requests_and_pipelines(self):
        self.origin.put("/a/1", b"first")
        self.origin.put("/a/2", b"second")
        with self.node.connect() as client:
            client.sendall(
                b"GET /a/1 HTTP/1.1\r\nHost: h\r\n\r\n\r\n"
                b"GET http://h/a/2 HTTP/1.1\r\nHost: h\r\n\r\n"
                b"GET /a/1 HTTP/1.0\r\n\r\n"
            )
            self.assertRegex(client.makefile("rb").read(), rb"(?s)first.*second.*first$")

    def test_spellings_of_one_path_share_an_object_and_queries_do_not(self):
        self.origin.put("/a/~x", b"body")
        self.node.get("/a/~x")
        self.assertTrue(self.node.get("/a/b/../%7ex").hit)
        self.assertFalse(self.node.get("/a/~x?v=2").hit)

    def test_a_stale_copy_is_revalidated_and_takes_the_new_headers(self):
        body = self.origin.put("/a/x", content(400_000), {**STALE, "ETag": '"same"'})
        self.node.get("/a/x")
        self.origin.put("/a/x", body, {"ETag": '"same"', "X-New": "yes"})
        confirmed = self.node.get("/a/x")
        self.assertEqual(confirmed.cache_status, "allot; fwd=stale; fwd-status=304")
        hit = self.node.get("/a/x")
        self.assertEqual((hit.hit, hit.headers["X-New"]), (True, "yes"))
        self.assertTrue(confirmed.body == hit.body == body)

    def test_a_stale_copy_is_replaced_when_the_object_has_changed(self):
        self.origin.put("/a/x", b"old", STALE)
        self.node.get("/a/x")
        self.origin.put("/a/x", b"new")
        self.assertEqual([self.node.get("/a/x").body for _ in range(2)], [b"new"] * 2)
        self.assertEqual(self.origin.count("/a/x"), 2)

    def test_a_clients_conditions_are_answered_from_the_store(self):
        modified = formatdate(1_000_000_000, usegmt=True)
        self.origin.put("/a/x", b"body", {"ETag": '"e"', "Last-Modified": modified})
        for condition, status in (
            ({"If-None-Match": '"other", W/"e"'}, 304),
            ({"If-None-Match": '"other"', "If-Modified-Since": modified}, 200),
            ({"If-Modified-Since": modified}, 304),
            ({"If-Modified-Since": formatdate(900_000_000, usegmt=True)}, 200),
        ):
            self.assertEqual(self.node.get("/a/x", condition).status, status, condition)
        self.assertEqual(self.origin.count("/a/x"), 1)

    def test_a_client_can_insist_on_the_origin_or_on_the_store(self):
        self.origin.put("/a/x", b"body")
        only_held = {"Cache-Control": "only-if-cached"}
        self.assertEqual(self.node.get("/a/x", only_held).status, 504)
        self.node.get("/a/x")
        self.assertEqual(self.node.get("/a/x", only_held).status, 200)
        self.assertIn(
            "fwd=request", self.node.get("/a/x", {"Cache-Control": "no-cache"}).cache_status
        )

    def serve_by_language(self, gate=None):
        def script(exchange):
            if gate:
                gate.wait(PATIENCE)
            body = exchange.headers.get("Accept-Language", "none").encode()
            exchange.reply(200, body, {"Cache-Control": "max-age=999", "Vary": "Accept-Language"})

        self.origin.scripts["/a/x"] = script

    def test_each_variant_is_held_and_an_unsafe_method_drops_them_all(self):
        self.serve_by_language()
        for hit in (False, True, False):
            for language in ("de", "fr", "en"):
                reply = self.node.get("/a/x", {"Accept-Language": language})
                self.assertEqual((reply.body.decode(), reply.hit), (language, hit))
            if hit:
                self.node.request("DELETE", "/a/x")

    def test_concurrent_misses_each_get_their_own_variant(self):
        gate = threading.Event()
        self.serve_by_language(gate)
        languages = ["de", "fr", "en"] * 4
        clients = [self.node.begin("/a/x", {"Accept-Language": each}) for each in languages]
        gate.set()
        self.assertEqual([finish(client).body.decode() for client in clients], languages)

    def test_a_personal_response_never_reaches_another_client(self):
        for name, header, fields in (
            ("private", "Cookie", {"Cache-Control": "private, max-age=999"}),
            ("no-store", "Cookie", {"Cache-Control": "no-store, max-age=999"}),
            ("sets-cookie", "Cookie", {"Cache-Control": "max-age=999", "Set-Cookie": "a=b"}),
            ("vary-cookie", "Cookie", {"Cache-Control": "max-age=999", "Vary": "Cookie"}),
            ("vary-all", "Cookie", {"Cache-Control": "max-age=999", "Vary": "*"}),
            ("unmarked", "Cookie", {"ETag": '"page"'}),
            ("authorized", "Authorization", {"Cache-Control": "max-age=999"}),
        ):
            gate = threading.Event()

            def script(exchange, header=header, fields=fields, gate=gate):
                gate.wait(PATIENCE)
                exchange.reply(200, exchange.headers.get(header, "nobody").encode(), fields)

            self.origin.scripts[f"/a/{name}"] = script
            users = [f"user{i}" for i in range(6)]
            clients = [self.node.begin(f"/a/{name}", {header: user}) for user in users]
            wait_until(lambda: self.origin.count(f"/a/{name}"))
            gate.set()
            self.assertEqual([finish(client).body.decode() for client in clients], users, name)
            self.assertEqual(self.node.get(f"/a/{name}").body, b"nobody", name)

    def test_a_page_fetched_with_a_cookie_does_not_stand_in_for_a_dead_origin(self):
        self.origin.put("/a/x", b"mine", {"Cache-Control": None})
        self.node.get("/a/x", {"Cookie": "me"})
        self.origin.stop()
        self.assertEqual(self.node.get("/a/x").status, 502)

    def test_a_public_response_is_shared_but_its_cookie_is_not(self):
        self.origin.put(
            "/a/x", b"body", {"Cache-Control": "public, max-age=99", "Set-Cookie": "a=b"}
        )
        first = self.node.get("/a/x", {"Authorization": "Basic eDp5"})
        second = self.node.get("/a/x")
        self.assertEqual((first.headers["Set-Cookie"], second.headers["Set-Cookie"]), ("a=b", None))
        self.assertTrue(second.hit)

    def test_other_methods_pass_through_and_invalidate(self):
        self.origin.put("/a/list", b"list")
        self.origin.put("/a/item", b"item")
        moved = {"Location": self.origin.url + "/a/item"}
        for body in (content(700_000), iter([b"in ", b"chunks"])):
            self.origin.put("/a/list", b"list")
            self.node.get("/a/list"), self.node.get("/a/item")
            self.origin.scripts["/a/list"] = lambda exchange: exchange.reply(201, b"made", moved)
            reply = self.node.request("POST", "/a/list", body=body)
            self.assertEqual((reply.status, reply.body), (201, b"made"))
            self.assertEqual(reply.headers["Location"], "/a/item")
            self.assertEqual(reply.cache_status, "allot; fwd=method")
            sent = body if isinstance(body, bytes) else b"in chunks"
            self.assertTrue(self.origin.requests[-1].body == sent)
            self.assertFalse(self.node.get("/a/list").hit or self.node.get("/a/item").hit)

    def test_a_fetch_that_began_before_a_change_stores_nothing(self):
        gate = threading.Event()

        def script(exchange):
            if exchange.command == "GET":
                gate.wait(PATIENCE)
            exchange.reply(200, b"old", {"Cache-Control": "max-age=999"})

        self.origin.scripts["/a/x"] = script
        early = self.node.begin("/a/x")
        wait_until(lambda: self.origin.count("/a/x"))
        self.node.request("PUT", "/a/x", body=b"new")
        self.origin.put("/a/x", b"new")
        self.assertEqual(self.node.get("/a/x").body, b"new")
        gate.set()
        self.assertEqual(finish(early).body, b"old")
        self.assertEqual(self.node.get("/a/x").body, b"new")

    def test_the_origin_gets_its_own_host_and_no_hop_by_hop_headers(self):
        self.origin.put("/a/x", b"body")
        sent = {
            "Connection": "X-Hop",
            "X-Hop": "1",
            "X-Forwarded-Host": "h",
            "X-Forwarded-For": "h",
        }
        self.node.get("/a/x", {**sent, "Host": "other.example", "X-End": "1"})
        seen = self.origin.requests[0].headers
        self.assertEqual(f"http://{seen['Host']}", self.origin.url)
        self.assertEqual([seen[name] for name in sent], [None, None, None, "127.0.0.1"])
        self.assertEqual(seen["X-End"], "1")

    def test_a_redirect_goes_to_the_client_and_is_not_followed(self):
        other = self.start_origin()
        away = {"Location": other.url + "/x"}
        self.origin.scripts["/a/x"] = lambda exchange: exchange.reply(302, b"", away)
        self.assertEqual(self.node.get("/a/x").headers["Location"], other.url + "/x")
        self.assertEqual(self.node.get(other.url + "/a/y").status, 404)
        self.assertEqual(other.requests, [])

    def test_stale_while_revalidate_answers_at_once_and_refreshes_behind(self):
        self.origin.put("/a/x", b"old", {**STALE, "Cache-Control": "stale-while-revalidate=999"})
        self.node.get("/a/x")
        gate, new = threading.Event(), content(900_000)
        self.origin.scripts["/a/x"] = lambda exchange: (
            gate.wait(PATIENCE),
            exchange.serve(new, {"Cache-Control": "max-age=999", "ETag": '"new"'}),
        )
        self.assertEqual([self.node.get("/a/x").body for _ in range(3)], [b"old"] * 3)
        gate.set()
        only_held = {"Cache-Control": "only-if-cached"}
        wait_until(lambda: self.node.get("/a/x", only_held).body == new)
        self.assertEqual(self.origin.count("/a/x"), 2)

    def test_a_failing_origin_gives_stale_content_only_where_that_is_allowed(self):
        controls = ["stale-if-error=999", "max-age=10", "max-age=10, must-revalidate"]
        for i, control in enumerate(controls):
            self.origin.put(f"/a/{i}", b"old", {**STALE, "Cache-Control": control})
            self.node.get(f"/a/{i}")
            self.origin.scripts[f"/a/{i}"] = lambda exchange: exchange.reply(503)
        self.assertEqual([self.node.get(f"/a/{i}").status for i in range(3)], [200, 503, 503])
        self.origin.stop()
        self.assertEqual([self.node.get(f"/a/{i}").status for i in range(4)], [200, 200, 502, 502])
        self.assertIn("Connection refused", self.node.log())

    def test_an_origin_that_talks_nonsense_gives_a_502_and_is_named(self):
        for answer in (
            b"hello\r\n\r\n",
            b"HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nab",
            b"HTTP/1.1 206 Partial\r\nContent-Length: 1\r\n\r\na",
            b"HTTP/1.1 304 Not Modified\r\n\r\n",
            b"HTTP/1.1 200 OK\r\nX: " + b"a" * 600_000 + b"\r\n\r\n",
        ):
            logged = len(self.node.log())
            self.origin.scripts["/a/x"] = lambda exchange: exchange.wfile.write(answer)
            self.assertEqual(self.node.get("/a/x").status, 502, answer[:60])
            self.assertIn(f"origin {self.origin.url}: ", self.node.log()[logged:], answer[:60])


class Setups(EdgeTest):
    def test_flags_alone_make_each_first_segment_a_directory(self):
        node = self.make_node()
        store = node.folder / "store"
        flags = ["--store", store, "--capacity", "32MiB", "--listen", "127.0.0.1:0"]
        node.start([PROGRAM, *flags, "--origin", self.origin.url])
        for target in ("/images/a/b.png", "/video/c", "/index.html"):
            self.origin.put(target, b"body")
            node.get(target)
        node.stop()
        self.assertEqual(node.directories(), {"images", "video", "root"})

    def test_rules_choose_the_origin_and_directory_by_host_and_prefix(self):
        other = self.start_origin()
        node = self.start_node(
            f'[origin.other]\nurl = "{other.url}/base"\n'
            '[[rule]]\nprefix = "/v/"\ndirectory = "videos"\norigins = "main"\n'
            '[[rule]]\nhost = "b.example"\ndirectory = "b"\norigins = "other"\n'
        )
        self.origin.put("/v/x", b"main")
        other.put("/base/v/x", b"other")
        for _ in range(2):
            self.assertEqual(node.get("/v/x").body, b"main")
            self.assertEqual(node.get("/v/x", {"Host": "B.example:80"}).body, b"other")
        self.assertEqual(node.get("/w/x").status, 404)
        self.assertEqual((len(self.origin.requests), len(other.requests)), (1, 1))
        node.stop()
        self.assertEqual(node.directories(), {"videos", "b"})

    def test_any_live_origin_of_a_rule_serves(self):
        spare = self.start_origin()
        node = self.start_node(
            f'[origin.spare]\nurl = "{spare.url}"\n[[rule]]\norigins = ["main", "spare"]'
        )
        spare.put("/a/1", b"one"), spare.put("/a/2", b"two")
        self.assertEqual(node.get("/a/1").body, b"one")
        self.origin.stop()
        self.assertEqual(node.get("/a/2").body, b"two")

    def test_a_directory_can_redirect_its_misses_and_still_serve_its_hits(self):
        node = self.start_node()
        self.origin.put("/a/held", b"body")
        node.get("/a/held")
        self.assertTrue(node.reload('[directory.a]\non_miss = "redirect"'))
        self.assertTrue(node.get("/a/held").hit)
        miss = node.get("/a/other?q")
        self.assertEqual(
            (miss.status, miss.headers["Location"]), (302, self.origin.url + "/a/other?q")
        )
        self.assertEqual(len(self.origin.requests), 1)

    def test_default_ttl_applies_only_where_the_origin_states_nothing(self):
        node = self.start_node('[defaults]\ndefault_ttl = "1h"')
        self.origin.put("/a/silent", b"body", {"Cache-Control": None})
        self.origin.put("/a/stated", b"body", {"Cache-Control": "max-age=0"})
        hits = [node.get(target).hit for target in ("/a/silent", "/a/stated") * 2]
        self.assertEqual(hits, [False, False, True, False])

    def test_clients_are_limited_by_address_range_or_token(self):
        node = self.start_node(
            'trusted_proxies = "127.0.0.1"\n[directory.near]\nallow = ["10.0.0.0/8"]\n'
            '[directory.paid]\ntokens = ["secret"]'
        )
        self.origin.fallback = lambda exchange: exchange.reply(
            200, b"", {"Cache-Control": "max-age=99"}
        )
        self.assertEqual(node.get("/near/x", {"X-Forwarded-For": "10.1.2.3"}).status, 200)
        self.assertEqual(node.get("/near/x", {"X-Forwarded-For": "10.1.2.3, 11.0.0.1"}).status, 403)
        token = {"Authorization": "Bearer secret"}
        self.assertEqual([node.get("/paid/x", token).hit for _ in range(2)], [False, True])
        self.assertIsNone(self.origin.requests[-1].headers["Authorization"])
        self.assertEqual(node.get("/paid/x", {"Authorization": "Bearer wrong!"}).status, 401)
        for spelling in (
            "/paid/x",
            "//paid/x",
            "/%70aid/x",
            "/paid%2fx",
            "/a/../paid/x",
            "/a/..%2Fpaid/x",
            "/.%2Fpaid/x",
            "/a/%2e%2e/paid/x",
        ):
            self.assertIn(node.get(spelling).status, (400, 401), spelling)

    def test_an_https_origin_needs_a_trusted_certificate_for_its_name(self):
        key, certificate = self.folder / "key.pem", self.folder / "certificate.pem"
        subprocess.run(
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=t "
            "-addext subjectAltName=DNS:localhost".split() + ["-keyout", key, "-out", certificate],
            check=True,
            capture_output=True,
        )
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(certificate, key)
        origin = self.start_origin(tls)
        body = content(700_000)
        origin.fallback = lambda exchange: exchange.reply(200, body)
        trust = f'ca_file = "{certificate}"'
        settings = ""
        for name, host, extra in (
            ("good", "localhost", trust),
            ("untrusted", "localhost", ""),
            ("misnamed", "127.0.0.1", trust),
        ):
            settings += f'[origin.{name}]\nurl = "https://{host}:{origin.port}"\n{extra}\n'
            settings += f'[[rule]]\nprefix = "/{name}/"\norigins = "{name}"\n'
        node = self.start_node(settings, origin=None)
        self.assertTrue(node.get("/good/1").body == node.get("/good/2").body == body)
        self.assertEqual([node.get(t).status for t in ("/untrusted/x", "/misnamed/x")], [502, 502])
        self.assertIn("self-signed certificate", node.log())
        self.assertIn("IP address mismatch", node.log())

    def test_a_silent_origin_gives_a_504_and_a_stalled_one_a_broken_body(self):
        node = self.start_node('[limits]\norigin_timeout = "300ms"')
        gate = threading.Event()
        self.addCleanup(gate.set)
        self.origin.scripts["/a/silent"] = lambda exchange: gate.wait(PATIENCE)
        self.assertEqual(node.get("/a/silent").status, 504)
        self.origin.scripts["/a/stalled"] = lambda exchange: (
            exchange.head(200, {"Content-Length": 10}),
            gate.wait(PATIENCE),
        )
        try:
            self.assertEqual(node.get("/a/stalled").status, 504)
        except http.client.IncompleteRead as broken:
            self.assertEqual(broken.partial, b"")
