"""import and export."""

import os
import shutil

from harness import ROOT, CommandTest, MiB, noise, tree


class Folders(CommandTest):
    def setUp(self):
        super().setUp()
        self.create(capacity="32MiB")

    def test_real_files_survive_import_and_export_byte_for_byte(self):
        for name in ("lib", "tools"):
            shutil.copytree(ROOT / name, f"in/{name}")
        self.write("in/odd/empty", b"")
        self.write("in/odd/large", noise(3 * MiB))
        self.write(os.fsdecode(b"in/odd/\xff\n %41/-x"), b"awkward")
        self.assertEqual(self.allot("import", "s", "in").stderr, b"")
        self.assertEqual(self.allot("export", "s", "out").stderr, b"")
        self.assertTrue(tree("out") == tree("in"))
        self.assertEqual(self.allot("get", "s", "odd", b"\xff\n %41/-x").stdout, b"awkward")

    def test_files_survive_with_direct_io(self):
        for number in range(20):
            self.write(f"in/d/{number}", noise(number * 70_001, number))
        self.allot("import", "s", "in", "--direct-io")
        self.allot("export", "s", "out", "--direct-io")
        self.assertTrue(tree("out") == tree("in"))

    def test_keys_that_are_no_paths_stay_inside_the_folder_and_come_back(self):
        outside = os.path.abspath("outside")
        keys = ["../../outside", outside, "a", "a/b", "c/", ".", "x" * 8192, "/".join("y" * 999)]
        objects = [("d", key) for key in keys] + [("..", "outside"), (".allot-escaped", "d/a")]
        for number, (directory, key) in enumerate(objects):
            self.allot("put", "s", directory, key, stdin=b"%d" % number)
        self.assertIn(b"9 objects could not have", self.allot("export", "s", "out").stderr)
        self.assertEqual(sorted(os.listdir()), ["out", "s"])
        self.create("copy")
        self.allot("import", "copy", "out")
        for number, (directory, key) in enumerate(objects):
            self.assertEqual(self.allot("get", "copy", directory, key).stdout, b"%d" % number)

    def test_a_key_with_a_nul_comes_back(self):
        self.write("in/.allot-escaped/d/a%00b", "v")
        self.allot("import", "s", "in")
        self.assertEqual(self.json("list", "s", "d")[0]["key"], "a\0b")
        self.allot("export", "s", "out")
        self.assertEqual(tree("out"), tree("in"))

    def test_export_writes_through_no_link(self):
        self.write("outside/file", "mine")
        os.makedirs("out/d")
        os.symlink("../outside", "out/linked")
        os.symlink("../../outside", "out/d/folder")
        os.symlink("../../outside/file", "out/d/soft")
        os.link("outside/file", "out/d/hard")
        for name in (("linked", "file"), ("d", "folder/file"), ("d", "soft"), ("d", "hard")):
            self.allot("put", "s", *name, stdin=b"new")
        self.allot("export", "s", "out")
        self.assertEqual(list(tree("out").values()), [b"new"] * 4)
        shutil.rmtree("out/.allot-escaped")
        os.symlink("../outside", "out/.allot-escaped")
        self.assertIn(b"in the way", self.allot("export", "s", "out", status=2).stderr)
        self.assertEqual(tree("outside"), {"file": b"mine"})

    def test_a_store_inside_the_folder_is_neither_imported_nor_overwritten(self):
        self.allot("put", "s", "s", "data", stdin=b"v")
        self.allot("export", "s", ".")
        self.allot("import", "s", ".")
        self.assertEqual(self.allot("list", "s", "s").stdout, b"data\n")
        self.assertEqual(self.allot("get", "s", "s", "data").stdout, b"v")
        self.refused("is the store", "export", "s", "s")

    def test_import_skips_and_counts_what_is_not_a_file_in_a_directory(self):
        self.write("in/loose", "v")
        self.refused("FOLDER/DIRECTORY/KEY", "import", "s", "in")
        self.write("in/d/k", "v")
        os.symlink("k", "in/d/link")
        os.symlink("..", "in/d/loop")
        os.mkfifo("in/d/pipe")
        self.assertIn(b"skipping 4 files", self.allot("import", "s", "in").stderr)
        self.assertEqual(self.allot("list", "s", "d").stdout, b"k\n")

    def test_a_name_past_the_limits_stops_an_import_before_it_starts(self):
        self.write("in/d/k", "v")
        self.write("in/.allot-escaped/" + "d" * 200 + "+/" + "d" * 56 + "/k", "v")
        self.refused("past the limits", "import", "s", "in")
        self.assertEqual(self.allot("list", "s").stdout, b"")

    def test_an_import_that_does_not_fit_says_so(self):
        self.write("in/d/small", "v")
        self.write("in/d/large", bytes(33 * MiB))
        done = self.allot("import", "s", "in", status=1)
        self.assertEqual(done.stdout, b"imported 1 file, 1 B\n")
        self.assertIn(b'key "large": declined', done.stderr)
