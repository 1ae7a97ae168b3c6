"""The guaranteed bounds of a study: their columns, how wide they are, and what is said of them.

`solving.bounds` computes them, and docs/bounds.md derives them.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from mixverify._support.messages import listed
from mixverify.commands.study.columns import (
    ANSWER_ROUND_OFF,
    ERROR_BOUND,
    RELATIVE_WIDTH,
    Question,
    RoundOffScale,
    quantities_of,
)
from mixverify.io.problems.data_checks import DataWarnings
from mixverify.io.problems.plan import Plan

WIDE = 0.05  # a larger relative half-width leaves the second digit in doubt


@dataclass(frozen=True)
class BoundsSummary:
    """What the row of a level does not say of its bounds."""

    cause: str = ""  # why the level has none; empty if it has
    missing: dict[str, str] = field(default_factory=dict)  # why a single quantity has none
    widths: dict[str, float] = field(default_factory=dict)  # the relative half-width of each other
    # If an interval is wide or misses the tolerance: where the width comes from, and what share.
    places: list[tuple[str, float]] = field(default_factory=list)


def bound_columns(plan: Plan) -> list[str]:
    """Return the names of the columns that the bounds add to the table of `plan`."""
    if not plan.has_bounds:
        return []
    bounded = [each for each in quantities_of(plan) if each.can_be_bounded]
    return [*(end for each in bounded for end in each.ends), ERROR_BOUND, RELATIVE_WIDTH]


def units_of_width(
    quantities: list[Question], row: Mapping[str, float], scales: Mapping[str, RoundOffScale]
) -> dict[str, float]:
    """Return what the half-widths in `row` are relative to, for each unit of `quantities`.

    That is the largest flow, the energy and the range of u_h. The first two are the least that
    their bounds allow. Where one is zero but for round-off, the size of the data takes its place.
    """

    def least_size(each: Question) -> float:
        lower, upper = (row[end] for end in each.ends)
        return min(abs(lower), abs(upper)) if lower * upper > 0 else abs(row[each.name])

    flows = [least_size(each) for each in quantities if each.kind == "flow"]
    (energy,) = (least_size(each) for each in quantities if each.kind == "energy")
    sizes = {"flow": max(flows), "energy": energy, "scalar": row["scalar_max"] - row["scalar_min"]}
    for unit, size in sizes.items():
        round_off = ANSWER_ROUND_OFF**2 if unit == "energy" else ANSWER_ROUND_OFF
        if size <= round_off * scales[unit].size:
            sizes[unit] = scales[unit].size or 1
    return sizes


def _obstacle_in(data_warnings: DataWarnings) -> str:
    """Say why a mesh with these warnings has no bounds; empty if it may have."""
    if data_warnings.boundary_jump:
        return "the Dirichlet data jumps"
    if data_warnings.unresolved:
        return "the mesh does not resolve the data"
    if data_warnings.jump_within_cells:
        return f"{data_warnings.jump_within_cells} jumps within cells"
    return ""


def standing_bounds(
    plan: Plan, table: pd.DataFrame, summary: BoundsSummary, data_warnings: DataWarnings
) -> tuple[pd.DataFrame, BoundsSummary]:
    """Withdraw a bound if a finer level has none, or the finest mesh shows what it has missed."""
    columns = bound_columns(plan)
    cause = plan.has_bounds and (plan.obstacle_to_bounds or _obstacle_in(data_warnings))
    if cause:
        return table.assign(**dict.fromkeys(columns, math.nan)), BoundsSummary(cause)
    standing = {name: table[name].mask(table[name].isna()[::-1].cummax()[::-1]) for name in columns}
    return table.assign(**standing), summary


def notes_on_bounds(plan: Plan, summary: BoundsSummary) -> list[str]:
    """Return what a reader must know beside the answers: that bounds are missing, or wide."""
    if summary.cause:
        return [f"These answers are estimates. There are no guaranteed bounds: {summary.cause}."]
    notes = [_on_width(plan, summary)]
    if plan.tolerance and summary.missing:
        notes.append(
            f"The tolerance says nothing of what has no bounds: {listed(summary.missing)}."
        )
    return list(filter(None, notes))


def _on_width(plan: Plan, summary: BoundsSummary) -> str:
    """Say that the intervals are wide, where that comes from and what helps; or else nothing."""
    widest = max(summary.widths.values(), default=0)
    if widest <= min(WIDE, plan.tolerance or WIDE):
        return ""
    words = f"The intervals are wide: up to ± {percent(widest)}."
    if widest <= WIDE:
        words = "The intervals are wider than the tolerance."
    if summary.places:
        places = ", ".join(f"{place} with {percent(share)}" for place, share in summary.places)
        words += f" The largest shares of the width lie near {places}."
    else:
        words += " No place stands out in the width on this mesh."
    if plan.tolerance:
        return words
    remedy = "study.tolerance refines until they are narrow"
    if summary.places and plan.dimension == 2 and not plan.adaptive:
        remedy += ', best with refine = "adaptive" on triangles'
    return f"{words} The verdict is on the estimator's order, and not on the answers. {remedy}."


def percent(share: float) -> str:
    """Write a `share` with two digits, as in "7.5 %" or "340 %"."""
    return f"{float(f'{100 * share:.2g}'):g} %"
