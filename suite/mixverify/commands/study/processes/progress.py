"""Collects the levels of a study as they are finished, and keeps them however the study ends."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from types import FrameType
from typing import Any, Literal

from mixverify._support import installation
from mixverify._support.exceptions import InaccurateSolve, InputError, SolverError
from mixverify._support.journal import Journal
from mixverify.commands.study.processes.child import Killed, child_process
from mixverify.commands.study.processes.memory import out_of_memory_message
from mixverify.commands.study.processes.worker import (
    FinishedLevel,
    finished_levels,
    run_solver_process,
)
from mixverify.io.problems.plan import Plan


@dataclass(frozen=True)
class EarlyStop:
    """Why a level of a study was not solved."""

    # "interrupted" by a signal or a lack of memory; "inaccurate" if the solve missed its check of
    # the residual or of the balance of mass; "failed" for any other error.
    kind: Literal["interrupted", "inaccurate", "failed"]
    cause: str  # in words for the user


@dataclass(frozen=True)
class StudyProgress:
    """How far a study has come. At least its first level is finished."""

    rows: list[dict[str, float]]  # the measurements of each finished level
    last: FinishedLevel  # the last finished level
    pictured: FinishedLevel | None  # the last level that has a snapshot
    stop: EarlyStop | None  # why the next level was not solved; None if the study is complete
    journal: Journal  # of all finished levels


def solves_in_child() -> bool:
    """Whether the levels are solved in a child process.

    A process must not fork if it has other MPI ranks, or if its caller has started MPI by importing
    Firedrake.
    """
    return _is_serial() and sys.platform == "linux" and "firedrake" not in sys.modules


def solve_study(
    plan: Plan,
    paraview: bool,
    on_fork: Callable[[], None],
    on_level: Callable[[int, FinishedLevel], None],
) -> StudyProgress:
    """Solve the levels of `plan` until all are done, one fails, or the study is interrupted.

    `paraview` is as for `finished_levels`. `on_fork()` is called once the
    solver's process has started, if there is one. `on_level(number, level)` is called for each
    finished level, counted from 1.

    It raises an error only if no level is finished, or if one of several MPI ranks lacks memory.
    """
    solve = partial(finished_levels, plan, paraview)
    in_child = solves_in_child()
    source: AbstractContextManager[Iterator[FinishedLevel]]
    if in_child:
        source = child_process(run_solver_process(plan, solve))
    else:
        source = nullcontext(solve(range(plan.levels)))
    sigterm_handler = _raise_killed if _is_serial() else signal.SIG_DFL

    rows = []
    journal = Journal()
    pictured = stop = None
    try:
        with handling_sigterm(sigterm_handler), source as levels:
            if in_child:
                on_fork()
            for last in levels:
                rows.append(last.row)
                journal.add(last.journal)
                if last.snapshot:
                    pictured = last
                on_level(len(rows), last)
    except (SolverError, InputError, KeyboardInterrupt, Killed, MemoryError) as error:
        stop = _early_stop(error, finished=len(rows))
    return StudyProgress(rows, last, pictured, stop, journal)


@contextmanager
def handling_sigterm(handler: Any) -> Iterator[None]:
    """Handle SIGTERM by `handler` within the block. Only the main thread can; others do nothing."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous or signal.SIG_DFL)


def _early_stop(error: BaseException, finished: int) -> EarlyStop:
    """Describe the `error` that came after `finished` levels, or raise if none can be written."""
    if not finished and isinstance(error, InputError | KeyboardInterrupt):
        raise error
    if isinstance(error, MemoryError):
        stop = EarlyStop("interrupted", out_of_memory_message())
    elif isinstance(error, KeyboardInterrupt | Killed):
        stop = EarlyStop("interrupted", str(error) or "the study was interrupted")
    elif isinstance(error, InaccurateSolve):
        stop = EarlyStop("inaccurate", str(error))
    else:
        stop = EarlyStop("failed", str(error))
    unknown_to_other_ranks = isinstance(error, MemoryError) and not _is_serial()
    if not finished or unknown_to_other_ranks:
        raise SolverError(f"level {finished + 1} was not solved: {stop.cause}") from None
    return stop


def _raise_killed(number: int, frame: FrameType | None) -> None:
    signal.signal(number, signal.SIG_IGN)  # `timeout` sends it twice
    raise Killed("the study was ended by SIGTERM")


def _is_serial() -> bool:
    _, ranks = installation.rank_and_size()
    return ranks == 1
