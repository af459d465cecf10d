"""Who may receive a response that was made for somebody else."""

import http.client
import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate

from harness import KIB, PATIENCE, EdgeTest, Reply, finish, wait_until

OLD = formatdate(1_000_000_000, usegmt=True)
FRESH = {"Cache-Control": "max-age=999"}
HTTP, HTTPS = {"X-Forwarded-Proto": "http"}, {"X-Forwarded-Proto": "https"}
DEFAULT_TTL = '[defaults]\ndefault_ttl = "1h"\n'


class Sharing(EdgeTest):
    def setUp(self):
        super().setUp()
        self.node = self.start_node(DEFAULT_TTL)

    def echo(self, target, name, fields, status=200):
        """The body is the request's header `name`. Any condition gets a 304."""

        def script(exchange):
            if exchange.headers["If-Modified-Since"] or exchange.headers["If-None-Match"]:
                return exchange.head(304, fields)
            exchange.reply(status, exchange.headers.get(name, "nobody").encode(), fields)

        self.origin.scripts[target] = script
        return target

    def reaches_others(self, target, name):
        self.node.get(target, {name: "ann"})
        others = ({}, {name: "bob"}, {"Cache-Control": "max-stale"})
        return any(self.node.get(target, headers).body == b"ann" for headers in others)

    def test_only_three_directives_lift_the_guard_on_authorization(self):
        for i, (control, surrogate, shared) in enumerate(
            (
                ("max-age=99, public", None, True),
                ("max-age=99, Must-Revalidate", None, True),
                ("s-maxage=99", None, True),
                ("public", "max-age=99", True),
                ("max-age=99, proxy-revalidate", None, False),
                ("max-age=99, public=no", None, False),
                ("max-age=99, must-revalidate=0", None, False),
                ("max-age=99, s-maxage", None, False),
                ("max-age=99, stale-while-revalidate=99, immutable", None, False),
                ("must-revalidate", None, False),
                ("no-store, must-revalidate", "max-age=99", False),
                (None, "max-age=99, public", False),
            )
        ):
            fields = {"Cache-Control": control, "Surrogate-Control": surrogate, "ETag": '"e"'}
            target = self.echo(f"/a/{i}", "Authorization", fields)
            self.assertEqual(self.reaches_others(target, "Authorization"), shared, fields)

    def test_a_page_for_a_cookie_is_shared_only_for_a_stated_lifetime(self):
        for i, (control, status, shared) in enumerate(
            (
                ("max-age=99", 200, True),
                (None, 200, False),
                (None, 404, False),
                ("public", 200, False),
                ("stale-while-revalidate=99", 200, False),
                ("no-cache", 200, False),
                ("max-age=0", 200, False),
            )
        ):
            fields = {"Cache-Control": control, "Last-Modified": OLD}
            target = self.echo(f"/a/{i}", "Cookie", fields, status)
            self.assertEqual(self.reaches_others(target, "Cookie"), shared, (control, status))

    def test_a_page_that_varies_by_cookie_is_kept_for_that_cookie(self):
        target = self.echo("/a/x", "Cookie", {"Vary": "Cookie"})
        self.assertFalse(self.reaches_others(target, "Cookie"))
        self.assertTrue(self.node.get(target, {"Cookie": "ann"}).hit)

    def test_a_setting_shares_despite_cookies_for_as_long_as_it_is_on(self):
        self.assertTrue(self.node.reload(DEFAULT_TTL + "share_despite_cookies = true"))
        self.node.get(self.echo("/a/x", "Cookie", {}), {"Cookie": "ann"})
        self.assertEqual(self.node.get("/a/x").body, b"ann")
        self.assertFalse(
            self.reaches_others(self.echo("/a/y", "Authorization", {}), "Authorization")
        )
        self.assertTrue(self.node.reload(DEFAULT_TTL))
        self.assertEqual(self.node.get("/a/x").body, b"nobody")

    def test_a_304_for_a_cookie_leaves_the_shared_copy_as_it_was(self):
        self.node.get(self.echo("/a/x", "Cookie", {"ETag": '"e"'}))
        self.echo("/a/x", "Cookie", {"ETag": '"e"', "X-User": "ann"})
        reload = self.node.get("/a/x", {"Cookie": "ann", "Cache-Control": "no-cache"})
        self.assertEqual(reload.headers["X-User"], "ann")
        other = self.node.get("/a/x")
        self.assertEqual((other.hit, other.headers["X-User"]), (True, None))

    def test_a_304_cannot_widen_whom_a_page_is_for(self):
        self.echo("/a/x", "Cookie", {**FRESH, "ETag": '"e"', "Vary": "Cookie"})
        self.node.get("/a/x", {"Cookie": "ann"})
        self.echo("/a/x", "Cookie", {**FRESH, "ETag": '"e"', "Vary": "Accept-Encoding"})
        self.node.get("/a/x", {"Cookie": "ann", "Cache-Control": "no-cache"})
        self.assertEqual(self.node.get("/a/x").body, b"nobody")

    def test_each_forwarding_header_is_part_of_the_key(self):
        for name in (
            "X-Forwarded-Proto",
            "X_Forwarded_Proto",
            "X-Forwarded-Port",
            "X-Forwarded-Prefix",
            "X-Forwarded-User",
            "X-Url-Scheme",
            "Front-End-Https",
            "X-HTTP-Method-Override",
            "Surrogate-Capability",
        ):
            target = self.echo(f"/a/{name}", name, FRESH)
            self.assertFalse(self.reaches_others(target, name), name)
            for value in ("ann", "bob"):
                reply = self.node.get(target, {name.upper(): value})
                self.assertEqual((reply.body.decode(), reply.hit), (value, True), name)

    def test_a_variant_is_chosen_by_what_the_origin_would_be_sent(self):
        self.node.get(self.echo("/a/x", "X-Forwarded-Proto", FRESH), HTTPS)
        hidden = {**HTTPS, "Connection": "X-Forwarded-Proto"}
        self.assertEqual(self.node.get("/a/x", hidden).body, b"nobody")

        self.echo("/a/y", "X-Forwarded-For", {**FRESH, "Vary": "X-Forwarded-For"})
        self.node.reload('trusted_proxies = "127.0.0.1"')
        self.node.get("/a/y", {"X-Forwarded-For": "10.0.0.1"})
        self.node.reload("")
        self.assertEqual(self.node.get("/a/y", {"X-Forwarded-For": "10.0.0.1"}).body, b"127.0.0.1")

    def test_both_schemes_keep_their_variants_and_lose_them_together(self):
        def script(exchange):
            if exchange.headers["X-Forwarded-Proto"] != "https":
                return exchange.reply(301, b"moved", {"Location": "https://site.example/a/x"})
            language = exchange.headers.get("Accept-Language", "").encode()
            exchange.reply(200, language, {"Vary": "Accept-Language"})

        self.origin.scripts["/a/x"] = script
        clients = [(HTTP, "moved")]
        clients += [({**HTTPS, "Accept-Language": each}, each) for each in ("de", "fr", "en")]
        for drop in (
            lambda: self.node.request("DELETE", "/a/x", HTTPS),
            lambda: self.node.admin("POST", "/purge", {"names": ["/a/x"]}),
            lambda: None,
        ):
            for hit in (False, True):
                for headers, body in clients:
                    reply = self.node.get("/a/x", headers)
                    self.assertEqual((reply.body.decode(), reply.hit), (body, hit))
            drop()

    def test_clients_that_wait_for_one_fetch_each_get_their_own(self):
        for name, fields in (
            ("Cookie", {}),
            ("X-Forwarded-Proto", FRESH),
            ("Authorization", {"Cache-Control": "max-age=99, proxy-revalidate"}),
        ):
            gate, target = threading.Event(), self.echo(f"/a/{name}", name, fields)
            answer = self.origin.scripts[target]
            self.origin.scripts[target] = lambda exchange: (gate.wait(PATIENCE), answer(exchange))
            users = [f"user{i}" for i in range(6)]
            clients = [self.node.begin(target, {name: user}) for user in users]
            wait_until(lambda: self.origin.count(target))
            gate.set()
            self.assertEqual([finish(client).body.decode() for client in clients], users, name)


SIGNED = ("Authorization", "Cookie", "X-Forwarded-Proto", "X-Forwarded-Port", "Accept-Language")
LIFETIMES = ("max-age=999", "max-age=0", "s-maxage=999", "no-cache")
MODIFIERS = (
    *("public", "must-revalidate", "proxy-revalidate") * 2,
    *("private", "no-store", "stale-while-revalidate=999", "stale-if-error=999", "immutable"),
)
HOSTS = ("one.example", "two.example")


class Page:
    """Random response headers, and what they allow. Its validators are the same for all users.
    The redirects that lead to it each have random headers of their own."""

    def __init__(self, rng, redirects=0):
        def maybe(value, chance):
            return value if rng.random() < chance else None

        self.control = rng.sample(LIFETIMES, rng.randrange(2))
        self.control += rng.sample(MODIFIERS, rng.randrange(3))
        self.vary = rng.sample(SIGNED, rng.choice((0, 0, 1, 2)))
        self.size = rng.choice((0, 0, 0, 300 * KIB))
        self.sets_cookie = rng.random() < 0.15
        self.fields = {
            "Cache-Control": ", ".join(self.control) or None,
            "Vary": ", ".join(self.vary) or None,
            "Surrogate-Control": maybe("max-age=999", 0.1),
            "Age": maybe(1500, 0.2),
            "ETag": maybe('"same"', 0.4),
            "Last-Modified": maybe(OLD, 0.6),
        }
        self.redirects = [Page(rng) for _ in range(redirects)]

    def allows(self, maker, receiver):
        """Whether the body made for one request may answer another."""
        # The node keeps what a chain yields for a cookie to that cookie.
        by_cookie = bool(self.redirects) and maker.get("Cookie") == receiver.get("Cookie")
        hops = *self.redirects, self
        return all(hop.hop_allows(maker, receiver, by_cookie) for hop in hops)

    def needs_asking(self):
        """Whether a hop is stale on arrival, and may not be served so."""
        return any(hop.fields["Surrogate-Control"] is None and (
            "no-cache" in hop.control or {"max-age=0", "must-revalidate"} <= set(hop.control)
        ) for hop in (*self.redirects, self))

    def hop_allows(self, maker, receiver, by_cookie):
        control, surrogate = set(self.control), self.fields["Surrogate-Control"]
        keyed = ("Host", "X-Forwarded-Proto", "X-Forwarded-Port", *self.vary)
        if any(maker.get(name) != receiver.get(name) for name in keyed):
            return False
        if "private" in control or ("no-store" in control and not surrogate):
            return False
        if "Authorization" in maker and not control & {"public", "must-revalidate", "s-maxage=999"}:
            return False
        if self.sets_cookie and not control & {"public", "s-maxage=999"}:
            return False
        stated = surrogate or control & set(LIFETIMES)
        return bool("Cookie" not in maker or "Cookie" in self.vary or by_cookie or stated)


def random_request(rng, user):
    options = {
        "Host": HOSTS,
        "Authorization": (None, None, f"Basic {user}"),
        "Cookie": (None, f"user={user}"),
        "X-Forwarded-Proto": (None, "http", "https", "https", "https"),
        "X-Forwarded-Port": (None,) * 9 + ("8443",),
        "X-Forwarded-Host": (None, f"{user}.example"),
        "Accept-Language": (None, "de"),
        "Cache-Control": (None,) * 6 + ("no-cache", "max-age=0", "max-stale", "stale-if-error=999"),
        "Range": (None,) * 5 + ("bytes=0-999", "bytes=200000-"),
        "X-Fail": (None,) * 9 + ("yes",),
    }
    chosen = {name: rng.choice(values) for name, values in options.items()}
    return {name: value for name, value in chosen.items() if value}


class ManyUsers(EdgeTest):
    """The origin signs each body with the number of the request that it was made for."""

    def answer(self, exchange):
        path, _, hop = exchange.path.partition("?hop=")
        site, _, target = path[1:].partition("/")
        page, asked = self.pages["/" + target], exchange.headers
        number = int(asked["X-Number"])
        seen = {name: asked[name] for name in SIGNED if name in asked}
        self.made_for[number] = {**seen, "Host": site}
        hop = int(hop or 0)
        step = (*page.redirects, page)[hop]
        fields = {**step.fields, "Set-Cookie": f"for={number}" if step.sets_cookie else None}
        if asked["X-Fail"] and not page.size:
            return exchange.reply(503)
        if step is not page:
            status = (301, 302, 307)[number % 3]
            return exchange.reply(status, b"", {**fields, "Location": f"{path}?hop={hop + 1}"})
        if asked["If-None-Match"] or asked["If-Modified-Since"]:
            return exchange.head(304, fields)
        exchange.serve(b"%07d " % number * (1 + page.size // 8), fields)

    def visit(self, node, user, requests):
        """Counts the answers that were made for another request, by their number of redirects."""
        shared = Counter()
        for number, method, target, headers in requests:
            page = self.pages[target]
            try:
                reply = node.request(method, target, {**headers, "X-Number": number})
            except http.client.IncompleteRead as cut:
                # A large body is cut short if another user's version replaces it on its way out.
                reply = Reply(200, http.client.HTTPMessage(), cut.partial.rpartition(b" ")[0])
            self.assertIn(reply.status, (200, 206, 416, 503), (target, headers))
            self.assertIn(reply.headers["Set-Cookie"], (None, f"for={number}"))
            self.assertFalse(reply.hit and page.needs_asking(), (target, headers))
            # A body that is resumed under the same ETag can change within a signature.
            words = Counter(map(int, reply.body.split()))
            signatures = {word for word, count in words.items() if count > 1 or len(words) == 1}
            for signature in signatures - {number}:
                maker = self.made_for[signature]
                story = f"{user} sent {headers}, and got the body for {maker}"
                hops = [hop.fields for hop in (*page.redirects, page)]
                self.assertTrue(page.allows(maker, headers), (story, hops))
                shared[len(page.redirects)] += 1
        return shared

    def test_nobody_receives_anothers_body_unless_the_origin_allowed_it(self):
        settings = '[directory.timed]\ndefault_ttl = "1h"\n'
        for i, host in enumerate(HOSTS):
            settings += f'[origin.o{i}]\nurl = "{self.origin.url}/{host}"\n'
            settings += f'[[rule]]\nhost = "{host}"\norigins = "o{i}"\nfollow_redirects = 3\n'
        node = self.start_node('trusted_proxies = "127.0.0.1"\n' + settings, origin=None)
        rng = random.Random(1)
        self.pages = {f"/{rng.choice(('timed', 'guessed'))}/{i}": Page(rng, redirects)
                      for i, redirects in enumerate([0] * 80 + [1, 1, 2, 3] * 15)}
        self.made_for, self.origin.fallback = {}, self.answer

        # All go through the pages in one order, so that their fetches overlap.
        users = {user: [] for user in ("ann", "bob", "cyd", "dee")}
        visits = [(target, user) for target in self.pages for user in users for _ in range(6)]
        for number, (target, user) in enumerate(visits):
            method = rng.choice(("GET",) * 9 + ("HEAD",))
            users[user].append((number, method, target, random_request(rng, user)))
        with ThreadPoolExecutor(len(users)) as pool:
            counts = pool.map(lambda user: self.visit(node, user, users[user]), users)
            shared = sum(counts, Counter())
        self.assertGreater(shared[0], 150, "a cache that shares nothing would pass too")
        self.assertGreater(shared.total() - shared[0], 20, "so would one that stores no chain")
