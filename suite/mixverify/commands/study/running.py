"""The steps of a study, from its problem file to its output folder, on one MPI rank or several."""

from __future__ import annotations

import math
import signal
import sys
import time
from collections.abc import Callable
from datetime import UTC, datetime
from importlib import util
from pathlib import Path
from typing import TypeVar

from mixverify._support import installation
from mixverify._support.exceptions import InputError, SolverError
from mixverify._support.firedrake_internals.compiler import prepare_compiler
from mixverify.commands.printing import say
from mixverify.commands.study.columns import RELATIVE_WIDTH
from mixverify.commands.study.processes.background import BackgroundWork
from mixverify.commands.study.processes.memory import blaming_memory, may_be_out_of_memory
from mixverify.commands.study.processes.progress import (
    handling_sigterm,
    solve_study,
    solves_in_child,
)
from mixverify.commands.study.processes.worker import FinishedLevel
from mixverify.evidence.results import Run
from mixverify.evidence.results.output_folder import require_no_other_run
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.reading import read_plan
from mixverify.report.publishing import require_writable

_Result = TypeVar("_Result")


def run_study(problem: Path, out: Path, *, paraview: bool, max_unknowns: int, command: str) -> bool:
    """Read, solve and judge the `problem` file, print the outcome, and write the folder `out`.

    `paraview` and `max_unknowns` are the command's options, and `command` is the line that repeats
    the study. Returns whether it is confirmed. Only the first MPI rank judges, prints and writes;
    the others return True.
    """
    rank, ranks = installation.rank_and_size()
    started = datetime.now(UTC).isoformat(timespec="seconds")
    run = Run(started=started, workers=ranks, command=command)
    start_time = time.monotonic()
    plan = _collectively(lambda: _checked_plan(problem, out, max_unknowns))
    prepare_compiler()
    if rank == 0:
        say("\n".join([*_heading(plan), *plan.notes]))
    background = BackgroundWork(plan)

    def on_level(number: int, level: FinishedLevel) -> None:
        if rank == 0:
            say(_level_line(plan, number, level.row))
            background.draw_early(level)

    def write_output() -> bool:
        if rank > 0:
            return True
        background.join_thread()
        from mixverify.commands.study.output import judge_and_write

        return judge_and_write(plan, progress, background, run, out).passed

    with background:
        try:
            progress = solve_study(plan, paraview, background.start, on_level)
        except SolverError as error:
            # Near a limit on memory the examination would itself fail, and hide the cause.
            if solves_in_child() and not may_be_out_of_memory(error):
                installation.require_firedrake()  # a PETSc that crashes is the better explanation
            raise
        # A second request to end must not cost what the first has saved.
        with handling_sigterm(signal.SIG_IGN), blaming_memory("the reports were not written"):
            run.seconds = time.monotonic() - start_time
            return _collectively(write_output)


def _checked_plan(problem: Path, out: Path, max_unknowns: int) -> Plan:
    """Read the plan, and check the folder and the installation before anything is solved."""
    plan = read_plan(problem, max_unknowns)
    rank, ranks = installation.rank_and_size()
    if plan.adaptive and ranks > 1:
        raise InputError(
            f"an adaptive study is serial only, but was started on {ranks} MPI ranks; "
            "leave out mpiexec"
        )
    if rank == 0:
        require_no_other_run(out, "study")
        if solves_in_child():  # that process checks its own PETSc
            installation.require_supported_version()
        else:
            installation.require_firedrake()
        require_writable(out)
        for warning in installation.version_warnings():
            print(f"mixverify: {warning}", file=sys.stderr)
    return plan


def _collectively(action: Callable[[], _Result]) -> _Result:
    """Call `action` on every MPI rank, and wait for all. An InputError on one is raised on all."""
    _, ranks = installation.rank_and_size()
    if ranks == 1 or util.find_spec("mpi4py") is None:
        return action()
    from mpi4py import MPI

    own_error = ""
    try:
        result = action()
    except InputError as error:
        own_error = str(error)
    for message in MPI.COMM_WORLD.allgather(own_error):
        if message:
            raise InputError(message)
    return result


def _heading(plan: Plan) -> list[str]:
    lines = [f"{plan.element} on {plan.cell} cells, with the boundary parts"]
    lines += [f"  {line}" for line in plan.boundary_lines()]
    if plan.file.regions:
        lines.append("and the regions")
        lines += [f"  {line}" for line in plan.region_lines()]
    return lines


def _level_line(plan: Plan, number: int, row: dict[str, float]) -> str:
    errors = ", ".join(f"{name} {row[name]:.3e}" for name in plan.columns)
    if not plan.tolerance:
        return f"level {number} of {plan.levels}: {row['dofs']} dofs, {errors}"
    width = row[RELATIVE_WIDTH]
    bounds = "no bounds yet" if math.isnan(width) else f"{RELATIVE_WIDTH} {width:.3e}"
    return f"level {number}: {row['dofs']} dofs, {errors}, {bounds}"
