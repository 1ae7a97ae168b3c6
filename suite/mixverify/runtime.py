"""Settings of the interpreter, for the processes that the commands own. None changes a number."""

import ctypes
import gc
import platform
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

ITEMS_PER_THREAD = 4  # with fewer, starting a thread costs more than it saves
_threads: ContextVar[int] = ContextVar("threads", default=1)

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # of glibc's mallopt


def tune_memory() -> None:
    """UFL makes objects by the million, and NumPy large arrays that live for microseconds."""
    gc.set_threshold(50_000, 10, 5)  # by default, the search for cycles takes a tenth of the time
    if platform.libc_ver()[0] == "glibc":  # by default, such arrays go back to the system, which must clear them again
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 256 * 2**20)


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
    if (count := min(_threads.get(), len(items) // ITEMS_PER_THREAD)) < 2:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(count) as pool:
        yield from pool.map(function, items)
