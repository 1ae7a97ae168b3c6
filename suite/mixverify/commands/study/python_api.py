"""`problem_file_study`: the table of a problem file, for a case or a script."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from mixverify._support.exceptions import unknown
from mixverify._support.variations import adds_level, current_variation
from mixverify.commands.study.answers import answers_of
from mixverify.commands.study.columns import ERROR_BOUND
from mixverify.commands.study.intervals import BoundsSummary, standing_bounds
from mixverify.commands.study.judging import judge_study
from mixverify.commands.study.solving.levels import Level, solve_levels
from mixverify.darcy.elements import Element
from mixverify.darcy.uniform_study import Measure
from mixverify.io.problems.data_checks import DataCheck
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.reading import read_plan


def problem_file_study(
    path: str | Path,
    element: Element | None = None,
    changes: Mapping[str, object] | None = None,
    measure: Measure | None = None,
    limits: Sequence[str] = (),
    most_unknowns: int = 1_000_000,
) -> pd.DataFrame:
    """Solve the problem of a problem file on each of its meshes, and return the measurements.

    It measures as `mixverify study` does, but gives no verdict and writes no file.

    Parameters
    ----------
    path : str or Path
        The problem file, in TOML.
    element : Element, optional
        Replaces the family and the order of the file's `[method]`.
    changes : mapping, optional
        Values that replace those of the file, by table and key: `{"study.levels": 3}`.
    measure : callable, optional
        `measure(solution)` returns a dict of further columns for that level.
    limits : sequence of str, optional
        The answers to extrapolate: `"energy"`, or `"flow_<part>"` for a boundary part.
    most_unknowns : int, optional
        A uniform study whose finest mesh would have more unknowns is refused. An adaptive study
        ends before its next mesh could have more.

    Returns
    -------
    pandas.DataFrame
        One row for each level, with the columns of the study's table.csv except the rates, and
        with those of `measure`. Each name in `limits` adds `limit_<name>` and `bar_<name>`: the
        extrapolated value and the error bar that a study without bounds would report if it ended
        at that row, or NaN if it would report none.

    Raises
    ------
    InputError
        If the file, a change or a name in `limits` is wrong, or the meshes are too large.
    SolverError
        If a solve fails, or does not pass the check of its residual and its balance of mass.

    Examples
    --------
    >>> from mixverify.api import RT, problem_file_study
    >>> table = problem_file_study("docs/examples/study.toml", RT(0), {"study.levels": 3})
    >>> table["h"].tolist()
    [0.25, 0.125, 0.0625]

    References
    ----------
    docs/study.md describes the problem file and the columns, and docs/darcy.md the error bar.
    """
    replacements = dict(changes or {})
    if element is not None:
        replacements |= {"method.family": element.family, "method.order": element.order}
    plan = read_plan(Path(path), most_unknowns, replacements)
    if _variation_adds_a_level(plan):
        replacements |= {"study.levels": plan.levels + 1}
        plan = read_plan(Path(path), most_unknowns, replacements)

    rows: list[dict[str, float]] = []
    for level in solve_levels(plan):
        row = dict(level.row)
        if measure:
            row.update(measure(level.solution))
        if limits:
            row.update(_limits_and_bars(plan, pd.DataFrame([*rows, row]), level, limits))
        rows.append(row)
    table = pd.DataFrame(rows).join(pd.DataFrame(level.to_finest))
    if plan.has_bounds and table[ERROR_BOUND].count():
        data_warnings = DataCheck(plan, level.solution.mesh.grid).warnings(strictly=False)
        table, _ = standing_bounds(plan, table, level.bounds.summary, data_warnings)
    return table


def _variation_adds_a_level(plan: Plan) -> bool:
    """Whether this is the run of `make robustness` that adds a level, and that level is cheap."""
    if not current_variation().finer or plan.levels == 1 or plan.tolerance:
        return False
    if plan.adaptive:
        return True
    unknowns = 2**plan.dimension * plan.unknowns(plan.levels - 1)
    return adds_level(unknowns, plan.dimension)


def _limits_and_bars(
    plan: Plan, table: pd.DataFrame, level: Level, names: Sequence[str]
) -> dict[str, float]:
    """Return what a study that ended at `level` would report; NaN where it would give no limit."""
    data_check = DataCheck(plan, level.solution.mesh.grid)
    _, data_warnings = judge_study(plan, table, level.scales, data_check)
    estimates = answers_of(plan, table, level.scales, data_warnings, BoundsSummary())
    answers = {each.name: each for each in estimates}
    entries = {}
    for name in names:
        if name not in answers:
            raise unknown("flow or energy", name, answers)
        answer = answers[name]
        entries[f"limit_{name}"] = math.nan if answer.limit is None else answer.limit
        entries[f"bar_{name}"] = math.nan if answer.bar is None else answer.bar
    return entries
