"""The levels of a study that get finished, however it ends."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from types import FrameType
from typing import Any, Literal

from mixverify._support import installation
from mixverify._support.exceptions import InaccurateSolve, InputError, SolverError
from mixverify._support.journal import Journal
from mixverify.commands.study.supervision import Killed, child_process, lack_of_memory
from mixverify.commands.study.worker import Finished, finished_levels, on_all_cores
from mixverify.io.problems.plan import Plan


@dataclass(frozen=True)
class Stop:
    kind: Literal["interrupted", "inaccurate", "failed"]
    cause: str


@dataclass(frozen=True)
class Progress:
    rows: list[dict[str, float]]
    last: Finished
    pictured: Finished | None  # the last with a snapshot
    stop: Stop | None  # why the next level was not solved
    journal: Journal  # of all finished levels


def is_supervised() -> bool:
    """Whether the levels are solved in a child process. One that has other ranks, or a caller's MPI, must not fork."""
    return (
        installation.rank_and_size()[1] == 1
        and sys.platform == "linux"
        and "firedrake" not in sys.modules
    )


def solve_study(
    plan: Plan,
    most_unknowns: int,
    paraview: bool,
    forked: Callable[[], None],
    show: Callable[[int, Finished], None],
) -> Progress:
    """Raises only if not even the first level is finished."""
    solving, rows, pictured, stop = (
        partial(finished_levels, plan, most_unknowns, paraview),
        [],
        None,
        None,
    )
    journal = Journal()
    serial, supervised = installation.rank_and_size()[1] == 1, is_supervised()
    source = (
        child_process(on_all_cores(plan, solving))
        if supervised
        else nullcontext(solving(range(plan.levels)))
    )
    try:
        with on_termination(_terminated if serial else signal.SIG_DFL), source as levels:
            if supervised:
                forked()
            for last in levels:
                rows.append(last.row)
                journal.add(last.journal)
                pictured = last if last.snapshot else pictured
                show(len(rows), last)
    except (SolverError, InputError, KeyboardInterrupt, Killed, MemoryError) as error:
        stop = _stop(error)
        if not rows and isinstance(error, InputError | KeyboardInterrupt):
            raise
        if not rows or (
            isinstance(error, MemoryError) and not serial
        ):  # the other ranks know nothing of it
            raise SolverError(f"level {len(rows) + 1} was not solved: {stop.cause}") from None
    return Progress(rows, last, pictured, stop, journal)


def _stop(error: BaseException) -> Stop:
    if isinstance(error, MemoryError):
        return Stop("interrupted", lack_of_memory())
    if isinstance(error, KeyboardInterrupt | Killed):
        return Stop("interrupted", str(error) or "the study was interrupted")
    return Stop("inaccurate" if isinstance(error, InaccurateSolve) else "failed", str(error))


def _terminated(number: int, frame: FrameType | None) -> None:
    signal.signal(number, signal.SIG_IGN)  # `timeout` sends it twice
    raise Killed("the study was ended by SIGTERM")


@contextmanager
def on_termination(handler: Any) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():  # no other may handle signals
        yield
        return
    earlier = signal.signal(signal.SIGTERM, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier or signal.SIG_DFL)
