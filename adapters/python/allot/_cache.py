"""allot.Cache."""

import io
import math
import os
import tempfile
import time
import warnings
from typing import Any, Callable, Collection, Iterator, Literal, TypeVar

from . import _codec, _stores
from ._memoize import MISSING, Memoizer
from ._native import Directory as Native

_MAIN = "(main)"
# In seconds. Longer lifetimes are for ever.
_LONGEST_LIFETIME = 200 * 365 * 86400
# An expiry that lies this close to a counter's noted one is the same, but for the time of a put.
_SAME_EXPIRY = 0.05

Function = TypeVar("Function", bound=Callable[..., Any])
Self = TypeVar("Self", bound="Cache")
Serializer = Literal["plain", "pickle"]


def _ttl_ms(expire: float | None) -> int | None:
    if expire is None or expire > _LONGEST_LIFETIME:
        return None
    return 0 if expire <= 0 else math.ceil(expire * 1000)


def _with_details(value: Any, expires: float | None, tag: Any, wanted: tuple[bool, bool]) -> Any:
    details = tuple(each for each, is_wanted in zip((expires, tag), wanted) if is_wanted)
    return (value, *details) if details else value


class Cache:
    """A cache in a folder, which any number of threads and processes may use at once.

    Its calls are those of python-diskcache. `retry` is accepted, and never needed.
    """

    def __init__(self, directory: str | os.PathLike[str] | None = None, *,
                 size_limit: int | None = None, serializer: Serializer = "plain") -> None:
        """`size_limit` is in bytes. By default it stays as it is, or is 1 GiB for a new cache."""
        if serializer not in ("plain", "pickle"):
            raise ValueError(f'the serializer is "plain" or "pickle", not {serializer!r}')
        if isinstance(size_limit, float) and size_limit.is_integer():
            size_limit = int(size_limit)
        if size_limit is not None and not isinstance(size_limit, int):
            raise TypeError(f"size_limit is a number of bytes, not {size_limit!r}")
        folder = tempfile.mkdtemp(prefix="allot-") if directory is None else os.fspath(directory)
        self._open(os.path.expanduser(folder), size_limit, serializer == "pickle", _MAIN)

    def _open(self, folder: str, size_limit: int | None, pickles: bool, name: str) -> None:
        self._pickles = pickles
        self._name = name
        self._store = _stores.acquire(folder, size_limit, pickles)
        self._directory = _stores.Directory(self._store, name)
        self._call = self._directory.call
        self._is_user = True
        # Those that directory() has made, which close with this one.
        self._children: dict[str, Cache] = {}

    def __getstate__(self) -> tuple[str, None, bool, str]:
        return self.path, None, self._pickles, self._name

    def __setstate__(self, state: tuple[str, None, bool, str]) -> None:
        self._open(*state)

    @property
    def path(self) -> str:
        """The folder."""
        return self._store.path

    def directory(self, name: str) -> "Cache":
        """A cache with keys of its own, in the same folder. allot adjusts its part of the space."""
        if not isinstance(name, str):
            raise TypeError(f"a directory's name is text, not {name!r}")
        if not name:
            raise ValueError("the directory's name is empty")
        return self._child(name if self._name == _MAIN else f"{self._name}/{name}")

    def _child(self, name: str) -> "Cache":
        if not self._is_user:
            raise ValueError(f"{self.path}: the cache is closed")
        child = self._children.get(name)
        if child is None or not child._is_user:
            child = object.__new__(Cache)
            child._open(self.path, None, self._pickles, name)
            self._children[name] = child
        return child

    def _decode(self, key: Any, metadata: bytes, data: bytes) -> Any:
        try:
            return _codec.decode_value(metadata, data, self._pickles)
        except Exception as error:
            warnings.warn(f"{self.path}: the value of {key!r} is taken as a miss, since it cannot "
                          f"be decoded: {error}", RuntimeWarning, stacklevel=3)
            return MISSING

    @staticmethod
    def _notes(metadata: bytes) -> tuple[Any, float | None]:
        """A tag, and for a counter the expiry that it is to keep."""
        tag, expires = _codec.decode_notes(metadata) or (None, None)
        return tag, expires

    def get(self, key: Any, default: Any = None, read: bool = False, expire_time: bool = False,
            tag: bool = False, retry: bool = False) -> Any:
        """The value, or `default`. With `expire_time` or `tag`, a tuple that has those too."""
        found = self._call(Native.get, _codec.encode_key(key, self._pickles), True)
        value = MISSING if found is None else self._decode(key, found[0], found[1])
        if found is None or value is MISSING:
            return _with_details(default, None, None, (expire_time, tag))
        if read and type(value) is bytes:
            value = io.BytesIO(value)
        if not (expire_time or tag):
            return value
        return _with_details(value, found[3], self._notes(found[0])[0], (expire_time, tag))

    def _put(self, key: Any, value: Any, expire: float | None, notes: Any,
             version: int | None) -> bool | None:
        metadata, data = _codec.encode_value(value, self._pickles, notes)
        return self._call(Native.put, _codec.encode_key(key, self._pickles), metadata, data,
                          _ttl_ms(expire), version)

    def set(self, key: Any, value: Any, expire: float | None = None, read: bool = False,
            tag: Any = None, retry: bool = False) -> bool:
        """`expire` is in seconds. False, and the key has no value, if there is no room for it."""
        return bool(self._put(key, value.read() if read else value, expire,
                              None if tag is None else [tag, None], None))

    def add(self, key: Any, value: Any, expire: float | None = None, read: bool = False,
            tag: Any = None, retry: bool = False) -> bool:
        """As set, if the key has no value. Of callers that race, one wins."""
        return bool(self._put(key, value.read() if read else value, expire,
                              None if tag is None else [tag, None], 0))

    def touch(self, key: Any, expire: float | None = None, retry: bool = False) -> bool:
        """Gives the value a new lifetime, or none. False if there is no value."""
        return self._call(Native.extend, _codec.encode_key(key, self._pickles), _ttl_ms(expire))

    def delete(self, key: Any, retry: bool = False) -> bool:
        """Whether it had a value."""
        return self._call(Native.remove, _codec.encode_key(key, self._pickles), None)

    def pop(self, key: Any, default: Any = None, expire_time: bool = False, tag: bool = False,
            retry: bool = False) -> Any:
        """Gets and deletes. Of callers that race, one gets the value."""
        encoded = _codec.encode_key(key, self._pickles)
        while found := self._call(Native.get, encoded, True):
            metadata, data, version, expires = found
            if self._call(Native.remove, encoded, version):
                value = self._decode(key, metadata, data)
                if value is MISSING:
                    break
                return _with_details(value, expires, self._notes(metadata)[0], (expire_time, tag))
        return _with_details(default, None, None, (expire_time, tag))

    def incr(self, key: Any, delta: float = 1, default: float | None = 0,
             retry: bool = False) -> Any:
        """Adds atomically, and keeps the expiry. A `default` of None makes a miss a KeyError."""
        encoded = _codec.encode_key(key, self._pickles)
        while True:
            found = self._call(Native.get, encoded, True)
            value = MISSING if found is None else self._decode(key, found[0], found[1])
            tag = expires = None
            if found is not None and value is not MISSING:
                (tag, noted), expires = self._notes(found[0]), found[3]
                if expires is not None and noted and abs(expires - noted) < _SAME_EXPIRY:
                    expires = noted
            elif default is None:
                raise KeyError(key)
            else:
                value = default
            value += delta
            is_stored = self._put(key, value, None if expires is None else expires - time.time(),
                                  None if tag is None and expires is None else [tag, expires],
                                  found[2] if found else 0)
            if is_stored:
                return value
            if is_stored is not None:
                raise OSError(f"{self.path}: there is no room for the counter {key!r}")

    def decr(self, key: Any, delta: float = 1, default: float | None = 0,
             retry: bool = False) -> Any:
        return self.incr(key, -delta, default)

    def clear(self, retry: bool = False) -> int:
        """Deletes its values and what memoize has kept, and returns how many there were."""
        count = len(self)
        self._call(Native.purge)
        functions = _stores.directory_name(f"{self._name}::")
        for name in self._store.native.directory_names():
            if name.startswith(functions):
                directory = self._store.native.directory(name)
                count += directory.holdings()[0]
                directory.purge()
        return count

    def volume(self) -> int:
        """The bytes that are held: in the whole folder or, for a directory, in that."""
        own = self._call(Native.holdings)[1]
        return self._store.native.held_bytes() if self._name == _MAIN else own

    def memoize(self, name: str | None = None, typed: bool = False, expire: float | None = None,
                tag: Any = None, ignore: Collection[int | str] = ()
                ) -> Callable[[Function], Function]:
        """Keeps a function's results. Callers that miss together share one call, in any process."""
        if callable(name):
            raise TypeError("name cannot be callable; write @cache.memoize()")
        ttl_ms = _ttl_ms(expire)

        def decorate(function: Function) -> Function:
            own_name = f"{function.__module__}.{function.__qualname__}" if name is None else name
            results = self._child(f"{self._name}::{own_name}")
            return Memoizer(results._directory, results._decode, self._pickles, ttl_ms, typed,
                            ignore).wrap(function)

        return decorate

    def close(self) -> None:
        """Also closes its directories. Later calls raise ValueError."""
        self._directory.close()
        while self._children:
            self._children.popitem()[1].close()
        was_user, self._is_user = self._is_user, False
        if was_user:
            self._store.release()

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __getitem__(self, key: Any) -> Any:
        value = self.get(key, MISSING)
        if value is MISSING:
            raise KeyError(key)
        return value

    def __setitem__(self, key: Any, value: Any) -> None:
        self.set(key, value)

    def __delitem__(self, key: Any) -> None:
        if not self.delete(key):
            raise KeyError(key)

    def __contains__(self, key: Any) -> bool:
        return self._call(Native.holds, _codec.encode_key(key, self._pickles))

    def __len__(self) -> int:
        return self._call(Native.holdings)[0]

    def __iter__(self) -> Iterator[Any]:
        """The keys, in no set order."""
        keys, cursor = self._call(Native.keys, 0)
        while True:
            for key in keys:
                try:
                    decoded = _codec.decode_key(key, self._pickles)
                except Exception as error:
                    warnings.warn(f"{self.path}: the key {key!r} is left out, since it cannot be "
                                  f"decoded: {error}", RuntimeWarning, stacklevel=2)
                    continue
                yield decoded
            if cursor == 0:
                return
            keys, cursor = self._call(Native.keys, cursor)
