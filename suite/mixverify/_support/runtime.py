"""How the commands use memory and cores. Nothing here changes a number.

Each function is a speed-up of its own, and needs none of the others. docs/installation.md says
which entry point uses which.
"""

import gc
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MIN_ITEMS_PER_THREAD = 2  # with fewer, starting a thread costs more than it saves
_MAX_THREADS = 4  # between two NumPy operations, each thread needs Python's lock

_threads: ContextVar[int] = ContextVar("threads", default=1)


def collect_garbage_less_often() -> None:
    """Have Python search for cycles less often, for the rest of the process.

    UFL makes objects by the million, and by default each 700 of them start a search.
    """
    gc.set_threshold(50_000, 10, 5)


@contextmanager
def importing() -> Iterator[None]:
    """Pause the garbage collector for a block of imports, and then exempt all that exists from it.

    What is imported stays for good, so searching it for cycles is wasted time.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()


def stop_searching_for_garbage() -> None:
    """Exempt all that exists from the garbage collector, in a process that is about to end.

    PyOP2 has it search everything at exit, which takes a second after a run of claims.
    """
    gc.freeze()


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Let `in_threads` use up to `count` threads within this block. The default is one.

    This is for a process that has so many cores to itself.
    """
    token = _threads.set(count)
    try:
        yield
    finally:
        _threads.reset(token)


def in_threads(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> Iterator[_Result]:
    """Yield `function` of each of `items` in order, on the threads that `using_threads` allows.

    This pays for a function that spends its time outside Python's lock. The results do not depend
    on the number of threads, since the items do not.
    """
    count = min(_threads.get(), _MAX_THREADS, len(items) // _MIN_ITEMS_PER_THREAD)
    if count < 2:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(count) as pool:
        yield from pool.map(function, items)


def for_ranges(action: Callable[[slice], object], count: int, size: int) -> None:
    """Cut `range(count)` into slices of this `size`, and call `action` on each, by `in_threads`."""
    slices = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    for _ in in_threads(action, slices):
        pass
