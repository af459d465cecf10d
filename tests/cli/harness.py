"""Runs the command that $ALLOT names as a user would: one process for each step."""

import json
import os
import random
import subprocess
import tempfile
import unittest
from pathlib import Path

ALLOT = os.path.abspath(os.environ["ALLOT"])
ROOT = Path(__file__).resolve().parents[2]
KiB = 1024
MiB = 1024 * KiB


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def tree(folder):
    """Each regular file's bytes, by its path."""
    return {
        str(path.relative_to(folder)): path.read_bytes()
        for path in Path(folder).rglob("*")
        if path.is_file() and not path.is_symlink()
    }


def skewed_trace(requests, directories):
    """A table in which each directory has more objects than the one before."""
    pick = random.Random(1)
    lines = ["time,directory,key,size"]
    for time in range(requests):
        number = pick.randrange(len(directories))
        key = int(pick.random() ** 3 * 150 * (number + 1) ** 2)
        lines.append(f"{time},{directories[number]},{key},{2000 + key % 7 * 2000}")
    return "\n".join(lines) + "\n"


class CommandTest(unittest.TestCase):
    """Each test starts in an empty folder of its own."""

    def setUp(self):
        scratch = tempfile.TemporaryDirectory(prefix="allot-test-")
        self.addCleanup(scratch.cleanup)
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(scratch.name)

    def allot(self, *words, stdin=b"", status=0, **options):
        done = subprocess.run([ALLOT, *words], input=stdin, capture_output=True, **options)
        self.assertEqual(done.returncode, status, (words, done.stderr))
        return done

    def json(self, *words, **options):
        return json.loads(self.allot(*words, "--json", **options).stdout.decode())

    def refused(self, cause, *words, **options):
        done = self.allot(*words, status=2, **options)
        self.assertEqual(done.stdout, b"")
        self.assertRegex(done.stderr.decode(), r"\Aallot: [^\n]+\n\Z")
        self.assertIn(cause, done.stderr.decode())

    def create(self, name="s", capacity="16MiB"):
        self.allot("create", name, "--capacity", capacity)

    def write(self, path, content):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_bytes(content.encode() if isinstance(content, str) else content)
