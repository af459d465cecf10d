"""The wheel works in a new virtual environment, with none of allot's libraries."""

import re
import subprocess
import sys
import zipfile
from pathlib import Path

from harness import FolderTest

ROOT = Path(__file__).resolve().parents[2]


def run(*command):
    done = subprocess.run(command, env={"PATH": "/usr/bin:/bin"}, text=True, check=False,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert done.returncode == 0, done.stdout
    return done.stdout


class Wheel(FolderTest):
    def test_it_has_its_libraries_and_their_notices_and_runs_the_readmes_example(self):
        run(sys.executable, ROOT / "packaging/make-wheel", ".", "-Doptimization=0")
        wheel, = Path().glob("allot-*.whl")
        names = "\n".join(zipfile.ZipFile(wheel).namelist())
        for expected in ("allot/py.typed", "allot/_native.pyi", "lmdb", "xxhash", "liburing"):
            self.assertIn(expected, names)
        self.assertNotRegex(names, r"include|\.a$|\.pc")

        run(sys.executable, "-m", "venv", "--without-pip", "new")
        run(sys.executable, "-m", "pip", "--python=new/bin/python", "install", "--no-index", wheel)
        example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
        said = run("new/bin/python", "-c", example + "print(open('/proc/self/maps').read())")
        self.assertIn("a picture of a cat", said)
        self.assertNotRegex(said, r"(?m) /usr/\S*lib(allot|lmdb|xxhash|uring)")
