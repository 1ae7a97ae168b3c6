"""A study from its problem file to its output folder, on one MPI rank or several."""

from __future__ import annotations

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
from mixverify.commands.study.meanwhile import Meanwhile
from mixverify.commands.study.progress import is_supervised, on_termination, solve_study
from mixverify.commands.study.supervision import blaming_memory
from mixverify.commands.study.worker import Finished
from mixverify.evidence.results import Run, require_no_other_run
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.reading import read_plan
from mixverify.report.publishing import require_writable

Value = TypeVar("Value")
Say = Callable[[str], None]  # shows some lines to the user


def run_study(
    problem: Path, out: Path, *, paraview: bool, most_unknowns: int, command: str, say: Say
) -> bool:
    """Whether the study is confirmed. `command` is the one that repeats it."""
    rank, ranks = installation.rank_and_size()
    run = Run(
        started=datetime.now(UTC).isoformat(timespec="seconds"), workers=ranks, command=command
    )
    clock = time.monotonic()
    plan = _on_every_rank(lambda: _prepare(problem, out, most_unknowns))
    prepare_compiler()
    if rank == 0:
        say("\n".join([*_heading(plan), *plan.notes]))
    meanwhile = Meanwhile(plan)

    def show(number: int, level: Finished) -> None:
        if rank == 0:
            say(f"level {number} of {plan.levels}: {_as_line(level.row, plan.columns)}")
            meanwhile.notice(level)

    def conclude() -> bool:
        meanwhile.finish()
        from mixverify.commands.study.concluding import conclude

        return conclude(plan, progress, meanwhile, run, out, say).passed

    with meanwhile:
        try:
            progress = solve_study(plan, most_unknowns, paraview, meanwhile.begin, show)
        except SolverError:
            if is_supervised():
                installation.require_firedrake()  # a PETSc that crashes is the better explanation
            raise
        # A second request to end must not cost what the first has saved.
        with on_termination(signal.SIG_IGN), blaming_memory("the reports were not written"):
            run.seconds = time.monotonic() - clock
            return _on_every_rank(lambda: rank > 0 or conclude())


def _as_line(row: dict[str, float], names: list[str]) -> str:
    return ", ".join([f"{row['dofs']} dofs", *(f"{name} {row[name]:.3e}" for name in names)])


def _heading(plan: Plan) -> list[str]:
    return [
        f"{plan.element} on {plan.cell} cells, with the boundary parts",
        *(f"  {line}" for line in plan.boundary_lines()),
        *["and the regions"] * bool(plan.file.regions),
        *(f"  {line}" for line in plan.region_lines()),
    ]


def _on_every_rank(action: Callable[[], Value]) -> Value:
    """Bad input on one rank ends them all, and none ends before the others have come this far."""
    if installation.rank_and_size()[1] == 1 or util.find_spec("mpi4py") is None:
        return action()
    from mpi4py import MPI

    try:
        value, cause = action(), ""
    except InputError as error:
        cause = str(error)
    if causes := list(filter(None, MPI.COMM_WORLD.allgather(cause))):
        raise InputError(causes[0])
    return value


def _prepare(problem: Path, out: Path, most_unknowns: int) -> Plan:
    plan = read_plan(problem, most_unknowns)
    rank, ranks = installation.rank_and_size()
    if plan.adaptive and ranks > 1:
        raise InputError(
            f"an adaptive study is serial only, but was started on {ranks} MPI ranks; leave out mpiexec"
        )
    if rank == 0:
        require_no_other_run(out, "study")
        if is_supervised():  # the solver will ask its own PETSc
            installation.require_supported_version()
        else:
            installation.require_firedrake()
        require_writable(out)
        for warning in installation.version_warnings():
            print(f"mixverify: {warning}", file=sys.stderr)
    return plan
