"""Runs an iterator in a child process, so that its death loses none of the items that it has made.

Without memory, a solver may crash, be killed by the system, or ask for more for ever, as OpenBLAS
does. And inside a factorisation Python handles no signal. So the process that holds the results
must be another one. This is for Linux only.
"""

from __future__ import annotations

import ctypes
import multiprocessing
import os
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from tempfile import TemporaryFile
from typing import IO, Any, TypeVar

from mixverify._support.exceptions import InputError, SolverError
from mixverify.commands.study.processes.memory import (
    MemoryMonitor,
    may_be_out_of_memory,
    memory_limits,
)

_Item = TypeVar("_Item")

_POLL_SECONDS = 0.2  # between two looks at a child that sends nothing
_EXIT_SECONDS = 10  # how long a child that has failed may take to exit
_PR_SET_PDEATHSIG = 1  # of Linux's prctl: sets the signal that a process gets when its parent ends
_PETSC_ERR_MEM = 55


class Killed(BaseException):
    """A signal has ended the work. Like Ctrl-C, it passes by the handlers of ordinary errors."""


@contextmanager
def child_process(items: Iterator[_Item]) -> Iterator[Iterator[_Item]]:
    """Start iterating over `items` in a forked child, and give an iterator over what it yields.

    `items` must not have been started, and what it yields must be picklable. The child's errors,
    and its death, are raised here as InputError, SolverError, MemoryError or Killed. Leaving the
    block kills the child, and copies what it has printed to standard error.
    """
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    with TemporaryFile() as log:
        child = context.Process(target=_run_in_child, args=(items, sender, receiver, log))
        child.start()
        sender.close()
        show_log = True
        try:
            yield _received_items(receiver, child)
        except (MemoryError, Killed, KeyboardInterrupt):
            # What libraries print as they go down would bury the one line that says why.
            show_log = False
            raise
        finally:
            child.kill()
            if show_log:
                log.seek(0)
                sys.stderr.write(log.read().decode(errors="replace"))


def _run_in_child(
    items: Iterator[_Item], sender: Connection, receiver: Connection, log: IO[bytes]
) -> None:
    """Send ("item", item) for each of the `items`, and then ("end", None) or ("error", error)."""
    receiver.close()  # so that sending fails once the parent is gone
    _die_with_parent()
    for descriptor in (1, 2):  # CHOLMOD reports its errors on standard output
        os.dup2(log.fileno(), descriptor)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        for item in items:
            sender.send(("item", item))
        sys.stdout.flush()
        sender.send(("end", None))
    except Killed as error:  # a child of this child was killed
        sender.send(("error", error))
    except Exception as error:
        sender.send(("error", _error_for_parent(error)))


def _die_with_parent() -> None:
    """Have Linux kill this process when its parent ends, so that no solver is left running."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _error_for_parent(error: Exception) -> Exception:
    """Turn `error` into a kind that the parent expects. An unexpected one prints its traceback."""
    out_of_memory = isinstance(error, MemoryError) or getattr(error, "ierr", 0) == _PETSC_ERR_MEM
    if out_of_memory or may_be_out_of_memory(error):
        return MemoryError()
    if isinstance(error, InputError | SolverError):
        return error
    traceback.print_exception(error)
    return SolverError(f"{type(error).__name__}: {error}")


def _received_items(receiver: Connection, child: BaseProcess) -> Iterator[Any]:
    monitor = MemoryMonitor(child.pid or 0)
    while True:
        while not receiver.poll(_POLL_SECONDS) and child.is_alive():
            monitor.poll()
        kind, content = _next_message(receiver)
        if kind == "end":
            return
        if kind == "item":
            yield content
            continue
        child.join(_EXIT_SECONDS)
        if kind == "error":
            raise content
        raise _cause_of_death(child.exitcode, monitor.was_near_limit)


def _next_message(receiver: Connection) -> tuple[str, Any]:
    with suppress(EOFError, OSError):
        if receiver.poll():
            return receiver.recv()
    return "died", None


def _cause_of_death(status: int | None, was_near_limit: bool) -> BaseException:
    """Return the error for a child that ended with this exit `status`, and sent no reason."""
    if status == -signal.SIGTERM:
        return Killed("the study was ended by SIGTERM")
    if status == -signal.SIGKILL:
        return Killed("the solver was killed, as the system does when memory runs out")
    if was_near_limit:
        return MemoryError()
    how = signal.Signals(-status).name if status and status < 0 else f"exit status {status}"
    message = f"the solver crashed with {how}"
    if memory_limits():
        message += "; the limit on memory may be too low"
    return SolverError(message)
