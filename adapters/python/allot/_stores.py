"""The stores that this process has open: one for each folder, however many caches use it."""

import atexit
import hashlib
import os
import stat
import sys
import threading
import weakref
from typing import Any, Callable, TypeVar

from . import _native

MiB = 2**20
_USUAL_SIZE_LIMIT = 1024 * MiB
_SMALLEST_STORE = 8 * MiB
_LARGEST_STORE = 2**46
_LONGEST_NAME = 255
_MOST_TRIES = 16

Returned = TypeVar("Returned")


class OpenStore:
    def __init__(self, path: str, size_limit: int | None) -> None:
        if size_limit is None and not os.path.exists(os.path.join(path, "data")):
            size_limit = _USUAL_SIZE_LIMIT
        self.path = path
        self.native = _native.Store(os.fsencode(path), _capacity(size_limit) if size_limit else 0)
        self.users = 0

    def release(self) -> None:
        with _lock:
            self.users -= 1
            if self.users == 0:
                del _stores[self.path]
                self.native.close()


_stores: "weakref.WeakValueDictionary[str, OpenStore]" = weakref.WeakValueDictionary()
_lock = threading.RLock()


def _capacity(size_limit: int) -> int:
    """Of the data file. The store's two other files come on top of that."""
    return max(size_limit - min(size_limit // 32, 16 * MiB) - 2 * MiB, _SMALLEST_STORE)


def _refuse_if_others_may_write(path: str) -> None:
    folder = os.stat(path)
    data = os.path.join(path, "data")
    may_enter = (stat.S_IWGRP if folder.st_mode & stat.S_IXGRP else 0) | (
        stat.S_IWOTH if folder.st_mode & stat.S_IXOTH else 0)
    for name, writers in ((path, stat.S_IWGRP | stat.S_IWOTH), (data, may_enter)):
        found = os.stat(name) if os.path.exists(name) else None
        if found and (found.st_uid not in (0, os.geteuid()) or found.st_mode & writers):
            raise PermissionError(
                f"{name}: another user can write it, and so could run code here through a pickle; "
                "make the folder yours alone (chmod 700), or use a new one")


def acquire(folder: str, size_limit: int | None, pickles: bool) -> OpenStore:
    if size_limit is not None and not _SMALLEST_STORE <= size_limit <= _LARGEST_STORE:
        raise ValueError(f"a size_limit of {size_limit} bytes is outside 8 MiB to 64 TiB")
    os.makedirs(folder, mode=0o700, exist_ok=True)
    path = os.path.realpath(folder)
    if pickles:
        _refuse_if_others_may_write(path)
    with _lock:
        store = _stores.get(path)
        if store is None:
            store = _stores[path] = OpenStore(path, size_limit)
            # A worker of multiprocessing ends without running what atexit has.
            if workers := sys.modules.get("multiprocessing.util"):
                workers.Finalize(None, _close_all, exitpriority=-100)
        elif size_limit is not None:
            store.native.resize(_capacity(size_limit))
        store.users += 1
        return store


class Directory:
    """Makes a call again if the store's owner has ended during it, or `allot drop` has run."""

    def __init__(self, store: OpenStore, name: str) -> None:
        self._store = store
        self._name = directory_name(name)
        self._native: _native.Directory | None = store.native.directory(self._name)

    def call(self, method: Callable[..., Returned], *arguments: Any) -> Returned:
        tries = 0
        while self._native is not None:
            tries += 1
            try:
                return method(self._native, *arguments)
            except InterruptedError:
                if tries == _MOST_TRIES:
                    raise
            except ReferenceError:
                if tries == _MOST_TRIES:
                    raise
                self._native = self._store.native.directory(self._name)
        raise ValueError(f"{self._store.path}: the cache is closed")

    def close(self) -> None:
        self._native = None


def directory_name(name: str) -> bytes:
    whole = name.encode("utf-8", "surrogatepass")
    if len(whole) <= _LONGEST_NAME:
        return whole
    digest = hashlib.blake2b(whole, digest_size=16).hexdigest().encode()
    return whole[:_LONGEST_NAME - len(digest)] + digest


@atexit.register
def _close_all() -> None:
    """So that another process takes over with nothing lost."""
    for store in list(_stores.values()):
        store.native.close()


def _forget_lock() -> None:
    global _lock
    _lock = threading.RLock()


os.register_at_fork(after_in_child=_forget_lock)
