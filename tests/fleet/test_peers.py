"""Copies pass between real nodes, and only between members."""

import base64
import hashlib
import hmac
import json
import signal
import struct

from fleet_harness import SECRET, FleetTest, from_peer, healthy, status
from harness import KIB, MIB, content, wait_until
from services import reserve_port


def seal(secret, context, body):
    key = hmac.digest(secret.encode(), context.encode(), hashlib.sha256)
    return hmac.new(key, body, hashlib.sha256).hexdigest().encode() + b" " + body


class Peers(FleetTest):
    def test_a_node_lends_no_copy_that_it_takes_for_purged(self):
        a, b = nodes = self.fleet("ab")
        self.spread("/site/page", b"old", [a], nodes)
        a.stop()
        (a.folder / "store/purges.lmdb").unlink()
        self.form(a.start(), b)
        self.spread("/site/other", b"other", [a], nodes)
        self.origin.put("/site/page", b"new")
        self.assertTrue(from_peer(b.get("/site/other")))
        self.assertEqual(b.get("/site/page").body, b"new")

    def test_miss_is_fetched_from_a_peer_with_its_headers_and_then_held(self):
        a, b, c = nodes = self.fleet()
        body = self.spread("/site/page", content(10 * KIB), [a], nodes, {"Age": 100, "X-Own": "1"})
        reply = b.get("/site/page")
        self.assertTrue(from_peer(reply), reply.cache_status)
        self.assertEqual((reply.body, reply.headers["X-Own"]), (body, "1"))
        self.assertGreaterEqual(int(reply.headers["Age"]), 100)
        self.assertTrue(b.get("/site/page").hit)

        film = self.spread("/site/film", content(6 * MIB), [a, b], nodes)
        part = c.get("/site/film", {"Range": "bytes=1000000-2000000"})
        self.assertEqual(part.body, film[1000000:2000001])
        self.assertEqual(c.get("/site/film").body, film)
        self.assertEqual([self.origin.count(f"/site/{name}") for name in ("page", "film")], [1, 1])
        wait_until(lambda: not any(status(node)["loans"] for node in nodes), "the loans to end")

        page = c.admin("GET", "/").body.decode()
        for node in nodes:
            self.assertIn(node.url, page)
        self.assertEqual(c.admin("GET", "/fleet", token=None).status, 401)

    def test_peer_gives_no_stale_copy_and_no_other_variant(self):
        a, b = nodes = self.fleet("ab")
        self.spread("/site/stale", b"old", [a], nodes, {"Cache-Control": "max-age=0"})
        self.origin.put("/site/stale", b"new")
        self.assertEqual(b.get("/site/stale").body, b"new")
        self.spread("/site/varied", b"any", [a], nodes, {"Vary": "Accept-Language"})
        self.origin.put("/site/varied", b"french", {"Vary": "Accept-Language"})
        self.assertEqual(b.get("/site/varied", {"Accept-Language": "fr"}).body, b"french")
        self.spread("/site/scheme", b"plain", [a], nodes)
        self.origin.put("/site/scheme", b"secure")
        self.assertEqual(b.get("/site/scheme", {"X-Forwarded-Proto": "https"}).body, b"secure")

    def test_frozen_or_dead_peer_gives_way_to_the_origin(self):
        a, b, c = nodes = self.fleet(fleet='lease = "60s"', shared='peer_timeout = "1s"')
        body = self.spread("/site/page", content(KIB), [a], nodes)
        a.process.send_signal(signal.SIGSTOP)
        self.assertEqual(b.get("/site/page").body, body)
        self.assertEqual(self.origin.count("/site/page"), 2)
        a.kill()
        self.assertEqual(c.get("/site/page").body, body)

    def test_origin_sends_the_rest_when_a_peer_stalls_midway(self):
        relay = self.relay(reserve_port())
        shared = 'peer_timeout = "2s"'
        a = self.member("a", f'url = "{relay.url}"', relay.port, shared=shared)
        a, b = nodes = self.form(a, self.member("b", shared=shared))
        film = self.spread("/site/film", content(4 * MIB), [a], nodes)
        relay.allowance = MIB
        reply = b.get("/site/film")
        self.assertTrue(from_peer(reply))
        self.assertEqual(reply.body, film)
        self.assertRegex(self.origin.seen("/site/film")[1].headers["Range"], "bytes=[1-9]")

    def test_without_the_secret_nobody_joins_reads_plants_or_purges(self):
        a, b = nodes = self.fleet("ab")
        self.spread("/site/page", b"right", [a], nodes)
        stranger = self.member("stranger", secret="a guess at the secret")
        wait_until(lambda: "has another secret" in stranger.log(), "the refusal")
        self.assertEqual(stranger.admin("POST", "/purge", {"directory": "site"}).status, 503)

        record = status(a)["members"][0]
        ping = struct.pack("<QQQ", int(record["id"]), 1, 1)
        for secret, answer in (SECRET, 200), ("a guess at the secret", 403):
            request = seal(secret, "peer request", ping)
            self.assertEqual(a.request("POST", "/_allot/peer", body=request).status, answer)
        self.assertEqual(a.request("POST", "/_allot/peer", body=ping).status, 403)

        key = "/allot/state/members/0000000000000001"
        forged = json.dumps({**record, "name": "stranger", "id": "1"}).encode()
        self.etcdctl("put", key, seal("a guess at the secret", f"etcd {key}", forged))
        listed = json.loads(self.etcdctl("get", "--prefix", "/allot/state/members/", "-w", "json"))
        self.etcdctl("put", key[:-1] + "2", base64.b64decode(listed["kvs"][-1]["value"]))
        self.etcdctl("put", "/allot/changes/0000000000000000", "e")
        self.form(a, b, self.member("c"))
        self.assertEqual(len(status(a)["members"]), 3)
        self.assertTrue(a.get("/site/page").hit)

    def test_node_leaves_at_once_when_stopped_and_with_its_lease_when_killed(self):
        a, b, c = self.form(self.member("a"), self.member("b", 'lease = "10m"'),
                            self.member("c", 'lease = "2s"'))
        b.stop()
        c.kill()
        wait_until(lambda: len(status(a)["members"]) == 1, "both to go")
        self.assertEqual(healthy(a), {"a"})

    def test_two_nodes_under_one_name_are_reported(self):
        a, = self.fleet("a")
        self.start_node(self.settings("a"), name="twin")
        wait_until(lambda: "under this one's name" in a.log(), "the report")
        self.assertEqual(len(status(a)["members"]), 1)
