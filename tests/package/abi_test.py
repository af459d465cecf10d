"""The ABI check, on a small library made from the real headers, which each test edits."""

import shutil
import subprocess
import unittest

import manual
from outside import run, scratch_folder

ABI = manual.SOURCE / "packaging/abi"
LIBRARY = """
#include <allot/allot.h>
#include <allot/store.h>
namespace allot::store { class StoreBackend { public: int secret; }; }
struct allot_store { int hidden; };
allot::Stats allot::Store::stats() const { return {.epoch = sizeof(backend_->secret)}; }
allot_status allot_resize(allot_store* store, uint64_t capacity, char**) { return store->hidden; }
allot_status allot_configure(allot_directory*, const allot_settings*, char**) { return 0; }
const char* allot_version() { return ""; }
"""
COMPILE = ("g++ -std=c++20 -g -shared -fPIC -fvisibility=hidden -Iinclude library.cc -o library.so "
           f"-Wl,--version-script={manual.SOURCE}/lib/exports.map")


class AbiCheck(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.recorded = scratch_folder(cls.addClassCleanup)
        shutil.copytree(manual.SOURCE / "lib/include", cls.recorded / "include")
        (cls.recorded / "library.cc").write_text(LIBRARY)
        run(f"{COMPILE} && {ABI} record library.abi library.so", cls.recorded)

    def check_after(self, *edits):
        folder = scratch_folder(self.addCleanup)
        shutil.copytree(self.recorded, folder, dirs_exist_ok=True)
        for name, old, new in edits:
            text = (folder / name).read_text()
            self.assertIn(old, text)
            (folder / name).write_text(text.replace(old, new, 1))
        run(COMPILE, folder)
        return subprocess.run([ABI, "check", "library.abi", "library.so"], cwd=folder,
                              capture_output=True, text=True, check=False)

    def assert_fails_naming(self, name, result):
        self.assertNotEqual(result.returncode, 0)
        self.assertIn(name, result.stdout)

    def test_it_passes_additions_and_private_changes(self):
        result = self.check_after(
            ("library.cc", "const char*", 'extern "C" ALLOT_EXPORT void allot_new() {}\n'
                                          "std::uint64_t allot::Store::part_size() const "
                                          "{ return 0; }\nconst char*"),
            ("library.cc", "int secret;", "long more; int secret;"),
            ("library.cc", "int hidden;", "long more; int hidden;"))
        self.assertEqual(result.returncode, 0, result.stdout + result.stderr)

    def test_it_fails_when_a_function_disappears(self):
        self.assert_fails_naming("allot_version", self.check_after(
            ("library.cc", 'const char* allot_version() { return ""; }', "")))

    def test_it_fails_when_a_c_parameter_changes(self):
        narrower = ("store, uint64_t capacity", "store, uint32_t capacity")
        self.assert_fails_naming("allot_resize", self.check_after(
            ("library.cc", *narrower), ("include/allot/allot.h", *narrower)))

    def test_it_fails_when_a_c_struct_changes(self):
        self.assert_fails_naming("allot_settings", self.check_after(
            ("include/allot/allot.h", "double weight;", "double added;\ndouble weight;")))

    def test_it_fails_when_a_struct_inside_a_vector_changes(self):
        self.assert_fails_naming("DirectoryStats", self.check_after(
            ("include/allot/stats.h", "std::string name;", "long added;\nstd::string name;")))


if __name__ == "__main__":
    unittest.main()
