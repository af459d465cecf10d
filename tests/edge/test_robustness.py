"""Bad clients, a failing store, settings and signals."""

import os
import re
import resource
import socket
import subprocess
import threading
from pathlib import Path

from harness import KIB, MIB, PATIENCE, PROGRAM, EdgeTest, content, finish, wait_until

POST = b"POST /a/x HTTP/1.1\r\nHost: h\r\n"
GET = b"GET /a/x HTTP/1.1\r\nHost: h\r\n"


def answer_to(node, request):
    """All that the node sends until it closes the connection."""
    with node.connect() as client:
        client.sendall(request)
        return client.makefile("rb").read()


class BadClients(EdgeTest):
    def test_a_malformed_or_ambiguous_request_gets_a_400_and_goes_no_further(self):
        node = self.start_node()
        for request in (
            b"nonsense\r\n\r\n",
            b"\x16\x03\x01\x02\x00\x01\r\n\r\n",
            b"GET /a/x HTTP/1.1\nHost: h\n\n",
            b"GET /a/x HTTP/1.1\r\n\r\n",
            b"GET /a b HTTP/1.1\r\nHost: h\r\n\r\n",
            b"GET a/x HTTP/1.1\r\nHost: h\r\nConnection: close\r\n\r\n",
            GET + b"Host: other\r\n\r\n",
            GET + b"X : y\r\n\r\n",
            GET + b"X: a\0b\r\n\r\n",
            POST + b"Content-Length: -1\r\n\r\n",
            POST + b"Content-Length: 1\r\nContent-Length: 2\r\n\r\nab",
            POST + b"Content-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
            POST + b"Transfer-Encoding: chunked\r\nContent-Length: 5\r\n\r\n0\r\n\r\n",
            POST + b"Transfer-Encoding: xchunked\r\n\r\n" + GET + b"\r\n",
            POST + b"Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n",
            b"POST /a/x HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
        ):
            answer = answer_to(node, request)
            self.assertEqual(
                (answer[:12], answer.count(b"HTTP/1.1")), (b"HTTP/1.1 400", 1), request
            )
        self.assertEqual(self.origin.requests, [])
        bad_chunk = POST + b"Transfer-Encoding: chunked\r\n\r\nzz\r\n\r\n"
        self.assertEqual(answer_to(node, bad_chunk)[:12], b"HTTP/1.1 400")

    def test_an_oversized_request_gets_a_413_or_431(self):
        node = self.start_node('[limits]\nrequest_body = "1KiB"')
        for request, status in (
            (GET + b"X: " + b"a" * 40_000 + b"\r\n\r\n", b"431"),
            (GET + b"X: y\r\n" * 300 + b"\r\n", b"431"),
            (b"GET /" + b"a" * 200_000, b"431"),
            (POST + b"Content-Length: 1025\r\n\r\n", b"413"),
            (POST + b"Transfer-Encoding: chunked\r\n\r\n401\r\n" + b"a" * 1025, b"413"),
        ):
            self.assertEqual(answer_to(node, request)[9:12], status, request[:80])

    def test_what_is_too_long_to_store_is_still_served(self):
        node = self.start_node()
        self.origin.put("/a/x", b"body")
        self.assertEqual(node.get("/a/x?" + "q" * 10_000).body, b"body")
        self.origin.put("/a/x", b"body", {"X-Long": "v" * 20_000})
        self.assertEqual([node.get("/a/x").body for _ in range(2)], [b"body"] * 2)
        self.assertNotIn("error", node.log())

    def test_a_client_that_expects_it_is_told_to_continue(self):
        with self.start_node().connect() as client:
            client.sendall(POST + b"Expect: 100-continue\r\nContent-Length: 2\r\n\r\n")
            self.assertEqual(client.recv(KIB), b"HTTP/1.1 100 Continue\r\n\r\n")
            client.sendall(b"ab")
            self.assertIn(b"404", client.recv(KIB))
        self.assertEqual(self.origin.requests[0].body, b"ab")

    def test_a_slow_request_times_out(self):
        node = self.start_node('[limits]\nclient_timeout = "200ms"')
        self.assertEqual(answer_to(node, GET)[9:12], b"408")
        self.assertEqual(answer_to(node, POST + b"Content-Length: 9\r\n\r\nab")[9:12], b"408")
        self.assertEqual(answer_to(node, b""), b"")

    def test_stalled_clients_do_not_hold_up_others(self):
        node = self.start_node()
        body = self.origin.put("/a/x", content(8 * MIB))
        node.get("/a/x")
        for _ in range(30):
            self.enterContext(node.connect()).sendall(GET)
        readers = [
            self.enterContext(node.stream("/a/x", receive_buffer=4 * KIB)) for _ in range(30)
        ]
        self.assertTrue(node.get("/a/x").body == body)
        self.assertTrue(readers[0].read() == body)

    def test_connections_past_the_limit_are_turned_away_until_there_is_room(self):
        node = self.start_node("[limits]\nconnections = 2")
        with node.connect(), node.connect():
            self.assertEqual(answer_to(node, b"")[9:12], b"503")
        wait_until(lambda: answer_to_or_reset(node) == b"404")


def answer_to_or_reset(node):
    try:
        return answer_to(node, GET + b"Connection: close\r\n\r\n")[9:12]
    except ConnectionError:
        return None


class Memory(EdgeTest):
    def test_stalled_readers_hold_no_buffers(self):
        node = self.start_node("ram_tier = 0")
        self.origin.put("/a/x", content(8 * MIB))
        node.get("/a/x"), node.get("/a/x")

        def resident():
            pages = Path(f"/proc/{node.process.pid}/statm").read_text().split()[1]
            return int(pages) * resource.getpagesize()

        before = resident()
        for _ in range(300):
            self.enterContext(node.stream("/a/x", receive_buffer=4 * KIB))
        self.assertLess(resident() - before, 300 * 40 * KIB)


class FailingStore(EdgeTest):
    def test_a_store_that_cannot_be_written_leaves_a_plain_proxy(self):
        node = self.start_node()
        resource.prlimit(node.process.pid, resource.RLIMIT_FSIZE, (64 * KIB, 64 * KIB))
        for i, size in enumerate([100_000, 3 * MIB] * 6):
            body = self.origin.put(f"/a/{i}", content(size, i))
            self.assertTrue(node.get(f"/a/{i}").body == node.get(f"/a/{i}").body == body)
        wait_until(lambda: re.search(r"retired extent \d+: File too large", node.log()))
        node.kill()

    def test_a_store_whose_data_is_gone_leaves_a_plain_proxy(self):
        node = self.start_node("ram_tier = 0")
        bodies = [
            self.origin.put(f"/a/{i}", content(size, i), {"ETag": etag})
            for i, (size, etag) in enumerate([(999, '"e"'), (MIB, '"e"'), (MIB, None)])
        ]
        for i in range(3):
            node.get(f"/a/{i}")
        node.stop()
        node.start()
        os.truncate(node.folder / "store/data", 0)
        self.assertTrue([node.get(f"/a/{i}").body for i in range(3)] == bodies)
        self.assertEqual(len(self.origin.requests), 6)
        node.kill()


class Signals(EdgeTest):
    def test_sigterm_finishes_open_requests_and_keeps_their_objects(self):
        node, gate = self.start_node(), threading.Event()
        fresh = {"Cache-Control": "max-age=999"}
        self.origin.scripts["/a/x"] = lambda e: (gate.wait(PATIENCE), e.reply(200, b"late", fresh))
        idle, waiting = self.enterContext(node.connect()), node.begin("/a/x")
        wait_until(lambda: self.origin.requests)
        node.process.terminate()
        self.assertEqual(idle.recv(1), b"")
        self.assertRaises(ConnectionRefusedError, node.connect)
        gate.set()
        self.assertEqual(finish(waiting).body, b"late")
        node.stop()
        self.assertTrue(node.start().get("/a/x").hit)

    def test_sigterm_does_not_wait_for_ever(self):
        node, gate = self.start_node('[limits]\ndrain_timeout = "100ms"'), threading.Event()
        self.addCleanup(gate.set)
        self.origin.scripts["/a/silent"] = lambda exchange: gate.wait(2 * PATIENCE)
        self.origin.put("/a/large", bytes(20 * MIB))
        self.addCleanup(node.begin("/a/silent").close)
        stalled = self.enterContext(node.stream("/a/large", receive_buffer=4 * KIB))
        wait_until(lambda: self.origin.count("/a/silent"))
        node.stop()
        self.assertLess(len(stalled.read(20 * MIB)), 20 * MIB)

    def test_after_kill_9_the_first_request_is_a_hit(self):
        node = self.start_node()
        bodies = [self.origin.put(f"/a/{size}", content(size)) for size in (999, 2 * MIB)]
        for body in bodies:
            node.get(f"/a/{len(body)}")
        wait_until(lambda: node.stat()["held_bytes"] > 2 * MIB, "the background flush")
        node.kill()
        self.origin.stop()
        node.start()
        for body in bodies:
            reply = node.get(f"/a/{len(body)}")
            self.assertTrue(reply.hit and reply.body == body)

    def test_direct_io_is_turned_on_by_a_setting_or_a_flag(self):
        def is_direct(node):
            process = Path(f"/proc/{node.process.pid}")
            for descriptor in (process / "fd").iterdir():
                if descriptor.resolve() == (node.folder / "store" / "data").resolve():
                    info = (process / "fdinfo" / descriptor.name).read_text()
                    if int(re.search(r"flags:\s*(\d+)", info)[1], 8) & os.O_DIRECT:
                        return True
            return False

        node = self.start_node()
        self.assertFalse(is_direct(node))
        self.assertFalse(node.reload("direct_io = true"))
        self.assertIn("direct_io needs a restart", node.log())
        node.stop()
        if "no direct I/O" in node.start().log():
            self.skipTest("the file system has no direct I/O")
        self.assertTrue(is_direct(node))
        node.stop()
        node.write_settings("")
        self.assertTrue(is_direct(node.start([PROGRAM, "--config", node.file, "--direct-io"])))

    def test_sighup_applies_good_settings_and_refuses_bad_ones_whole(self):
        node = self.start_node()
        self.origin.put("/a/x", b"body")
        node.get("/a/x")
        closed = '[directory.a]\nallow = "10.0.0.0/8"\n'
        self.assertFalse(node.reload(closed + "colour = 1"))
        self.assertIn("edge.toml:9: colour: there is no such setting", node.log())
        self.assertFalse(node.reload('ram_tier = "1MiB"\n' + closed))
        self.assertIn("ram_tier needs a restart", node.log())
        self.assertTrue(node.get("/a/x").hit)
        node.capacity = "96MiB"
        self.assertTrue(node.reload(closed + 'policy = "s3-fifo"'))
        self.assertEqual(node.get("/a/x").status, 403)
        node.stop()
        stat = node.stat()
        self.assertEqual(
            (stat["capacity"], stat["directories"][0]["policy"]), (96 * MIB, "s3-fifo")
        )


class CommandLine(EdgeTest):
    def run_program(self, *arguments):
        return subprocess.run(
            [PROGRAM, *arguments], capture_output=True, text=True, timeout=PATIENCE
        )

    def test_check_names_every_problem_by_line_and_touches_nothing(self):
        file = self.folder / "edge.toml"
        good = 'store = "store"\ncapacity = "1GiB"\norigin = "http://127.0.0.1:1"\n'
        file.write_text(good)
        self.assertEqual(self.run_program("--config", file, "--check").returncode, 0)
        file.write_text(good + 'listen = "nowhere"\n\n[directory.a]\nmax = "lots"\n')
        refused = self.run_program("--check", file)
        self.assertEqual(refused.returncode, 2)
        self.assertRegex(refused.stderr, r"edge.toml:4: listen: .*\n.*edge.toml:7: max: ")
        self.assertEqual(list(self.folder.iterdir()), [file])

    def test_a_missing_flag_a_taken_port_and_a_store_in_use_are_named(self):
        self.assertIn("--origin: is needed", self.run_program("--store", self.folder / "s").stderr)
        node = self.start_node()
        second = self.run_program("--config", node.file)
        self.assertEqual(second.returncode, 2)
        self.assertIn("in use", second.stderr)
        with socket.create_server(("127.0.0.1", 0)) as taken:
            address = f"127.0.0.1:{taken.getsockname()[1]}"
            flags = ["--store", self.folder / "other", "--listen", address]
            third = self.run_program("--config", node.file, *flags)
        self.assertEqual(third.returncode, 2)
        self.assertIn(f"cannot listen on {address}", third.stderr)
