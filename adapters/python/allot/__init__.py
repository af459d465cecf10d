"""A disk cache that divides its own space, for any number of threads and processes."""

from ._cache import Cache
from ._native import version as __version__

__all__ = ["Cache", "__version__"]
