"""The levels of a study that get finished, however it ends."""

from __future__ import annotations

import math
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from types import FrameType
from typing import Any, Literal

from mixverify import installation
from mixverify.discretisation.grid import Grid
from mixverify.engines import Engine, current_engine, fallback_note, steps_outside
from mixverify.errors import InaccurateSolve, InputError, SolverError
from mixverify.firedrake_internals.hashing import remember_element_hashes
from mixverify.problem_files.plan import Plan
from mixverify.runtime import importing, using_threads
from mixverify.user_study.columns import Scale
from mixverify.user_study.sections import Snapshot
from mixverify.user_study.supervision import Killed, in_child_process, lack_of_memory

MOST_DRAWN_CELLS = 40_000  # the pictures show the finest mesh with no more, or else the first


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
    """Whether the levels are solved in a child process. A process with MPI must not fork."""
    return installation.rank_and_size()[1] == 1 and sys.platform == "linux" and "firedrake" not in sys.modules


def solve_study(
    plan: Plan, most_unknowns: int, paraview: bool, forked: Callable[[], None], show: Callable[[int, Finished], None]
) -> Progress:
    """Raises only if not even the first level is finished."""
    levels, rows, stop = _levels(plan, most_unknowns, paraview), [], None
    pictured = None
    serial = installation.rank_and_size()[1] == 1
    if is_supervised():
        levels = in_child_process(_on_its_own(levels), forked)
    try:
        with on_termination(_terminated if serial else signal.SIG_DFL):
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
    finally:
        levels.close()
    return Progress(rows, last, pictured, stop)


def _on_its_own(levels: Iterator[Finished]) -> Iterator[Finished]:
    """In a process that does nothing else, and has all cores."""
    os.environ.update(installation.ONE_RANK | os.environ)
    sys.modules.setdefault("netgen", None)  # type: ignore[arg-type]  # Firedrake would load it, and a study has no use for it
    with importing():
        import_module("mixverify.user_study.solving")
    installation.require_proper_petsc()
    with using_threads(installation.cores()):
        yield from levels


def _levels(plan: Plan, most_unknowns: int, paraview: bool) -> Generator[Finished, None, None]:
    # Bad input is refused before Firedrake is imported.
    from mixverify.user_study.snapshots import snapshot_of
    from mixverify.user_study.solving import estimator_of, solve_levels

    remember_element_hashes()
    for number, level in enumerate(solve_levels(plan, most_unknowns)):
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
