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

import pandas as pd

from mixverify import installation
from mixverify.errors import InputError
from mixverify.evidence.results import Results, Run, require_no_other_run
from mixverify.firedrake_internals.compiler import prepare_compiler
from mixverify.problem_files.plan import Plan
from mixverify.problem_files.reading import read_plan
from mixverify.report.publishing import publish, require_writable
from mixverify.user_study import advice, judging, pictures, tables
from mixverify.user_study.answers import answers_of
from mixverify.user_study.progress import Progress, on_termination, solve_study
from mixverify.user_study.results import study_case, study_results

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
    if rank == 0:
        say("\n".join([*_heading(plan), *plan.notes]))

    def show(number: int, row: dict[str, float]) -> None:
        if rank == 0:
            say(f"level {number} of {plan.levels}: {tables.as_line(row, plan.columns)}")

    progress = solve_study(plan, most_unknowns, paraview, show)
    with on_termination(signal.SIG_IGN):  # a second request must not cost what the first has saved
        run.seconds = time.monotonic() - clock
        return _on_every_rank(lambda: rank > 0 or _conclude(plan, progress, run, out, say).passed)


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
        raise InputError(f"an adaptive study is serial only, but was started on {ranks} MPI ranks; leave out mpiexec")
    if rank == 0:
        require_no_other_run(out, "study")
        installation.require_firedrake()
        require_writable(out)
        for warning in installation.version_warnings():
            print(f"mixverify: {warning}", file=sys.stderr)
    return plan


def _conclude(plan: Plan, progress: Progress, run: Run, out: Path, say: Say) -> Results:
    measured, last, stop = (
        pd.DataFrame(progress.rows).join(pd.DataFrame(progress.last.to_finest)),
        progress.last,
        progress.stop,
    )
    finest = last.grid or plan.meshes.grid(len(measured) - 1)
    columns, flaws = judging.judge_study(plan, measured, last.scales, finest)
    table, notes = judging.with_rates(plan, measured, columns), advice.notes(plan, measured, columns, flaws)
    why = f"level {len(measured) + 1} was not solved: {stop.cause}" if stop else ""
    run.interrupted = stop is not None and stop.kind == "interrupted"
    answers = answers_of(plan, measured, last.scales, flaws)
    case = study_case(plan, table, columns, answers)
    case.error, case.seconds, case.finished = (
        why if stop and stop.kind == "failed" else "",
        run.seconds,
        not run.interrupted,
    )
    case.engine, case.outside = last.engine, last.outside
    run.engine, run.warnings = case.engine, [*installation.version_warnings(), *filter(None, [last.fallback])]
    if case.outside:
        notes.append(f"Done without Firedrake: {'; '.join(case.outside)}.")
    if plan.adaptive and len(measured) < plan.levels and progress.rows[-1]["estimator"] > 0 and not stop:
        notes.append(f"The study ends after {len(measured)} levels, since the next could pass --max-unknowns.")
    if progress.snapshot:
        case.figures += pictures.study_pictures(plan, progress.snapshot, last.scales)
    results = study_results(plan, case, columns, notes, run, why)

    files = {} if last.vtu is None else {SOLUTION: last.vtu}
    lines = [
        *["Solved by the Firedrake engine."] * (case.engine == "firedrake"),
        "",
        tables.as_text(table, columns),
        "",
        *([*tables.distances_as_text(table), ""] if last.to_finest else []),
        *tables.answers_as_text(answers),
        "",
    ]
    for column in columns:
        judgement = f"{column.verdict}, expected {column.expected_text}" if column.judged else column.expected_text
        lines.append(f"{column.name}: {column.observed_text} ({judgement})")
    if SOLUTION not in files and (out / SOLUTION).exists():
        notes.append(f"{out / SOLUTION} is from an earlier study; --paraview replaces it.")
    lines += [*filter(None, [why]), *notes, f"Verdict: {results.claims[0].verdict.replace('_', ' ')}"]
    say("\n".join(lines))
    files = {"table.csv": tables.as_csv(table), "table.tex": tables.as_latex(table, columns, answers)} | files
    publish(results, out, files)
    say(f"In {out}: {', '.join([*files, 'results.json', 'report.html', 'report.pdf'])}")
    return results
