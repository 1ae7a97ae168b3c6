"""Times the parts of a computation."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch:
    """`with watch(name):` adds the CPU seconds of its block to `watch.seconds[name]`."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        """Time a block or, as a decorator, every call of a function."""
        start = time.process_time()
        yield
        self.seconds[name] += time.process_time() - start
