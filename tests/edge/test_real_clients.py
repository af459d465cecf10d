"""curl and ffmpeg, through a node, against nginx."""

import os
import subprocess
import tempfile
import unittest
from pathlib import Path

from harness import MIB, PATIENCE, Node, content, nginx_origin


def run(*command):
    return subprocess.run(command, check=True, capture_output=True, timeout=PATIENCE).stdout


def frames(source, *position):
    """A checksum of each decoded frame."""
    return run("ffmpeg", "-v", "error", "-xerror", *position, "-i", source, "-f", "framecrc", "-")


class RealClients(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="allot-edge-")))
        self.files = self.folder / "files"
        (self.files / "media").mkdir(parents=True)
        self.origin = self.enterContext(nginx_origin(self.folder / "origin", self.files))
        settings = f'origin = "{self.origin.url}"'
        self.node = Node(self.folder / "node", None, settings, capacity="256MiB").start()
        self.addCleanup(self.node.stop)

    def is_held(self, target, first, last=""):
        asked = {"Cache-Control": "only-if-cached", "Range": f"bytes={first}-{last}"}
        return self.node.get(target, asked).status == 206

    def test_curl_resumes_a_download(self):
        body, copy = content(5 * MIB), self.folder / "copy"
        (self.files / "media/file").write_bytes(body)
        url = self.node.url + "/media/file"
        run("curl", "-q", "--noproxy", "*", "-fsS", "--range", "0-1234566", "-o", copy, url)
        run("curl", "-q", "--noproxy", "*", "-fsS", "--continue-at", "-", "-o", copy, url)
        self.assertTrue(copy.read_bytes() == body)
        self.assertLess(self.origin.sent()[1], len(body) + MIB // 8)

    def test_ffmpeg_seeks_in_a_video_held_in_part_and_plays_it_without_the_origin(self):
        file, target = self.files / "media/film.mov", "/media/film.mov"
        run(
            "ffmpeg",
            "-v",
            "error",
            "-f",
            "lavfi",
            "-i",
            "testsrc=duration=30:size=160x120:rate=10",
            "-c:v",
            "rawvideo",
            "-pix_fmt",
            "rgb24",
            file,
        )
        os.utime(file, (0, 0))
        url, size = self.node.url + target, file.stat().st_size
        self.node.get(target, {"Range": f"bytes=0-{MIB - 1}"})
        self.assertTrue(self.is_held(target, 0, MIB - 1))
        self.assertFalse(self.is_held(target, size * 5 // 6))
        self.assertEqual(frames(url, "-ss", "25", "-t", "2"), frames(file, "-ss", "25", "-t", "2"))
        self.assertFalse(self.is_held(target, 0))
        expected = frames(file)
        self.assertEqual(expected.count(b"\n0,"), 300)
        self.assertEqual(frames(url), expected)
        self.origin.stop()
        self.assertEqual(frames(url), expected)
