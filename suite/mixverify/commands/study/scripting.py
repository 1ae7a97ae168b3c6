"""A problem file as a table, for a case or a script: measured as `mixverify study` does it, but not judged."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from mixverify._support.exceptions import unknown
from mixverify._support.variations import adds_level, current_variation
from mixverify.commands.study.answers import answers_of
from mixverify.commands.study.judging import judge_study
from mixverify.commands.study.levels import Level
from mixverify.commands.study.solving import solve_levels
from mixverify.darcy.elements import Element
from mixverify.darcy.uniform_study import Measure
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.reading import read_plan
from mixverify.io.problems.survey import Survey


def problem_file_study(
    path: str | Path,
    element: Element | None = None,
    changes: Mapping[str, object] | None = None,
    measure: Measure | None = None,
    limits: Sequence[str] = (),
    most_unknowns: int = 1_000_000,
) -> pd.DataFrame:
    """One row for each level. `element` and `changes`, such as {"study.levels": 3}, replace what the file says."""
    method = (
        {} if element is None else {"method.family": element.family, "method.order": element.order}
    )
    changes = {**(changes or {}), **method}
    plan = read_plan(Path(path), most_unknowns, changes)
    if _is_to_be_extended(plan):
        plan = read_plan(Path(path), most_unknowns, {**changes, "study.levels": plan.levels + 1})
    rows: list[dict[str, float]] = []
    for level in solve_levels(plan, most_unknowns):
        rows.append({**level.row, **(measure(level.solution) if measure else {})})
        if limits:
            rows[-1] |= _limits(plan, pd.DataFrame(rows), level, limits)
    return pd.DataFrame(rows).join(pd.DataFrame(level.to_finest))


def _is_to_be_extended(plan: Plan) -> bool:
    """`make robustness` adds a level where that is cheap."""
    if not current_variation().finer or plan.levels == 1:
        return False
    return plan.adaptive or adds_level(
        2**plan.dimension * plan.unknowns(plan.levels - 1), plan.dimension
    )


def _limits(
    plan: Plan, table: pd.DataFrame, level: Level, names: Sequence[str]
) -> dict[str, float]:
    """What a study that ended at this level would report; NaN where it would give no limit."""
    _, flaws = judge_study(plan, table, level.scales, Survey(plan, level.solution.mesh.grid))
    answers = {answer.name: answer for answer in answers_of(plan, table, level.scales, flaws)}
    found = {}
    for name in names:
        if name not in answers:
            raise unknown("flow or energy", name, answers)
        for kind, value in {"limit": answers[name].limit, "bar": answers[name].bar}.items():
            found[f"{kind}_{name}"] = math.nan if value is None else value
    return found
