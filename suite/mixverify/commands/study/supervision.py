"""Work in a child process, which this one outlives.

Without memory, a solver may crash, be killed by the system, or ask for more for ever, as OpenBLAS does. And inside a
factorisation Python handles no signal. The process that holds the results must be another one.
"""

from __future__ import annotations

import ctypes
import multiprocessing
import os
import resource
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, TypeVar

from mixverify._support.exceptions import InputError, SolverError

Item = TypeVar("Item")

NEAR_LIMIT = 300 * 2**20  # bytes: more than any library asks for on its own account
STUCK = 3.0  # seconds of processor time, near the limit, in which no new page is touched
_PR_SET_PDEATHSIG = 1  # of Linux: the signal that a process gets when its parent ends
_LIMITS = {"VmSize": resource.RLIMIT_AS, "VmData": resource.RLIMIT_DATA}


class Killed(BaseException):
    """A signal has ended the work. Like Ctrl-C, it passes by the handlers of ordinary errors."""


@contextmanager
def blaming_memory(what: str) -> Iterator[None]:
    """Near a limit on memory, libraries fail in their own ways, and Rust's not even with an Exception."""
    try:
        yield
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt) or not _may_be_lack_of_memory(error):
            raise
        raise SolverError(f"{what}: {lack_of_memory()}") from None


def _may_be_lack_of_memory(error: BaseException) -> bool:
    return not isinstance(error, InputError) and _headroom(os.getpid()) < NEAR_LIMIT


def lack_of_memory() -> str:
    limit = (
        f" (the limit is {min(limits.values()) / 2**20:.0f} MB)" if (limits := _limits()) else ""
    )
    return f"the memory ran out{limit}; allow more, or take fewer levels or divisions"


@contextmanager
def child_process(items: Iterator[Item]) -> Iterator[Iterator[Item]]:
    """The items of an iterator that has not begun, and begins now. Its errors are raised here, and so is its death."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    with TemporaryFile() as complaints:
        child = context.Process(target=_serve, args=(items, sender, receiver, complaints))
        child.start()
        sender.close()
        quiet = False
        try:
            yield _received(receiver, child)
        except (MemoryError, Killed, KeyboardInterrupt):
            quiet = (
                True  # what libraries print as they go down would bury the one line that says why
            )
            raise
        finally:
            child.kill()
            if not quiet:
                complaints.seek(0)
                sys.stderr.write(complaints.read().decode(errors="replace"))


def _received(receiver: Connection, child: BaseProcess) -> Iterator[Any]:
    watch = _Watch(child.pid or 0)
    while True:
        while not receiver.poll(0.2) and child.is_alive():
            watch.look()
        kind, content = _next_message(receiver)
        if kind == "end":
            return
        if kind == "item":
            yield content
            continue
        child.join(10)
        raise content if kind == "error" else _cause_of_death(child.exitcode, watch)


def _serve(
    items: Iterator[Item], sender: Connection, receiver: Connection, complaints: IO[bytes]
) -> None:
    receiver.close()  # so that sending fails once the parent is gone
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    for stream in (1, 2):  # CHOLMOD complains on standard output
        os.dup2(complaints.fileno(), stream)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        for item in items:
            sender.send(("item", item))
        sys.stdout.flush()
        sender.send(("end", None))
    except Killed as error:  # a child of this child
        sender.send(("error", error))
    except Exception as error:
        out_of_memory = (
            isinstance(error, MemoryError) or getattr(error, "ierr", 0) == 55
        )  # PETSc's code for it
        if out_of_memory or _may_be_lack_of_memory(error):
            sender.send(("error", MemoryError()))
        elif isinstance(error, InputError | SolverError):
            sender.send(("error", error))
        else:
            traceback.print_exc()
            sender.send(("error", SolverError(f"{type(error).__name__}: {error}")))


def _next_message(receiver: Connection) -> tuple[str, Any]:
    with suppress(EOFError, OSError):
        if receiver.poll():
            return receiver.recv()
    return "died", None


def _cause_of_death(status: int | None, watch: _Watch) -> BaseException:
    if status == -signal.SIGTERM:
        return Killed("the study was ended by SIGTERM")
    if status == -signal.SIGKILL:
        return Killed("the solver was killed, as the system does when memory runs out")
    if watch.least_headroom < NEAR_LIMIT:
        return MemoryError()
    how = signal.Signals(-status).name if status and status < 0 else f"exit status {status}"
    return SolverError(
        f"the solver crashed with {how}" + "; the limit on memory may be too low" * bool(_limits())
    )


class _Watch:
    """Tells a process that waits for memory from one that computes: it is near its limit, and busy in system calls."""

    def __init__(self, process: int) -> None:
        self.process, self.least_headroom = process, float("inf")
        self.since = (
            -1,
            0,
            0,
        )  # the page faults, user time and system time when a page was last touched

    def look(self) -> None:
        headroom = _headroom(self.process)
        self.least_headroom = min(self.least_headroom, headroom)
        with suppress(OSError):
            fields = Path(f"/proc/{self.process}/stat").read_text().rpartition(")")[2].split()
            now = int(fields[7]), int(fields[11]), int(fields[12])
            faults, user, system = (new - old for new, old in zip(now, self.since, strict=True))
            if faults or headroom >= NEAR_LIMIT:
                self.since = now
            elif user + system > STUCK * os.sysconf("SC_CLK_TCK") and system > user / 10:
                raise MemoryError


def _limits(process: int = 0) -> dict[str, int]:
    limits = {
        name: resource.prlimit(process, kind)[0]
        for name, kind in _LIMITS.items()
        if sys.platform == "linux"
    }
    return {name: limit for name, limit in limits.items() if limit != resource.RLIM_INFINITY}


def _headroom(process: int) -> float:
    """The bytes that a process may still take; infinite without a limit, or once it has ended."""
    limits, lines = {}, []
    with suppress(OSError):
        limits = _limits(process)
        lines = [
            line.replace(":", " ").split()
            for line in Path(f"/proc/{process}/status").read_text().splitlines()
        ]
    return min(
        (limits[line[0]] - 1024 * int(line[1]) for line in lines if line[0] in limits),
        default=float("inf"),
    )
