"""Jumps in the data, which change what theory promises.

They are of three kinds: of K between cells, of any formula within cells, and of the Dirichlet data.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from mixverify._support.aliases import Floats
from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.boxes import Boxes, boxes_of, format_point
from mixverify.io.problems.formulas import Formula
from mixverify.io.problems.materials import Piece, on_cells
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.sampling import SampledFormula

# Of K between two cells, relative. A smaller jump moves no order by as much as the tolerance.
_MIN_PERMEABILITY_JUMP = 0.2
# Within a cell: relative to K itself, or to the range of any other formula.
_MIN_JUMP_WITHIN_CELL = 0.01
# After so many bisections of a cell, a jump keeps half of its rise across the cell. √x does not.
_CELL_BISECTIONS = 5
# Relative to the range of the Dirichlet data. A constant typed as 3.1416 is off by less.
_MIN_DIRICHLET_JUMP = 1e-3
# A jump of the Dirichlet data is closed in on in two rounds of so many bisections. It keeps its
# size through the second round, in which even r^0.1 loses two thirds.
_FACET_BISECTIONS = 15
_MIN_PERSISTENCE = 0.9  # the share of its size that a jump must keep


def permeability_jumps(plan: Plan, grid: Grid) -> bool:
    """Tell whether the K of `plan` jumps between neighbouring cells of `grid`.

    Only the centres of the cells are compared, so a front that is steeper than they are counts too.
    """
    pieces = plan.materials.permeability
    if all(map(_is_one_constant, pieces)):
        return False
    centres = grid.centres()
    count = min(len(centres), 2 * grid.dimension + 1)  # a cell and those across its facets
    _, neighbours = KDTree(centres, balanced_tree=False).query(centres, count)
    neighbours = neighbours.reshape(len(centres), -1)
    values = on_cells(pieces, grid).transpose(1, 2, 0)  # (i, j, cell)
    jumps = abs(values[:, :, neighbours] - values[..., None]).max(axis=-1)
    roots = np.sqrt(np.einsum("iic->ic", values))  # K_ij is measured against √(K_ii K_jj)
    return bool(np.any(jumps > _MIN_PERMEABILITY_JUMP * roots[:, None] * roots))


def _is_one_constant(piece: Piece) -> bool:
    """Tell whether `piece` is the same number or matrix in the whole domain."""
    return bool(piece.rows) and piece.tags is None and not piece.varies_in_cells


def jump_within_cells(formulas: list[SampledFormula], singular_point: list[float] | None) -> str:
    """Return the key of the first of `formulas` that jumps within a cell or a facet, or "".

    Gauss points place such a jump by chance. The exact solution and the cells at the
    `singular_point` are not looked at.
    """
    for sampled in formulas:
        with np.errstate(all="ignore"):
            if sampled.key != "problem.exact" and _jumps_within_boxes(sampled, singular_point):
                return sampled.key
    return ""


def _jumps_within_boxes(sampled: SampledFormula, singular_point: list[float] | None) -> bool:
    """Bisect each box towards its largest rise, and tell whether half of the rise remains."""

    def rises_across(corners: Floats) -> Floats:
        return np.ptp(sampled.values_at(corners), axis=-1)

    low, high = sampled.ranges
    scale = 1.0 if sampled.criterion == "ratio" else high.max() - low.min()
    min_rise = _MIN_JUMP_WITHIN_CELL * scale + sampled.round_off
    # The boxes are shrunk, since a jump along their facets is one that the mesh follows.
    corners = sampled.boxes.shrunk_corners(1e-6)[~sampled.boxes.have_corner_at(singular_point)]
    rises = rises_across(corners)
    significant = rises > min_rise
    if not significant.any():
        return False
    corners, rises = corners[significant], rises[significant]
    for _ in range(_CELL_BISECTIONS):
        children = Boxes(corners).bisected().corners.reshape(len(corners), -1, *corners.shape[1:])
        steepest = rises_across(children).argmax(axis=1)
        corners = children[np.arange(len(corners)), steepest]
    return bool(np.any(rises_across(corners) > rises / 2))


def dirichlet_jump(plan: Plan, grid: Grid) -> str:
    """Describe the largest jump of the Dirichlet data of `plan` on the boundary of `grid`.

    Returns text such as "from 0 to 1 at (x, y) = (0, 1)", or "" if the data is continuous or
    follows from an exact solution.
    """
    if plan.file.problem.exact:
        return ""
    parts = _dirichlet_segments(plan, grid)
    if not parts:
        return ""
    samples = np.hstack([part.values(t) for part in parts for t in (0.1, 0.5, 0.9)])
    round_off = 1e-12 * abs(samples).max()
    min_jump = _MIN_DIRICHLET_JUMP * np.ptp(samples) + round_off

    candidates = [_candidates_at_vertices(parts, grid), *(part.candidates() for part in parts)]
    points, low, high, earlier_sizes = map(np.concatenate, zip(*candidates, strict=True))
    sizes = np.where(high - low > _MIN_PERSISTENCE * earlier_sizes, high - low, 0)
    largest = sizes.argmax()
    if not sizes[largest] > min_jump:  # or is NaN
        return ""
    # The values are taken beside the jump, so round them: 0, and not 1e-9.
    below = np.round(low[largest] / min_jump, 2) * min_jump
    above = np.round(high[largest] / min_jump, 2) * min_jump
    return f"from {below:z.4g} to {above:z.4g} at {format_point(points[largest])}"


class _Candidates(NamedTuple):
    """The points at which the Dirichlet data may jump."""

    points: Floats
    low: Floats  # the least value right beside each
    high: Floats  # and the greatest
    earlier_sizes: Floats  # high − low after the first round of bisections, from further away


class _Segments:
    """The Dirichlet data of one part, on a segment for each corner of each of its facets.

    The parameter t is 0 at the corner, and 1 at the centre of the facet.
    """

    def __init__(self, formula: Formula | None, facets: Boxes, cell_centres: Floats) -> None:
        _, corner_count, dimension = facets.corners.shape
        self.formula = formula  # None stands for 0
        self.corners = facets.corners.reshape(-1, dimension)
        self.centres = np.repeat(facets.centres, corner_count, axis=0)
        self.cell_centres = np.repeat(cell_centres, corner_count, axis=0)

    def points(self, t: Floats | float) -> Floats:
        """Return the point at `t` of each segment."""
        return self.corners + np.reshape(t, (-1, 1)) * (self.centres - self.corners)

    def values(self, t: Floats | float) -> Floats:
        """Return the data at `t` of each segment, as a limit from inside the domain."""
        points = self.points(t)
        if self.formula is None:
            return np.zeros(len(points))
        return self.formula.at(points, inside=points + 1e-6 * (self.cell_centres - points))

    def candidates(self) -> _Candidates:
        """Close in on a jump within each segment, by bisection towards the larger difference."""
        start = np.full(len(self.corners), 1e-9)
        end = np.full(len(self.corners), 1.1)  # past the centre, where a jump may lie too
        sizes = []
        for _ in range(2 * _FACET_BISECTIONS):
            middle = (start + end) / 2
            at_start, at_middle, at_end = map(self.values, (start, middle, end))
            in_first_half = abs(at_middle - at_start) > abs(at_end - at_middle)
            start = np.where(in_first_half, start, middle)
            end = np.where(in_first_half, middle, end)
            sizes.append(abs(at_end - at_start))
        low, high = np.sort([self.values(start), self.values(end)], axis=0)
        return _Candidates(self.points(start), low, high, sizes[_FACET_BISECTIONS])


def _dirichlet_segments(plan: Plan, grid: Grid) -> list[_Segments]:
    """Return the segments of each Dirichlet part. The nearest cell shows which side is inside."""
    cells, facets = boxes_of(grid)
    cell_centres = cells.centres
    tree = KDTree(cell_centres, balanced_tree=False)
    parts = []
    for tag, condition in plan.boundary.items():
        if condition.epsilon == 0:
            _, nearest = tree.query(facets[tag].centres)
            parts.append(_Segments(condition.u0, facets[tag], cell_centres[nearest]))
    return parts


def _candidates_at_vertices(parts: list[_Segments], grid: Grid) -> _Candidates:
    """Compare the data on the facets that meet at each vertex."""
    corners = np.vstack([part.corners for part in parts]) + 0.0  # which turns −0.0 into 0.0
    points, vertex_numbers = np.unique(corners, axis=0, return_inverse=True)

    def extremes(t: float) -> tuple[Floats, Floats]:
        """Return the least and the greatest value at `t` on the segments from each vertex."""
        values = np.hstack([part.values(t) for part in parts])
        low = np.full(len(points), np.inf)
        high = np.full(len(points), -np.inf)
        np.minimum.at(low, vertex_numbers.ravel(), values)
        np.maximum.at(high, vertex_numbers.ravel(), values)
        return low, high

    earlier_low, earlier_high = extremes(2.0**-_FACET_BISECTIONS)
    low, high = extremes(4.0**-_FACET_BISECTIONS)
    # The two sides of a slit do not meet. There the grid has two vertices at one position.
    tree = KDTree(grid.straightened().vertices[np.unique(grid.boundary)], balanced_tree=False)
    distances, _ = tree.query(points[:, : tree.m], 2)
    on_slit = distances[:, 1] == 0
    return _Candidates(points, low, np.where(on_slit, low, high), earlier_high - earlier_low)
