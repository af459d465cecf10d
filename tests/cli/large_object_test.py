"""An object that is much larger than the memory that the command may use."""

import os
import shutil
import subprocess

from harness import ALLOT, CommandTest, KiB, MiB, noise

PIECES = 2048


class LargeObject(CommandTest):
    def peak_memory(self, process):
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        self.assertEqual(process.returncode, 0)
        return usage.ru_maxrss * KiB

    def test_2_gib_go_through_pipes_in_under_200_mib(self):
        if shutil.disk_usage(".").free < 3000 * MiB:
            self.skipTest("needs 3 GiB of disk")
        self.create(capacity="2400MiB")
        body = noise(MiB - 8)
        with subprocess.Popen([ALLOT, "put", "s", "d", "k"], stdin=subprocess.PIPE) as put:
            for number in range(PIECES):
                put.stdin.write(b"%8d" % number + body)
            put.stdin.close()
            self.assertLess(self.peak_memory(put), 200 * MiB)
        with subprocess.Popen([ALLOT, "get", "s", "d", "k"], stdout=subprocess.PIPE) as get:
            for number in range(PIECES):
                self.assertTrue(get.stdout.read(MiB) == b"%8d" % number + body, number)
            self.assertEqual(get.stdout.read(), b"")
            self.assertLess(self.peak_memory(get), 200 * MiB)
