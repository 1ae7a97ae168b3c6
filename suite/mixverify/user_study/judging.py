"""The orders that theory gives for a user's problem, and whether the table shows them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mixverify.evidence.checks import LEVELS_NEEDED, Side
from mixverify.evidence.convergence import STALLED, TOLERANCE, Convergence, judge
from mixverify.evidence.fits import Floats, step_slopes
from mixverify.problem_files.plan import Plan

SIZES = ["h", "cells", "dofs"]
STRONGEST_CORNER = 0.25  # u ~ r^(1/4) at the tip of a slit with one Dirichlet side and one Neumann side
AMPLIFIED_ROUND_OFF = 1e-14  # some tens of roundings, for each unit of the condition number
ADAPTIVE_SPAN = 2.0  # single adaptive steps are irregular, so the order is fitted over this factor of the size


@dataclass(frozen=True)
class Column:
    name: str
    optimal: int  # its order for a smooth solution
    expected: float | None  # None if it is measured only
    side: Side
    result: Convergence

    @property
    def judged(self) -> bool:
        return self.expected is not None

    @property
    def expected_text(self) -> str:
        if self.expected is None:
            return "not judged"
        bound = f"{self.expected:.3g} {'±' if self.side == 'both' else '−'} {TOLERANCE}"
        return f"order {bound}" if self.side == "both" else f"order ≥ {bound}"

    @property
    def observed_text(self) -> str:
        result = self.result
        if result.rate is None:
            return result.remark
        uncertainty = "" if result.uncertainty is None else f" ± {result.uncertainty:.3f}"
        return "; ".join(filter(None, [f"order {result.rate:z.3f}{uncertainty}", result.remark]))

    @property
    def verdict(self) -> str | None:
        return "confirmed" if self.judged and self.result.exact else self.result.verdict

    @property
    def slow(self) -> bool:
        """Below the optimal order, which the user has not foreseen."""
        return self.side != "both" and self.result.rate is not None and self.result.rate < self.optimal - TOLERANCE


def judge_columns(plan: Plan, table: pd.DataFrame, scales: dict[str, float]) -> list[Column]:
    columns = []
    for name in plan.columns:
        optimal = plan.element.flux_order if name in ("flux_l2", "estimator") else plan.element.scalar_order
        stated = plan.file.study.expect.get(name)
        expected = stated or _guaranteed(plan, name, optimal)
        # Theory bounds an error from above: a particular solution may do better, as u(x) does on rectangles.
        side: Side = "both" if stated else "at_least"
        result = _convergence(plan, table, name, expected, side, scales)
        columns.append(Column(name, optimal, expected, side, result))
    return columns


def _convergence(
    plan: Plan, table: pd.DataFrame, name: str, order: float | None, side: Side, scales: dict[str, float]
) -> Convergence:
    size, errors, span = _size(plan, table), table[name].to_numpy(), ADAPTIVE_SPAN if plan.adaptive else None
    result = judge(size, errors, order, side=side, span=span, scale=scales[name])
    conditioning = table["dofs"].to_numpy() ** (2 / plan.dimension)
    if result.exact or np.all(errors <= AMPLIFIED_ROUND_OFF * conditioning * scales[name]):
        if len(errors) >= LEVELS_NEEDED and errors.min() > 0 and step_slopes(size, errors).min() > STALLED:
            return judge(size, errors, order, side=side, span=span)  # however small, round-off does not converge
        return Convergence(None, f"exact: at round-off on every level (≤ {errors.max():.1e})", exact=True)
    # Without a Dirichlet part, the level of u is ε times the balance of the fluxes.
    epsilon = min(part.epsilon for part in plan.boundary.values())
    shift = AMPLIFIED_ROUND_OFF * epsilon * scales["flux_l2"]
    if name == "scalar_l2" and result.verdict == "failed" and errors[-1] < shift < math.inf:
        return replace(result, verdict="inconclusive", remark=f"robin = {epsilon:g} magnifies round-off to this size")
    return result


def _guaranteed(plan: Plan, name: str, optimal: int) -> float | None:
    if plan.adaptive:  # the marking looks after these two only
        return optimal if name in ("flux_l2", "estimator") else None
    if plan.file.problem.exact:
        return optimal
    return STRONGEST_CORNER if name == "estimator" else None  # how smooth the solution is, is not known


def _size(plan: Plan, table: pd.DataFrame) -> Floats:
    return table["dofs"].to_numpy() ** (-1 / plan.dimension) if plan.adaptive else table["h"].to_numpy()


def with_rates(plan: Plan, table: pd.DataFrame, columns: list[Column]) -> pd.DataFrame:
    """Each error is followed by its order from the level before. Round-off has no order."""
    full = table[SIZES].copy()
    for column in columns:
        errors = full[column.name] = table[column.name].to_numpy()
        with np.errstate(all="ignore"):
            rates = np.append(np.nan, step_slopes(_size(plan, table), errors))
        if column.result.exact or column.result.floor is not None:
            rates[column.result.levels :] = np.nan
        full[f"{column.name}_rate"] = np.where(np.isfinite(rates), rates, np.nan)
    return full


def notes(plan: Plan, table: pd.DataFrame, columns: list[Column]) -> list[str]:
    """What the numbers mean, and what to try next."""
    judged = [column for column in columns if column.judged]
    if not judged:
        return ['Nothing was judged: there is no exact solution, and the estimator needs neumann = "strong".']
    if all(column.result.exact for column in judged):
        return ["The solution lies in the discrete space: it is reproduced exactly, and there is no order to measure."]
    found = []
    if len(table) < LEVELS_NEEDED:
        found.append(f"An order needs at least {LEVELS_NEEDED} levels.")
    elif plan.adaptive and table["dofs"].iloc[-1] < (growth := ADAPTIVE_SPAN**plan.dimension) * table["dofs"].iloc[0]:
        found.append(f"An adaptive order needs the unknowns to grow {growth:g} times: take more levels.")
    elif slow := [column for column in judged if column.slow]:
        found += _causes_of_a_low_order(plan, slow)
    if plan.adaptive:
        found.append(f"Orders are in dofs^(-1/{plan.dimension}), which is proportional to h on uniform meshes.")
    return found


def _causes_of_a_low_order(plan: Plan, slow: list[Column]) -> list[str]:
    problem, first = plan.file.problem, slow[0]
    cure = "" if plan.adaptive else ' On triangles, refine = "adaptive" restores the order at a singular point.'
    causes = [
        f"{first.name} is below the order {first.optimal} of a smooth solution. Either the meshes are still too "
        "coarse, or the solution is not smooth, as at a corner, a change of boundary condition or a jump in the data. "
        f'If you know its order, state it under [study], as in expect = {{ {first.name} = "2/3" }}.{cure}'
    ]
    if problem.exact and problem.singular_point is None:
        causes.append("If u is singular at a vertex, name it as singular_point, so that it is integrated accurately.")
    if problem.exact and any(formula.words & {"abs", "min", "max", "if"} for _, formula in plan.file.formulas()):
        causes.append("Where u or its normal flux jumps, at an abs, min, max or if, u does not solve the problem.")
    return causes
