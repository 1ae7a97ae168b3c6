"""Features of the data that a mesh misses, such as a thin barrier or a narrow source.

Each cell has a range of values that the mesh shows there. Boxes in which interval arithmetic allows
other values are bisected again and again, and sampled. The bounds may be too wide, so only a sample
outside the range counts as a feature.
"""

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.boxes import format_point
from mixverify.io.problems.cellwise import BlockArray
from mixverify.io.problems.materials import Piece
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.sampling import SampledFormula
from mixverify.io.problems.wells import unresolved_wells

# How large a feature must be to matter. docs/study.md states these three.
_MIN_RATIO = 2.0  # of K to its surroundings, or the inverse
_MIN_HEIGHT = 0.1  # of any other formula over its surroundings, relative to its range on the mesh
_MIN_MASS = 0.01  # the share of the integral of |f| or |g| that the feature holds
# A smooth function may leave the range of a cell's samples by so many times that range. A quadratic
# does so by at most three times.
_MAX_SMOOTH_OVERSHOOT = 4
_MAX_BISECTIONS = 20  # down to a millionth of a cell
_MAX_BISECTED_BOXES = 2000  # in each round, which bounds the cost of a search


def unresolved_features(
    plan: Plan, grid: Grid, formulas: list[SampledFormula], strictly: bool
) -> list[str]:
    """Return a sentence for each key of `plan` whose data `grid` does not resolve.

    `formulas` are those of `sampled_formulas`; arrays of K and wells are checked too. With
    `strictly`, as before a discrete solution is called exact, no cell may hide anything.
    """
    sentences = {}
    for sampled in formulas:
        with np.errstate(all="ignore"):
            point = _unresolved_point(plan, sampled, strictly)
        if point is not None:
            value = float(sampled.formula.at(point))
            sentences[sampled.key] = (
                f"the finest mesh does not resolve {sampled.key}, which is {value:.4g} at "
                f"{format_point(point)}"
            )
    for piece in plan.materials.permeability:
        if _is_unresolved_array(piece, grid, strictly):
            sentences[piece.key] = (
                f"the finest mesh does not resolve {piece.key}: its cells cut across {piece}"
            )
    return [*sentences.values(), *unresolved_wells(plan.file.wells, grid, strictly)]


def _is_unresolved_array(piece: Piece, grid: Grid, strictly: bool) -> bool:
    array = piece.value
    if not isinstance(array, BlockArray):
        return False
    cells = piece.cells(grid)
    return array.finer_than(grid, cells) or (strictly and not array.aligned_with(grid, cells))


def _unresolved_point(plan: Plan, sampled: SampledFormula, strictly: bool) -> Floats | None:
    """Return a point in a feature of the formula that the mesh misses, if one is found."""
    point = None
    # A user who states an order foresees a singularity of the exact solution.
    foreseen = sampled.key == "problem.exact" and plan.file.study.expect
    if not foreseen:
        point = _find_narrow_feature(sampled, plan.file.problem.singular_point)
    if point is None and strictly:
        point = _find_hidden_value(sampled)
    return point


def _find_narrow_feature(
    sampled: SampledFormula, singular_point: list[float] | None
) -> Floats | None:
    """Look for a point whose value fills no cell nearby.

    Gauss points that hit such a feature by chance do not resolve it.
    """
    low, high = sampled.ranges
    if sampled.criterion == "ratio":
        margin = np.log(_MIN_RATIO)
    else:
        margin = _MIN_HEIGHT * max(low.max() - high.min(), 0) + sampled.round_off
    suspect = sampled.possible_excess(sampled.boxes, high - margin, low + margin) > 0
    suspect &= ~sampled.boxes.have_corner_at(singular_point)  # there the quadrature is graded
    cells = np.flatnonzero(suspect)
    if not len(cells):
        return None

    # Some neighbour lies wholly below `lowest`, and some wholly above `highest`.
    neighbours = sampled.neighbours(cells)
    lowest = high[neighbours].min(axis=1)
    highest = low[neighbours].max(axis=1)
    margin = margin + _MAX_SMOOTH_OVERSHOOT * np.median((high - low)[neighbours], axis=1)
    if sampled.criterion != "ratio":
        # A root, such as √x, falls as far in its last cell as in several before it.
        margin += np.maximum(highest - lowest, 0)
    min_mass = 0.0
    if sampled.criterion == "mass":
        total_mass = np.sum(np.minimum(abs(low), abs(high)) * sampled.boxes.volumes())
        min_mass = _MIN_MASS * total_mass
    return _search_outside_ranges(sampled, cells, lowest - margin, highest + margin, min_mass)


def _find_hidden_value(sampled: SampledFormula) -> Floats | None:
    """Look for a value that the samples of its own cell do not show, as of a jump near a facet."""
    low, high = sampled.ranges
    margin = _MAX_SMOOTH_OVERSHOOT * (high - low) + sampled.round_off
    cells = np.flatnonzero(sampled.possible_excess(sampled.boxes, low - margin, high + margin) > 0)
    if not len(cells):
        return None
    # At a smooth extremum the cell's own samples may all be alike.
    typical_range = np.median((high - low)[sampled.neighbours(cells)], axis=1)
    margin = margin[cells] + _MAX_SMOOTH_OVERSHOOT * typical_range
    return _search_outside_ranges(sampled, cells, low[cells] - margin, high[cells] + margin, 0.0)


def _search_outside_ranges(
    sampled: SampledFormula, cells: Indices, low: Floats, high: Floats, min_mass: float
) -> Floats | None:
    """Search `cells` by branch and bound for a point where the formula leaves [`low`, `high`].

    A point is returned only if what lies outside those ranges integrates to more than `min_mass`.
    """
    boxes = sampled.boxes.subset(cells)
    generator = np.random.default_rng(0)
    for _ in range(_MAX_BISECTIONS):
        possible = sampled.possible_excess(boxes, low, high)
        # The largest first. Ties are broken at random, so that no part of the mesh is favoured.
        order = np.lexsort((generator.random(len(possible)), -possible))[:_MAX_BISECTED_BOXES]
        kept = order[possible[order] > 0]
        if not len(kept):
            break
        boxes = boxes.subset(kept).bisected()
        low = np.repeat(low[kept], 2**boxes.dimension)
        high = np.repeat(high[kept], 2**boxes.dimension)
        values = sampled.values_at(boxes.centres)
        excess = np.fmax(np.maximum(low - values, values - high), 0)  # 0 where the value is NaN
        if excess.any() and np.sum(excess * boxes.volumes()) > min_mass:
            return boxes.centres[excess.argmax()]
    return None
