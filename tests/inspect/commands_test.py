"""verify, repair and the dumps of the data file. Usage: commands_test.py ALLOT"""
import fcntl
import json
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

ALLOT = sys.argv.pop(1)
SUBJECTS = ("superblock", "extents", "records")
KEY = b"../<script>\n\x1b[31m\xff"


class Commands(unittest.TestCase):
    def setUp(self):
        self.store = Path(self.enterContext(tempfile.TemporaryDirectory()), "store")
        self.data = self.store / "data"
        self.allot("create", "--capacity", "8MiB")
        self.allot("put", "d", KEY, input=b"first value")
        self.allot("put", "d", "other", input=b"second value")

    def allot(self, command, *arguments, status=0, input=None):
        run = subprocess.run([ALLOT, command, self.store, *arguments], input=input,
                             capture_output=True, timeout=120)
        self.assertEqual(run.returncode, status, run)
        return (run.stderr if status == 2 else run.stdout).decode()

    def overwrite(self, offset, replacement):
        with self.data.open("r+b") as file:
            os.pwrite(file.fileno(), replacement, offset)

    def look_at_everything(self):
        for subject in SUBJECTS:
            self.assertNotIn("\x1b", self.allot("dump", subject))
            self.assertTrue(json.loads(self.allot("dump", subject, "--json")))
        return json.loads(self.allot("stat", "--json"))["objects"]

    def test_damage_is_found_named_and_repaired(self):
        self.assertIn("no damage", self.allot("verify"))
        offset = self.data.read_bytes().index(b"first value")
        self.overwrite(offset, b"F")

        self.assertNotIn("\x1b", self.allot("verify", status=1))
        [damage] = json.loads(self.allot("verify", "--json", status=1))["damage"]
        self.assertEqual((damage["directory"], damage["key_hex"]), ("d", KEY.hex()))
        self.assertEqual(damage["offset"], offset - 22 - len(KEY))
        records = json.loads(self.allot("dump", "records", "--json"))
        self.assertEqual([r["state"] for r in records if r["kind"] == "object"],
                         ["damaged", "live"])

        self.assertIn("repaired 1 problem", self.allot("repair"))
        self.assertTrue(json.loads(self.allot("verify", "--json"))["sound"])
        self.assertEqual(self.allot("get", "d", "other"), "second value")

    def test_dump_and_stat_work_on_a_damaged_store(self):
        self.overwrite(20, b"rubbish")
        (self.store / "metadata").write_bytes(b"rubbish")
        self.assertEqual(self.look_at_everything(), 2)
        copies = json.loads(self.allot("dump", "superblock", "--json"))
        self.assertEqual([copy["state"] for copy in copies], ["damaged", "sound"])

    def test_beside_a_writer_only_repair_is_refused(self):
        slow_put = [ALLOT, "put", self.store, "d", "slow"]
        with subprocess.Popen(slow_put, stdin=subprocess.PIPE) as put:
            # Once it has taken more than a pipe holds, it has the store open.
            put.stdin.write(bytes(2 * fcntl.fcntl(put.stdin, fcntl.F_GETPIPE_SZ) + (2 << 20)))
            put.stdin.flush()
            self.assertEqual(self.look_at_everything(), 2)
            self.assertFalse(json.loads(self.allot("verify", "--json"))["closed"])
            self.assertIn(str(put.pid), self.allot("repair", status=2))

    def test_what_is_no_store_is_refused_and_left_alone(self):
        (self.store / "metadata").unlink()
        (self.store / "removals").unlink()
        self.data.write_bytes(b"precious" * 10000)
        for command in (["verify"], ["repair"], *(["dump", subject] for subject in SUBJECTS)):
            self.assertIn("not the data file", self.allot(*command, status=2))
        self.assertEqual(self.data.read_bytes(), b"precious" * 10000)
        self.assertEqual(os.listdir(self.store), ["data"])


if __name__ == "__main__":
    unittest.main()
