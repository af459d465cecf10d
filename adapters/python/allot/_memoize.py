"""What stands behind Cache.memoize."""

import asyncio
import contextlib
import contextvars
import dataclasses
import functools
import hashlib
import inspect
from typing import Any, Callable, Collection, Iterator, TypeVar, cast

from . import _codec, _native, _stores
from ._native import Directory as Native

MISSING: Any = object()
_LONGEST_PLAIN_KEY = 1024

Function = TypeVar("Function", bound=Callable[..., Any])

# What this thread or task is computing. A call that asks for it again must not wait for itself.
_computing: contextvars.ContextVar[tuple[tuple[int, bytes], ...]] = contextvars.ContextVar(
    "computing", default=())


@dataclasses.dataclass
class Memoizer:
    directory: _stores.Directory
    decode: Callable[[Any, bytes, bytes], Any]
    pickles: bool
    ttl_ms: int | None
    typed: bool
    ignore: Collection[int | str]

    def wrap(self, function: Function) -> Function:
        @functools.wraps(function)
        def plain(*arguments: Any, **named: Any) -> Any:
            key = self._key(arguments, named)
            value = self._look(key, True)
            while value is MISSING:
                load = self._join(key)
                if load is None:
                    return function(*arguments, **named)
                found: Any = None
                while not load.is_own and (found := load.wait()) is False:
                    pass
                value = self._take(key, load, found)
                if load.is_own:
                    with self._compute(key, load):
                        value = self._keep(load, function(*arguments, **named))
            return value

        @functools.wraps(function)
        async def awaited(*arguments: Any, **named: Any) -> Any:
            key = self._key(arguments, named)
            value = self._look(key, True)
            while value is MISSING:
                load = self._join(key)
                if load is None:
                    return await function(*arguments, **named)
                found: Any = None
                while not load.is_own and (found := await asyncio.to_thread(load.wait)) is False:
                    pass
                value = self._take(key, load, found)
                if load.is_own:
                    with self._compute(key, load):
                        value = self._keep(load, await function(*arguments, **named))
            return value

        return cast(Function, awaited if inspect.iscoroutinefunction(function) else plain)

    def _key(self, arguments: tuple[Any, ...], named: dict[str, Any]) -> bytes:
        by_place = [each for place, each in enumerate(arguments) if place not in self.ignore]
        by_name = [[name, named[name]] for name in sorted(named) if name not in self.ignore]
        parts = [by_place, by_name]
        if self.typed:
            parts.append([type(each).__qualname__ for each in by_place + [v for _, v in by_name]])
        key = _codec.encode_key(parts, self.pickles)
        return key if len(key) <= _LONGEST_PLAIN_KEY else hashlib.blake2b(key).hexdigest().encode()

    def _look(self, key: bytes, counts: bool) -> Any:
        found = self.directory.call(Native.get, key, counts)
        return MISSING if found is None else self.decode(key, found[0], found[1])

    def _join(self, key: bytes) -> _native.Load | None:
        """None if the result is neither to be shared nor kept."""
        if self.ttl_ms == 0 or (id(self), key) in _computing.get():
            return None
        return self.directory.call(Native.join_load, key)

    def _take(self, key: bytes, load: _native.Load, found: Any) -> Any:
        """What another caller has computed. The load is then no longer this one's own."""
        value = self.decode(key, found[0], found[1]) if found else self._look(key, False)
        if value is not MISSING or not load.is_own:
            load.close()
        return value

    @contextlib.contextmanager
    def _compute(self, key: bytes, load: _native.Load) -> Iterator[None]:
        """After an exception, those who wait compute it for themselves."""
        before = _computing.set((*_computing.get(), (id(self), key)))
        try:
            yield
        finally:
            _computing.reset(before)
            load.close()

    def _keep(self, load: _native.Load, value: Any) -> Any:
        load.finish(*_codec.encode_value(value, self.pickles), self.ttl_ms)
        return value
