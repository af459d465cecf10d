"""The programs of examples/, and the command on a store that one of them has open."""

import os
import random
import signal
import socket
import stat
import struct
import subprocess
import threading
import unittest
from pathlib import Path

from harness import ALLOT, CommandTest, MiB, noise

EXAMPLES = Path(ALLOT).parents[1] / "examples"
NOBODY = 65534
HELLO = struct.pack("<QI11sIQB", 0, 11, b"allot-share", 1, 7, 0)
# The first request of release 0.2's command.
OLD_GREETING = (struct.pack("<B4I", 1, 0, 0, 0, 0) + struct.pack("<IBd", 0, 0, 1)
                + struct.pack("<QIdIdqq", 0, 0, 1, 0, 0, 1, 1))
PING = struct.pack("<QBIQ", 0, 64, 0, 0)


def framed(message):
    return struct.pack("<I", len(message)) + message


def connect():
    peer = socket.socket(socket.AF_UNIX)
    peer.settimeout(60)
    peer.connect("s/control")
    return peer


def all_that_it_says(peer):
    said = b""
    try:
        while piece := peer.recv(65536):
            said += piece
    except ConnectionResetError:
        pass
    return said


class BlockCache(CommandTest):
    def test_it_fetches_a_file_once_and_again_when_that_changes(self):
        for seed, fetches in ((1, True), (1, False), (2, True)):
            if fetches:
                self.write("file", noise(3 * MiB + seed, seed))
            done = subprocess.run([EXAMPLES / "block-cache", "s", "file"], capture_output=True,
                                  check=True, timeout=60)
            self.assertTrue(done.stdout == noise(3 * MiB + seed, seed))
            self.assertEqual(done.stderr != b"fetched 0 blocks\n", fetches, done.stderr)


class Serve(CommandTest):
    def serve(self, says):
        server = self.enterContext(subprocess.Popen(
            [ALLOT, "serve", "s", "--capacity", "16MiB"], stderr=subprocess.PIPE))
        self.addCleanup(server.kill)
        self.assertIn(says, server.stderr.readline())
        return server

    def test_it_owns_the_store_until_it_ends_and_a_second_one_then_does(self):
        first = self.serve(b"serving")
        second = self.serve(b"waiting to take over")
        self.allot("put", "s", "a", "k", stdin=noise(3 * MiB))
        first.terminate()
        self.assertEqual(first.wait(60), 0)
        self.assertIn(b"serving", second.stderr.readline())
        self.assertTrue(self.allot("get", "s", "a", "k").stdout == noise(3 * MiB))
        self.assertTrue(self.json("stat", "s")["live"])

    def test_an_owner_of_release_0_2_is_named_and_can_still_be_read_beside(self):
        self.create()
        self.allot("put", "s", "a", "k", stdin=b"value")
        listener = self.enterContext(socket.socket(socket.AF_UNIX))
        listener.bind("s/control")
        listener.listen()

        def refuse_twice():
            for _ in range(2):
                with listener.accept()[0] as peer:
                    peer.recv(65536)
                    peer.sendall(framed(struct.pack("<BiiI", 4, 0, 1, 9) + b"malformed"))

        threading.Thread(target=refuse_twice, daemon=True).start()
        self.refused("older release", "remove", "s", "a", "k")
        self.assertEqual(self.allot("get", "s", "a", "k").stdout, b"value")


class Service(CommandTest):
    def start(self, store="s"):
        self.host = self.enterContext(subprocess.Popen(
            [EXAMPLES / "tenants", store],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True))
        self.assertEqual(self.ask("get a k"), "computed for k")

    def ask(self, line):
        print(line, file=self.host.stdin, flush=True)
        return self.host.stdout.readline().rstrip("\n")

    def stop(self):
        self.host.stdin.close()
        self.assertEqual(self.host.wait(60), 0)

    def test_it_serves_tenants_and_gives_metrics(self):
        self.start()
        self.assertEqual([self.ask("claim b job") for _ in range(2)], ["yours", "taken"])
        self.assertEqual((self.ask("leave b"), self.ask("claim b job")), ("gone", "yours"))
        lines = [self.ask("metrics")]
        while lines[-1]:
            lines.append(self.host.stdout.readline().rstrip("\n"))
        self.assertIn('allot_directory_misses_total{directory="a"} 1', lines)
        metrics = self.allot("stat", "s", "--prometheus").stdout
        self.assertIn(b"\nallot_store_puts_total 3\n", metrics)
        self.stop()
        self.assertFalse(Path("s/control").exists())
        metrics = self.allot("stat", "s", "--prometheus").stdout
        self.assertIn(b"\nallot_store_puts_total 3\n", metrics)

    def test_the_commands_work_on_the_full_running_store_and_outlast_a_kill(self):
        store = "long" * 40
        self.start(store)
        for number in range(5):
            self.allot("put", store, "filler", str(number), stdin=bytes(3 * MiB))
        self.allot("resize", store, "--capacity", "12MiB")
        self.allot("put", store, "a", "k", "--pin", stdin=b"from outside")
        self.assertEqual(self.ask("get a k"), "from outside")
        self.allot("remove", store, "a", "k")
        self.allot("remove", store, "a", "k", status=1)
        self.assertEqual(self.ask("get a k"), "computed for k")
        self.assertEqual(self.allot("get", store, "a", "k").stdout, b"computed for k")
        self.assertEqual(self.allot("list", store, "a").stdout, b"k\n")
        self.allot("drop", store, "a")
        self.allot("put", store, "b", "large", "--pin", stdin=noise(MiB))
        self.allot("set", store, "b", "--weight", "3")
        self.refused("--min", "set", store, "b", "--min", "1T")
        self.refused("RAM budget", "set", store, "--ram-tier", "1G")
        self.allot("set", store, "--ram-tier", "2M", "--write-budget", "1G")
        live = self.json("stat", store, "--report", "report.html")
        self.assertEqual([live["live"], live["capacity"], live["write_budget"], live["hits"]],
                         [True, 12 * MiB, 1024 * MiB, 1])
        self.assertEqual((live["ram"]["budget"], live["ram"]["tier_limit"]), (64 * MiB, 2 * MiB))
        self.assertRegex(self.allot("stat", store).stdout, rb"RAM .* of a budget of 64.*\n +index")
        self.host.kill()
        self.host.wait()
        self.assertEqual(self.allot("list", store).stdout, b"b\nfiller\n")
        self.assertTrue(self.allot("get", store, "b", "large").stdout == noise(MiB))
        self.assertEqual(self.json("set", store, "b", "--min", "1M")["weight"], 3)
        self.start(store)
        self.assertTrue(self.json("stat", store)["live"])

    def test_bad_messages_are_refused_and_hold_nobody_up(self):
        self.start()
        mute = [self.enterContext(connect()) for _ in range(40)]
        slow = self.enterContext(connect())
        slow.sendall(framed(HELLO) + framed(PING)[:-1])
        self.allot("put", "s", "a", "k", stdin=b"still served")
        self.assertEqual(self.ask("get a k"), "still served")
        for message, cause in ((framed(OLD_GREETING), b"use the allot command of that release"),
                               (framed(HELLO) + framed(PING + b"!"), b"malformed"),
                               (framed(HELLO) + b"\xff" * 4, b"allot-share")):
            with connect() as peer:
                peer.sendall(message)
                self.assertIn(cause, all_that_it_says(peer))
        pick = random.Random(1)
        for _ in range(300):
            message = bytearray(PING + bytes(pick.randrange(40)))
            message[8] = pick.randrange(80)
            message[pick.randrange(len(message))] = pick.randrange(256)
            with connect() as peer:
                peer.sendall(framed(HELLO) + framed(message))
                self.assertTrue(peer.recv(65536))
        self.assertEqual(all_that_it_says(mute[0]), b"")
        self.assertIn(b"allot-share", all_that_it_says(slow))
        self.enterContext(connect())
        self.stop()

    def test_stat_does_without_a_host_that_is_stopped(self):
        self.start()
        self.host.send_signal(signal.SIGSTOP)
        self.addCleanup(self.host.send_signal, signal.SIGCONT)
        self.assertFalse(self.json("stat", "s")["live"])

    def said_to_nobody(self):
        ours, theirs = os.pipe()
        if (child := os.fork()) == 0:
            try:
                os.setgroups([])
                os.setgid(NOBODY)
                os.setuid(NOBODY)
                peer = connect()
                try:
                    peer.sendall(framed(HELLO))
                except BrokenPipeError:
                    pass
                os.write(theirs, b"let in" if peer.recv(65536)[27] == 0 else b"refused")
            finally:
                os._exit(0)
        os.close(theirs)
        os.waitpid(child, 0)
        with open(ours, "rb") as pipe:
            return pipe.read()

    def test_the_socket_has_the_data_files_writers(self):
        self.create(capacity="64MiB")
        for data, control in ((0o644, 0o600), (0o664, 0o660)):
            os.chmod("s/data", data)
            self.start()
            self.assertEqual(stat.S_IMODE(os.stat("s/control").st_mode), control)
            self.stop()

    @unittest.skipUnless(os.geteuid() == 0, "it acts as another user")
    def test_one_who_may_no_longer_write_the_data_file_is_refused(self):
        os.chmod(".", 0o755)
        self.create(capacity="64MiB")
        os.chown("s/data", 0, NOBODY)
        os.chmod("s/data", 0o664)
        self.start()
        self.assertEqual(self.said_to_nobody(), b"let in")
        os.chmod("s/data", 0o644)
        self.assertEqual(self.said_to_nobody(), b"refused")
