"""What `meson setup` makes of dependencies in other versions, which pkg-config files claim."""

import json
import os
import subprocess
import unittest

import manual
from outside import scratch_folder


class Bounds(unittest.TestCase):
    def setUp(self):
        self.folder = scratch_folder(self.addCleanup)

    def set_up_with(self, versions, *options, succeeds=True):
        for name, version in versions.items():
            (self.folder / f"{name}.pc").write_text(
                f"Name: {name}\nDescription:\nVersion: {version}\nCflags: -I{self.folder}\n")
        done = subprocess.run(
            ["meson", "setup", self.folder / "build", manual.SOURCE, "-Dtests=disabled", *options],
            env=os.environ | {"PKG_CONFIG_PATH": str(self.folder)},
            capture_output=True, text=True, check=False)
        self.assertEqual(done.returncode == 0, succeeds, done.stdout + done.stderr)
        return done.stdout

    def test_the_library_refuses_a_newer_lmdb(self):
        self.assertRegex(self.set_up_with({"lmdb": "1.0.0"}, succeeds=False),
                         "needs lmdb >=0.9.24 and <1, and found 1.0.0; install that")

    def test_the_library_refuses_an_older_liburing(self):
        self.assertRegex(self.set_up_with({"liburing": "2.2"}, succeeds=False),
                         "needs liburing >=2.3, and found 2.2; install that")

    def test_auto_leaves_out_the_parts_that_are_out_of_range_and_says_so(self):
        output = self.set_up_with({"rocksdb": "12.0.0", "libcurl": "7.81.0"})
        self.assertRegex(output, 'Leaving out "rocksdb", which needs .*<12, and found 12.0.0')
        self.assertRegex(output, 'Leaving out "edge", which needs libcurl .* found 7.81.0')
        self.assertRegex(output, r"command *: YES\s+allot-edge *: NO(.|\n)*adapter *: NO")

    def test_an_enabled_part_fails_and_names_the_way_out(self):
        self.assertRegex(self.set_up_with({"rocksdb": "8.5.3"}, "-Drocksdb=enabled",
                                          "-Dtools=disabled", succeeds=False),
                         "needs rocksdb .* found 8.5.3; .*, or set -Drocksdb=disabled")

    def test_an_untested_rocksdb_that_the_adapter_does_not_fit_is_left_out(self):
        (self.folder / "rocksdb").mkdir()
        (self.folder / "rocksdb/secondary_cache.h").write_text("#include <another/interface.h>\n")
        self.assertRegex(self.set_up_with({"rocksdb": "11.99.0"}, "-Dtools=disabled"),
                         'Leaving out "rocksdb", .* with its interface, and found 11.99.0')

    def test_the_adapter_has_no_rtti_where_rocksdb_has_none(self):
        self.set_up_with({"rocksdb": "9.10.0"}, "-Dtools=disabled")
        commands = json.loads((self.folder / "build/compile_commands.json").read_text())
        self.assertEqual({os.path.basename(each["file"]) for each in commands
                          if "-fno-rtti" in each["command"]},
                         {"block_reads.cc", "secondary_cache.cc"})


if __name__ == "__main__":
    unittest.main()
