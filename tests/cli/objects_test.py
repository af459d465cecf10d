"""create, put, get, remove, list, set, resize and stat."""

import contextlib
import fcntl
import os
import subprocess
import time

from harness import ALLOT, CommandTest, KiB, MiB, noise, tree


class Objects(CommandTest):
    def setUp(self):
        super().setUp()
        self.create()

    def test_objects_of_every_size_come_back_from_a_file_or_a_pipe(self):
        for size in (0, 1, 64 * KiB + 1, MiB - 1, MiB, 2 * MiB + 5):
            value = noise(size, size)
            self.write("file", value)
            self.allot("put", "s", "d", "file", "file")
            self.allot("put", "s", "d", "pipe", stdin=value)
            self.assertEqual(self.allot("get", "s", "d", "file").stdout, value)
            self.assertEqual(self.allot("get", "s", "d", "pipe").stdout, value)

    def test_a_range_includes_both_ends_and_is_cut_at_the_end_of_the_object(self):
        value = noise(MiB + 100)
        self.allot("put", "s", "d", "k", stdin=value)
        for text, expected in {
            "0-0": value[:1],
            "65530-1048580": value[65530:1048581],
            "1MiB-": value[MiB:],
            "0-18446744073709551615": value,
        }.items():
            self.assertEqual(self.allot("get", "s", "d", "k", "--range", text).stdout, expected)
        self.refused("past the end", "get", "s", "d", "k", "--range", "2MiB-")

    def test_a_miss_exits_with_1_and_prints_nothing(self):
        self.allot("put", "s", "d", "k")
        for words in (("get", "s", "d", "x"), ("get", "s", "x", "k"), ("remove", "s", "d", "x")):
            self.assertEqual(self.allot(*words, status=1).stdout, b"")
        self.assertEqual(self.allot("list", "s").stdout, b"d\n")

    def test_a_declined_put_exits_with_1_and_leaves_no_older_value(self):
        self.allot("put", "s", "d", "k", stdin=b"old")
        self.write("big", bytes(17 * MiB))
        self.assertIn(b"declined", self.allot("put", "s", "d", "k", "big", status=1).stderr)
        self.allot("get", "s", "d", "k", status=1)

    def test_remove_takes_one_key_or_all_of_one_directory(self):
        for directory, key in (("a", "1"), ("a", "2"), ("b", "1")):
            self.allot("put", "s", directory, key, "--pin")
        self.allot("remove", "s", "a", "1")
        self.assertEqual(self.allot("list", "s", "a").stdout, b"2\n")
        self.allot("remove", "s", "a", "--all")
        self.assertEqual(self.json("list", "s", "a"), [])
        self.assertEqual(self.json("stat", "s")["objects"], 1)

    def test_an_object_expires_even_if_it_is_pinned(self):
        self.allot("put", "s", "d", "long", "--pin", "--ttl", "1d", stdin=b"abc")
        self.allot("put", "s", "d", "short", "--pin", "--ttl", "1ms")
        deadline = time.monotonic() + 30
        while len(listed := self.json("list", "s", "d")) > 1:
            self.assertLess(time.monotonic(), deadline)
        self.allot("get", "s", "d", "short", status=1)
        self.assertEqual([(o["key"], o["size"], o["pinned"]) for o in listed], [("long", 3, True)])
        self.assertGreater(listed[0]["expires"], listed[0]["updated"])

    def test_remove_takes_a_prefix_and_drop_a_directory_with_its_settings(self):
        for key in ("a/1", "a/2", "b/1"):
            self.allot("put", "s", "d", key, "--pin")
        self.assertEqual(self.allot("remove", "s", "d", "a/", "--prefix").stdout,
                         b"removed 2 objects\n")
        self.allot("remove", "s", "d", "a/", "--prefix", status=1)
        self.assertEqual(self.allot("list", "s", "d").stdout, b"b/1\n")
        self.allot("set", "s", "d", "--weight", "3")
        self.allot("drop", "s", "d")
        self.allot("drop", "s", "d", status=1)
        self.assertEqual(self.json("list", "s"), [])
        self.assertEqual(self.json("set", "s", "d", "--min", "1M")["weight"], 1)
        self.allot("verify", "s")
        self.refused("running store", "set", "s", "--ram-tier", "1M")

    def test_a_put_carries_its_cost(self):
        self.allot("put", "s", "d", "dear", "--cost", "96")
        self.allot("put", "s", "d", "plain")
        self.refused("--cost", "put", "s", "d", "bad", "--cost=-1")
        costs = {r["key"]: r["cost"] for r in self.json("dump", "s", "records") if r["key"]}
        self.assertEqual(costs, {"dear": 96, "plain": 1})

    def test_awkward_names_come_back_and_stay_text_in_every_output(self):
        names = [b"../x", b"a\nb", b"<script>", b"\xff\x1b[2J", b"--all", b"[a,b]", b"++", b"\\"]
        for name in names:
            self.allot("put", "s", "--", name, name, stdin=name)
            self.assertEqual(self.allot("get", "s", "--", name, name).stdout, name)
        listed = self.json("stat", "s")["directories"]
        exact = [bytes.fromhex(d.get("name_hex", d["name"].encode().hex())) for d in listed]
        self.assertEqual(exact, sorted(names))
        for words in (("list", "s"), ("stat", "s"), ("list", "s", names[3], "--long")):
            self.assertIn(r"\xff\x1b[2J", self.allot(*words).stdout.decode())
        self.assertEqual(self.allot("list", "s").stdout.count(b"\n"), len(names))

    def test_stat_names_the_path_of_each_kind_of_io(self):
        stat = self.json("stat", "s")
        kinds = ("queued_reads", "syncs", "compactor_reads", "recovery")
        paths = {"gets": "posix", "writes": "posix"} | dict.fromkeys(kinds, stat["io_backend"])
        self.assertEqual((stat["io_paths"], stat["direct_io"]), (paths, False))
        self.assertRegex(self.allot("stat", "s").stdout, rb"by posix +gets")
        direct = self.json("stat", "s", "--direct-io")
        self.assertEqual(direct["direct_io"], "no direct I/O" not in direct["io_fallback"])

    def test_stat_says_when_the_data_file_is_not_preallocated(self):
        self.assertIs(self.json("stat", "s")["preallocated"], True)
        self.assertNotIn(b"preallocated", self.allot("stat", "s").stdout)
        subprocess.run(["cp", "--recursive", "--sparse=always", "s", "holes"], check=True)
        self.assertIs(self.json("stat", "holes")["preallocated"], False)
        self.assertRegex(self.allot("stat", "holes").stdout, rb"data file +not preallocated")

    def test_names_at_the_limits_work(self):
        self.allot("put", "s", "d" * 255, "k" * 8192, stdin=b"v")
        self.assertEqual(self.allot("get", "s", "d" * 255, "k" * 8192).stdout, b"v")

    def test_set_changes_only_what_is_named(self):
        self.allot("set", "s", "d", "--min", "1M", "--max", "4M", "--policy", "last-request")
        self.allot("set", "s", "d", "--weight", "2.5", "--max", "none")
        settings = self.json("set", "s", "d")
        self.assertEqual(
            [settings[name] for name in ("min", "max", "weight", "policy")],
            [MiB, None, 2.5, "last-request"],
        )
        self.assertEqual(self.json("stat", "s")["directories"][0]["settings"], settings)

    def test_resize_keeps_the_contents_both_ways(self):
        self.allot("put", "s", "d", "k", stdin=noise(MiB))
        for mebibytes in (32, 8):
            self.allot("resize", "s", "--capacity", f"{mebibytes}MiB")
            self.assertEqual(self.json("stat", "s")["capacity"], mebibytes * MiB)
            self.assertEqual(self.allot("get", "s", "d", "k").stdout, noise(MiB))

    def test_bad_input_is_refused_and_changes_nothing(self):
        self.allot("put", "s", "d", "k", stdin=b"v")
        with open("huge", "wb") as sparse:
            sparse.truncate(2**40 + 1)
        before = tree("s")
        for cause, *words in (
            ("limit is 8192", "put", "s", "new", "k" * 8193),
            ("limit is 255", "put", "s", "d" * 256, "k"),
            ("limit of 1 TiB", "put", "s", "d", "k", "huge"),
            ("KEY is empty", "put", "s", "new", ""),
            ("No such file", "put", "s", "d", "k", "absent"),
            ("is a folder", "put", "s", "d", "k", "."),
            ("not a duration", "put", "s", "d", "k", "--ttl", "soon"),
            ("more than 0", "put", "s", "d", "k", "--ttl", "0"),
            ("ends before", "get", "s", "d", "k", "--range", "5-1"),
            ("--all", "remove", "s", "d"),
            ("--all", "remove", "s", "d", "k", "--all"),
            ("KEY is empty", "remove", "s", "d", "", "--all"),
            ("not one of auto", "set", "s", "new", "--policy", "lru"),
            ("not a number", "set", "s", "new", "--weight", "nan"),
            ("outside the limits", "resize", "s", "--capacity", "0"),
            ("not an option", "stat", "s", "--jsno"),
            ("one word too many", "stat", "s", "d"),
            ("overwrite", "stat", "s", "--report", "s/data"),
            ("KEY is missing", "get", "s", "d"),
            ("not a command", "frob"),
            ("s", "create", "s", "--capacity", "8MiB"),
        ):
            self.refused(cause, *words)
        self.assertTrue(tree("s") == before)
        self.refused("above the maximum", "set", "s", "new", "--min", "2M", "--max", "1M")
        self.refused("weight", "set", "s", "new", "--weight", "1e308")
        self.refused("left for minimums", "set", "s", "new", "--min", "1G")
        self.assertEqual(self.allot("list", "s").stdout, b"d\n")

    def test_create_leaves_nothing_behind_when_it_refuses(self):
        self.write("other/file", "mine")
        self.refused("other", "create", "other", "--capacity", "8MiB")
        self.assertEqual(tree("other"), {"file": b"mine"})
        for capacity in ("7MiB", "65TiB", "lots", "-1"):
            self.refused("--capacity", "create", "new", "--capacity", capacity)
        for words in (("stat", "new"), ("put", "new", "d", "k"), ("export", "new", "out")):
            self.refused("new", *words)
        self.assertEqual(sorted(os.listdir()), ["other", "s"])

    @contextlib.contextmanager
    def live_writer(self):
        with subprocess.Popen([ALLOT, "put", "s", "d", "slow"], stdin=subprocess.PIPE) as writer:
            # More than a pipe holds: once this returns, the writer has the store and is reading.
            writer.stdin.write(bytes(2 * MiB))
            yield writer
        self.assertEqual(writer.returncode, 0)

    def test_beside_a_live_writer_readers_and_writers_work(self):
        self.allot("put", "s", "d", "k", stdin=b"v")
        with self.live_writer():
            self.allot("put", "s", "d", "k", stdin=b"later")
            self.assertEqual(self.allot("get", "s", "d", "k").stdout, b"later")
            self.assertEqual(self.allot("list", "s", "d").stdout, b"k\n")
            self.assertEqual(self.json("stat", "s")["capacity"], 16 * MiB)
            self.assertEqual(self.json("dump", "s", "moves"), [])
            self.allot("export", "s", "out")

    def test_beside_a_writer_that_does_not_listen_readers_work_and_writers_are_refused(self):
        self.allot("put", "s", "d", "k", stdin=b"v")
        with open("s/data", "r+b") as data:
            fcntl.lockf(data, fcntl.LOCK_EX)
            self.refused(f"in use by process {os.getpid()}", "put", "s", "d", "k")
            self.assertEqual(self.allot("get", "s", "d", "k").stdout, b"v")

    def test_output_that_cannot_be_written_is_an_error(self):
        self.allot("put", "s", "d", "k", stdin=b"v")
        for words in ("get s d k >/dev/full", "stat s >/dev/full", "get s d k >&-"):
            done = subprocess.run(["sh", "-c", f'"$0" {words}', ALLOT], capture_output=True)
            self.assertEqual(done.returncode, 2, words)
            self.assertIn(b"standard output", done.stderr)
