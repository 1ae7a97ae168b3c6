"""The orders that theory gives for a user's problem, and whether the table shows them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from mixverify._support.aliases import Floats
from mixverify.commands.study.columns import ANY_ORDER, SIZES, TO_FINEST, Column, Scale
from mixverify.evidence.checks import LEVELS_NEEDED, Side
from mixverify.evidence.convergence import STALLED, TOLERANCE, Convergence, Verdict, judge
from mixverify.evidence.fits import step_slopes
from mixverify.evidence.floors import HIGHEST_FLOOR
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.survey import Flaws, Survey

STRONGEST_CORNER = (
    0.25  # u ~ r^(1/4) at the tip of a slit with one Dirichlet side and one Neumann side
)
AMPLIFIED_ROUND_OFF = 1e-14  # some tens of roundings, for each unit of the condition number
DROWNED = (
    0.01  # round-off beyond this part of the solution's variation leaves nothing to call exact
)
ADAPTIVE_SPAN = (
    2.0  # single adaptive steps are irregular, so the order is fitted over this factor of the size
)


def judge_study(
    plan: Plan, table: pd.DataFrame, scales: dict[str, Scale], finest: Survey
) -> tuple[list[Column], Flaws]:
    rough = finest.rough()
    columns = [_column(plan, table, name, scales, rough) for name in plan.columns]
    exact = any(column.result.exact for column in columns if column.name != "div_l2")
    flaws = finest.flaws(strictly=exact)
    return [replace(column, result=_despite(flaws, column)) for column in columns], flaws


def _column(
    plan: Plan, table: pd.DataFrame, name: str, scales: dict[str, Scale], rough: bool
) -> Column:
    optimal = (
        plan.element.flux_order if name in ("flux_l2", "estimator") else plan.element.scalar_order
    )
    stated = plan.file.study.expect.get(name)
    expected = (
        None
        if name in plan.file.study.unjudged
        else stated or _guaranteed(plan, name, optimal, rough)
    )
    # Theory bounds an error from above: a particular solution may do better, as u(x) does on rectangles.
    side: Side = "both" if stated else "at_least"
    result = _convergence(plan, table, name, expected, side, scales)
    if (
        plan.adaptive
        and rough
        and not stated
        and result.verdict == "failed"
        and result.rate is not None
    ):
        remark = "where K jumps, the optimal order may take many more adaptive steps to arrive"
        result = replace(result, verdict="inconclusive", remark=remark)
    return Column(name, optimal, expected, side, result)


def _despite(flaws: Flaws, column: Column) -> Convergence:
    result = column.result
    if flaws.boundary_jump and column.judged:
        verdict: Verdict = "inconclusive" if column.verdict == "confirmed" else "failed"
        return replace(result, verdict=verdict, remark="the Dirichlet data jumps", exact=False)
    if flaws.unresolved:
        remark = "the meshes do not resolve the data"
        return replace(
            result, verdict="inconclusive" if column.judged else None, remark=remark, exact=False
        )
    return result


def _convergence(
    plan: Plan,
    table: pd.DataFrame,
    name: str,
    order: float | None,
    side: Side,
    scales: dict[str, Scale],
) -> Convergence:
    size, errors, span = (
        size_of(plan, table),
        table[name].to_numpy(),
        ADAPTIVE_SPAN if plan.adaptive else None,
    )
    scale, noise = scales[name].size, AMPLIFIED_ROUND_OFF * scales[name].sensitivity

    def judged(unit: float) -> Convergence:
        if order == ANY_ORDER:
            return _any_order(size, errors, unit)
        return judge(size, errors, order, side=side, span=span, scale=unit)

    result, conditioning = judged(scale), table["dofs"].to_numpy() ** (2 / plan.dimension)
    round_off = np.maximum(
        AMPLIFIED_ROUND_OFF * conditioning * scale, min(noise, HIGHEST_FLOOR * scale)
    )
    if result.exact or np.all(errors <= round_off):
        if (
            len(errors) >= LEVELS_NEEDED
            and errors.min() > 0
            and step_slopes(size, errors).min() > STALLED
        ):
            return judged(errors[0])  # however small, round-off does not converge
        if errors.max() > DROWNED * scales[name].signal > 0 and not _is_at_rest(plan):
            remark = "the level of u is so high that its round-off drowns the solution"
            return Convergence(
                None if order is None else "inconclusive", remark, floor=errors.max()
            )
        return Convergence(
            None, f"exact: at round-off on every level (≤ {errors.max():.1e})", exact=True
        )
    if result.verdict == "confirmed" and side == "both" and result.log_order not in (None, order):
        return replace(
            result, remark="", log_order=None
        )  # the stated power explains the errors without a logarithm
    if result.verdict in (None, "confirmed"):
        return result
    # Without a Dirichlet part, the level of u is ε times the balance of the fluxes.
    epsilon = min(part.epsilon for part in plan.boundary.values())
    if (
        name == "scalar_l2"
        and errors[-1] < AMPLIFIED_ROUND_OFF * epsilon * scales["flux_l2"].size < math.inf
    ):
        cause = f"robin = {epsilon:g}"
    elif errors[-1] < noise:
        cause = "the contrast of K, or the level of u,"
    else:
        return result
    return replace(
        result,
        verdict="inconclusive",
        remark=f"{cause} magnifies round-off to this size",
        floor=errors[-1],
    )


def _is_at_rest(plan: Plan) -> bool:
    """The given data makes u one constant, so that the flux is nothing but round-off."""
    parts = plan.boundary.values()
    values = {part.u0.tree if part.u0 else 0.0 for part in parts if part.epsilon < math.inf}
    supplies = [*(piece.rows[0][0] for piece in plan.materials.source), *(part.g for part in parts)]
    driven = any(f and f.tree != 0 for f in supplies) or any(
        well.rate for well in plan.file.wells.values()
    )
    return (
        not plan.file.problem.exact
        and not driven
        and len(values) < 2
        and all(type(v) is float for v in values)
    )


def _any_order(size: Floats, errors: Floats, scale: float) -> Convergence:
    """The errors must be heading for a positive order. One near zero cannot be told from a stall."""
    result = judge(size, errors, STRONGEST_CORNER, side="at_least", scale=scale)
    if result.verdict == "confirmed" or result.rate is None:
        return result
    if result.rate >= TOLERANCE / 2:
        result = judge(
            size, errors, min(result.rate, STRONGEST_CORNER), side="at_least", scale=scale
        )
        return result if result.verdict == "confirmed" else replace(result, verdict="inconclusive")
    return replace(result, verdict="inconclusive", remark="too slow to be told from a stall")


def _guaranteed(plan: Plan, name: str, optimal: int, rough: bool) -> float | None:
    if plan.adaptive:  # the marking looks after these two only
        return optimal if name in ("flux_l2", "estimator") else None
    if plan.file.problem.exact:
        # div σ_h is the projection of f, which each solve checks. At a singular point f may be no more than in L².
        return (
            ANY_ORDER
            if name == "div_l2" and plan.file.problem.singular_point is not None
            else optimal
        )
    if name != "estimator":
        return None
    return ANY_ORDER if rough else STRONGEST_CORNER  # how smooth the solution is, is not known


def size_of(plan: Plan, table: pd.DataFrame) -> Floats:
    return (
        table["dofs"].to_numpy() ** (-1 / plan.dimension)
        if plan.adaptive
        else table["h"].to_numpy()
    )


def with_rates(plan: Plan, table: pd.DataFrame, columns: list[Column]) -> pd.DataFrame:
    """Each error is followed by its order from the level before. Round-off has no order. The answers come last."""
    full = table[SIZES].copy()
    results = {column.name: column.result for column in columns}
    for name in [*results, *(name for name in TO_FINEST if name in table)]:
        errors = full[name] = table[name].to_numpy()
        with np.errstate(all="ignore"):
            rates = np.append(np.nan, step_slopes(size_of(plan, table), errors))
        if (result := results.get(name)) and (result.levels == 0 or result.floor is not None):
            rates[result.levels :] = np.nan
        full[f"{name}_rate"] = np.where(np.isfinite(rates), rates, np.nan)
    return full.join(table.drop(columns=full.columns, errors="ignore"))
