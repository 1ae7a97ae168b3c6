"""The orders that theory gives for a user's problem, and whether its table shows them.

The rule for one column is that of `evidence`. This module chooses the order to ask for, and tells
round-off from discretisation error. docs/study.md has both, under "What is judged".
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from mixverify._support.aliases import Floats
from mixverify.commands.study.columns import (
    ANY_ORDER,
    DISTANCE_COLUMNS,
    MESH_COLUMNS,
    RoundOffScale,
    StudyColumn,
)
from mixverify.evidence.orders.rule import Convergence, OrderVerdict, judge
from mixverify.evidence.orders.slopes import step_slopes
from mixverify.evidence.orders.thresholds import MAX_FLOOR, MIN_LEVELS, STALLED, TOLERANCE
from mixverify.evidence.results import Side
from mixverify.evidence.round_off import ROUND_OFF_BOUND
from mixverify.io.problems.data_checks import DataCheck, DataWarnings
from mixverify.io.problems.plan import Plan

# The order at the strongest corner singularity: u ~ r^(1/4) at the tip of a slit with one Dirichlet
# side and one Neumann side.
MIN_CORNER_ORDER = 0.25
# Round-off beyond this share of the solution's variation leaves nothing to call exact.
MAX_ROUND_OFF_SHARE = 0.01
# Single adaptive steps are irregular, so the order is fitted over this factor of the mesh size.
ADAPTIVE_SPAN = 2.0

_FLUX_COLUMNS = ("flux_l2", "estimator")  # they have the order of the flux


def judge_study(
    plan: Plan, table: pd.DataFrame, scales: dict[str, RoundOffScale], finest: DataCheck
) -> tuple[list[StudyColumn], DataWarnings]:
    """Judge the order of each error in `table`, and of the estimator.

    `scales` are those of the finest level, and `finest` checks the data on its mesh. Returns the
    columns, and the warnings on the data, which overrule the verdict on an order.
    """
    k_jumps = finest.rough()
    columns = [_judge_column(plan, table, name, scales, k_jumps) for name in plan.columns]
    exact = any(column.result.exact for column in columns if column.name != "div_l2")
    data_warnings = finest.warnings(strictly=exact)
    return [
        replace(column, result=_overruled(column, data_warnings)) for column in columns
    ], data_warnings


def mesh_sizes(plan: Plan, table: pd.DataFrame) -> Floats:
    """Return the size that orders refer to, by level: h, or dofs^(−1/d) in an adaptive study."""
    if plan.adaptive:
        return table["dofs"].to_numpy() ** (-1 / plan.dimension)
    return table["h"].to_numpy()


def solver_round_off(plan: Plan, table: pd.DataFrame) -> Floats:
    """Return a bound on the round-off of each level's solve, as a share of the solution.

    It grows with the condition number, which is taken to be dofs^(2/d).
    """
    return ROUND_OFF_BOUND * table["dofs"].to_numpy() ** (2 / plan.dimension)


def with_rates(plan: Plan, table: pd.DataFrame, columns: list[StudyColumn]) -> pd.DataFrame:
    """Return `table` as table.csv has it: the sizes, each error with its rate, and the answers.

    A rate is the order from the level before. It is NaN where the error is round-off.
    """
    full = table[MESH_COLUMNS].copy()
    results = {column.name: column.result for column in columns}
    distances = [name for name in DISTANCE_COLUMNS if name in table]
    for name in [*results, *distances]:
        errors = table[name].to_numpy()
        with np.errstate(all="ignore"):
            rates = np.append(np.nan, step_slopes(mesh_sizes(plan, table), errors))
        result = results.get(name)
        if result is not None and (result.levels == 0 or result.floor is not None):
            rates[result.levels :] = np.nan
        full[name] = errors
        full[f"{name}_rate"] = np.where(np.isfinite(rates), rates, np.nan)
    return full.join(table.drop(columns=full.columns, errors="ignore"))


def _judge_column(
    plan: Plan, table: pd.DataFrame, name: str, scales: dict[str, RoundOffScale], k_jumps: bool
) -> StudyColumn:
    optimal = plan.element.flux_order if name in _FLUX_COLUMNS else plan.element.scalar_order
    stated = plan.file.study.expect.get(name)
    expected = None
    if name not in plan.file.study.unjudged:
        expected = stated or _guaranteed_order(plan, name, optimal, k_jumps)
    # Theory bounds an error from above. A particular solution may do better, as u(x) does on
    # rectangles.
    side: Side = "both" if stated else "at_least"
    result = _convergence(plan, table, name, expected, side, scales)
    too_slow = result.verdict == "failed" and result.rate is not None
    if too_slow and plan.adaptive and k_jumps and not stated:
        remark = "where K jumps, the optimal order may take many more adaptive steps to arrive"
        result = replace(result, verdict="inconclusive", remark=remark)
    return StudyColumn(name, optimal, expected, side, result)


def _guaranteed_order(plan: Plan, name: str, optimal: int, k_jumps: bool) -> float | None:
    """Return the least order that theory gives for a column, or None if it gives none."""
    if plan.tolerance:  # the bounds need no order, and the study may end on its first mesh
        return None
    if plan.adaptive:  # the marking controls only the flux error and the estimator
        return optimal if name in _FLUX_COLUMNS else None
    if plan.file.problem.exact:
        if name == "div_l2" and plan.file.problem.singular_point is not None:
            # div σ_h is the projection of f, which each solve checks. At a singular point f may be
            # no more than in L².
            return ANY_ORDER
        return optimal
    if name != "estimator":
        return None
    return ANY_ORDER if k_jumps else MIN_CORNER_ORDER  # the solution's smoothness is not known


def _overruled(column: StudyColumn, data_warnings: DataWarnings) -> Convergence:
    """Return the result of a column, changed so that nothing is confirmed despite a warning."""
    verdict: OrderVerdict | None
    if data_warnings.boundary_jump and column.judged:
        verdict = "inconclusive" if column.verdict == "confirmed" else "failed"
        remark = "the Dirichlet data jumps"
    elif data_warnings.unresolved:
        verdict = "inconclusive" if column.judged else None
        remark = "the meshes do not resolve the data"
    else:
        return column.result
    return replace(column.result, verdict=verdict, remark=remark, exact=False)


def _convergence(
    plan: Plan,
    table: pd.DataFrame,
    name: str,
    order: float | None,
    side: Side,
    scales: dict[str, RoundOffScale],
) -> Convergence:
    """Judge one column against `order`, unless round-off explains its errors."""
    sizes = mesh_sizes(plan, table)
    errors = table[name].to_numpy()
    scale = scales[name]

    def judge_relative_to(unit: float) -> Convergence:
        if order == ANY_ORDER:
            return _judge_any_order(sizes, errors, unit)
        if not plan.adaptive:
            return judge(sizes, errors, order, side=side, scale=unit)
        first = _end_of_start_up(table["dofs"].to_numpy(), plan.dimension)
        found = judge(
            sizes[first:], errors[first:], order, side=side, span=ADAPTIVE_SPAN, scale=unit
        )
        return replace(found, levels=found.levels and found.levels + first)

    result = judge_relative_to(scale.size)
    from_data = min(ROUND_OFF_BOUND * scale.sensitivity, MAX_FLOOR * scale.size)
    round_off = np.maximum(solver_round_off(plan, table) * scale.size, from_data)
    if result.exact or np.all(errors <= round_off):
        if _falls_steadily(sizes, errors):
            # Round-off does not converge, so these are true errors, however small.
            return judge_relative_to(errors[0])
        return _at_round_off(plan, errors, scale, order)
    if result.verdict == "confirmed" and side == "both" and result.log_order not in (None, order):
        # The stated power explains the errors without a logarithm.
        return replace(result, remark="", log_order=None)
    if result.verdict in (None, "confirmed"):
        return result
    if cause := _what_magnifies_round_off(plan, name, errors[-1], scales):
        remark = f"{cause} magnifies round-off to this size"
        return replace(result, verdict="inconclusive", remark=remark, floor=errors[-1])
    return result


def _end_of_start_up(dofs: Floats, dimension: int) -> int:
    """Return the first adaptive step with twice the first unknowns, if a whole span follows it.

    Theory counts the unknowns that are added. While those are few, the order in all unknowns is far
    too high, and the fit would take its fall for a wave.
    """
    first = int(np.argmax(dofs >= 2 * dofs[0]))
    has_span = dofs[-1] >= ADAPTIVE_SPAN**dimension * dofs[first]
    return first if has_span and len(dofs) - first > MIN_LEVELS else 0


def _judge_any_order(sizes: Floats, errors: Floats, scale: float) -> Convergence:
    """Confirm errors that head for a positive order. One near zero cannot be told from a stall."""
    result = judge(sizes, errors, MIN_CORNER_ORDER, side="at_least", scale=scale)
    if result.verdict == "confirmed" or result.rate is None:
        return result
    if result.rate >= TOLERANCE / 2:
        own_order = min(result.rate, MIN_CORNER_ORDER)
        result = judge(sizes, errors, own_order, side="at_least", scale=scale)
        return result if result.verdict == "confirmed" else replace(result, verdict="inconclusive")
    return replace(result, verdict="inconclusive", remark="too slow to be told from a stall")


def _falls_steadily(sizes: Floats, errors: Floats) -> bool:
    """Whether there are enough levels for an order, and every step makes progress."""
    return (
        len(errors) >= MIN_LEVELS
        and errors.min() > 0
        and step_slopes(sizes, errors).min() > STALLED
    )


def _at_round_off(
    plan: Plan, errors: Floats, scale: RoundOffScale, order: float | None
) -> Convergence:
    """Call errors at round-off exact, unless that round-off is large enough to hide a solution."""
    largest = errors.max()
    if largest > MAX_ROUND_OFF_SHARE * scale.variation > 0 and not _solution_is_constant(plan):
        remark = "the level of u is so high that its round-off drowns the solution"
        return Convergence(None if order is None else "inconclusive", remark, floor=largest)
    return Convergence(None, f"exact: at round-off on every level (≤ {largest:.1e})", exact=True)


def _what_magnifies_round_off(
    plan: Plan, name: str, error: float, scales: dict[str, RoundOffScale]
) -> str:
    """Name the data that can magnify round-off to the size of `error`; empty if none can."""
    # Without a Dirichlet part, the mean of u is ε times the balance of the fluxes.
    epsilon = min(part.epsilon for part in plan.boundary.values())
    from_robin = ROUND_OFF_BOUND * epsilon * scales["flux_l2"].size
    if name == "scalar_l2" and error < from_robin < math.inf:
        return f"robin = {epsilon:g}"
    if error < ROUND_OFF_BOUND * scales[name].sensitivity:
        return "the contrast of K, or the level of u,"
    return ""


def _solution_is_constant(plan: Plan) -> bool:
    """Whether the given data makes u one constant, so that the flux is nothing but round-off."""
    if plan.file.problem.exact or _has_inflow(plan):
        return False
    not_neumann = [part for part in plan.boundary.values() if part.epsilon < math.inf]
    values = {part.u0.tree if part.u0 else 0.0 for part in not_neumann}
    return len(values) < 2 and all(type(value) is float for value in values)


def _has_inflow(plan: Plan) -> bool:
    """Whether a source, a boundary flux g or the rate of a well is given, and is not zero."""
    sources = [piece.rows[0][0] for piece in plan.materials.source]
    fluxes = [part.g for part in plan.boundary.values() if part.g]
    if any(formula.tree != 0 for formula in sources + fluxes):
        return True
    return any(well.rate for well in plan.file.wells.values())
