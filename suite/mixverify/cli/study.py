"""`mixverify study`: the convergence study of a problem file."""

from __future__ import annotations

import shlex
import sys
import time
from collections.abc import Callable
from datetime import UTC, datetime
from importlib import util
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import click

from mixverify import installation
from mixverify.cli.report import publish, require_writable
from mixverify.errors import InputError, SolverError
from mixverify.evidence.results import Results, Run

if TYPE_CHECKING:
    from mixverify.cli.problem_file.plan import Plan
    from mixverify.studies.levels import Level

MOST_UNKNOWNS = 1_000_000
SOLUTION = "solution.vtu"

Value = TypeVar("Value")


@click.command()
@click.argument("problem", metavar="PROBLEM.toml", type=click.Path(path_type=Path, readable=False))
@click.option("--out", required=True, metavar="DIR", type=click.Path(path_type=Path), help="The folder to write to.")
@click.option("--paraview", is_flag=True, help=f"Also write the finest solution, as {SOLUTION}.")
@click.option(
    "--max-unknowns",
    type=click.IntRange(min=1),
    default=MOST_UNKNOWNS,
    metavar="N",
    help=f"Refuse a mesh with more unknowns.  [default: {MOST_UNKNOWNS}]",
)
def study(problem: Path, out: Path, paraview: bool, max_unknowns: int) -> None:
    """Run the convergence study that a problem file describes.

    It writes table.csv, table.tex, results.json, report.html and report.pdf. A uniform study also runs under mpiexec.

    \b
    [problem]
    exact = "exp(x)*cos(2*y)"   # or: source = "1"
    [mesh]
    domain = "unit_square"      # or: file = "part.msh"
    [method]
    family = "RT"
    order = 1
    [boundary]                  # the rest is Dirichlet
    left = "neumann"
    top = { robin = 1e4 }
    [study]
    refine = "uniform"          # or "adaptive"
    levels = 4
    """
    rank, ranks = installation.rank_and_size()
    options = ["--paraview"] * paraview + [f"--max-unknowns={max_unknowns}"] * (max_unknowns != MOST_UNKNOWNS)
    command = shlex.join(["mixverify", "study", str(problem), "--out", str(out), *options])
    run = Run(started=datetime.now(UTC).isoformat(timespec="seconds"), workers=ranks, command=command)
    clock = time.monotonic()
    plan = _on_every_rank(lambda: _prepare(problem, out, max_unknowns))
    rows, last, error = _solve(plan, max_unknowns, run)
    files = {}
    if paraview:
        from mixverify.cli.study_output.paraview import as_vtu

        files[SOLUTION] = as_vtu(last.solution)
    run.seconds = time.monotonic() - clock
    passed = _on_every_rank(lambda: rank > 0 or _conclude(plan, rows, last, error, run, out, files).passed)
    sys.exit(0 if passed else 1)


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
    from mixverify.cli.problem_file.reading import read_plan

    plan = read_plan(problem, most_unknowns)
    rank, ranks = installation.rank_and_size()
    if plan.adaptive and ranks > 1:
        raise InputError(f"an adaptive study is serial only, but was started on {ranks} MPI ranks; leave out mpiexec")
    if rank == 0:
        from mixverify.cli.study_output.results import require_no_other_run

        require_no_other_run(out)
        installation.require_firedrake()
        require_writable(out)
    return plan


def _solve(plan: Plan, most_unknowns: int, run: Run) -> tuple[list[dict[str, float]], Level, str]:
    """The rows, the last level, and why the next one failed. A failure or Ctrl-C keeps the levels before it."""
    from mixverify.cli.problem_file.solving import solve_levels

    rows, error = [], ""
    try:
        for level in solve_levels(plan, most_unknowns):
            rows.append(level.row)
            if sys.stderr.isatty():
                click.echo(f"level {len(rows)} of {plan.file.study.levels}: {level.row['dofs']} unknowns", err=True)
    except (SolverError, InputError, KeyboardInterrupt) as stop:
        if not rows:
            raise
        run.interrupted = isinstance(stop, KeyboardInterrupt)
        error = "" if run.interrupted else f"level {len(rows) + 1} was not solved: {stop}"
    return rows, level, error


def _conclude(
    plan: Plan, rows: list[dict[str, float]], last: Level, error: str, run: Run, out: Path, files: dict[str, bytes]
) -> Results:
    import pandas as pd

    from mixverify.cli.study_output import judging, tables
    from mixverify.cli.study_output.results import mesh_pictures, study_case, study_results

    measured = pd.DataFrame(rows)
    columns = judging.judge_columns(plan, measured, last.scales)
    table, notes = judging.with_rates(plan, measured, columns), judging.notes(plan, measured, columns)
    case = study_case(plan, table, columns)
    case.error, case.seconds, case.finished = error, run.seconds, not run.interrupted
    if plan.adaptive:
        case.figures += mesh_pictures("The last mesh", last.solution.mesh.grid, last.indicators)
        if len(rows) < plan.file.study.levels and rows[-1]["estimator"] > 0 and not error and not run.interrupted:
            notes.append(f"The study ends after {len(rows)} levels, since the next could pass --max-unknowns.")
    else:
        case.figures += mesh_pictures("The first mesh", plan.meshes.grid(0), None)
    results = study_results(plan, case, notes, run)

    lines = [f"{plan.element} on {plan.cell} cells", tables.as_text(table, columns), ""]
    for column in columns:
        judgement = f"{column.verdict}, expected {column.expected_text}" if column.judged else column.expected_text
        lines.append(f"{column.name}: {column.observed_text} ({judgement})")
    if SOLUTION not in files and (out / SOLUTION).exists():
        notes.append(f"{out / SOLUTION} is from an earlier study; --paraview replaces it.")
    lines += [*filter(None, [error]), *notes, f"Verdict: {results.claims[0].verdict.replace('_', ' ')}"]
    encoding = sys.stdout.encoding or "utf-8"  # a terminal that lacks a character must not end the command
    click.echo("\n".join(lines).encode(encoding, "replace").decode(encoding))
    files = {"table.csv": tables.as_csv(table), "table.tex": tables.as_latex(table, columns)} | files
    publish(results, out, files)
    click.echo(f"In {out}: {', '.join([*files, 'results.json', 'report.html', 'report.pdf'])}")
    return results
