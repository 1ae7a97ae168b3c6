"""A study from its problem file to its output folder, on one MPI rank or several."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from datetime import UTC, datetime
from importlib import util
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import pandas as pd

from mixverify import installation
from mixverify.engines import current_engine, fallback_note, steps_outside
from mixverify.errors import InputError, SolverError
from mixverify.evidence.results import Results, Run
from mixverify.firedrake_internals.compiler import prepare_compiler
from mixverify.problem_files.plan import Plan
from mixverify.problem_files.reading import read_plan
from mixverify.report.publishing import publish, require_writable
from mixverify.user_study import judging, tables
from mixverify.user_study.results import mesh_pictures, require_no_other_run, study_case, study_results

if TYPE_CHECKING:  # bad input is refused before Firedrake is imported
    from mixverify.user_study.levels import Level

SOLUTION = "solution.vtu"

Value = TypeVar("Value")
Say = Callable[[str], None]  # shows some lines to the user


def run_study(problem: Path, out: Path, *, paraview: bool, most_unknowns: int, command: str, say: Say) -> bool:
    """Whether the study is confirmed. `command` is the one that repeats it."""
    rank, ranks = installation.rank_and_size()
    run = Run(started=datetime.now(UTC).isoformat(timespec="seconds"), workers=ranks, command=command)
    clock = time.monotonic()
    plan = _on_every_rank(lambda: _prepare(problem, out, most_unknowns))
    prepare_compiler()
    rows, last, error = _solve(plan, most_unknowns, run)
    files = {}
    if paraview:
        from mixverify.user_study.paraview import as_vtu

        files[SOLUTION] = as_vtu(last.solution)
    run.seconds = time.monotonic() - clock
    return _on_every_rank(lambda: rank > 0 or _conclude(plan, rows, last, error, run, out, files, say).passed)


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
        raise InputError(f"an adaptive study is serial only, but was started on {ranks} MPI ranks; leave out mpiexec")
    if rank == 0:
        require_no_other_run(out)
        installation.require_firedrake()
        require_writable(out)
        for warning in installation.version_warnings():
            print(f"mixverify: {warning}", file=sys.stderr)
    return plan


def _solve(plan: Plan, most_unknowns: int, run: Run) -> tuple[list[dict[str, float]], Level, str]:
    """The rows, the last level, and why the next one failed. A failure or Ctrl-C keeps the levels before it."""
    from mixverify.user_study.solving import solve_levels

    rows, error = [], ""
    try:
        for level in solve_levels(plan, most_unknowns):
            rows.append(level.row)
            if sys.stderr.isatty():
                print(f"level {len(rows)} of {plan.file.study.levels}: {level.row['dofs']} unknowns", file=sys.stderr)
    except (SolverError, InputError, KeyboardInterrupt) as stop:
        if not rows:
            raise
        run.interrupted = isinstance(stop, KeyboardInterrupt)
        error = "" if run.interrupted else f"level {len(rows) + 1} was not solved: {stop}"
    return rows, level, error


def _conclude(
    plan: Plan,
    rows: list[dict[str, float]],
    last: Level,
    error: str,
    run: Run,
    out: Path,
    files: dict[str, bytes],
    say: Say,
) -> Results:
    measured = pd.DataFrame(rows)
    columns = judging.judge_columns(plan, measured, last.scales)
    table, notes = judging.with_rates(plan, measured, columns), judging.notes(plan, measured, columns)
    case = study_case(plan, table, columns)
    case.error, case.seconds, case.finished = error, run.seconds, not run.interrupted
    case.engine, case.outside = current_engine(), steps_outside()
    run.engine, run.warnings = case.engine, [*installation.version_warnings(), *filter(None, [fallback_note()])]
    if case.outside:
        notes.append(f"Done without Firedrake: {'; '.join(case.outside)}.")
    if plan.adaptive:
        case.figures += mesh_pictures("The last mesh", last.solution.mesh.grid, last.indicators)
        if len(rows) < plan.file.study.levels and rows[-1]["estimator"] > 0 and not error and not run.interrupted:
            notes.append(f"The study ends after {len(rows)} levels, since the next could pass --max-unknowns.")
    else:
        case.figures += mesh_pictures("The first mesh", plan.meshes.grid(0), None)
    results = study_results(plan, case, notes, run)

    lines = [
        f"{plan.element} on {plan.cell} cells" + ", by the Firedrake engine" * (case.engine == "firedrake"),
        tables.as_text(table, columns),
        "",
    ]
    for column in columns:
        judgement = f"{column.verdict}, expected {column.expected_text}" if column.judged else column.expected_text
        lines.append(f"{column.name}: {column.observed_text} ({judgement})")
    if SOLUTION not in files and (out / SOLUTION).exists():
        notes.append(f"{out / SOLUTION} is from an earlier study; --paraview replaces it.")
    lines += [*filter(None, [error]), *notes, f"Verdict: {results.claims[0].verdict.replace('_', ' ')}"]
    say("\n".join(lines))
    files = {"table.csv": tables.as_csv(table), "table.tex": tables.as_latex(table, columns)} | files
    publish(results, out, files)
    say(f"In {out}: {', '.join([*files, 'results.json', 'report.html', 'report.pdf'])}")
    return results
