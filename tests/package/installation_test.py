"""What `meson install` and the .deb give, used from outside the checkout."""

import json
import os
import re
import unittest

import manual
from outside import BUILD, Installation, ReadmeProgramTest, run, scratch_folder

COMPILE = "c++ -std=c++20 hello.cc -o hello $(pkg-config --cflags --libs allot)"


class InstalledTest(ReadmeProgramTest):
    @classmethod
    def setUpClass(cls):
        cls.installed = Installation.by_meson(scratch_folder(cls.addClassCleanup))

    def shell(self, command):
        return run(command, self.folder, self.installed.environment)


class MesonInstall(InstalledTest):
    def test_the_readme_program_builds_with_pkg_config(self):
        self.shell(COMPILE)
        self.assertIn("[liballot.so.0]", self.shell("readelf -d hello"))
        self.assert_misses_then_hits("./hello", self.installed.environment)

    def test_the_readme_program_builds_with_cmake(self):
        with (self.folder / "CMakeLists.txt").open("a") as lists:
            lists.write("add_executable(in-c hello.c)\n"
                        "target_link_libraries(in-c PRIVATE allot::static)\n"
                        "enable_language(C)\n"
                        "find_package(allot REQUIRED COMPONENTS rocksdb)\n"
                        "target_link_libraries(hello PRIVATE allot::rocksdb)\n")
        self.shell("cmake -G Ninja -B build && cmake --build build")
        self.assert_misses_then_hits("build/hello", self.installed.environment)
        self.assertEqual(run("build/in-c", self.folder), "hello from C\n")

    def test_every_part_names_the_same_release(self):
        release = self.shell("pkg-config --modversion allot").strip()
        self.assertEqual(self.shell("allot --version"), f"allot {release}\n")
        self.assertIn(f"This is release {release}.",
                      (manual.SOURCE / "docs/upgrading.md").read_text())

    def ask_for(self, release):
        """Whether pkg-config, CMake and Meson each accept the installation for `release`."""
        (self.folder / "CMakeLists.txt").write_text(
            "cmake_minimum_required(VERSION 3.16)\nproject(asks C)\n"
            f"find_package(allot {release} REQUIRED)\n")
        (self.folder / "meson.build").write_text(
            "project('asks')\n"
            f"dependency('allot', version: '>={release}', allow_fallback: false)\n")
        commands = (f"pkg-config --exists 'allot >= {release}'",
                    f"cmake -G Ninja -B cmake-{release}", f"meson setup meson-{release}")
        return [self.shell(f"{command} >&2 && echo yes || echo no") == "yes\n"
                for command in commands]

    def test_builds_that_ask_for_the_first_release_get_this_one(self):
        self.assertEqual(self.ask_for("0.1"), [True] * 3)

    def test_builds_that_ask_for_a_later_release_are_refused(self):
        self.assertEqual(self.ask_for("99.0"), [False] * 3)

    def test_a_c_program_links_the_static_library_with_pkg_config(self):
        self.shell("cc hello.c -o hello "
                   "$(pkg-config --static --cflags --libs allot | sed s/-lallot/-l:liballot.a/)")
        self.assertEqual(run("./hello", self.folder), "hello from C\n")

    def test_python_puts_and_gets_through_ctypes(self):
        self.assertEqual(self.shell("python3 hello.py"), "b'hello from Python'\n")

    def test_exactly_the_c_headers_functions_and_the_public_classes_are_exported(self):
        listing = self.shell(f"nm -DC --defined-only -j {self.installed.libraries}/liballot.so")
        names = {line.split("(")[0].split("[")[0] for line in listing.splitlines()}
        header = (self.installed.prefix / "include/allot/allot.h").read_text()
        declared = set(re.findall(r"ALLOT_EXPORT [^;(]*\b(allot_\w+)\(", header))
        self.assertEqual({name for name in names if "::" not in name}, declared)
        self.assertEqual({name.split("::")[1] for name in names - declared},
                         {"Store", "Directory", "Reader", "Parts", "Writer", "Queue", "version",
                          "policy_names"})
        self.assertNotIn("allot::store::", listing)

    def test_the_library_needs_only_lmdb_xxhash_and_liburing(self):
        dynamic = self.shell(f"readelf -d {self.installed.libraries}/liballot.so")
        needed = set(re.findall(r"NEEDED.*\[(?:lib)?([^.]+)", dynamic))
        runtime = {"c", "m", "stdc++", "gcc_s", "xxhash"}
        self.assertEqual({name for name in needed - runtime if not name.startswith("ld-")},
                         {"lmdb", "uring"})

    def test_the_man_page_and_completion_are_installed(self):
        for path in ("man/man1/allot.1", "bash-completion/completions/allot.bash"):
            self.assertIn("replay", (self.installed.prefix / "share" / path).read_text())


class DebianPackage(InstalledTest):
    @classmethod
    def setUpClass(cls):
        if not os.path.exists("/var/lib/dpkg/status"):
            raise unittest.SkipTest("not a Debian system")
        folder = scratch_folder(cls.addClassCleanup)
        cls.package = run([manual.SOURCE / "packaging/make-deb", BUILD, folder], folder).strip()
        run(["dpkg-deb", "--extract", cls.package, "root"], folder)
        cls.installed = Installation(folder / "root")

    def test_the_readme_program_builds_with_it(self):
        self.shell(COMPILE)
        self.assert_misses_then_hits("./hello", self.installed.environment)

    def test_it_names_the_libraries_that_it_needs(self):
        depends = self.shell(f"dpkg-deb --field {self.package} Depends")
        for library in ("liblmdb0", "liburing2", "libssl3"):
            self.assertIn(library, depends)
        self.assertNotIn("rocksdb", depends)

    def test_its_command_replays_a_trace(self):
        rows = "".join(f"{i},tenant{i % 2},key{i % 10},1000\n" for i in range(100))
        (self.folder / "trace.csv").write_text("time,directory,key,size\n" + rows)
        result = json.loads(self.shell("allot replay trace.csv --capacity 16MiB --json"))
        self.assertEqual((result["requests"], result["misses"], result["wrong_reads"]),
                         (100, 10, 0))


if __name__ == "__main__":
    unittest.main()
