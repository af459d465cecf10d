"""How clients reach the right node: by redirects, or through HAProxy."""

from urllib.parse import urlsplit

from fleet_harness import FleetTest, healthy, needs, status
from harness import begin, content, finish, wait_until
from services import Haproxy, reserve_port

STEERED = {"shared": "steer = true", "top": 'trusted_proxies = "127.0.0.1"'}


class Redirects(FleetTest):
    def setUp(self):
        super().setUp()
        self.origin.put("/site/page", b"page")

    def server_of(self, node, client, target="/site/page?x=1"):
        """Follows at most one redirect, and returns the port that served."""
        headers = {"X-Forwarded-For": client}
        reply, port = node.get(target, headers), node.port
        if reply.status == 307:
            url = urlsplit(reply.headers["Location"])
            port = url.port
            reply = finish(begin(port, "GET", f"{url.path}?{url.query}", headers))
        self.assertEqual((reply.status, reply.body), (200, b"page"))
        return port

    def test_clients_go_by_range_and_preference_but_not_to_a_captive_or_dead_node(self):
        plain, preferred, captive = nodes = self.form(
            self.member("plain", **STEERED),
            self.member("preferred", 'preference = 5\nlease = "10m"', **STEERED),
            self.member("captive", 'preference = 9\ncaptive = true\nranges = "10.1.0.0/16"',
                        **STEERED))
        for node in nodes:
            self.assertEqual(self.server_of(node, "10.1.2.3"), captive.port)
            self.assertEqual(self.server_of(node, "10.2.2.3"), preferred.port)
        self.assertEqual({seen.target for seen in self.origin.requests}, {"/site/page?x=1"})

        foreign = {"X-Forwarded-For": "10.2.2.3"}
        self.assertEqual(captive.get("/site/page?allot-steered=", foreign).status, 403)
        self.assertEqual(plain.get("/site/page?allot-steered=", foreign).status, 200)
        self.assertEqual(plain.get("/site/page", {"Authorization": "Basic YTpi"}).status, 200)
        self.assertEqual(plain.request("POST", "/site/page", foreign, b"").status, 200)

        preferred.kill()
        wait_until(lambda: plain.get("/site/page", foreign).status == 200)
        self.assertIn("preferred", healthy(plain))
        plain.stop()
        wait_until(lambda: captive.get("/site/page", foreign).status == 403, "a refusal")

    def test_clients_go_to_the_holder_unless_it_is_full(self):
        limited = {**STEERED, "top": STEERED["top"] + "\n[limits]\nconnections = 100"}
        a, b = nodes = self.form(self.member("a", **limited), self.member("b", **STEERED))
        self.assertEqual(self.server_of(a, "10.0.0.1"), a.port)
        self.settle(a, nodes)
        self.assertEqual(self.server_of(b, "10.0.0.1"), a.port)
        for _ in range(90):
            self.enterContext(a.connect())
        wait_until(lambda: all(status(node)["members"][0]["load"] >= 0.9 for node in nodes))
        self.assertEqual([self.server_of(node, "10.0.0.1") for node in nodes], [b.port] * 2)

    def test_settings_of_one_node_are_shared_and_reload(self):
        a, = self.fleet("a")
        b = self.start_node(self.settings("b").split("[fleet.shared]")[0], name="b")
        self.form(a, b)
        self.assertEqual(self.server_of(b, "10.0.0.1"), b.port)
        self.assertTrue(a.reload(self.settings("a", "preference = 1", shared="steer = true")))
        wait_until(lambda: self.server_of(b, "10.0.0.1") == a.port, "the new settings")
        self.assertFalse(a.reload(self.settings("renamed")))
        self.assertIn("need a restart", a.log())


@needs("haproxy")
class ConsistentHashing(FleetTest):
    def balancer(self, node, authority=""):
        port = reserve_port()
        configuration = node.admin("GET", f"/fleet/haproxy.cfg?bind=127.0.0.1:{port}").body
        text = configuration.decode().replace("@system-ca", str(authority))
        text = text.replace(" localhost:", " 127.0.0.1:")  # The name may stand for ::1 first.
        haproxy = Haproxy(self.folder / f"haproxy-{port}", text, port)
        self.addCleanup(haproxy.kill)
        haproxy.start()
        return port

    def servers(self, port, nodes):
        """Fetches every object through HAProxy, and returns which node then holds each."""
        found = {}
        for target, body in self.objects.items():
            reply = finish(begin(port, "GET", target))
            self.assertEqual((reply.status, reply.body), (200, body))
            only_held = {"Cache-Control": "only-if-cached"}
            found[target] = {node for node in nodes if node.get(target, only_held).status == 200}
        return found

    def test_it_takes_any_head_that_a_node_takes(self):
        (node,) = self.fleet("a")
        self.origin.put("/d/x", b"body")
        node.get("/d/x")
        headers = {f"Header-{n}": "x" * 110 for n in range(240)}
        self.assertEqual(finish(begin(self.balancer(node), "GET", "/d/x", headers)).body, b"body")

    def test_it_checks_the_name_in_a_nodes_certificate(self):
        self.origin.put("/d/x", b"body")
        for name, expected in ("localhost", 200), ("other.test", 503):
            port = reserve_port()
            node = self.member(name, f'url = "https://localhost:{port}"\nprefix = "/{name}"',
                               top=f'tls_listen = "127.0.0.1:{port}"\n' + self.certify(name))
            self.form(node)
            balancer = self.balancer(node, self.folder / f"{name}.pem")
            self.assertEqual(finish(begin(balancer, "GET", "/d/x")).status, expected)

    def test_each_url_has_one_node_and_only_the_share_of_a_dead_or_new_node_moves(self):
        captive = self.member("captive", 'captive = true\nranges = "127.0.0.1"')
        a, b, c = nodes = self.fleet()
        self.form(captive, *nodes)
        self.objects = {f"/site/{n}": self.origin.put(f"/site/{n}", content(2000, n))
                        for n in range(80)}
        port = self.balancer(a)
        first = self.servers(port, [captive, *nodes])
        self.assertEqual({len(holders) for holders in first.values()}, {1})
        self.assertEqual(set.union(*first.values()), set(nodes))
        self.assertEqual(finish(begin(port, "POST", "/_allot/peer")).status, 403)

        newcomer = self.member("ab")
        self.form(*nodes, newcomer)
        joined = self.servers(self.balancer(b), [*nodes, newcomer])
        self.assertEqual({url: holders - {newcomer} for url, holders in joined.items()}, first)
        self.assertIn(sum(newcomer in holders for holders in joined.values()), range(8, 36))
        self.assertEqual(len(self.origin.requests), len(self.objects))

        c.kill()
        for target, holders in self.servers(port, [a, b]).items():
            if first[target] != {c}:
                self.assertEqual(holders, first[target])
