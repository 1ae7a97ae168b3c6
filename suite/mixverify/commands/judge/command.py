"""`mixverify judge`: runs a ladder of problems against the solver of another code."""

from __future__ import annotations

import shlex
import signal
import sys
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from mixverify._support.exceptions import InputError
from mixverify.commands.printing import say

if TYPE_CHECKING:
    from mixverify.commands.judge.declaration import Declaration
    from mixverify.commands.judge.plan import LadderPlan
    from mixverify.commands.judge.process import ExternalSolver
    from mixverify.evidence.results import Results

ADAPTER_FILES = {"scikit-fem": "with_skfem.py", "ngsolve": "with_ngsolve.py"}
DEFAULT_TIME_LIMIT = 120.0  # in seconds, for each problem
_MAX_CASES_EXPLAINED = 3  # in the terminal; the reports have the rest


@click.command()
@click.option(
    "--solver",
    metavar="COMMAND",
    help="It is run, without a shell, with each folder as its last argument.",
)
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="For the problems and the reports.",
)
@click.option(
    "--prepare",
    metavar="DECLARATION",
    type=click.Path(path_type=Path, readable=False),
    help="Only write the folders, for the solver that this JSON file declares.",
)
@click.option(
    "--collect", is_flag=True, help="Judge the answers in the folders that --prepare wrote."
)
@click.option("--rung", "rungs", multiple=True, metavar="NAME", help="Only this rung; repeatable.")
@click.option(
    "--cell", "cells", multiple=True, metavar="NAME", help="Only these cells; repeatable."
)
@click.option(
    "--element",
    "elements",
    multiple=True,
    metavar="NAME",
    help="Only this element, as RT0; repeatable.",
)
@click.option(
    "--time-limit",
    type=float,
    default=DEFAULT_TIME_LIMIT,
    show_default=True,
    metavar="S",
    help="For each problem.",
)
@click.option(
    "-n",
    "jobs",
    type=click.IntRange(1),
    metavar="N",
    help="Problems at a time.  [default: the cores]",
)
@click.option(
    "--adapter",
    type=click.Choice(list(ADAPTER_FILES)),
    help="Print this adapter, to run or to copy.",
)
def judge(
    solver: str | None,
    out: Path | None,
    prepare: Path | None,
    collect: bool,
    rungs: tuple[str, ...],
    cells: tuple[str, ...],
    elements: tuple[str, ...],
    time_limit: float,
    jobs: int | None,
    adapter: str | None,
) -> None:
    """Judge the mixed solver of another code, through an adapter. It needs no Firedrake.

    \b
    mixverify judge --adapter scikit-fem > adapter.py
    mixverify judge --solver "python adapter.py" --out judged
    """
    modes = [solver is not None, prepare is not None, collect, adapter is not None]
    if modes.count(True) != 1:
        raise InputError("give one of --solver, --prepare, --collect and --adapter")
    if adapter:
        folder = resources.files("mixverify.commands.judge.adapters")
        click.echo((folder / ADAPTER_FILES[adapter]).read_bytes(), nl=False)
        return
    choice = _Choice(rungs, cells, elements)
    if out is None:
        raise InputError("--out is missing: name a folder for the problems and the reports")
    if collect and choice.options():
        raise InputError(
            "--collect judges all that was prepared; "
            "choose rungs, cells and elements with --prepare"
        )
    if not time_limit > 0:
        raise InputError(f"--time-limit {time_limit:g}: give a positive number of seconds")

    # Like Ctrl-C, this signal ends the solver and keeps the results.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if prepare:
            _prepare(prepare, choice, out)
            return
        results = _climb(solver, choice, out, time_limit, jobs)
    except OSError as error:
        raise InputError(f"{error.filename or out}: cannot be written: {error.strerror}") from None
    _report(results, out)
    sys.exit(0 if results.passed else 1)


class _Choice(NamedTuple):
    """The names that the user has chosen. None of a kind stands for all."""

    rungs: tuple[str, ...]
    cells: tuple[str, ...]
    elements: tuple[str, ...]

    def options(self) -> list[str]:
        """Return the choice as it is written on the command line."""
        by_option = {"rung": self.rungs, "cell": self.cells, "element": self.elements}
        return [f"--{option}={name}" for option, names in by_option.items() for name in names]


def _prepare(declaration_file: Path, choice: _Choice, out: Path) -> None:
    """Write the folders for a solver that runs elsewhere, and say how to go on."""
    from mixverify._support.files import read_text
    from mixverify.commands.judge import running
    from mixverify.commands.judge.declaration import read_declaration
    from mixverify.commands.judge.plan import LADDER_FOLDER

    declaration = read_declaration(read_text(declaration_file), str(declaration_file))
    plan = _start_run(declaration, choice, out, elsewhere=True)
    count = running.prepare(plan, out)
    say(f"Problems in {out / LADDER_FOLDER}: {count}. Solve each, and then run:")
    say(shlex.join(["mixverify", "judge", "--collect", "--out", str(out)]))


def _climb(
    solver_command: str | None, choice: _Choice, out: Path, time_limit: float, jobs: int | None
) -> Results:
    """Run the ladder with `solver_command`. Without one, judge the answers that are in `out`."""
    from mixverify._support.installation import cores
    from mixverify.commands.judge import running
    from mixverify.commands.judge.plan import read_plan
    from mixverify.commands.judge.process import ExternalSolver

    if solver_command is None:
        solver = None
        plan = read_plan(out)
        options = ["--collect"]
    else:
        solver = ExternalSolver(solver_command, time_limit)
        plan = _start_run(_ask_for_declaration(solver), choice, out, elsewhere=False)
        options = ["--solver", solver_command, *choice.options()]
    if time_limit != DEFAULT_TIME_LIMIT:
        options.append(f"--time-limit={time_limit:g}")
    if jobs is not None:
        options += ["-n", str(jobs)]
    command = shlex.join(["mixverify", "judge", *options, "--out", str(out)])
    return running.climb(plan, solver, out, command, say, jobs or cores())


def _ask_for_declaration(solver: ExternalSolver) -> Declaration:
    from mixverify.commands.judge.declaration import read_declaration
    from mixverify.commands.judge.process import with_last_lines

    origin = "the solver's --declare"
    ended = solver.run("--declare")
    if ended.failure:
        raise InputError(with_last_lines(f"{origin} failed: {ended.failure}", ended.output))
    return read_declaration(ended.output, origin)


def _start_run(declaration: Declaration, choice: _Choice, out: Path, elsewhere: bool) -> LadderPlan:
    """Return the plan of a new run, which is written into `out` only if it has problems."""
    from mixverify.commands.judge.plan import LadderPlan, write_plan

    plan = LadderPlan(declaration=declaration, elsewhere=elsewhere, **choice._asdict())
    plan.require_problems()
    write_plan(plan, out)
    return plan


def _report(results: Results, out: Path) -> None:
    """Print the first cases that do not pass and the diagnoses, and write the reports."""
    from mixverify.commands.judge.plan import LADDER_FOLDER
    from mixverify.evidence.verdicts import explain
    from mixverify.report.publishing import publish

    cases = [case for claim in results.claims for case in claim.cases]
    explained = [(case, text) for case in cases if (text := case.error or explain(case))]
    for case, text in explained[:_MAX_CASES_EXPLAINED]:
        say(f"\n{case.id.replace('::', ', ')}:\n{text}")
    if len(explained) > _MAX_CASES_EXPLAINED:
        say(f"\n... and {len(explained) - _MAX_CASES_EXPLAINED} more cases; see the report")
    say("\n".join(["", *results.run.warnings, *results.run.errors, results.headline()]))
    publish(results, out, {})
    say(f"In {out}: {LADDER_FOLDER}/, results.json, report.html, report.pdf")
