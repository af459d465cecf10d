"""What the tests of the Python package share."""

import multiprocessing
import os
import socket
import subprocess
import sys
import tempfile
import time
import unittest

MiB = 2**20
FORK = multiprocessing.get_context("fork")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.005)
    return result


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def disk_bytes(folder):
    return sum(entry.stat().st_blocks * 512 for entry in os.scandir(folder))


class FolderTest(unittest.TestCase):
    """Each test starts in an empty folder of its own."""

    def setUp(self):
        self.folder = self.enterContext(tempfile.TemporaryDirectory(prefix="allot-test-"))
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(self.folder)

    def start(self, *command, **options):
        process = self.enterContext(subprocess.Popen(command, **options))
        self.addCleanup(process.terminate)
        return process

    def python(self, program, **options):
        return self.start(sys.executable, "-c", program, text=True, **options)

    def in_forks(self, count, work):
        """What `work()` returns in each of so many children, which end together."""
        results, together = FORK.Queue(), FORK.Barrier(count)

        def run():
            results.put(work())
            together.wait(60)

        children = [FORK.Process(target=run, daemon=True) for _ in range(count)]
        for child in children:
            child.start()
        returned = [results.get(timeout=60) for _ in children]
        for child in children:
            child.join(60)
        return returned
