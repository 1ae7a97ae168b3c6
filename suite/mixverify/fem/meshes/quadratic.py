"""Second-order cells, as a map from the straight cells with the same vertices. Refinement keeps the map."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify.fem.meshes.geometry import diameters
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.search import BoxTree

# The edges whose middle nodes follow the vertices, in VTK's order. A quadrilateral's last node is its centre.
EDGES = {
    "triangle": [(0, 1), (1, 2), (2, 0)],
    "quadrilateral": [(0, 1), (1, 2), (2, 3), (3, 0)],
    "tetrahedron": [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)],
}
_NEWTON_STEPS = 30
_SAMPLES = {2: 16, 3: 8}  # intervals along an edge, at which the Jacobian is looked at


@dataclass(frozen=True, eq=False)
class QuadraticMap:
    straight: Grid
    bulges: Floats  # (cell, node, coordinate): how far each middle node lies from its place in the straight cell

    def __call__(self, points: Floats) -> Floats:
        """Where these points of the straight cells lie in the curved ones."""
        moved, best = points.copy(), np.full(len(points), -np.inf)
        for asked, cells in self._tree.near(points[:, None]):
            reference = self._reference(points[asked], cells)
            depth = self._vertex_basis(reference).min(axis=1)  # negative outside the cell
            np.fmax.at(best, asked, depth)
            found = depth == best[asked]
            shifts = np.einsum(
                "pn,pnx->px", self._middle_basis(reference[found]), self.bulges[cells[found]]
            )
            moved[asked[found]] = points[asked[found]] + shifts
        return moved

    def least_jacobians(self) -> Floats:
        """For each cell, the least ratio of the curved cell's Jacobian determinant to the straight one's."""
        grid, least = self.straight, np.ones(len(self.bulges))
        curved, count = np.flatnonzero(self.bulges.any(axis=(1, 2))), _SAMPLES[grid.dimension]
        corners, bulges = self._corners[curved], self.bulges[curved]
        steps = np.eye(grid.dimension) / 2  # central differences are exact for these polynomials
        for index in product(range(count + 1), repeat=grid.dimension):
            if self._simplex and sum(index) > count:
                continue
            ahead, behind = np.divide(index, count) + steps, np.divide(index, count) - steps
            straight = (self._vertex_basis(ahead) - self._vertex_basis(behind)) @ corners
            bending = (self._middle_basis(ahead) - self._middle_basis(behind)) @ bulges
            least[curved] = np.minimum(
                least[curved], np.linalg.det(straight + bending) / np.linalg.det(straight)
            )
        return least

    @property
    def _simplex(self) -> bool:
        return self.straight.cell != "quadrilateral"

    @cached_property
    def _corners(self) -> Floats:
        """From the first vertex of their cell, which keeps the digits of a mesh far from the origin."""
        corners = self.straight.vertices[self.straight.cells]
        return corners - corners[:, :1]

    @cached_property
    def _tree(self) -> BoxTree:
        return BoxTree(self.straight.vertices[self.straight.cells], 1e-4 * diameters(self.straight))

    def _reference(self, points: Floats, cells: Indices) -> Floats:
        """The reference coordinates of each point in its cell; NaN if it is so far outside that it has none."""
        corners, offsets = (
            self._corners[cells],
            points - self.straight.vertices[self.straight.cells[cells, 0]],
        )
        if self._simplex:
            return np.linalg.solve(corners[:, 1:].swapaxes(1, 2), offsets[..., None])[..., 0]
        along, across, twist = (
            corners[:, 1],
            corners[:, 3],
            corners[:, 2] - corners[:, 1] - corners[:, 3],
        )
        reference = np.full_like(points, 0.5)
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                s, t = reference[:, :1], reference[:, 1:]
                miss, ds, dt = (
                    offsets - s * along - t * across - s * t * twist,
                    along + t * twist,
                    across + s * twist,
                )
                step = (
                    np.column_stack([_cross(miss, dt), _cross(ds, miss)]) / _cross(ds, dt)[:, None]
                )
                reference = reference + step
                if (settled := abs(step).max(axis=1) < 1e-8).all():
                    break
        return np.where(settled[:, None], reference, np.nan)

    def _vertex_basis(self, reference: Floats) -> Floats:
        if self._simplex:
            return np.column_stack([1 - reference.sum(axis=1), reference])
        s, t = reference.T
        return np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])

    def _middle_basis(self, reference: Floats) -> Floats:
        if self._simplex:
            return 4 * self._vertex_basis(reference)[:, EDGES[self.straight.cell]].prod(axis=2)
        s, t = (
            np.column_stack([(1 - r) * (1 - 2 * r), 4 * r * (1 - r), r * (2 * r - 1)])
            for r in reference.T
        )
        return s[:, [1, 2, 1, 0, 1]] * t[:, [0, 1, 2, 1, 1]]


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
