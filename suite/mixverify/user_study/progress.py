"""The levels of a study that get finished, however it ends."""

from __future__ import annotations

import math
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from types import FrameType
from typing import Any, Literal

from mixverify import installation
from mixverify.discretisation.grid import Grid
from mixverify.engines import Engine, current_engine, fallback_note, steps_outside
from mixverify.errors import InaccurateSolve, InputError, SolverError
from mixverify.firedrake_internals.availability import leave_out_extras
from mixverify.firedrake_internals.hashing import remember_element_hashes
from mixverify.problem_files.plan import Plan
from mixverify.runtime import give_way, importing, using_threads
from mixverify.user_study.columns import Scale
from mixverify.user_study.sections import Snapshot
from mixverify.user_study.supervision import Killed, child_process, lack_of_memory

MOST_DRAWN_CELLS = 40_000  # the pictures show the finest mesh with no more, or else the first
FEW_UNKNOWNS = 50_000  # too few to gain from a second process


@dataclass(frozen=True)
class Finished:
    """All that is kept of a level. It holds nothing of Firedrake's, so it can pass from one process to another."""

    row: dict[str, float]
    scales: dict[str, Scale]
    grid: Grid | None  # of an adaptive study
    snapshot: Snapshot | None  # on the first rank
    pictured: bool  # no later level will have a snapshot
    to_finest: list[dict[str, float]]
    vtu: bytes | None
    engine: Engine
    outside: list[str]
    fallback: str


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


def is_supervised() -> bool:
    """Whether the levels are solved in a child process. One that has other ranks, or a caller's MPI, must not fork."""
    return installation.rank_and_size()[1] == 1 and sys.platform == "linux" and "firedrake" not in sys.modules


def solve_study(
    plan: Plan, most_unknowns: int, paraview: bool, forked: Callable[[], None], show: Callable[[int, Finished], None]
) -> Progress:
    """Raises only if not even the first level is finished."""
    solving, rows, pictured, stop = partial(_levels, plan, most_unknowns, paraview), [], None, None
    serial, supervised = installation.rank_and_size()[1] == 1, is_supervised()
    source = child_process(_on_all_cores(plan, solving)) if supervised else nullcontext(solving(range(plan.levels)))
    try:
        with on_termination(_terminated if serial else signal.SIG_DFL), source as levels:
            if supervised:
                forked()
            for last in levels:
                rows.append(last.row)
                pictured = last if last.snapshot else pictured
                show(len(rows), last)
    except (SolverError, InputError, KeyboardInterrupt, Killed, MemoryError) as error:
        stop = _stop(error)
        if not rows and isinstance(error, InputError | KeyboardInterrupt):
            raise
        if not rows or (isinstance(error, MemoryError) and not serial):  # the other ranks know nothing of it
            raise SolverError(f"level {len(rows) + 1} was not solved: {stop.cause}") from None
    return Progress(rows, last, pictured, stop)


def _on_all_cores(plan: Plan, solving: Callable[[range], Iterator[Finished]]) -> Iterator[Finished]:
    """In a process that does nothing else. The finest level of a large study is solved beside the others."""
    os.environ.update(installation.ONE_RANK | os.environ)
    leave_out_extras()
    try:
        with importing():
            import_module("mixverify.user_study.solving")
    except Exception:
        installation.require_firedrake()  # it names the cause, if it can
        raise
    installation.require_proper_petsc()
    last, cores, threads = plan.levels - 1, installation.cores(), _thread_count()
    independent = not plan.adaptive and not plan.file.study.reference
    with using_threads(cores):
        if cores == 1 or last < 2 or not independent or plan.unknowns(last) < FEW_UNKNOWNS:
            yield from solving(range(plan.levels))
            return
        with using_threads(1):
            yield from solving(range(1))  # first, so that both processes inherit its kernels
        if _thread_count() > threads:  # a fork would lack them, and OpenMP would wait for them for ever
            yield from solving(range(1, plan.levels))
            return
        with child_process(solving(range(last, last + 1))) as finest, using_threads(cores // 2):
            give_way()
            yield from solving(range(1, last))
            yield from finest


def _thread_count() -> int:
    return len(list(Path("/proc/self/task").iterdir()))


def _levels(plan: Plan, most_unknowns: int, paraview: bool, numbers: range) -> Iterator[Finished]:
    # Bad input is refused before Firedrake is imported.
    from mixverify.user_study.snapshots import snapshot_of
    from mixverify.user_study.solving import estimator_of, solve_levels

    remember_element_hashes()
    for number, level in enumerate(solve_levels(plan, most_unknowns, numbers), numbers.start):
        grid, vtu, snapshot, cells = None, None, None, level.row["cells"]
        if plan.adaptive:
            grid = replace(level.solution.mesh.grid.straightened(), coarser=None)
        following = math.inf if level.last else 4 * cells if plan.adaptive else plan.meshes.cell_count(number + 1)
        if (pictured := following > MOST_DRAWN_CELLS and (number == 0 or cells <= MOST_DRAWN_CELLS)) or number == 0:
            snapshot = snapshot_of(level, estimator_of(plan))
        if paraview:
            from mixverify.user_study.paraview import as_vtu

            vtu = as_vtu(level.solution)
        engine = current_engine(), steps_outside(), fallback_note()
        yield Finished(level.row, level.scales, grid, snapshot, pictured, level.to_finest, vtu, *engine)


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
