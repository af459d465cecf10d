"""Notices and purges reach every node, whatever happens to it or to etcd."""

import itertools
import json
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor

from admin.control import OTHER_TOKEN, origin_table, rule
from fleet_harness import FleetTest, from_peer, healthy, status
from harness import ORIGIN_TOKEN, finish, wait_until
from services import reserve_port

SHORT_LEASE = 'lease = "2s"'


class ChangeTest(FleetTest):
    def hold(self, nodes, *targets):
        for target in targets:
            self.origin.put(target, b"old")
            for node in nodes:
                wait_until(lambda: node.get(target).hit, "a hit")
            self.origin.put(target, b"new")

    def purge(self, node, target):
        wait_until(lambda: node.admin("POST", "/purge", {"names": [target]}).status == 200)


class LargeChange(ChangeTest):
    def test_purge_of_several_megabytes_reaches_a_node_that_was_away(self):
        a, b = self.fleet("ab")
        self.hold([b], "/large/last", "/site/kept")
        b.stop()
        names = [f"/large/{number}/{'x' * 2000}" for number in range(3000)] + ["/large/last"]
        self.assertEqual(a.admin("POST", "/purge", {"names": names}).status, 200)
        self.form(a, b.start())
        self.assertEqual(b.get("/large/last").body, b"new")
        self.assertEqual(b.get("/site/kept").body, b"old")


class Outages(ChangeTest):
    def test_purges_notices_and_unsafe_methods_reach_every_node(self):
        a, b, c = nodes = self.fleet()
        self.hold(nodes, "/site/purged", "/site/updated", "/site/posted", "/other/page")
        self.hold(nodes, "/site/kept", "/site/under/page")
        for target, change in {
            "/site/under/page": lambda: a.admin("POST", "/purge", {"prefixes": ["/site/under/"]}),
            "/site/purged": lambda: a.admin("POST", "/purge", {"names": ["/site/purged"]}),
            "/other/page": lambda: a.admin("POST", "/purge", {"directory": "other"}),
            "/site/updated": lambda: a.admin(
                "POST", "/notices", [{"name": "/site/updated", "size": 3}], ORIGIN_TOKEN),
            "/site/posted": lambda: a.request("POST", "/site/posted", body=b""),
        }.items():
            self.assertEqual(change().status, 200)
            self.assertEqual(a.get(target).body, b"new")
            for node in b, c:
                wait_until(lambda: node.get(target).body == b"new", f"{target} to go")
        self.assertEqual([node.get("/site/kept").body for node in nodes], [b"old"] * 3)

    def test_origins_purge_of_a_shared_directory_spares_the_other_origin_on_every_node(self):
        rules = (rule("/site/", "both", "main") + rule("/shop/", "both", "shop")
                 + origin_table("shop", self.origin, token=OTHER_TOKEN))
        a, b = nodes = self.fleet("ab", top=rules)
        self.hold(nodes, "/site/page", "/shop/page")
        self.assertEqual(a.admin("POST", "/purge", {"directory": "both"}, ORIGIN_TOKEN).status, 200)
        wait_until(lambda: b.get("/site/page").body == b"new", "the purge to arrive")
        self.assertEqual([node.get("/shop/page").body for node in nodes], [b"old"] * 2)

    def test_node_that_was_killed_during_a_purge_never_serves_the_object(self):
        a, b = nodes = self.fleet("ab")
        self.hold(nodes, "/site/purged", "/site/kept")
        b.stop()
        self.form(a, b.start())
        b.kill()
        self.purge(a, "/site/purged")
        self.compact()
        self.etcd.kill()
        self.assertEqual(b.start().get("/site/purged").body, b"new")
        self.etcd.start()
        self.form(a, b)
        self.assertEqual(b.get("/site/purged").body, b"new")
        self.assertTrue(b.get("/site/kept").hit)

    def test_changes_sent_to_several_nodes_at_once_all_reach_one_that_was_away(self):
        a, b, c = self.fleet()
        targets = [f"/site/{number}" for number in range(24)]
        self.hold([c], *targets, "/site/kept")
        c.stop()
        with ThreadPoolExecutor(8) as senders:
            list(senders.map(self.purge, itertools.cycle([a, b]), targets))
        self.form(a, b, c.start())
        self.assertEqual({c.get(target).body for target in targets}, {b"new"})
        self.assertEqual(c.get("/site/kept").body, b"old")

    def test_node_that_was_frozen_during_a_purge_never_serves_the_object(self):
        a, b = nodes = self.form(self.member("a"), self.member("b", SHORT_LEASE))
        self.hold(nodes, "/site/purged", "/site/kept")
        b.process.send_signal(signal.SIGSTOP)
        self.addCleanup(b.process.send_signal, signal.SIGCONT)
        wait_until(lambda: healthy(a) == {"a"}, "its lease to run out")
        self.purge(a, "/site/purged")
        waiting = b.begin("/site/purged")
        b.process.send_signal(signal.SIGCONT)
        self.assertEqual(finish(waiting).body, b"new")
        self.form(a, b)
        self.assertEqual(b.get("/site/kept").body, b"old")

    def test_node_cut_off_from_etcd_learns_of_a_purge_from_peers_and_rejoins_after_compaction(self):
        relay = self.relay(self.etcd.port)
        b = self.member("b", 'lease = "10s"', etcd=relay.url)
        a, b = nodes = self.form(self.member("a"), b)
        self.hold(nodes, "/site/purged", "/site/kept")
        relay.cut()
        self.purge(a, "/site/purged")
        c, = self.fleet("c")
        self.compact()
        wait_until(lambda: not status(b)["caught_up"], "it to notice")
        self.assertEqual(b.get("/site/purged").body, b"new")
        relay.is_cut = False
        self.form(a, b, c)
        self.assertEqual(b.get("/site/purged").body, b"new")
        self.assertEqual(b.get("/site/kept").body, b"old")

    def test_nodes_serve_and_peer_while_etcd_is_stopped_and_then_rejoin(self):
        a, b, c = nodes = self.fleet()
        self.hold(nodes, "/site/kept", "/site/posted")
        self.etcd.kill()
        wait_until(lambda: not any(status(node)["connected"] for node in nodes))
        self.assertTrue(all(node.get("/site/kept").hit for node in nodes))
        self.spread("/site/page", b"page", [a], nodes)
        self.assertTrue(from_peer(b.get("/site/page")))
        refusal = a.admin("POST", "/purge", {"names": ["/site/page"]})
        self.assertEqual(refusal.status, 503)
        self.assertIn(b"send it again", refusal.body)
        a.request("POST", "/site/posted", body=b"")
        self.assertEqual(a.get("/site/posted").body, b"new")

        self.etcd.start()
        self.compact()
        self.form(*nodes, self.member("d"))
        wait_until(lambda: c.get("/site/posted").body == b"new", "the waiting invalidation")
        self.assertEqual(c.get("/site/kept").body, b"old")

    def test_node_empties_its_store_if_what_it_missed_is_gone(self):
        a, b = nodes = self.fleet("ab", 'change_log_size = "1KiB"')
        self.hold(nodes, "/site/purged", "/site/other")
        b.stop()
        for target in ["/site/purged"] + [f"/site/{number}" for number in range(10)]:
            self.purge(a, target)
        kept = self.etcdctl("get", "--prefix", "/allot/changes/", "--keys-only").split()
        self.assertIn(len(kept), range(1, 6))
        self.form(a, b.start())
        self.assertEqual(b.get("/site/purged").body, b"new")
        self.assertIn("emptying the store", b.log())
        self.assertEqual(a.get("/site/other").body, b"old")

    def test_fleet_forms_again_on_an_etcd_that_lost_its_data(self):
        dead = f"http://127.0.0.1:{reserve_port()}"
        a, b = nodes = self.fleet("ab", etcd=[dead, self.etcd.url])
        self.hold(nodes, "/site/page")
        self.etcd.kill()
        shutil.rmtree(self.etcd.data)
        self.etcd.start()
        wait_until(lambda: all("emptying the store" in node.log() for node in nodes))
        self.form(a, b)
        self.assertEqual(b.get("/site/page").body, b"new")
        wait_until(lambda: self.etcdctl("get", "/allot/state/settings"), "the shared settings")

    def compact(self):
        put = json.loads(self.etcdctl("put", "/elsewhere", "1", "-w", "json"))
        self.etcdctl("compact", str(put["header"]["revision"]))
