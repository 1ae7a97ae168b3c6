"""The values that depend on the mesh alone, for the batches that were evaluated last."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any

MOST_BYTES = 200 * 2**20
_OVERHEAD = 200  # bytes, of a small array with its name


class GeometryCache:
    def __init__(self, most_bytes: int = MOST_BYTES) -> None:
        self.most_bytes, self.size, self._lock = most_bytes, 0, Lock()
        self._batches: dict[Hashable, tuple[dict[bytes, Any], int]] = {}  # the oldest first

    @contextmanager
    def lent(self, batch: Hashable) -> Iterator[dict[bytes, Any]]:
        """Those of one batch, to be read and added to."""
        with self._lock:
            values, size = self._batches.pop(batch, ({}, 0))
            self.size -= size
        count = len(values)
        yield values
        if len(values) > count:
            size = sum(getattr(value, "nbytes", 0) + _OVERHEAD for value in values.values())
        with self._lock:
            self._batches[batch], self.size = (values, size), self.size + size
            while self.size > self.most_bytes:
                self.size -= self._batches.pop(next(iter(self._batches)))[1]

    def clear(self) -> None:
        self._batches, self.size = {}, 0


geometry_cache = GeometryCache()
