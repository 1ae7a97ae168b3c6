"""The solver's side of a study: it solves the levels, and hands each on as plain data.

Firedrake is imported inside the functions, so that bad input is refused before that, and so that
the command's own process need not import it at all.
"""

from __future__ import annotations

import gc
import logging
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

from mixverify._support import installation
from mixverify._support.engine_choice import (
    EngineName,
    current_engine,
    engine_fallback_message,
    may_replace,
)
from mixverify._support.firedrake_internals.availability import leave_out_extras
from mixverify._support.journal import Journal, current_journal
from mixverify._support.runtime import importing, using_threads
from mixverify.commands.study.columns import Ending, RoundOffScale
from mixverify.commands.study.drawing.polygons import Snapshot
from mixverify.commands.study.intervals import BoundsSummary
from mixverify.commands.study.processes.child import child_process
from mixverify.commands.study.processes.memory import may_be_out_of_memory
from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.plan import Plan

MAX_PICTURED_CELLS = 40_000  # the pictures show the finest mesh with no more, or else the first
# A finest level with fewer unknowns gains nothing from a process of its own.
MIN_UNKNOWNS_TO_FORK = 50_000

_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class FinishedLevel:
    """What is kept of a level. It has nothing of Firedrake's, so it can go between processes."""

    row: dict[str, float]  # as in `Level`
    scales: dict[str, RoundOffScale]  # as in `Level`
    bounds: BoundsSummary
    ending: Ending | None  # as in `Level`
    grid: Grid | None  # in an adaptive study; the plan has the grids of a uniform one
    snapshot: Snapshot | None  # on the first MPI rank, if the pictures may show this level
    likely_pictured: bool  # whether it is likely to be the last level with a snapshot
    to_finest: list[dict[str, float]]  # as in `Level`
    vtu: bytes | None  # the solution for ParaView, if that is asked for
    engine: EngineName  # the engine that solved it
    journal: Journal  # of this level, and of those that its process solved before
    fallback: str  # why the NumPy engine cannot run; empty if it can


def finished_levels(plan: Plan, paraview: bool, numbers: range) -> Iterator[FinishedLevel]:
    """Solve the levels of `plan` in this process, and yield each as plain data.

    `numbers` is as for `solve_levels`. With `paraview`, each has its .vtu file.
    """
    from mixverify.commands.study.solving.levels import MAX_ADAPTIVE_GROWTH, solve_levels
    from mixverify.commands.study.solving.snapshots import snapshot_of

    def is_likely_pictured(number: int, cells: float, last: bool) -> bool:
        """Whether this mesh can be drawn, and no later one is expected to be."""
        if number > 0 and cells > MAX_PICTURED_CELLS:
            return False
        if last:
            return True
        if plan.adaptive:
            return MAX_ADAPTIVE_GROWTH * cells > MAX_PICTURED_CELLS
        return plan.meshes.cell_count(number + 1) > MAX_PICTURED_CELLS

    for number, level in enumerate(solve_levels(plan, numbers), numbers.start):
        cells = level.row["cells"]
        grid = snapshot = vtu = None
        if plan.adaptive:
            grid = replace(level.solution.mesh.grid.straightened(), coarser=None)
        likely_pictured = is_likely_pictured(number, cells, bool(level.ending))
        if likely_pictured or number == 0:  # the first serves if the study ends early
            snapshot = snapshot_of(plan, level)
        if paraview:
            from mixverify.commands.study.solving.paraview import as_vtu

            vtu = as_vtu(level.solution)
        yield FinishedLevel(
            level.row,
            level.scales,
            level.bounds.summary,
            level.ending,
            grid,
            snapshot,
            likely_pictured,
            level.to_finest,
            vtu,
            current_engine(),
            current_journal(),
            engine_fallback_message(),
        )
        if cells > MAX_PICTURED_CELLS and not level.ending:
            gc.collect()  # a large mesh of Firedrake's refers to itself, so nothing else frees it


def run_solver_process(
    plan: Plan, solve: Callable[[range], Iterator[FinishedLevel]]
) -> Iterator[FinishedLevel]:
    """Import Firedrake, and yield all levels of `plan` in their order, using every core.

    `solve(numbers)` yields the levels with those numbers. This changes the environment of its
    process, so it is for one that does nothing else.
    """
    _import_firedrake()
    cores = installation.cores()
    with using_threads(cores):
        if cores > 1 and _finest_deserves_a_process(plan):
            yield from _solve_finest_beside_others(plan, solve, cores)
        else:
            yield from solve(range(plan.levels))


def _import_firedrake() -> None:
    """Import it for a single MPI rank, and raise an InputError if its installation is faulty."""
    os.environ.update(installation.ONE_RANK | os.environ)
    if may_replace():
        leave_out_extras()
    try:
        with importing():
            import_module("mixverify.commands.study.solving.levels")
    except Exception as error:
        if not may_be_out_of_memory(error):  # or else the examination would fail too
            installation.require_firedrake()  # it names the cause, if it can
        raise
    installation.require_suitable_petsc()


def _finest_deserves_a_process(plan: Plan) -> bool:
    """Whether the finest level is large, needs no other, and has one to be solved beside."""
    if plan.adaptive or plan.tolerance or plan.file.study.reference or plan.levels < 3:
        return False
    return plan.unknowns(plan.levels - 1) >= MIN_UNKNOWNS_TO_FORK


def _solve_finest_beside_others(
    plan: Plan, solve: Callable[[range], Iterator[FinishedLevel]], cores: int
) -> Iterator[FinishedLevel]:
    """Solve the first level, and then the finest in a child while this process solves the rest."""
    finest = plan.levels - 1
    threads_before = _thread_count()
    with using_threads(1):
        yield from solve(range(1))  # before the fork, so that both processes have its kernels
    if _thread_count() > threads_before:
        # A child would lack the threads that have been started, and OpenMP would wait for them for
        # ever.
        _logger.info("the finest level is solved last, since a child would lack running threads")
        yield from solve(range(1, plan.levels))
        return
    with child_process(solve(range(finest, finest + 1))) as from_child, using_threads(cores // 2):
        yield from solve(range(1, finest))
        yield from from_child


def _thread_count() -> int:
    return len(list(Path("/proc/self/task").iterdir()))
