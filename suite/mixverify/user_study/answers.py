"""The flows and the energy of a study: their limits under refinement, and how sure those are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mixverify.evidence.checks import LEVELS_NEEDED
from mixverify.evidence.extrapolation import SAFETY, extrapolate
from mixverify.evidence.fits import Floats
from mixverify.problem_files.cellwise import Blocks
from mixverify.problem_files.plan import Plan
from mixverify.user_study.columns import FLOW, Scale
from mixverify.user_study.judging import AMPLIFIED_ROUND_OFF, Flaws, size_of

ROUND_OFF = 1e-10  # of the flow through the domain, or of the energy; a solve may leave 1e-12 on each cell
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


def answers_of(plan: Plan, table: pd.DataFrame, scales: dict[str, Scale], flaws: Flaws) -> list[Answer]:
    size = size_of(plan, table)
    rows, found = _spaced(size), []
    obstacle = _obstacle(plan, flaws, rows)
    for name in [*(FLOW + part for part in plan.parts.tags), "energy"]:
        values, scale = table[name].to_numpy()[rows], scales["energy" if name == "energy" else "flow"]
        if name == "energy" and plan.file.wells:
            found.append(Answer(name, values[-1], remark="it has no limit: that of a point well is infinite"))
        elif obstacle:
            found.append(Answer(name, values[-1], remark=obstacle))
        else:
            noise = max(ROUND_OFF * scale.size, AMPLIFIED_ROUND_OFF * scale.sensitivity)
            found.append(answer(name, size[rows], values, noise, 2 * plan.element.flux_order, plan.adaptive))
    return found


def answer(name: str, size: Floats, values: Floats, noise: float, highest: float, irregular: bool) -> Answer:
    """Richardson's limit. The bar is Roache's, but no less than the limit has moved with the last level.

    `highest` is the order that theory allows. A difference that falls faster may be about to change its sign.
    """
    finest, span = values[-1], np.ptp(values[-LEVELS_NEEDED:])
    if span <= 2 * noise:
        return Answer(name, finest, finest, max(span, noise), remark="the same on the last meshes, to round-off")
    rounding = np.full(len(values), noise)
    with np.errstate(all="ignore"):
        last, before = (extrapolate(size[:end], values[:end], rounding[:end], None) for end in (None, -1))
    if last.limit is None:
        cause = "the differences between levels do not fall" if last.orders else "the values show no order"
        return Answer(name, finest, remark=f"{cause}; the last three span {span:.2g}")
    row = max(last.orders)  # any later ones differ by round-off
    order, steps, ratio = last.orders[row], abs(np.diff(values[row - 2 : row + 1])), size[row - 1] / size[row]
    step = max(steps[1], steps[0] / ratio**highest)
    moved = 0.0 if before.limit is None else abs(last.limit - before.limit)
    if irregular or before.limit is None or len(last.orders) == 1:
        cause = "adaptive steps are irregular" if irregular else "only three levels show this order"
        bar = max(CAUTION * step / (ratio ** min(order, highest / 2) - 1), span)
    else:
        bar = SAFETY * step / (ratio ** min(order, highest) - 1)
        cause = "the order has not settled" if moved > bar else ""
    return Answer(name, finest, last.limit, max(bar, moved, noise), order, cause and f"{cause}, so the bar is wider")


def _spaced(size: Floats) -> list[int]:
    """The finest level, and back from there those that are far enough apart."""
    rows = [len(size) - 1]
    for row in reversed(range(len(size) - 1)):
        if size[row] >= LEAST_RATIO * size[rows[0]]:
            rows.insert(0, row)
    return rows


def _obstacle(plan: Plan, flaws: Flaws, rows: list[int]) -> str:
    if flaws.unresolved:
        return "the meshes do not resolve the data"
    if flaws.boundary_jump:
        return "the Dirichlet data jumps"
    if len(rows) < LEVELS_NEEDED:
        return f"a limit needs {LEVELS_NEEDED} levels, each finer by a factor of {LEAST_RATIO}"
    arrays = [piece.value for piece in plan.materials.permeability if isinstance(piece.value, Blocks)]
    used = [0] if plan.adaptive else rows[-LEVELS_NEEDED:]
    if arrays and not all(array.followed_by(plan.meshes.grid(row)) for row in used for array in arrays):
        return "the cells cut across the blocks of the array, so each mesh has another K"
    return ""
