"""`mixverify judge`: runs a ladder of problems against the solver of another code."""

from __future__ import annotations

import shlex
import signal
import sys
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

import click

from mixverify._support.exceptions import InputError
from mixverify.commands.printing import say

if TYPE_CHECKING:
    from mixverify.evidence.results import Results

ADAPTERS = {"scikit-fem": "with_skfem.py", "ngsolve": "with_ngsolve.py"}
TIME_LIMIT = 120.0
CASES_EXPLAINED = 3  # the reports have the rest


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
    default=TIME_LIMIT,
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
    "--adapter", type=click.Choice(list(ADAPTERS)), help="Print this adapter, to run or to copy."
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
    if [solver is not None, prepare is not None, collect, adapter is not None].count(True) != 1:
        raise InputError("give one of --solver, --prepare, --collect and --adapter")
    if adapter:
        click.echo(
            (resources.files("mixverify.commands.judge.adapters") / ADAPTERS[adapter]).read_bytes(),
            nl=False,
        )
        return
    chosen = {"rung": rungs, "cell": cells, "element": elements}
    options = [f"--{option}={name}" for option, names in chosen.items() for name in names]
    if out is None:
        raise InputError("--out is missing: name a folder for the problems and the reports")
    if collect and options:
        raise InputError(
            "--collect judges all that was prepared; choose rungs, cells and elements with --prepare"
        )
    if not time_limit > 0:
        raise InputError(f"--time-limit {time_limit:g}: give a positive number of seconds")

    from mixverify._support.files import read_text
    from mixverify._support.installation import cores
    from mixverify.commands.judge import plan as plans
    from mixverify.commands.judge import running
    from mixverify.commands.judge.declaration import read_declaration
    from mixverify.commands.judge.process import Solver, with_last_words
    from mixverify.report.publishing import publish

    signal.signal(
        signal.SIGTERM, signal.default_int_handler
    )  # like Ctrl-C, it ends the solver and keeps the results
    program = None if solver is None else Solver(solver, time_limit)
    try:
        if collect:
            plan = plans.read_plan(out)
        else:
            ending, origin = (
                program and program.run("--declare"),
                str(prepare or "the solver's --declare"),
            )
            if ending and ending.fault:
                raise InputError(with_last_words(f"{origin} failed: {ending.fault}", ending.output))
            declaration = read_declaration(
                ending.output if ending else read_text(Path(origin)), origin
            )
            plan = plans.Plan(
                declaration=declaration,
                elsewhere=not program,
                rungs=rungs,
                cells=cells,
                elements=elements,
            )
            plan.require_problems()
            plans.begin(plan, out)
        if prepare:
            say(
                f"Problems in {out / plans.PROBLEMS}: {running.prepare(plan, out)}. Solve each, and then run:"
            )
            say(shlex.join(["mixverify", "judge", "--collect", "--out", str(out)]))
            return
        how = ["--collect"] if solver is None else ["--solver", solver, *options]
        how += [f"--time-limit={time_limit:g}"] * (time_limit != TIME_LIMIT)
        how += ["-n", str(jobs)] * (jobs is not None)
        command = shlex.join(["mixverify", "judge", *how, "--out", str(out)])
        results = running.climb(plan, program, out, command, say, jobs or cores())
    except OSError as error:
        raise InputError(f"{error.filename or out}: cannot be written: {error.strerror}") from None
    _summarise(results)
    publish(results, out, {})
    say(f"In {out}: {plans.PROBLEMS}/, results.json, report.html, report.pdf")
    sys.exit(0 if results.passed else 1)


def _summarise(results: Results) -> None:
    from mixverify.evidence.verdicts import explain

    surprises = [
        (case, text)
        for claim in results.claims
        for case in claim.cases
        if (text := case.error or explain(case))
    ]
    for case, text in surprises[:CASES_EXPLAINED]:
        say(f"\n{case.id.replace('::', ', ')}:\n{text}")
    if len(surprises) > CASES_EXPLAINED:
        say(f"\n... and {len(surprises) - CASES_EXPLAINED} more cases; see the report")
    say("\n".join(["", *results.run.warnings, *results.run.errors, results.headline()]))
