"""The end of a study: its finished levels are judged, printed, and written to its folder."""

from pathlib import Path

import pandas as pd

from mixverify._support import installation
from mixverify._support.messages import counted
from mixverify.commands.printing import say
from mixverify.commands.study import tables
from mixverify.commands.study.advice import study_notes
from mixverify.commands.study.answers import Answer, answers_of
from mixverify.commands.study.columns import (
    DISTANCE_COLUMNS,
    RELATIVE_WIDTH,
    StudyColumn,
    quantities_of,
)
from mixverify.commands.study.intervals import notes_on_bounds, standing_bounds
from mixverify.commands.study.judging import judge_study, with_rates
from mixverify.commands.study.processes.background import BackgroundWork
from mixverify.commands.study.processes.progress import StudyProgress
from mixverify.commands.study.results import study_case, study_results
from mixverify.commands.study.round_off import state_round_off
from mixverify.evidence.results import Case, Results, Run
from mixverify.io.problems.plan import Plan
from mixverify.report.publishing import publish

_PARAVIEW_FILE = "solution.vtu"
_LIMITS = {
    "unknowns": "could pass --max-unknowns",
    "cell size": "would have cells too small for double precision",
}


def judge_and_write(
    plan: Plan, progress: StudyProgress, background: BackgroundWork, run: Run, out: Path
) -> Results:
    """Judge the levels in `progress`, print the tables and the verdict, and write the folder `out`.

    `background` supplies the check of the data and the pictures. `run` is completed, and becomes
    part of the results, which are returned.
    """
    last = progress.last
    measured = pd.DataFrame(progress.rows).join(pd.DataFrame(last.to_finest))
    data_check = background.data_check(len(measured) - 1, last)
    columns, data_warnings = judge_study(plan, measured, last.scales, data_check)
    measured, bounds = standing_bounds(plan, measured, last.bounds, data_warnings)
    answers = answers_of(plan, measured, last.scales, data_warnings, bounds)
    table = with_rates(plan, measured, columns)

    case = study_case(plan, table, columns, answers)
    _record_how_it_ran(progress, case, run)
    state_round_off(case, plan, table, last.scales)
    notes = study_notes(plan, measured, columns, data_warnings) + _notes_on_the_run(
        plan, progress, case
    )
    on_bounds = notes_on_bounds(plan, bounds)
    run.warnings += [note for note in plan.notes if note.startswith("Warning")] + on_bounds
    if progress.pictured:
        try:
            case.figures += background.pictures(progress.pictured)
        except (MemoryError, ValueError) as error:  # matplotlib reports a lack of memory as either
            notes.append(f"The pictures could not be drawn: {str(error) or 'the memory ran out'}.")
    cut_short = _why_cut_short(progress)
    results = study_results(plan, case, columns, notes, run, cut_short)

    lines = _result_lines(case, table, columns, answers, on_bounds)
    if cut_short:
        lines.append(cut_short)
    lines += notes
    if last.vtu is None and (out / _PARAVIEW_FILE).exists():
        lines.append(f"{out / _PARAVIEW_FILE} is from an earlier study; --paraview replaces it.")
    lines.append(f"Verdict: {results.claims[0].verdict.replace('_', ' ')}")
    say("\n".join(lines))

    labels = {each.name: each.label for each in quantities_of(plan)}
    files = {
        "table.csv": tables.as_csv(table),
        "table.tex": tables.as_latex(table, columns, answers, labels),
    }
    if last.vtu is not None:
        files[_PARAVIEW_FILE] = last.vtu
    publish(results, out, files)
    say(f"In {out}: {', '.join([*files, 'results.json', 'report.html', 'report.pdf'])}")
    return results


def _why_cut_short(progress: StudyProgress) -> str:
    """Say which level was not solved, and why; empty if the study is complete."""
    if progress.stop is None:
        return ""
    return f"level {len(progress.rows) + 1} was not solved: {progress.stop.cause}"


def _record_how_it_ran(progress: StudyProgress, case: Case, run: Run) -> None:
    """Enter in `case` and `run` how the study ended, and which engine and solvers it used."""
    ending = progress.stop.kind if progress.stop else "complete"
    run.interrupted = ending == "interrupted"
    case.finished = not run.interrupted
    case.error = _why_cut_short(progress) if ending == "failed" else ""
    case.seconds = run.seconds
    case.engine = progress.last.engine
    case.take_from(progress.journal)
    run.engine = case.engine
    run.warnings = list(installation.version_warnings())
    if progress.last.fallback:
        run.warnings.append(progress.last.fallback)


def _notes_on_the_run(plan: Plan, progress: StudyProgress, case: Case) -> list[str]:
    notes = []
    if case.outside:
        notes.append(f"Done without Firedrake: {'; '.join(case.outside)}.")
    ending = progress.last.ending
    if ending == "levels" and plan.tolerance:
        notes.append("The tolerance is not met: study.levels or mesh.files allows no finer mesh.")
    elif ending in _LIMITS:
        levels = counted(len(progress.rows), "level")
        notes.append(f"The study ends after {levels}, since the next {_LIMITS[ending]}.")
    return notes


def _result_lines(
    case: Case,
    table: pd.DataFrame,
    columns: list[StudyColumn],
    answers: list[Answer],
    on_bounds: list[str],
) -> list[str]:
    """Return the tables, the notes `on_bounds`, the checks and the fall-backs, for the terminal."""
    lines = []
    if case.engine == "firedrake":
        lines.append("Solved by the Firedrake engine.")
    lines += ["", *tables.error_lines(table, columns), ""]
    if DISTANCE_COLUMNS[0] in table:
        lines += [*tables.distance_lines(table), ""]
    lines += [*tables.answer_lines(answers), *on_bounds, ""]
    for check in case.checks:
        if check.column == RELATIVE_WIDTH:
            outcome = "confirmed" if check.as_expected else "inconclusive"
            expected = f"{outcome}, expected {check.expected_text}"
            lines.append(f"{check.column}: {check.observed_text} ({expected})")
    for column in columns:
        judgement = column.expected_text
        if column.judged:
            judgement = f"{column.verdict}, expected {column.expected_text}"
        lines.append(f"{column.name}: {column.observed_text} ({judgement})")
    lines += [f"Fell back {fallback}: {cause}." for fallback, cause in case.fallbacks.items()]
    return lines
