"""A new process takes a node over."""

import contextlib
import copy
import http.client
import re
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

from harness import (KIB, MIB, PATIENCE, PROGRAM, EdgeTest, begin, content, finish, reserve_port,
                     wait_until)


class Restarts(EdgeTest):
    def setUp(self):
        super().setUp()
        self.old = self.start_node('access_log = "access.log"', port=reserve_port(),
                                   admin_port=reserve_port())

    def start_successor(self, old):
        new = copy.copy(old)
        new.log_file = old.log_file.with_suffix(old.log_file.suffix + "2")
        with new.log_file.open("w") as log:
            new.process = subprocess.Popen([PROGRAM, "--config", new.file], stderr=log)
        self.addCleanup(new.stop)
        wait_until(lambda: "taking over" in new.log() or new.process.poll() is not None)
        self.assertIsNone(new.process.poll(), new.log())
        return new

    def await_takeover(self, old, new):
        self.assertEqual(old.process.wait(PATIENCE), 0, old.log())
        wait_until(lambda: "serving on" in new.log())

    def take_over_while_busy(self, old):
        new = self.start_successor(old)
        wait_until(lambda: "serving on" in new.log())
        self.assertIsNone(old.process.poll(), old.log())
        return new

    def keep_store_from_successors(self):
        """Stands in for a process that is slow to close the store. Returns what ends it."""
        self.old.stop()
        folder = (self.old.folder / "store").stat()
        link = self.enterContext(socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET))
        link.bind(f"\0allot-edge/{folder.st_dev}/{folder.st_ino}")
        link.listen()

        def answer_visits():
            with contextlib.suppress(OSError), link:
                while True:
                    with link.accept()[0] as visitor, contextlib.suppress(BrokenPipeError):
                        visitor.send(b"\0")
                        visitor.recv(1)

        threading.Thread(target=answer_visits, daemon=True).start()
        return lambda: link.shutdown(socket.SHUT_RDWR)

    def keep_old_process_busy(self):
        """Returns what ends the request that it is draining."""
        gate = threading.Event()
        self.addCleanup(gate.set)
        self.origin.scripts["/d/slow"] = lambda exchange: gate.wait() and exchange.reply(200, b"s")
        slow = self.old.begin("/d/slow")
        wait_until(lambda: self.origin.count("/d/slow"))
        return lambda: gate.set() or self.assertEqual(finish(slow).body, b"s")

    def test_no_request_fails_across_restarts(self):
        self.origin.put("/d/x", b"body")
        done = threading.Event()

        def ask_until_done(keep_alive):
            link, answers = http.client.HTTPConnection("127.0.0.1", self.old.port), 0
            while not done.is_set():
                link.request("GET", "/d/x", headers={} if keep_alive else {"Connection": "close"})
                self.assertEqual(link.getresponse().read(), b"body")
                answers += 1
            link.close()
            return answers

        with ThreadPoolExecutor(4) as pool:
            clients = [pool.submit(ask_until_done, number % 2) for number in range(4)]
            try:
                node = self.old
                for _ in range(3):
                    old, node = node, self.start_successor(node)
                    self.await_takeover(old, node)
            finally:
                done.set()
            self.assertTrue(all(client.result() for client in clients))
        self.assertTrue(node.get("/d/x").hit)
        self.assertEqual(node.admin("GET", "/metrics").status, 200)

    def test_what_changes_while_the_store_is_not_free_is_dropped_and_logged(self):
        for name in ("kept", "changed"):
            self.origin.put(f"/d/{name}", b"old")
            self.old.get(f"/d/{name}")
        release = self.keep_store_from_successors()
        new = self.start_successor(self.old)
        self.assertIn("bypass", new.get("/d/kept").cache_status)
        self.assertEqual(new.get("/_allot/health").status, 200)
        self.origin.put("/d/changed", b"new")
        self.assertEqual(new.request("PUT", "/d/changed", body=b"new").status, 200)
        release()
        wait_until(lambda: "serving on" in new.log())
        self.assertTrue(new.get("/d/kept").hit)
        self.assertEqual(new.get("/d/changed").body, b"new")
        wait_until(lambda: "PUT /d/changed" in (new.folder / "access.log").read_text())

    def test_a_change_outlives_a_successor_that_never_gets_the_store(self):
        self.origin.put('/d/a"b', b"old")
        self.old.get('/d/a"b')
        release = self.keep_store_from_successors()
        new = self.start_successor(self.old)
        self.origin.put('/d/a"b', b"new")
        self.assertEqual(new.request("PUT", '/d/a"b', body=b"new").status, 200)
        new.kill()
        release()
        self.assertEqual(self.old.start().get('/d/a"b').body, b"new")
        self.assertFalse((self.old.folder / "store/changed").exists())

    def test_a_fleets_ranges_and_marks_hold_while_the_store_is_not_free(self):
        self.old.write_settings('trusted_proxies = "127.0.0.1"\n[fleet]\ncaptive = true\n'
                                f'ranges = "127.0.0.1"\netcd = "{self.origin.url}"\n'
                                'secret = "sixteen bytes or more"')
        self.origin.put("/d/x", b"body")
        release = self.keep_store_from_successors()
        new = self.start_successor(self.old)
        self.assertEqual(new.get("/d/x", {"X-Forwarded-For": "192.0.2.1"}).status, 403)
        self.assertEqual(new.get("/d/x?allot-steered=site.test").body, b"body")
        self.assertEqual(self.origin.count("/d/x"), 1)
        release()

    def test_a_process_that_is_already_stopping_gives_up_the_store_too(self):
        self.origin.put("/d/x", b"body")
        self.old.get("/d/x")
        release = self.keep_old_process_busy()
        self.old.process.terminate()
        wait_until(lambda: "stopping" in self.old.log())
        new = self.take_over_while_busy(self.old)
        self.assertTrue(new.get("/d/x").hit)
        release()
        self.await_takeover(self.old, new)

    def test_the_successor_caches_while_a_websocket_and_downloads_go_on(self):
        def echo(exchange):
            exchange.head(101, {"Upgrade": "websocket", "Connection": "Upgrade"})
            exchange.wfile.write(exchange.rfile.read(4))
            exchange.close_connection = True

        self.origin.scripts["/live"] = echo
        bodies = {"/d/held": self.origin.put("/d/held", content(12 * MIB, 1)),
                  "/d/bare": self.origin.put("/d/bare", content(12 * MIB, 2), {"ETag": None}),
                  "/d/cold": self.origin.put("/d/cold", content(24 * MIB, 3))}
        for target in ("/d/held", "/d/bare"):
            wait_until(lambda: self.old.get(target).hit)
        tunnel = self.enterContext(self.old.connect())
        tunnel.sendall(b"GET /live HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\n"
                       b"Upgrade: websocket\r\n\r\n")
        self.assertIn(b" 101 ", tunnel.recv(999))
        downloads = [self.enterContext(self.old.stream(target, 64 * KIB)) for target in bodies]
        new = self.take_over_while_busy(self.old)
        self.assertTrue(new.get("/d/held").hit)
        self.assertTrue([download.read() for download in downloads] == list(bodies.values()))
        tunnel.sendall(b"ping")
        self.assertEqual(tunnel.recv(4), b"ping")
        tunnel.close()
        self.await_takeover(self.old, new)
        self.assertNotIn("error", self.old.log())

    def test_a_write_that_ends_in_the_old_process_drops_the_new_ones_copy(self):
        gate = threading.Event()
        self.addCleanup(gate.set)
        self.origin.scripts["/d/x"] = lambda exchange: gate.wait() and exchange.reply(200)
        write = begin(self.old.port, "PUT", "/d/x", body=b"new")
        wait_until(lambda: self.origin.requests)
        new = self.take_over_while_busy(self.old)
        self.origin.put("/d/x", b"old")
        wait_until(lambda: new.get("/d/x").hit)
        self.origin.put("/d/x", b"new")
        gate.set()
        self.assertEqual(finish(write).status, 200)
        self.assertEqual(new.get("/d/x").body, b"new")

    def test_a_silent_connection_to_the_tls_port_holds_up_no_stop(self):
        node = self.start_node('tls_listen = "127.0.0.1:0"\n' + self.certify("a.test")
                               + '[limits]\nclient_timeout = "1h"\ndrain_timeout = "1h"',
                               name="tls")
        port = int(re.search(r"TLS on https://\S+:(\d+)", node.log())[1])
        self.enterContext(socket.create_connection(("127.0.0.1", port)))
        wait_until(lambda: b"allot_edge_connections 1" in node.admin("GET", "/metrics").body)
        node.stop()

    def test_a_successor_that_cannot_start_leaves_the_node_serving(self):
        self.origin.put("/d/x", b"body")
        flags = ["--config", self.old.file, "--admin-listen", f"127.0.0.1:{self.origin.port}"]
        failed = subprocess.run([PROGRAM, *flags], capture_output=True, text=True)
        self.assertIn("cannot listen", failed.stderr)
        self.assertEqual([self.old.get("/d/x").hit for _ in range(2)], [False, True])
