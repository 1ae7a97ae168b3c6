"""From the finished levels of a study to its verdict and its files."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from mixverify._support import installation
from mixverify.commands.study import advice, judging, tables
from mixverify.commands.study.answers import answers_of
from mixverify.commands.study.meanwhile import Meanwhile
from mixverify.commands.study.progress import Progress
from mixverify.commands.study.results import study_case, study_results
from mixverify.commands.study.round_off import state_round_off
from mixverify.evidence.results import Results, Run
from mixverify.io.problems.plan import Plan
from mixverify.report.publishing import publish

SOLUTION = "solution.vtu"


def conclude(
    plan: Plan,
    progress: Progress,
    meanwhile: Meanwhile,
    run: Run,
    out: Path,
    say: Callable[[str], None],
) -> Results:
    last, stop = progress.last, progress.stop
    measured = pd.DataFrame(progress.rows).join(pd.DataFrame(last.to_finest))
    columns, flaws = judging.judge_study(
        plan, measured, last.scales, meanwhile.survey(len(measured) - 1, last)
    )
    table, notes = (
        judging.with_rates(plan, measured, columns),
        advice.notes(plan, measured, columns, flaws),
    )
    why = f"level {len(measured) + 1} was not solved: {stop.cause}" if stop else ""
    run.interrupted = stop is not None and stop.kind == "interrupted"
    answers = answers_of(plan, measured, last.scales, flaws)
    case = study_case(plan, table, columns, answers)
    case.error, case.seconds, case.finished = (
        why if stop and stop.kind == "failed" else "",
        run.seconds,
        not run.interrupted,
    )
    case.engine = last.engine
    case.take_from(progress.journal)
    state_round_off(case, plan, table, last.scales)
    run.engine, run.warnings = (
        case.engine,
        [*installation.version_warnings(), *filter(None, [last.fallback])],
    )
    if case.outside:
        notes.append(f"Done without Firedrake: {'; '.join(case.outside)}.")
    if (
        plan.adaptive
        and len(measured) < plan.levels
        and progress.rows[-1]["estimator"] > 0
        and not stop
    ):
        notes.append(
            f"The study ends after {len(measured)} levels, since the next could pass --max-unknowns."
        )
    try:
        case.figures += meanwhile.pictures(progress.pictured) if progress.pictured else []
    except (MemoryError, ValueError) as error:  # matplotlib reports a lack of memory as either
        notes.append(f"The pictures could not be drawn: {str(error) or 'the memory ran out'}.")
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
        judgement = (
            f"{column.verdict}, expected {column.expected_text}"
            if column.judged
            else column.expected_text
        )
        lines.append(f"{column.name}: {column.observed_text} ({judgement})")
    lines += [f"Fell back {fallback}: {cause}." for fallback, cause in case.fallbacks.items()]
    if SOLUTION not in files and (out / SOLUTION).exists():
        notes.append(f"{out / SOLUTION} is from an earlier study; --paraview replaces it.")
    lines += [
        *filter(None, [why]),
        *notes,
        f"Verdict: {results.claims[0].verdict.replace('_', ' ')}",
    ]
    say("\n".join(lines))
    files = {
        "table.csv": tables.as_csv(table),
        "table.tex": tables.as_latex(table, columns, answers),
    } | files
    publish(results, out, files)
    say(f"In {out}: {', '.join([*files, 'results.json', 'report.html', 'report.pdf'])}")
    return results
