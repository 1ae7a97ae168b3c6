"""Second-order cells, as a map from the straight cells with the same vertices.

Refinement cuts the straight cells and keeps the map, so the curved shape stays the same.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify.fem.meshes.geometry import diameters
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.search import BoxTree

# The edges whose middle nodes follow the vertices, in VTK's order. The last node of a quadrilateral
# is its centre.
VTK_EDGES = {
    "triangle": [(0, 1), (1, 2), (2, 0)],
    "quadrilateral": [(0, 1), (1, 2), (2, 3), (3, 0)],
    "tetrahedron": [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)],
}
# Newton's method inverts the bilinear map of a quadrilateral. It converges quadratically, so after
# a step below this tolerance, in reference coordinates, only round-off is left.
_MAX_NEWTON_ITERATIONS = 30
_NEWTON_TOLERANCE = 1e-8
# By dimension, the intervals along an edge of the lattice on which the Jacobian is sampled.
_JACOBIAN_INTERVALS = {2: 16, 3: 8}
# Relative to its diameter, how far outside a cell a point is still looked for in it.
_SEARCH_MARGIN = 1e-4


@dataclass(frozen=True, eq=False)
class QuadraticMap:
    """The piecewise quadratic map from straight cells onto curved ones. The vertices stay."""

    straight: Grid  # the straight cells
    # (cell, middle node, coordinate): how far each node lies from its place in the straight cell
    bulges: Floats

    def __call__(self, points: Floats) -> Floats:
        """Return where these `points` of the straight cells lie in the curved ones."""
        moved = points.copy()
        # Of the cells near a point, the one that it lies deepest in moves it.
        greatest_depth = np.full(len(points), -np.inf)
        for queries, cells in self._tree.near(points[:, None]):
            reference = self._reference_coordinates(points[queries], cells)
            depth = self._vertex_basis(reference).min(axis=1)  # negative outside the cell
            np.fmax.at(greatest_depth, queries, depth)
            deepest = depth == greatest_depth[queries]
            basis = self._middle_basis(reference[deepest])
            shifts = np.einsum("pn,pnx->px", basis, self.bulges[cells[deepest]])
            moved[queries[deepest]] = points[queries[deepest]] + shifts
        return moved

    def least_jacobians(self) -> Floats:
        """Return each cell's least ratio of the curved Jacobian determinant to the straight one.

        The ratio is sampled on a lattice, and capped at 1. A cell is inverted where it is negative.
        """
        grid = self.straight
        least = np.ones(len(self.bulges))
        curved = np.flatnonzero(self.bulges.any(axis=(1, 2)))
        intervals = _JACOBIAN_INTERVALS[grid.dimension]
        corners, bulges = self._corners[curved], self.bulges[curved]
        steps = np.eye(grid.dimension) / 2  # central differences are exact for these polynomials
        for index in product(range(intervals + 1), repeat=grid.dimension):
            if self._simplex and sum(index) > intervals:
                continue
            point = np.divide(index, intervals)
            ahead, behind = point + steps, point - steps
            straight = (self._vertex_basis(ahead) - self._vertex_basis(behind)) @ corners
            bending = (self._middle_basis(ahead) - self._middle_basis(behind)) @ bulges
            ratios = np.linalg.det(straight + bending) / np.linalg.det(straight)
            least[curved] = np.minimum(least[curved], ratios)
        return least

    @property
    def _simplex(self) -> bool:
        return self.straight.cell != "quadrilateral"

    @cached_property
    def _corners(self) -> Floats:
        """The vertices of each cell less its first, which keeps digits far from the origin."""
        corners = self.straight.vertices[self.straight.cells]
        return corners - corners[:, :1]

    @cached_property
    def _tree(self) -> BoxTree:
        grid = self.straight
        return BoxTree(grid.vertices[grid.cells], _SEARCH_MARGIN * diameters(grid))

    def _reference_coordinates(self, points: Floats, cells: Indices) -> Floats:
        """Return those of each point in its cell; NaN if it is so far outside that it has none."""
        corners = self._corners[cells]
        offsets = points - self.straight.vertices[self.straight.cells[cells, 0]]
        if not self._simplex:
            return _invert_bilinear(corners, offsets)
        jacobians = corners[:, 1:].swapaxes(1, 2)
        return np.linalg.solve(jacobians, offsets[..., None])[..., 0]

    def _vertex_basis(self, reference: Floats) -> Floats:
        """Evaluate the linear or bilinear basis at `reference` points, as (point, vertex)."""
        if self._simplex:
            return np.column_stack([1 - reference.sum(axis=1), reference])
        s, t = reference.T
        return np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])

    def _middle_basis(self, reference: Floats) -> Floats:
        """Evaluate the middle nodes' quadratic basis at `reference` points, as (point, node)."""
        if self._simplex:
            return 4 * self._vertex_basis(reference)[:, VTK_EDGES[self.straight.cell]].prod(axis=2)
        along_s, along_t = map(_quadratic_lagrange, reference.T)
        return along_s[:, [1, 2, 1, 0, 1]] * along_t[:, [0, 1, 2, 1, 1]]


def _quadratic_lagrange(r: Floats) -> Floats:
    """Evaluate the Lagrange basis of the nodes 0, 1/2 and 1 at `r`, as (point, node)."""
    return np.column_stack([(1 - r) * (1 - 2 * r), 4 * r * (1 - r), r * (2 * r - 1)])


def _invert_bilinear(corners: Floats, points: Floats) -> Floats:
    """Solve s · along + t · across + st · twist = point for (s, t), by Newton's method.

    Each point has its own quadrilateral in `corners`, whose first vertex is the origin. The result
    is NaN where the iteration does not converge.
    """
    along, across = corners[:, 1], corners[:, 3]
    twist = corners[:, 2] - along - across
    reference = np.full_like(points, 0.5)
    with np.errstate(all="ignore"):
        for _ in range(_MAX_NEWTON_ITERATIONS):
            s, t = reference[:, :1], reference[:, 1:]
            residual = points - s * along - t * across - s * t * twist
            dx_ds = along + t * twist
            dx_dt = across + s * twist
            # Cramer's rule, which unlike LAPACK does not raise for a singular Jacobian.
            numerators = np.column_stack([_cross(residual, dx_dt), _cross(dx_ds, residual)])
            step = numerators / _cross(dx_ds, dx_dt)[:, None]
            reference = reference + step
            converged = abs(step).max(axis=1) < _NEWTON_TOLERANCE
            if converged.all():
                break
    return np.where(converged[:, None], reference, np.nan)


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
