"""The file system "allot::", over local files."""

import os
import pickle
import random
from pathlib import Path

import fsspec
from fsspec.implementations.local import LocalFileSystem
from harness import FORK, FolderTest, MiB

from allot.fsspec import AllotFileSystem

FETCHED = FORK.Value("q")


class CountedFiles(LocalFileSystem):
    def cat_file(self, path, start=None, end=None, **options):
        data = super().cat_file(path, start, end, **options)
        with FETCHED.get_lock():
            FETCHED.value += len(data)
        return data


class Files(FolderTest):
    def setUp(self):
        super().setUp()
        self.data = random.Random(1).randbytes(5 * MiB + 11)
        self.file = os.path.abspath("file")
        Path(self.file).write_bytes(self.data)
        FETCHED.value = 0

    def wrapped(self, **options):
        fs = AllotFileSystem(os.path.abspath("cache"), 32 * MiB, fs=CountedFiles(), **options)
        self.addCleanup(fs._cache.close)
        return fs

    def test_four_processes_read_any_range_rightly_and_fetch_it_about_once(self):
        fs = self.wrapped()

        def read():
            pick = random.Random(os.getpid() % 4)
            with fs.open(self.file) as file:
                for _ in range(300):
                    start = file.seek(pick.choice([file.tell(), pick.randrange(6 * MiB)]))
                    length = pick.randrange(pick.choice([100, 100_000, 2 * MiB]))
                    if file.read(length) != self.data[start:start + length]:
                        return False
            return fs.cat_file(self.file, -100) == self.data[-100:]

        self.assertEqual(self.in_forks(4, read), [True] * 4)
        self.assertEqual(pickle.loads(pickle.dumps(fs)).cat(self.file), self.data)
        # A load that a busy machine has made slow may take in held bytes between two gaps.
        self.assertLess(FETCHED.value, 2 * len(self.data))

    def test_a_changed_file_is_noticed_after_the_interval_and_never_mixed_with_the_old(self):
        fs = self.wrapped(check_interval=3600)
        with fs.open(self.file) as file:
            file.read(10)
            Path(self.file).write_bytes(bytes(len(self.data)))
            os.utime(self.file, (1, 1))
            self.assertEqual(fs.cat_file(self.file, 0, 10), self.data[:10])
            file.seek(MiB)
            self.assertRaisesRegex(OSError, "has changed", file.read, 10)
        self.assertEqual(fs.cat_file(self.file, 0, 10), bytes(10))

        eager = self.wrapped(check_interval=0)
        eager.invalidate_cache()
        for content in (b"one", b"three"):
            Path(self.file).write_bytes(content)
            self.assertEqual(eager.cat_file(self.file), content)

    def test_writes_through_it_drop_what_is_held(self):
        fs = self.wrapped(check_interval=3600)
        self.assertEqual(fs.cat_file(self.file), self.data)
        with fs.open(self.file, "wt") as file:
            file.write("written")
        self.assertEqual(fs.cat_file(self.file), b"written")
        fs.pipe_file("other", b"piped!!")
        fs.mv("other", self.file)
        self.assertEqual(fs.cat_file(self.file), b"piped!!")
        fs.mkdir("folder")
        fs.copy(path1=self.file, path2="folder/")
        self.assertEqual(fs.cat_file("folder/file"), b"piped!!")
        fs.rm(self.file)
        self.assertRaises(FileNotFoundError, fs.cat_file, self.file)

    def test_a_chained_url_names_the_file(self):
        with fsspec.open("allot::file://" + self.file, allot={"path": "cache"}) as file:
            self.addCleanup(file.fs._cache.close)
            self.assertEqual(file.read(), self.data)
        with self.assertRaisesRegex(TypeError, "needs a folder"):
            fsspec.open("allot::file://" + self.file)
