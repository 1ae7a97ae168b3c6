"""Tells when a failure, or a process that makes no progress, is due to a limit on memory.

The limits are those of `ulimit -v` and `ulimit -d`. They are read on Linux only.
"""

from __future__ import annotations

import math
import os
import resource
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from mixverify._support.exceptions import InputError, SolverError

# A process with fewer bytes left is near its limit. No library asks for more on its own account.
MIN_HEADROOM = 300 * 2**20
# A process near its limit waits for memory if it touches no new page in this much processor time.
MAX_STALLED_SECONDS = 3.0
# For each line of /proc/<pid>/status, the limit that applies to it.
_LIMIT_KINDS = {"VmSize": resource.RLIMIT_AS, "VmData": resource.RLIMIT_DATA}


@contextmanager
def blaming_memory(what: str) -> Iterator[None]:
    """Turn an error near the limit on memory into a SolverError that begins with `what`.

    Libraries fail there in their own ways, and those written in Rust not even with an Exception.
    """
    try:
        yield
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt) or not may_be_out_of_memory(error):
            raise
        raise SolverError(f"{what}: {out_of_memory_message()}") from None


def may_be_out_of_memory(error: BaseException) -> bool:
    """Whether this process is so near its limit that a lack of memory may have caused `error`."""
    return not isinstance(error, InputError) and _headroom(os.getpid()) < MIN_HEADROOM


def out_of_memory_message() -> str:
    """Tell the user that the memory ran out, with the limit if there is one, and what to do."""
    message = "the memory ran out"
    if limits := memory_limits():
        message += f" (the limit is {min(limits.values()) / 2**20:.0f} MB)"
    return f"{message}; allow more, or take fewer levels or divisions"


def memory_limits(pid: int = 0) -> dict[str, int]:
    """Return the finite limits of the process `pid` in bytes, by their lines in /proc/<pid>/status.

    The default is this process.
    """
    if sys.platform != "linux":
        return {}
    limits = {name: resource.prlimit(pid, kind)[0] for name, kind in _LIMIT_KINDS.items()}
    return {name: limit for name, limit in limits.items() if limit != resource.RLIM_INFINITY}


class _Usage(NamedTuple):
    """The counters of a process. The times are in clock ticks."""

    page_faults: int
    user_time: int
    system_time: int


class MemoryMonitor:
    """Watches the memory of the process `pid`, each time that `poll` is called.

    `was_near_limit` says whether the process has ever been seen near its limit.
    """

    def __init__(self, pid: int) -> None:
        self.was_near_limit = False
        self._pid = pid
        self._at_last_progress = _Usage(page_faults=-1, user_time=0, system_time=0)

    def poll(self) -> None:
        """Raise MemoryError if the process keeps asking for memory that it cannot get."""
        near_limit = _headroom(self._pid) < MIN_HEADROOM
        self.was_near_limit |= near_limit
        with suppress(OSError):  # the process has ended
            if self._waits_for_memory(near_limit):
                raise MemoryError

    def _waits_for_memory(self, near_limit: bool) -> bool:
        """Whether it is near its limit, touches no new page, and is busy in system calls.

        OpenBLAS, for one, retries a failed allocation for ever.
        """
        now = _usage(self._pid)
        before = self._at_last_progress
        if now.page_faults != before.page_faults or not near_limit:
            self._at_last_progress = now
            return False
        user = now.user_time - before.user_time
        system = now.system_time - before.system_time
        stalled = user + system > MAX_STALLED_SECONDS * os.sysconf("SC_CLK_TCK")
        return stalled and system > user / 10


def _usage(pid: int) -> _Usage:
    """Read minflt, utime and stime, which follow the name in brackets; see proc(5)."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return _Usage(int(fields[7]), int(fields[11]), int(fields[12]))


def _headroom(pid: int) -> float:
    """Return the bytes that a process may still take: infinite without a limit, or once it ends."""
    try:
        limits = memory_limits(pid)
        status = Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return math.inf
    headroom = math.inf
    for line in status.splitlines():
        name, _, value = line.partition(":")
        if name in limits:
            kilobytes = int(value.split()[0])
            headroom = min(headroom, limits[name] - 1024 * kilobytes)
    return headroom
