"""Real nodes around a real etcd, on loopback."""

import os
import shutil
import socket
import subprocess
import threading
import unittest

from harness import EdgeTest, wait_until
from services import Etcd, reserve_port

SECRET = "a secret for the tests only"


def needs(*programs):
    path = os.environ["PATH"] + ":/usr/sbin"
    missing = [name for name in programs if not shutil.which(name, path=path)]
    return unittest.skipIf(missing, f"not installed: {missing}")


def status(node):
    return node.admin("GET", "/fleet").json()


def healthy(node):
    return {member["name"] for member in status(node)["members"] if member["health"] >= 0.5}


def from_peer(reply):
    return "detail=peer" in reply.cache_status


class Relay:
    """A TCP relay that can be cut, and can hold back what comes after some bytes of answers."""

    def __init__(self, port):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        self.port, self.sockets, self.is_cut = port, [], False
        self.allowance = float("inf")
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        while True:
            try:
                near = self.listener.accept()[0]
            except OSError:
                return
            far = socket.socket()
            self.sockets += [near, far]
            if self.is_cut or far.connect_ex(("127.0.0.1", self.port)):
                self.hang_up(near)
                continue
            for ends in (near, far, False), (far, near, True):
                threading.Thread(target=self.pump, args=ends, daemon=True).start()

    def pump(self, source, sink, is_answer):
        try:
            while data := source.recv(65536):
                if is_answer:
                    self.allowance -= len(data)
                if not is_answer or self.allowance >= 0:
                    sink.sendall(data)
        except OSError:
            pass
        self.hang_up(source, sink)

    @staticmethod
    def hang_up(*sockets):
        for each in sockets:
            try:
                each.shutdown(socket.SHUT_RDWR)
            except OSError:
                pass

    def cut(self):
        self.is_cut = True
        self.hang_up(*self.sockets)

    def close(self):
        self.hang_up(self.listener, *self.sockets)
        for each in self.listener, *self.sockets:
            each.close()


@needs("etcd", "etcdctl")
class FleetTest(EdgeTest):
    etcd_host = "127.0.0.1"

    def setUp(self):
        super().setUp()
        self.etcd = Etcd(self.folder / "etcd", self.etcd_host)
        self.addCleanup(self.etcd.kill)
        self.etcd.start()

    def etcdctl(self, *arguments):
        command = ["etcdctl", "--endpoints", self.etcd.url, "--command-timeout=60s", *arguments]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    def relay(self, port):
        relay = Relay(port)
        self.addCleanup(relay.close)
        return relay

    def settings(self, name, fleet="", etcd=None, secret=SECRET, shared="", top=""):
        """Peers get a long timeout unless `shared` sets one, so that a busy machine fails none."""
        if "peer_timeout" not in shared:
            shared = f'peer_timeout = "20s"\n{shared}'
        return (f'{top}\n[fleet]\netcd = {etcd or self.etcd.url!r}\nsecret = "{secret}"\n'
                f'name = "{name}"\n{fleet}\n[fleet.shared]\n{shared}')

    def member(self, name, fleet="", port=None, **options):
        settings = self.settings(name, fleet, **options)
        return self.start_node(settings, name=name, port=port or reserve_port())

    def form(self, *nodes):
        names = {status(node)["name"] for node in nodes}
        for node in nodes:
            wait_until(lambda: healthy(node) >= names and status(node)["connected"]
                       and status(node)["caught_up"], "the fleet to form")
        return nodes

    def fleet(self, names="abc", fleet="", **options):
        return self.form(*(self.member(name, fleet, **options) for name in names))

    def spread(self, target, body, holders, fleet, headers=None):
        """Puts an object on the holders, and waits until its homes have heard of each."""
        self.origin.put(target, body, headers)
        for holder in holders:
            self.assertEqual(holder.get(target).body, body)
            self.settle(holder, fleet)
        return body

    def settle(self, node, fleet):
        """News leaves in order: once a later object's homes know of it, earlier news is in."""
        for _ in range(2):
            before = sum(status(each)["home_objects"] for each in fleet)
            marker = f"/markers/{len(self.origin.scripts)}"
            self.origin.put(marker, b"marker")
            node.get(marker)
            wait_until(lambda: sum(status(each)["home_objects"] for each in fleet) >= before + 2,
                       "the homes to hear")
