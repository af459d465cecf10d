"""A cache backend for Django."""

import hashlib
from typing import Any

from django.core.cache.backends.base import DEFAULT_TIMEOUT, BaseCache  # type: ignore[import]
from django.core.exceptions import ImproperlyConfigured  # type: ignore[import]

import allot

_LONGEST_PLAIN_KEY = 1024
# Django makes a backend for each thread and task, and closes it after each request.
_caches: dict[tuple[str, int | None], allot.Cache] = {}


class Cache(BaseCache):  # type: ignore[misc]
    """LOCATION is a folder. OPTIONS may have "size_limit", in bytes."""

    def __init__(self, location: str, params: dict[str, Any]) -> None:
        super().__init__(params)
        if not location:
            raise ImproperlyConfigured("allot.django.Cache needs a folder as its LOCATION")
        self._place = str(location), params.get("OPTIONS", {}).get("size_limit")

    @property
    def _cache(self) -> allot.Cache:
        cache = _caches.get(self._place)
        if cache is None:
            folder, size_limit = self._place
            cache = allot.Cache(folder, size_limit=size_limit, serializer="pickle")
            cache = _caches.setdefault(self._place, cache)
        return cache

    def _key(self, key: Any, version: int | None) -> str:
        whole: str = self.make_key(key, version=version)
        self.validate_key(whole)
        if len(whole) <= _LONGEST_PLAIN_KEY:
            return whole
        return hashlib.blake2b(whole.encode("utf-8", "surrogatepass")).hexdigest()

    def _expire(self, timeout: Any) -> Any:
        return self.default_timeout if timeout is DEFAULT_TIMEOUT else timeout

    def get(self, key: Any, default: Any = None, version: int | None = None) -> Any:
        return self._cache.get(self._key(key, version), default)

    def set(self, key: Any, value: Any, timeout: Any = DEFAULT_TIMEOUT,
            version: int | None = None) -> None:
        self._cache.set(self._key(key, version), value, self._expire(timeout))

    def set_many(self, data: dict[Any, Any], timeout: Any = DEFAULT_TIMEOUT,
                 version: int | None = None) -> list[Any]:
        return [key for key, value in data.items()
                if not self._cache.set(self._key(key, version), value, self._expire(timeout))]

    def add(self, key: Any, value: Any, timeout: Any = DEFAULT_TIMEOUT,
            version: int | None = None) -> bool:
        return self._cache.add(self._key(key, version), value, self._expire(timeout))

    def touch(self, key: Any, timeout: Any = DEFAULT_TIMEOUT, version: int | None = None) -> bool:
        return self._cache.touch(self._key(key, version), self._expire(timeout))

    def delete(self, key: Any, version: int | None = None) -> bool:
        return self._cache.delete(self._key(key, version))

    def has_key(self, key: Any, version: int | None = None) -> bool:
        return self._key(key, version) in self._cache

    def incr(self, key: Any, delta: int = 1, version: int | None = None) -> Any:
        try:
            return self._cache.incr(self._key(key, version), delta, default=None)
        except KeyError:
            raise ValueError(f"Key '{key}' not found") from None

    async def aincr(self, key: Any, delta: int = 1, version: int | None = None) -> Any:
        # Django's own gets and then sets, which is not atomic.
        return self.incr(key, delta, version)

    def clear(self) -> None:
        self._cache.clear()
