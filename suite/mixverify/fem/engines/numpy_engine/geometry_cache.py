"""A cache of the values that depend on the mesh alone, for the batches that were evaluated last."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any

MAX_GEOMETRY_BYTES = 200 * 2**20  # bounds the memory that each process spends on the cache
_BYTES_PER_ENTRY = 200  # what an array and its key take, apart from the numbers


class GeometryCache:
    """Holds values by batch, and drops the least recently used batches beyond `max_bytes`.

    `size` is the number of bytes that it holds. Several threads may use it at once.
    """

    def __init__(self, max_bytes: int = MAX_GEOMETRY_BYTES) -> None:
        self.max_bytes = max_bytes
        self.size = 0
        self._lock = Lock()
        # The values of each batch with their size in bytes, the least recently used first.
        self._batches: dict[Hashable, tuple[dict[bytes, Any], int]] = {}

    @contextmanager
    def values_of(self, batch: Hashable) -> Iterator[dict[bytes, Any]]:
        """Yield the values of the batch with the key `batch`, to be read and added to.

        They are taken out of the cache until the block ends, so that no other thread sees them.
        """
        with self._lock:
            values, size = self._batches.pop(batch, ({}, 0))
            self.size -= size
        count_before = len(values)
        yield values
        if len(values) > count_before:
            size = sum(getattr(value, "nbytes", 0) + _BYTES_PER_ENTRY for value in values.values())
        with self._lock:
            self._batches[batch] = (values, size)
            self.size += size
            while self.size > self.max_bytes:
                oldest = next(iter(self._batches))
                _, freed = self._batches.pop(oldest)
                self.size -= freed

    def clear(self) -> None:
        """Drop all values."""
        self._batches = {}
        self.size = 0


geometry_cache = GeometryCache()  # the one that all samplers share
