"""The formulas of a plan on the cells and facets where they hold, with what a mesh sees of them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from mixverify._support.aliases import Floats, Indices
from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.boxes import MAX_BOXES_AT_ONCE, Boxes, boxes_of
from mixverify.io.problems.formulas import Formula
from mixverify.io.problems.intervals import bounds
from mixverify.io.problems.materials import Piece
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.trees import Tree
from mixverify.io.problems.values import Matrix

_SAMPLE_NODES = np.array([0.25, 0.5, 0.75])  # along each axis of a box
_NEIGHBOUR_COUNTS = {1: 7, 2: 40, 3: 200}  # by the dimension of the boxes: about two rings of them

# What makes a feature of a formula matter: its ratio to its surroundings, as for K; its height
# above them, as for values of u; or its height and its integral, as for f and g.
FeatureCriterion = Literal["ratio", "height", "mass"]


@dataclass(frozen=True)
class SampledFormula:
    """A formula on cells or facets. If ratios matter, all values are on a logarithmic scale."""

    key: str  # by which messages name it, such as "problem.source"
    formula: Formula
    boxes: Boxes  # the cells or facets on which it holds
    criterion: FeatureCriterion

    def values_at(self, points: Floats) -> Floats:
        """Return its values at `points` (..., coordinate), on its scale."""
        return self._scaled(self.formula.at(points))

    def _scaled(self, values: Floats) -> Floats:
        return np.log(np.maximum(values, 1e-300)) if self.criterion == "ratio" else values

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """The least and the greatest of the 3^d samples in each box."""
        batch_count = 1 + len(self.boxes.corners) // MAX_BOXES_AT_ONCE
        extremes = []
        for batch in np.array_split(self.boxes.corners, batch_count):
            samples = self.values_at(Boxes(batch).points(_SAMPLE_NODES))
            extremes.append((samples.min(axis=1), samples.max(axis=1)))
        low, high = np.hstack(extremes)
        return low, high

    @property
    def round_off(self) -> float:
        """The difference of two values, on its scale, below which it means nothing."""
        magnitude = 1.0 if self.criterion == "ratio" else float(np.abs(self.ranges).max())
        return 1e-10 * magnitude

    def neighbours(self, chosen: Indices) -> Indices:
        """Return (box, neighbour): the boxes nearest to each `chosen` one, itself among them."""
        centres = self.boxes.centres
        count = min(_NEIGHBOUR_COUNTS[self.boxes.dimension], len(centres))
        _, nearest = KDTree(centres, balanced_tree=False).query(centres[chosen], count)
        return nearest.reshape(len(chosen), count)

    def possible_excess(self, boxes: Boxes, low: Floats, high: Floats) -> Floats:
        """Bound how far the formula leaves [`low`, `high`] on each of `boxes`; ≤ 0 if it cannot.

        The boxes count as open, so that a jump may lie between them.
        """
        corners = boxes.shrunk_corners(1e-9).swapaxes(0, 1)  # NumPy is slow along a short axis
        lowest_corner = reduce(np.minimum, corners)
        highest_corner = reduce(np.maximum, corners)
        lower_bound, upper_bound = bounds(self.formula, lowest_corner, highest_corner)
        return np.maximum(low - self._scaled(lower_bound), self._scaled(upper_bound) - high)


def sampled_formulas(plan: Plan, grid: Grid) -> list[SampledFormula]:
    """Return the formulas of `plan` that may vary within a cell, each on its part of `grid`."""
    cells, facets = boxes_of(grid)
    found = []
    for piece in plan.materials.permeability:
        if not piece.stepwise:
            found += _permeability_formulas(piece, cells.subset(piece.cells(grid)))
    for piece in plan.materials.source:
        if not piece.stepwise:
            own_cells = cells.subset(piece.cells(grid))
            found.append(SampledFormula(piece.key, piece.rows[0][0], own_cells, "mass"))
    if plan.file.problem.exact:
        found.append(SampledFormula("problem.exact", plan.file.problem.exact, cells, "height"))
    for tag, condition in plan.boundary.items():
        key = f"boundary.{plan.part_names[tag]}"
        if condition.u0:
            found.append(SampledFormula(key, condition.u0, facets[tag], "height"))
        if condition.g:
            found.append(SampledFormula(key, condition.g, facets[tag], "mass"))
    return [sampled for sampled in found if not sampled.formula.is_constant]


def _permeability_formulas(piece: Piece, cells: Boxes) -> list[SampledFormula]:
    """Return the lower triangle of K, and its trace and determinant unless it is diagonal.

    Where the axes of K turn, a diagonal entry dips steeply although no eigenvalue changes. So if K
    is not diagonal, ratios matter only in its invariants.
    """
    is_diagonal = all(entry.tree == 0 for i, row in enumerate(piece.rows) for entry in row[:i])
    criterion: FeatureCriterion = "ratio" if is_diagonal else "height"
    found = []
    for i, row in enumerate(piece.rows):
        found += [SampledFormula(piece.key, entry, cells, "height") for entry in row[:i]]
        found.append(SampledFormula(piece.key, row[i], cells, criterion))
    if not is_diagonal and piece.varies_in_cells:
        for invariant in _invariants(piece.rows):
            key = f"the {invariant.text} of {piece.key}"
            found.append(SampledFormula(key, invariant, cells, "ratio"))
    return found


def _invariants(rows: Matrix) -> list[Formula]:
    """Return the trace and the determinant of a matrix, with those names as their text."""
    trees = [[entry.tree for entry in row] for row in rows]
    words = frozenset().union(*(entry.words for row in rows for entry in row))
    trace = _sum(row[i] for i, row in enumerate(trees))
    return [Formula("trace", trace, words), Formula("determinant", _determinant(trees), words)]


def _sum(terms: Iterable[Tree]) -> Tree:
    return reduce(lambda total, term: ("+", total, term), terms)


def _determinant(rows: list[list[Tree]]) -> Tree:
    """Expand the determinant along the first row."""
    if not rows:
        return 1.0
    terms: list[Tree] = []
    for j, entry in enumerate(rows[0]):
        minor = [row[:j] + row[j + 1 :] for row in rows[1:]]
        signed_entry = ("*", (-1.0) ** j, entry)
        terms.append(("*", signed_entry, _determinant(minor)))
    return _sum(terms)
