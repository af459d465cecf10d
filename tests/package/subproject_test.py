"""allot as a Meson wrap of a git URL."""

import json
import re
import shutil
import unittest
from pathlib import Path

import manual
from outside import ReadmeProgramTest, run, scratch_folder


class Subproject(ReadmeProgramTest):
    def commit_working_tree(self):
        """A repository of the sources as they are now, committed or not."""
        def not_sources(folder, names):
            return [name for name in names
                    if name.startswith(".") or Path(folder, name, "meson-private").exists()]

        repository = scratch_folder(self.addCleanup) / "allot"
        shutil.copytree(manual.SOURCE, repository, ignore=not_sources)
        run("git init -q && git add . && git -c user.name=test -c user.email=test@localhost "
            "-c commit.gpgsign=false commit -qm sources", repository)
        return repository

    def introspect(self, what):
        return json.loads(run(f"meson introspect --{what} build", self.folder))

    def test_the_readme_program_builds_with_the_library_and_nothing_else(self):
        wrap = self.folder / "subprojects/allot.wrap"
        url = self.commit_working_tree().as_uri()
        wrap.write_text(re.sub("(?m)^url = .*", f"url = {url}", wrap.read_text()))
        # clang compiles it in half the time.
        compiler = "CXX=clang++ " if shutil.which("clang++") else ""
        run(compiler + "meson setup build --force-fallback-for=allot "
            "--buildtype=plain --unity=subprojects "
            "--unity-size=100 && ninja -C build", self.folder)

        self.assert_misses_then_hits("build/hello")
        self.assertEqual({target["name"] for target in self.introspect("targets")},
                         {"hello", "allot", "allot-core"})
        self.assertLessEqual({each["name"] for each in self.introspect("dependencies")},
                             {"allot", "threads", "lmdb", "libxxhash", "liburing"})


if __name__ == "__main__":
    unittest.main()
