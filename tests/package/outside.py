"""A scratch folder outside the checkout, and installations to use from it."""

import os
import re
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

import manual

BUILD = Path(os.environ["ALLOT_BUILD"])


def scratch_folder(add_cleanup):
    folder = Path(tempfile.mkdtemp(prefix="allot-test-"))
    add_cleanup(shutil.rmtree, folder)
    return folder


def run(command, folder, environment=None):
    """Runs a shell command, or a list of arguments. Returns its output, and fails if it does."""
    if isinstance(command, str):
        command = ["bash", "-euo", "pipefail", "-c", command]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True,
                          errors="replace", stdin=subprocess.DEVNULL, check=False)
    if done.returncode != 0:
        raise AssertionError(f"{command[-1]}\nexit {done.returncode}\n{done.stdout}{done.stderr}")
    return done.stdout


class Installation:
    """Installed files below `root`, and an environment that finds them there."""

    def __init__(self, root):
        package_file = next(root.rglob("allot.pc"))
        self.libraries = package_file.parent.parent
        self.prefix = next(root.rglob("include/allot")).parent.parent
        for each in package_file.parent.iterdir():
            each.write_text(re.sub("(?m)^prefix=.*", f"prefix={self.prefix}", each.read_text()))
        self.environment = os.environ | {
            "PATH": f"{self.prefix}/bin:{os.environ['PATH']}",
            "PKG_CONFIG_PATH": str(package_file.parent),
            "LD_LIBRARY_PATH": str(self.libraries),
            "CMAKE_PREFIX_PATH": str(self.prefix),
        }

    @classmethod
    def by_meson(cls, root):
        run(["meson", "install", "--no-rebuild", "--quiet", "--destdir", root], BUILD)
        return cls(root)


class ReadmeProgramTest(unittest.TestCase):
    """Each test starts in a folder with the README's program and the guide's build files."""

    def setUp(self):
        self.folder = scratch_folder(self.addCleanup)
        for page in ("README.md", "docs/embedding.md"):
            manual.save_named_blocks(page, self.folder)

    def assert_misses_then_hits(self, program, environment=None):
        self.assertEqual(run(program, self.folder, environment), "miss\n")
        self.assertEqual(run(program, self.folder, environment), "hit: a picture of a cat\n")
