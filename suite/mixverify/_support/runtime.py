"""How the commands use memory and cores. Nothing here changes a number."""

import ctypes
import gc
import os
import platform
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

ITEMS_PER_THREAD = 2  # with fewer, starting a thread costs more than it saves
MOST_THREADS = 4  # between two NumPy operations each needs Python's lock
_threads: ContextVar[int] = ContextVar("threads", default=1)

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # of glibc's mallopt


def tune_memory() -> None:
    """UFL makes objects by the million, and NumPy large arrays that live for microseconds."""
    gc.set_threshold(50_000, 10, 5)  # by default, the search for cycles takes a tenth of the time
    if (
        platform.libc_ver()[0] == "glibc"
    ):  # by default, such arrays go back to the system, which must clear them again
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 256 * 2**20)
        mallopt(
            _M_ARENA_MAX, 1
        )  # or else each thread reserves 64 MB, which a limit on memory counts


@contextmanager
def importing() -> Iterator[None]:
    """What is imported stays, so it is never searched for cycles."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if enabled:
            gc.enable()


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """For a process that has these cores to itself."""
    token = _threads.set(count)
    try:
        yield
    finally:
        _threads.reset(token)


def in_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """`map`, for a function that spends its time outside Python's lock. The items do not depend on the threads."""
    if (count := min(_threads.get(), MOST_THREADS, len(items) // ITEMS_PER_THREAD)) < 2:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(count) as pool:
        yield from pool.map(function, items)


def for_ranges(action: Callable[[slice], object], count: int, size: int) -> None:
    """On consecutive ranges of this size, which make up `range(count)`."""
    for _ in in_threads(
        action, [slice(start, min(start + size, count)) for start in range(0, count, size)]
    ):
        pass


def lower_priority() -> None:
    """The calling thread is not the one that the user waits for. Two such weigh as much as one other."""
    if sys.platform == "linux":  # elsewhere a priority belongs to the whole process
        with suppress(OSError):
            os.nice(3)
