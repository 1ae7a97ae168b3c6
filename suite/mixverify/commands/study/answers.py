"""The flows and the energy of a study: their limits under refinement, and how sure those are."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from mixverify._support.aliases import Floats
from mixverify.commands.study.columns import FLOW, Scale
from mixverify.commands.study.judging import AMPLIFIED_ROUND_OFF, size_of
from mixverify.evidence.checks import LEVELS_NEEDED
from mixverify.evidence.extrapolation import SAFETY, extrapolate
from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.cellwise import Blocks
from mixverify.io.problems.materials import Piece
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.survey import Flaws
from mixverify.io.problems.wells import at_vertices

ROUND_OFF = (
    1e-10  # of the flow through the domain, or of the energy; a solve may leave 1e-12 on each cell
)
CAUTION = 3.0  # Roache's factor for an order that nothing confirms
LEAST_RATIO = 1.4  # of the sizes of two levels; shorter steps are too irregular for an order


@dataclass(frozen=True)
class Answer:
    name: str
    finest: float
    limit: float | None = None
    bar: float | None = None
    order: float | None = None
    remark: str = ""


def answers_of(
    plan: Plan, table: pd.DataFrame, scales: dict[str, Scale], flaws: Flaws
) -> list[Answer]:
    size = size_of(plan, table)
    rows, found = _spaced(size), []
    grids = map(plan.meshes.grid, [0] if plan.adaptive else rows[-LEVELS_NEEDED:])
    arrays = [piece for piece in plan.materials.permeability if isinstance(piece.value, Blocks)]
    used = list(grids) if arrays or plan.file.wells else []
    obstacle = _obstacle(flaws, rows) or _across_blocks(arrays, used)
    strayed = not all(at_vertices(plan.file.wells, grid) for grid in used)
    for name, tags in [
        *((FLOW + part, tags) for part, tags in plan.parts.tags.items()),
        ("energy", frozenset()),
    ]:
        values, scale = (
            table[name].to_numpy()[rows],
            scales["energy" if name == "energy" else "flow"],
        )
        shifted = strayed and not _is_given(plan, tags)
        if name == "energy" and plan.file.wells:
            found.append(
                Answer(name, values[-1], remark="it has no limit: that of a point well is infinite")
            )
        elif obstacle:
            found.append(Answer(name, values[-1], remark=obstacle))
        elif shifted and plan.element.scalar_degree == 0:
            remark = (
                "a well acts at the centre of its cell; put it at a vertex, or take a higher order"
            )
            found.append(Answer(name, values[-1], remark=remark))
        else:
            noise = noise_of(scale)
            irregular = (
                "a well is no vertex" if shifted else "adaptive steps are irregular" * plan.adaptive
            )
            found.append(
                answer(name, size[rows], values, noise, 2 * plan.element.flux_order, irregular)
            )
    return found


def noise_of(scale: Scale) -> float:
    """The most round-off in a quantity of this scale."""
    return max(ROUND_OFF * scale.size, AMPLIFIED_ROUND_OFF * scale.sensitivity)


def answer(
    name: str, size: Floats, values: Floats, noise: float, highest: float, irregular: str
) -> Answer:
    """Richardson's limit. The bar is Roache's, but no less than the limit has moved with the last level.

    `highest` is the order that theory allows. A difference that falls faster may be about to change its sign.
    `irregular` says why the steps need not follow one order, if they need not.
    """
    finest, span = values[-1], np.ptp(values[-LEVELS_NEEDED:])
    if span <= 2 * noise:
        return Answer(
            name,
            finest,
            finest,
            max(span, noise),
            remark="the same on the last meshes, to round-off",
        )
    rounding = np.full(len(values), noise)
    with np.errstate(all="ignore"):
        last, before = (
            extrapolate(size[:end], values[:end], rounding[:end], None) for end in (None, -1)
        )
    if last.limit is None:
        cause = (
            "the differences between levels do not fall"
            if last.orders
            else "the values show no order"
        )
        return Answer(name, finest, remark=f"{cause}; the last three span {span:.2g}")
    row = max(last.orders)  # any later ones differ by round-off
    order, steps, ratio = (
        last.orders[row],
        abs(np.diff(values[row - 2 : row + 1])),
        size[row - 1] / size[row],
    )
    step = max(steps[1], steps[0] / ratio**highest)
    moved = 0.0 if before.limit is None else abs(last.limit - before.limit)
    if irregular or before.limit is None or len(last.orders) == 1:
        cause = irregular or "only three levels show this order"
        bar = max(CAUTION * step / (ratio ** min(order, highest / 2) - 1), span)
    else:
        bar = SAFETY * step / (ratio ** min(order, highest) - 1)
        cause = "the order has not settled" if moved > bar else ""
    return Answer(
        name,
        finest,
        last.limit,
        max(bar, moved, noise),
        order,
        cause and f"{cause}, so the bar is wider",
    )


def _spaced(size: Floats) -> list[int]:
    """The finest level, and back from there those that are far enough apart."""
    rows = [len(size) - 1]
    for row in reversed(range(len(size) - 1)):
        if size[row] >= LEAST_RATIO * size[rows[0]]:
            rows.insert(0, row)
    return rows


def _obstacle(flaws: Flaws, rows: list[int]) -> str:
    if flaws.unresolved:
        return "the meshes do not resolve the data"
    if flaws.boundary_jump:
        return "the Dirichlet data jumps"
    if flaws.step:
        return f"{flaws.step} jumps within cells; a limit needs meshes that follow the jump"
    if len(rows) < LEVELS_NEEDED:
        return f"a limit needs {LEVELS_NEEDED} levels, each finer by a factor of {LEAST_RATIO}"
    return ""


def _across_blocks(arrays: list[Piece], grids: list[Grid]) -> str:
    for piece, grid in product(arrays, grids):
        if isinstance(piece.value, Blocks) and not piece.value.followed_by(grid, piece.cells(grid)):
            return "the cells cut across the blocks of the array, so each mesh has another K"
    return ""


def _is_given(plan: Plan, tags: frozenset[int]) -> bool:
    """The flow through these tags follows from the Neumann data and the balance of mass, wherever the wells lie."""
    free = {tag for tag, part in plan.boundary.items() if part.epsilon < math.inf}
    return free <= tags or not free & tags
