"""Bounds on the round-off in each number of a study, in that number's own unit.

They go into results.json, and `mixverify compare` lets two runs differ by that much.
"""

import numpy as np
import pandas as pd

from mixverify._support.aliases import Floats
from mixverify.commands.study.answers import answer_round_off
from mixverify.commands.study.columns import (
    DISTANCE_COLUMNS,
    ERROR_BOUND,
    RELATIVE_WIDTH,
    RoundOffScale,
    quantities_of,
)
from mixverify.commands.study.judging import mesh_sizes, solver_round_off
from mixverify.evidence.orders.thresholds import MAX_FLOOR
from mixverify.evidence.results import Case
from mixverify.evidence.round_off import ROUND_OFF_BOUND
from mixverify.io.problems.plan import Plan

# The factor by which extrapolation may magnify round-off. At the order 1/4, Richardson's step
# multiplies an error in a difference by 5, and one in the order by 30.
EXTRAPOLATION_MAGNIFICATION = 100
# A distance from the finest solution has the scale of the corresponding error.
_ERROR_OF_DISTANCE = {"flux_to_finest": "flux_l2", "scalar_to_finest": "scalar_l2"}


def state_round_off(
    case: Case, plan: Plan, table: pd.DataFrame, scales: dict[str, RoundOffScale]
) -> None:
    """Set `round_off` in the two tables of `case`: that of the levels, and that of the answers.

    `table` has the levels with their rates, and `scales` are those of the finest level.
    """
    levels, answers = case.tables
    names = [str(row[0]) for row in answers.rows]
    with np.errstate(all="ignore"):
        of_levels = _of_errors(plan, table, scales) | _of_quantities(plan, table, scales)
        of_answers = _of_answers(names, table, of_levels)
    levels.round_off = {name: _finite(bounds) for name, bounds in of_levels.items()}
    answers.round_off = {
        name: _finite(bounds) for name, bounds in of_answers.items() if name in answers.columns
    }


def _of_errors(
    plan: Plan, table: pd.DataFrame, scales: dict[str, RoundOffScale]
) -> dict[str, Floats]:
    """Bound the round-off of each error, of its rate, and of the relative error, by level."""
    log_steps = abs(np.diff(np.log(mesh_sizes(plan, table))))
    errors = [name for name in (*plan.columns, *DISTANCE_COLUMNS) if name in table]
    bounds = {}
    for name in errors:
        scale = scales[_ERROR_OF_DISTANCE.get(name, name)]
        from_data = _capped(ROUND_OFF_BOUND * scale.sensitivity, scale)
        bounds[name] = np.maximum(solver_round_off(plan, table) * scale.size, from_data)
        shares = bounds[name] / table[name].to_numpy()
        bounds[f"{name}_rate"] = np.append(0, (shares[1:] + shares[:-1]) / log_steps)
        relative = name.replace("_l2", "_relative")
        if relative != name and relative in table:
            bounds[relative] = bounds[name] * (table[relative] / table[name]).max()
    return bounds


def _of_quantities(
    plan: Plan, table: pd.DataFrame, scales: dict[str, RoundOffScale]
) -> dict[str, Floats]:
    """Bound the round-off of the answers, their bounds and the extremes of u, by level."""

    def on_every_level(scale: RoundOffScale) -> Floats:
        return np.full(len(table), _capped(answer_round_off(scale), scale))

    bounds = {
        name: on_every_level(scales[each.unit])
        for each in quantities_of(plan)
        for name in (each.name, *each.ends)
        if name in table
    }
    if plan.has_bounds:
        bounds[ERROR_BOUND] = on_every_level(scales["estimator"])
        units = [scales[unit] for unit in ("flow", "energy", "scalar")]
        shares = [on_every_level(scale) / (scale.variation or 1) for scale in units]
        bounds[RELATIVE_WIDTH] = np.max(shares, axis=0) * (1 + table[RELATIVE_WIDTH].to_numpy())
    largest_scalar = abs(table[["scalar_min", "scalar_max"]].to_numpy()).max()
    bounds["scalar_min"] = bounds["scalar_max"] = solver_round_off(plan, table) * largest_scalar
    return bounds


def _of_answers(
    names: list[str], table: pd.DataFrame, of_levels: dict[str, Floats]
) -> dict[str, Floats]:
    """Bound the round-off in each numeric field of `Answer`, for the answers with these `names`."""

    def smallest_step(name: str) -> float:
        last_three = table[name].to_numpy()[-3:]
        return abs(np.diff(last_three)).min(initial=np.inf)

    finest = np.array([of_levels[name][-1] for name in names])
    steps = np.array([smallest_step(name) for name in names])
    limits = EXTRAPOLATION_MAGNIFICATION * finest
    ends = {"lower": finest, "upper": finest}
    return ends | {"finest": finest, "limit": limits, "bar": limits, "order": limits / steps}


def _capped(bound: float, scale: RoundOffScale) -> float:
    """Limit a bound, since a high contrast of K could excuse the whole flow through a barrier."""
    return min(bound, MAX_FLOOR * scale.size)


def _finite(bounds: Floats) -> list[float]:
    """Put 0 for a bound that is not finite. Its entry is NaN or exactly zero, and must stay so."""
    return np.nan_to_num(bounds, nan=0.0, posinf=0.0).tolist()
