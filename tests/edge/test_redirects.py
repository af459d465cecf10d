"""What a followed chain of redirects yields is bound by every hop."""

import itertools

from harness import KIB, EdgeTest, content

YEAR = {"Cache-Control": "public, max-age=31536000"}
OLD = "Sun, 09 Sep 2001 01:46:40 GMT"
ANN = {"Authorization": "Bearer ann"}


def control(text, **more):
    return {"Cache-Control": text, **more}


def directives(reply, name="Cache-Control"):
    return set(reply.headers.get(name, "").split(", "))


class Redirects(EdgeTest):
    def setUp(self):
        super().setUp()
        self.node = self.start_node(
            '[[rule]]\nfollow_redirects = 3\nttl_by_status = {303 = "7s"}\n'
            '[[rule]]\nprefix = "/passed/"\nfollow_redirects = 3\nbypass = true\n')
        self.numbers = itertools.count()

    def redirect(self, source, target, fields=None, status=302):
        self.origin.scripts[source] = lambda x: x.reply(
            status, b"", {"Location": target, **(fields or {})})

    def chain(self, *hops, directory="d"):
        """The last hop is the file. Returns the first hop's name."""
        names = [f"/{directory}/{next(self.numbers)}" for _ in hops]
        for source, target, fields in zip(names, names[1:], hops):
            self.redirect(source, target, fields)
        self.origin.put(names[-1], b"body", {"Cache-Control": None, **hops[-1]})
        return names[0]

    def chains_with(self, fields, others=YEAR, **options):
        for place in range(3):
            yield self.chain(*(fields if i == place else others for i in range(3)), **options)

    def test_any_hop_can_keep_the_result_from_others(self):
        for fields, request, shared in (
            (YEAR, ANN, True),
            (control("s-maxage=99"), ANN, True),
            (control("max-age=99"), {}, True),
            (control("max-age=99"), ANN, False),
            (control("must-revalidate", **{"Last-Modified": OLD}), ANN, False),
            ({}, ANN, False),
            (control("no-store"), {}, False),
            (control("private, max-age=99"), {}, False),
            (control("no-cache"), {}, False),
            (control("max-age=99", Age=100), {}, False),
            ({"Expires": OLD}, {}, False),
            (control("max-age=99", Vary="*"), {}, False),
            (control("max-age=99", Vary="X-User"), {"X-User": "ann"}, False),
            (control("max-age=99", **{"Set-Cookie": "a=b"}), {}, False),
            ({**YEAR, "Set-Cookie": "a=b"}, {}, True),
            ({**YEAR, "CDN-Cache-Control": "no-store"}, {}, False),
            ({**YEAR, "Surrogate-Control": "no-store"}, {}, False),
            (control("no-store", **{"CDN-Cache-Control": "max-age=99"}), {}, True),
            ({"Last-Modified": OLD}, {"Cookie": "ann"}, False),
        ):
            for name in self.chains_with(fields):
                self.assertEqual(self.node.get(name, request).body, b"body")
                self.assertEqual(self.node.get(name).hit, shared, (name, fields, request))

    def test_a_rule_edits_every_hop_but_lets_no_cookies_result_reach_others(self):
        self.node.reload('[[rule]]\nfollow_redirects = 1\nstrip_response_headers = "Vary"\n'
                         'set_response_headers = {Cache-Control = "max-age=99"}')
        name = self.chain(control("no-store", Vary="*"), {})
        self.node.get(name, {"Cookie": "ann"})
        self.assertEqual([self.node.get(name).hit for _ in range(2)], [False, True])

    def test_the_node_and_its_clients_keep_the_shortest_lifetime(self):
        for fields in control("max-age=60"), control("max-age=1060", Age=1000):
            for directory in "d", "passed":
                for name in self.chains_with(fields, directory=directory):
                    for reply in self.node.get(name), self.node.get(name):
                        told = max(int(each[8:]) for each in directives(reply) if "max-age" in each)
                        self.assertIn(told - int(reply.headers.get("Age", 0)), range(1, 61))
                    fresh = [self.node.get(name, control(f"min-fresh={left}")).hit
                             for left in (1, 61)]
                    self.assertEqual(fresh, [directory == "d", False], (name, fields))

    def test_caches_further_on_are_told_the_limits(self):
        final = {**YEAR, "CDN-Cache-Control": "max-age=999", "Expires": OLD}
        for directory in "d", "passed":
            for fields, request, told in (
                (control("no-store"), {}, "no-store"),
                ({}, ANN, "private"),
                ({"Surrogate-Control": "max-age=5"}, {}, "max-age=5"),
            ):
                reply = self.node.get(self.chain(fields, final, directory=directory), request)
                self.assertIn(told, directives(reply) & directives(reply, "CDN-Cache-Control"))
                self.assertIsNone(reply.headers["Expires"])

    def test_a_redirect_without_a_lifetime_has_that_of_the_settings_or_sets_no_limit(self):
        self.origin.put("/d/file", b"body", YEAR)
        for status, told in (303, "max-age=7"), (307, "max-age=31536000"):
            self.redirect(f"/d/by{status}", "/d/file", status=status)
            self.assertIn(told, directives(self.node.get(f"/d/by{status}")))

    def test_a_redirects_lifetime_does_not_lengthen_a_guess_or_make_an_error_storable(self):
        name = self.chain(YEAR, {"Last-Modified": OLD})
        self.assertIn("max-age=86400", directives(self.node.get(name)))
        self.redirect("/d/refused", "/d/403", YEAR)
        self.origin.scripts["/d/403"] = lambda x: x.reply(403)
        self.assertEqual([self.node.get("/d/refused").hit for _ in range(2)], [False, False])

    def test_a_stale_copy_stands_in_only_while_every_hop_allows_it(self):
        lenient = control("max-age=10, stale-if-error=999, stale-while-revalidate=999", Age=100)
        cases = [(name, allowed) for text, allowed in (
            ("max-age=10, stale-if-error=999", True),
            ("max-age=10, stale-if-error=50, stale-while-revalidate=50", False),
            ("max-age=10, must-revalidate", False),
            ("s-maxage=10", False),
            ("no-cache", False),
        ) for name in self.chains_with(control(text, Age=100), lenient)]
        for name, _ in cases:
            self.node.get(name)
        self.origin.stop()
        for name, allowed in cases:
            self.assertEqual(self.node.get(name).status, 200 if allowed else 502, name)

    def test_a_purge_of_any_hops_tag_reaches_the_copy_also_after_a_304(self):
        name = self.chain({"Surrogate-Key": "a"}, {"Cache-Tag": "b"}, {**YEAR, "Cache-Tag": "c"})
        for tag in "abc":
            self.node.get(name)
            self.assertIn("fwd-status=304", self.node.get(name, control("no-cache")).cache_status)
            self.assertTrue(self.node.get(name).hit)
            self.node.admin("POST", "/purge", {"tags": [tag]})
            self.assertFalse(self.node.get(name).hit, tag)

    def test_a_304_renews_the_copy_under_the_redirects_present_directives(self):
        self.origin.scripts["/d/file"] = lambda x: (
            x.head(304, {"ETag": '"e"'}) if x.headers["If-None-Match"]
            else x.reply(200, b"body", control("max-age=500", ETag='"e"')))
        for signature, (text, told) in enumerate((
            ("max-age=5", "max-age=5"), ("max-age=999", "max-age=500"), ("no-store", "no-store")
        )):
            self.redirect("/d/x", f"/d/file?signature={signature}", control(text))
            reply = self.node.get("/d/x", control("no-cache"))
            self.assertIn(told, directives(reply))
            self.assertEqual("fwd-status=304" in reply.cache_status, signature > 0)
        self.assertFalse(self.node.get("/d/x").hit)

    def test_a_304_from_another_url_renews_nothing(self):
        def script(exchange):
            if exchange.headers["If-None-Match"] or exchange.headers["If-Modified-Since"]:
                return exchange.head(304, fields)
            exchange.reply(200, exchange.path.encode(), fields)

        self.origin.fallback = script
        for fields, targets in (({"ETag": '"same"'}, ("/d/v1", "/d/v2")),
                                ({"Last-Modified": OLD}, ("/d/file?v=1", "/d/file?v=2"))):
            for target in targets:
                self.redirect("/d/latest", target)
                reply = self.node.get("/d/latest", control("no-cache"))
                self.assertEqual(reply.body.decode(), target)

    def test_parts_are_joined_across_signatures_and_not_across_paths(self):
        first, second = (self.origin.put(f"/d/v{i}", content(900 * KIB, i), {"ETag": '"same"'})
                         for i in (1, 2))
        for name, later, body in ("/d/a", "/d/v1?sig=2", first), ("/d/b", "/d/v2", second):
            self.redirect(name, "/d/v1?sig=1")
            self.node.get(name, {"Range": "bytes=0-99"})
            self.redirect(name, later)
            reply = self.node.get(name, {"Range": "bytes=500000-"})
            self.assertTrue(reply.body == body[500000:] and self.node.get(name).body == body, name)
            self.assertEqual("fwd=partial" in reply.cache_status, body is first)
