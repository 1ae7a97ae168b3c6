"""The side of a study that solves: its levels as plain data, on the cores that there are."""

from __future__ import annotations

import gc
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

from mixverify._support import installation
from mixverify._support.engine_choice import Engine, current_engine, fallback_note, may_replace
from mixverify._support.firedrake_internals.availability import leave_out_extras
from mixverify._support.firedrake_internals.hashing import remember_element_hashes
from mixverify._support.journal import Journal, current_journal
from mixverify._support.runtime import importing, lower_priority, using_threads
from mixverify.commands.study.columns import Scale
from mixverify.commands.study.sections import Snapshot
from mixverify.commands.study.supervision import child_process
from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.plan import Plan

MOST_DRAWN_CELLS = 40_000  # the pictures show the finest mesh with no more, or else the first
FEW_UNKNOWNS = 50_000  # too few to gain from a second process


@dataclass(frozen=True)
class Finished:
    """All that is kept of a level. It holds nothing of Firedrake's, so it can pass from one process to another."""

    row: dict[str, float]
    scales: dict[str, Scale]
    grid: Grid | None  # of an adaptive study
    snapshot: Snapshot | None  # on the first rank
    pictured: bool  # it is likely to be the last with a snapshot
    to_finest: list[dict[str, float]]
    vtu: bytes | None
    engine: Engine
    journal: Journal  # of this level, and of those that its process solved before
    fallback: str


def on_all_cores(plan: Plan, solving: Callable[[range], Iterator[Finished]]) -> Iterator[Finished]:
    """In a process that does nothing else. The finest level of a large study is solved beside the others."""
    os.environ.update(installation.ONE_RANK | os.environ)
    if may_replace():
        leave_out_extras()
    try:
        with importing():
            import_module("mixverify.commands.study.solving")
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
        if (
            _thread_count() > threads
        ):  # a fork would lack them, and OpenMP would wait for them for ever
            yield from solving(range(1, plan.levels))
            return
        with child_process(solving(range(last, last + 1))) as finest, using_threads(cores // 2):
            lower_priority()
            yield from solving(range(1, last))
            yield from finest


def _thread_count() -> int:
    return len(list(Path("/proc/self/task").iterdir()))


def finished_levels(
    plan: Plan, most_unknowns: int, paraview: bool, numbers: range
) -> Iterator[Finished]:
    # Bad input is refused before Firedrake is imported.
    from mixverify.commands.study.snapshots import snapshot_of
    from mixverify.commands.study.solving import estimator_of, solve_levels

    if may_replace():
        remember_element_hashes()
    for number, level in enumerate(solve_levels(plan, most_unknowns, numbers), numbers.start):
        grid, vtu, snapshot, cells = None, None, None, level.row["cells"]
        if plan.adaptive:
            grid = replace(level.solution.mesh.grid.straightened(), coarser=None)
        following = (
            math.inf
            if level.last
            else 4 * cells
            if plan.adaptive
            else plan.meshes.cell_count(number + 1)
        )
        if (
            pictured := following > MOST_DRAWN_CELLS and (number == 0 or cells <= MOST_DRAWN_CELLS)
        ) or number == 0:
            snapshot = snapshot_of(level, estimator_of(plan))
        if paraview:
            from mixverify.commands.study.paraview import as_vtu

            vtu = as_vtu(level.solution)
        engine = current_engine(), current_journal(), fallback_note()
        yield Finished(
            level.row, level.scales, grid, snapshot, pictured, level.to_finest, vtu, *engine
        )
        if cells > MOST_DRAWN_CELLS and not level.last:
            gc.collect()  # Firedrake's meshes refer to themselves
