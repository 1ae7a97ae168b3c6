"""The solver's side of a study: it solves the levels, and hands each on as plain data.

Firedrake is imported inside the functions, so that bad input is refused before that, and so that
the command's own process need not import it at all.
"""

from __future__ import annotations

import gc
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib import import_module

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
from mixverify.commands.study.columns import RoundOffScale
from mixverify.commands.study.drawing.polygons import Snapshot
from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.plan import Plan

MAX_PICTURED_CELLS = 40_000  # the pictures show the finest mesh with no more, or else the first


@dataclass(frozen=True)
class FinishedLevel:
    """What is kept of a level. It has nothing of Firedrake's, so it can go between processes."""

    row: dict[str, float]  # as in `Level`
    scales: dict[str, RoundOffScale]  # as in `Level`
    grid: Grid | None  # in an adaptive study; the plan has the grids of a uniform one
    snapshot: Snapshot | None  # on the first MPI rank, if the pictures may show this level
    likely_pictured: bool  # whether it is likely to be the last level with a snapshot
    to_finest: list[dict[str, float]]  # as in `Level`
    vtu: bytes | None  # the solution for ParaView, if that is asked for
    engine: EngineName  # the engine that solved it
    journal: Journal  # of this level, and of those that its process solved before
    fallback: str  # why the NumPy engine cannot run; empty if it can


def finished_levels(plan: Plan, max_unknowns: int, paraview: bool) -> Iterator[FinishedLevel]:
    """Solve the levels of `plan` in this process, and yield each as plain data.

    `max_unknowns` is as for `solve_levels`. With `paraview`, each has its .vtu file.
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

    for number, level in enumerate(solve_levels(plan, max_unknowns)):
        cells = level.row["cells"]
        grid = snapshot = vtu = None
        if plan.adaptive:
            grid = replace(level.solution.mesh.grid.straightened(), coarser=None)
        likely_pictured = is_likely_pictured(number, cells, level.last)
        if likely_pictured or number == 0:  # the first serves if the study ends early
            snapshot = snapshot_of(plan, level)
        if paraview:
            from mixverify.commands.study.solving.paraview import as_vtu

            vtu = as_vtu(level.solution)
        yield FinishedLevel(
            level.row,
            level.scales,
            grid,
            snapshot,
            likely_pictured,
            level.to_finest,
            vtu,
            current_engine(),
            current_journal(),
            engine_fallback_message(),
        )
        if cells > MAX_PICTURED_CELLS and not level.last:
            gc.collect()  # a large mesh of Firedrake's refers to itself, so nothing else frees it


def run_solver_process(levels: Iterator[FinishedLevel]) -> Iterator[FinishedLevel]:
    """Import Firedrake, and yield the `levels`, which have not begun, using every core.

    This changes the environment of its process, so it is for one that does nothing else.
    """
    _import_firedrake()
    with using_threads(installation.cores()):
        yield from levels


def _import_firedrake() -> None:
    """Import it for a single MPI rank, and raise an InputError if its installation is faulty."""
    os.environ.update(installation.ONE_RANK | os.environ)
    if may_replace():
        leave_out_extras()
    try:
        with importing():
            import_module("mixverify.commands.study.solving.levels")
    except Exception:
        installation.require_firedrake()  # it names the cause, if it can
        raise
    installation.require_suitable_petsc()
