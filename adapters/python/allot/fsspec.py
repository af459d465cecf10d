"""The fsspec file system "allot::", which holds the ranges that are read of any other."""

import errno
import hashlib
import re
from typing import Any, Callable, NamedTuple

import fsspec  # type: ignore[import]
from fsspec.spec import AbstractBufferedFile  # type: ignore[import]

from ._cache import Cache
from ._native import Directory as Native
from ._stores import MiB

try:
    from fsspec.implementations.chained import ChainedFileSystem as Base  # type: ignore[import]
except ImportError:
    Base = fsspec.AbstractFileSystem

_TAGS = ("ETag", "etag", "generation")
_TIMES = ("mtime", "LastModified", "last_modified", "Last-Modified", "updated", "created")
_LARGEST_LOAD = 256 * MiB
_LONGEST_READ_AHEAD = 8 * MiB
_LONGEST_PLAIN_KEY = 2048


class _Version(NamedTuple):
    size: int | None
    mark: str


def _without_own_protocol(path: Any) -> str:
    return re.sub("^allot(::|://)", "", fsspec.utils.stringify_path(path))


def _passed_on(name: str, changes: bool = False, paths: tuple[str, ...] = ("path",)
               ) -> Callable[..., Any]:
    """A method of the target, whose first arguments are `paths`."""
    def method(self: "AllotFileSystem", *arguments: Any, **options: Any) -> Any:
        given = [*arguments[:len(paths)], *(options.pop(each) for each in paths[len(arguments):])]
        named = [self._in_target(each) for each in given]
        try:
            return getattr(self.fs, name)(*named, *arguments[len(paths):], **options)
        finally:
            for some in named if changes else ():
                for each in some if isinstance(some, list) else [some]:
                    self._drop(self._target_path(each), with_contents=name in ("rm", "mv", "copy"))

    method.__name__ = name
    return method


class AllotFileSystem(Base):  # type: ignore[misc]
    """Wraps `fs`, or the file system of `target_protocol`.

    The cache is the folder `path`, of at most `size_limit` bytes. A file's version is checked when
    it is opened, if `check_interval` seconds have passed, and after each fetch from it.
    """

    protocol: Any = "allot"

    def __init__(self, path: str | None = None, size_limit: int | None = None,
                 check_interval: float = 10, target_protocol: str | None = None,
                 target_options: dict[str, Any] | None = None, fs: Any = None,
                 fo: str | None = None, **options: Any) -> None:
        super().__init__(**options)
        if path is None:
            raise TypeError('allot needs a folder: storage_options={"allot": {"path": "cache"}}')
        if (fs is None) == (target_protocol is None):
            raise TypeError("allot needs one file system to wrap: give fs or target_protocol, "
                            'or a URL such as "allot::s3://bucket/key"')
        self.fs = fsspec.filesystem(target_protocol, **(target_options or {})) if fs is None else fs
        names = [self.fs.protocol] if isinstance(self.fs.protocol, str) else self.fs.protocol
        # DuckDB hands over the paths that start with one of these.
        self.protocol = ("allot", *(f"allot::{name}" for name in names))
        self.root_marker = self.fs.root_marker
        self._strip_protocol = self._target_path  # type: ignore[assignment]
        self._named_path = fo or ""
        self._check_interval = check_interval
        # Two servers may have a bucket of one name.
        self._server = fsspec.utils.tokenize(names[0], self.fs.storage_args,
                                             sorted(self.fs.storage_options.items()))
        self._cache = Cache(path, size_limit=size_limit)
        self._versions = self._cache.directory("(versions)")

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        return _without_own_protocol(path)

    def _in_target(self, path: Any) -> Any:
        if isinstance(path, (list, tuple)):
            return [self._in_target(each) for each in path]
        # Older releases of fsspec give a chained URL's path only to the constructor.
        return _without_own_protocol(path) or self._named_path

    def _target_path(self, path: Any) -> Any:
        return self.fs._strip_protocol(self._in_target(path))

    def _key(self, path: str) -> str:
        if len(path) > _LONGEST_PLAIN_KEY:
            path = hashlib.blake2b(path.encode("utf-8", "surrogatepass")).hexdigest()
        return f"{self._server}:{path}"

    def _holder(self, path: str) -> Cache:
        """The directory of its bucket, or first folder."""
        folders = path.split("://")[-1].lstrip("/").split("/")[:-1]
        return self._cache.directory(folders[0] if folders else "/")

    def _drop(self, path: str, with_contents: bool = False) -> None:
        self._versions.delete(self._key(path))
        self._holder(path).delete(self._key(path))
        if with_contents:
            self._forget_versions(re.split(r"[*?\[]", path)[0])

    def _forget_versions(self, start: str) -> None:
        prefix = self._key(start).encode("utf-8", "surrogatepass")
        self._versions._call(Native.remove_prefix, prefix)

    def _present_version(self, path: str) -> _Version:
        self.fs.invalidate_cache(path)
        info = self.fs.info(path)
        if info.get("type") == "directory":
            raise IsADirectoryError(errno.EISDIR, "Is a directory", path)
        marks = [str(info[name]) for name in _TAGS + _TIMES if info.get(name)]
        return _Version(info.get("size"), marks[0] if marks else "")

    def _version(self, path: str) -> _Version:
        """As any process has last seen it, within the interval."""
        if known := self._versions.get(self._key(path)):
            return _Version(*known)
        version = self._present_version(path)
        self._versions.set(self._key(path), list(version), self._check_interval)
        return version

    def _read(self, path: str, version: _Version, start: int, end: int) -> bytes:
        def fetch(offset: int, length: int) -> bytes:
            data = bytes(self.fs.cat_file(path, start=offset, end=offset + length))
            # Otherwise bytes of a new version could join those that are held of the old.
            if self._present_version(path) != version:
                self._versions.delete(self._key(path))
                raise OSError(errno.ESTALE, "The file has changed since it was opened", path)
            return data

        key = self._key(path).encode("utf-8", "surrogatepass")
        return b"".join(
            self._holder(path)._call(Native.load_range, key, version.mark.encode(), version.size,
                                     at, min(end - at, _LARGEST_LOAD), fetch)
            for at in range(start, end, _LARGEST_LOAD))

    def _open(self, path: str, mode: str = "rb", block_size: Any = None, autocommit: bool = True,
              cache_options: Any = None, **options: Any) -> Any:
        path = self._target_path(path)
        if mode == "rb" and (version := self._version(path)).size is not None:
            return _HeldFile(self, path, version)
        file = self.fs._open(path, mode=mode, block_size=block_size, autocommit=autocommit,
                             cache_options=cache_options, **options)
        return file if mode == "rb" else _WrittenFile(file, lambda: self._drop(path))

    def cat_file(self, path: str, start: int | None = None, end: int | None = None,
                 **options: Any) -> Any:
        path = self._target_path(path)
        for is_last_try in (False, True):
            version = self._version(path)
            if version.size is None:
                return self.fs.cat_file(path, start=start, end=end, **options)
            try:
                return self._read(path, version, *slice(start, end).indices(version.size)[:2])
            except OSError as error:
                if is_last_try or error.errno != errno.ESTALE:
                    raise

    def info(self, path: str, **options: Any) -> Any:
        path = self._target_path(path)
        info = self.fs.info(path, **options)
        # A reader that asks for the size must then get a file of that size.
        known = self._versions.get(self._key(path))
        if known and known[0] != info.get("size"):
            self._versions.delete(self._key(path))
        return info

    def invalidate_cache(self, path: str | None = None) -> None:
        """The next opening checks the version again."""
        start = "" if path is None else self._target_path(path)
        self._forget_versions(start)
        self.fs.invalidate_cache(start or None)

    ls, find, glob, exists, isdir, isfile, created, modified, ukey, checksum, sign = map(
        _passed_on, ("ls", "find", "glob", "exists", "isdir", "isfile", "created", "modified",
                     "ukey", "checksum", "sign"))
    mkdir, makedirs, rmdir = map(_passed_on, ("mkdir", "makedirs", "rmdir"))
    pipe_file, touch, rm_file, rm = (
        _passed_on(name, True) for name in ("pipe_file", "touch", "rm_file", "rm"))
    cp_file, copy, mv = (
        _passed_on(name, True, ("path1", "path2")) for name in ("cp_file", "copy", "mv"))


class _HeldFile(AbstractBufferedFile):  # type: ignore[misc]
    """Reads ahead by as much as has been read in order, since each miss costs a round trip."""

    def __init__(self, fs: AllotFileSystem, path: str, version: _Version) -> None:
        super().__init__(fs, path, "rb", block_size=2**13, cache_type="none", size=version.size)
        self._version = version
        self._run_start = self._start = 0
        self._ahead = b""

    def _fetch_range(self, start: int, end: int) -> bytes:
        end = min(end, self.size)
        ahead_end = self._start + len(self._ahead)
        if self._start <= start and end <= ahead_end:
            return self._ahead[start - self._start:end - self._start]
        if not self._start <= start <= ahead_end:
            self._run_start = start
        more = min(start - self._run_start, _LONGEST_READ_AHEAD) if end - start < MiB else 0
        data: bytes = self.fs._read(self.path, self._version, start, min(end + more, self.size))
        self._start, self._ahead = (start, data) if end - start < MiB else (end, b"")
        return data[:max(end - start, 0)]


class _WrittenFile:
    """The target's file. What is held of it is dropped once its new bytes can be read."""

    def __init__(self, file: Any, drop: Callable[[], None]) -> None:
        self._file = file
        self._drop = drop

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def __enter__(self) -> "_WrittenFile":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        try:
            self._file.close()
        finally:
            self._drop()

    def commit(self) -> None:
        try:
            self._file.commit()
        finally:
            self._drop()


fsspec.register_implementation("allot", AllotFileSystem, clobber=True)
