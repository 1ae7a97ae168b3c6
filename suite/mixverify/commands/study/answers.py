"""The answers of a study: its flows, its energy and so on, each with bounds or with an estimate.

docs/darcy.md explains the estimate, an extrapolation to h = 0 with an error bar. It is no bound,
and enters no verdict.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mixverify._support.aliases import Floats
from mixverify.commands.study.columns import (
    ANSWER_ROUND_OFF,
    Question,
    RoundOffScale,
    quantities_of,
)
from mixverify.commands.study.intervals import WIDE, BoundsSummary
from mixverify.commands.study.judging import mesh_sizes
from mixverify.evidence.orders.richardson import extrapolate
from mixverify.evidence.orders.thresholds import GCI_SAFETY, MAX_FLOOR, MIN_LEVELS
from mixverify.evidence.round_off import ROUND_OFF_BOUND
from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.boxes import boxes_of
from mixverify.io.problems.cellwise import BlockArray
from mixverify.io.problems.data_checks import DataWarnings, follows_arrays
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.wells import wells_at_vertices

UNCONFIRMED_SAFETY = 3.0  # Roache's safety factor for an order that nothing confirms
# Between the mesh sizes of two levels that are used. Shorter steps are too irregular for an order.
MIN_REFINEMENT_RATIO = 1.4
# The limits of a lower and an upper bound are the same if they differ by this share of the width.
_SAME_LIMIT = 0.05
# A part's inflow and outflow are shown if the smaller is this share of the largest of all parts.
_MIN_COUNTERFLOW = 1e-3


@dataclass(frozen=True)
class Answer:
    """A quantity of a study, with its bounds and its limit under refinement."""

    name: str  # its column in table.csv
    finest: float  # its value on the finest mesh
    limit: float | None = None  # Richardson's extrapolation, or None if there is no limit to give
    bar: float | None = None  # the true value should lie within this distance of `limit`
    order: float | None = None  # the observed order, if the values show one
    remark: str = ""  # why there is no limit or no order, or why the bar is wider than usual
    lower: float | None = None  # guaranteed, on the finest mesh
    upper: float | None = None


def answers_of(
    plan: Plan,
    table: pd.DataFrame,
    scales: dict[str, RoundOffScale],
    data_warnings: DataWarnings,
    bounds: BoundsSummary,
) -> list[Answer]:
    """Return the answer for each quantity, but inflows and outflows only of a part that has both.

    `table` has the measured levels, `scales` and `bounds` are those of the finest, and
    `data_warnings` are those of `judge_study`.
    """
    sizes = mesh_sizes(plan, table)
    rows = _well_spaced_rows(sizes)
    grids = _grids_to_inspect(plan, rows)
    obstacle = _obstacle_to_a_limit(data_warnings, rows) or _cells_across_blocks(plan, grids)
    well_off_vertex = not all(wells_at_vertices(plan.file.wells, grid) for grid in grids)
    max_order = 2 * plan.element.flux_order

    def estimate(quantity: Question, column: str) -> Answer:
        name, values = quantity.name, table[column].to_numpy()[rows]
        is_prescribed = quantity.kind in ("flow", "energy") and _is_prescribed(plan, quantity.tags)
        feels_well_position = well_off_vertex and not is_prescribed
        if name == "energy" and plan.file.wells:
            remark = "it has no limit: that of a point well is infinite"
            return Answer(name, values[-1], remark=remark)
        if obstacle:
            return Answer(name, values[-1], remark=obstacle)
        if feels_well_position and plan.element.scalar_degree == 0:
            remark = (
                "a well acts at the centre of its cell; put it at a vertex, or take a higher order"
            )
            return Answer(name, values[-1], remark=remark)
        irregular = "a well is no vertex" if feels_well_position else _why_irregular(plan, quantity)
        noise = answer_round_off(scales[quantity.unit])
        has_value = ~np.isnan(values) | (column == name)  # the first levels may lack bounds
        return extrapolated_answer(
            name, sizes[rows][has_value], values[has_value], noise, max_order, irregular
        )

    def answer(quantity: Question) -> Answer:
        name = quantity.name
        if name in bounds.widths:
            lower, upper = (estimate(quantity, end) for end in quantity.ends)
            enclosed = _enclosed(table[name].iloc[-1], lower, upper, scales[quantity.unit])
            if bounds.widths[name] <= WIDE:
                return enclosed
            return replace(enclosed, remark="wide")
        estimated = estimate(quantity, name)
        if not bounds.widths:  # a note says that all are estimates
            return estimated
        words = f"an estimate: {bounds.missing[name]}" if name in bounds.missing else "an estimate"
        return replace(estimated, remark="; ".join(filter(None, [words, estimated.remark])))

    return [answer(each) for each in _worth_showing(quantities_of(plan), table, scales["flow"])]


def _enclosed(finest: float, lower: Answer, upper: Answer, scale: RoundOffScale) -> Answer:
    """Join the extrapolations of a quantity's two bounds. It gets a limit only if theirs agree.

    The bar then reaches to the further bound, so that it cannot miss.
    """
    low, high = lower.finest, upper.finest
    answer = Answer(lower.name, finest, lower=low, upper=high)
    if lower.limit is None or upper.limit is None:
        return answer
    limit = min(max((lower.limit + upper.limit) / 2, low), high)  # one bound may be exact
    round_off = min(answer_round_off(scale), MAX_FLOOR * scale.variation)
    agree = abs(upper.limit - lower.limit) <= _SAME_LIMIT * (high - low) + round_off
    if not agree:
        return answer
    order = min(lower.order, upper.order) if lower.order and upper.order else None
    return replace(answer, limit=limit, bar=max(high - limit, limit - low), order=order)


def _worth_showing(
    quantities: list[Question], table: pd.DataFrame, scale: RoundOffScale
) -> list[Question]:
    """Leave out the inflow and the outflow of a part whose net flow tells all."""
    one_way = [each for each in quantities if each.kind in ("inflow", "outflow")]
    flows = {each: table[each.name].iloc[-1] for each in one_way}
    least = max(_MIN_COUNTERFLOW * max(flows.values(), default=0), ANSWER_ROUND_OFF * scale.size)
    plain_parts = {each.place for each in one_way if flows[each] <= least}
    return [each for each in quantities if each not in flows or each.place not in plain_parts]


def _why_irregular(plan: Plan, quantity: Question) -> str:
    """Say why the steps of `quantity` need not follow one order; empty if they should."""
    if plan.adaptive:
        return "adaptive steps are irregular"
    if quantity.kind in ("inflow", "outflow"):
        return "the flow may turn within a facet"
    if quantity.kind == "scalar_at":
        cells, _ = boxes_of(plan.meshes.grid(0))
        if not cells.have_corner_at(plan.file.study.points[quantity.place]).any():
            return "the point is no vertex"
    return ""


def answer_round_off(scale: RoundOffScale) -> float:
    """Return a bound on the round-off in a flow or an energy that has this `scale`."""
    return max(ANSWER_ROUND_OFF * scale.size, ROUND_OFF_BOUND * scale.sensitivity)


def extrapolated_answer(
    name: str, sizes: Floats, values: Floats, noise: float, max_order: float, irregular: str
) -> Answer:
    """Extrapolate the `values` on meshes of these `sizes` by Richardson's method.

    The bar is Roache's: F |last difference| / (r^p − 1), with the safety factor F, the refinement
    ratio r and the observed order p. It is no less than the last level has moved the limit, nor
    than `noise`, the round-off of a value.

    `max_order` is the highest order that theory allows. `irregular` says why the steps need not
    follow one order, and is empty if they should.
    """
    finest = values[-1]
    if len(values) < MIN_LEVELS:
        return Answer(name, finest, remark=f"a limit needs {MIN_LEVELS} levels")
    span = np.ptp(values[-MIN_LEVELS:])
    if span <= 2 * noise:
        remark = "the same on the last meshes, to round-off"
        return Answer(name, finest, limit=finest, bar=max(span, noise), remark=remark)

    rounding = np.full(len(values), noise)
    with np.errstate(all="ignore"):
        last = extrapolate(sizes, values, rounding, None)
        previous = extrapolate(sizes[:-1], values[:-1], rounding[:-1], None)
    if last.limit is None:
        if last.orders:
            cause = "the differences between levels do not fall"
        else:
            cause = "the values show no order"
        return Answer(name, finest, remark=f"{cause}; the last three span {span:.2g}")

    row = max(last.orders)  # any later levels differ by round-off
    order = last.orders[row]
    ratio = sizes[row - 1] / sizes[row]
    earlier_step, last_step = abs(np.diff(values[row - 2 : row + 1]))
    # A difference that falls faster than theory allows may be about to change its sign.
    step = max(last_step, earlier_step / ratio**max_order)
    moved = 0.0 if previous.limit is None else abs(last.limit - previous.limit)
    if irregular or previous.limit is None or len(last.orders) == 1:
        cause = irregular or "only three levels show this order"
        bar = max(UNCONFIRMED_SAFETY * step / (ratio ** min(order, max_order / 2) - 1), span)
    else:
        bar = GCI_SAFETY * step / (ratio ** min(order, max_order) - 1)
        cause = "the order has not settled" if moved > bar else ""
    remark = f"{cause}, so the bar is wider" if cause else ""
    return Answer(name, finest, last.limit, max(bar, moved, noise), order, remark)


def _well_spaced_rows(sizes: Floats) -> list[int]:
    """Pick the finest level, and back from there those that are far enough apart."""
    rows = [len(sizes) - 1]
    for row in reversed(range(len(sizes) - 1)):
        if sizes[row] >= MIN_REFINEMENT_RATIO * sizes[rows[0]]:
            rows.insert(0, row)
    return rows


def _grids_to_inspect(plan: Plan, rows: list[int]) -> list[Grid]:
    """Build the grids that the limit comes from, but only if there are wells or an array of K."""
    has_array = any(isinstance(piece.value, BlockArray) for piece in plan.materials.permeability)
    if not has_array and not plan.file.wells:
        return []
    numbers = [0] if plan.adaptive else rows[-MIN_LEVELS:]
    if plan.meshes.nested:  # the finer ones keep the vertices and the facets of the coarsest
        numbers = numbers[:1]
    return [plan.meshes.grid(number) for number in numbers]


def _obstacle_to_a_limit(data_warnings: DataWarnings, rows: list[int]) -> str:
    """Say why the data or the levels allow no extrapolation; empty if they do."""
    if data_warnings.unresolved:
        return "the meshes do not resolve the data"
    if data_warnings.boundary_jump:
        return "the Dirichlet data jumps"
    if data_warnings.jump_within_cells:
        datum = data_warnings.jump_within_cells
        return f"{datum} jumps within cells; a limit needs meshes that follow the jump"
    if len(rows) < MIN_LEVELS:
        return (
            f"a limit needs {MIN_LEVELS} levels, each finer by a factor of {MIN_REFINEMENT_RATIO}"
        )
    return ""


def _cells_across_blocks(plan: Plan, grids: list[Grid]) -> str:
    """Say so if a grid does not follow the blocks of an array of K; empty if all do."""
    if all(follows_arrays(plan, grid) for grid in grids):
        return ""
    return "the cells cut across the blocks of the array, so each mesh has another K"


def _is_prescribed(plan: Plan, tags: frozenset[int]) -> bool:
    """Whether the Neumann data and the balance of mass fix the flow through these `tags`.

    It then does not depend on where the wells lie.
    """
    not_neumann = {tag for tag, part in plan.boundary.items() if part.epsilon < math.inf}
    return not_neumann <= tags or not_neumann.isdisjoint(tags)
