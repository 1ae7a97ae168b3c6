"""The reference cells of the folder format: the library's shapes, numbered as in Gmsh."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations, product

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify.fem.meshes.grid import LOCAL_FACETS
from mixverify.fem.reference_shapes import Shape


@dataclass(frozen=True, eq=False)
class GmshCell:
    """A reference cell whose vertices are in Gmsh's order."""

    shape: Shape
    gmsh_type: int  # the number of this kind of element in a .msh file
    vertex_order: list[int]  # for each of Gmsh's vertices, its index in `shape.vertices`
    facet_name: str = ""  # the key of its facets in `GMSH_CELLS`
    facets: list[list[int]] | None = None  # the vertices of each facet

    @property
    def dimension(self) -> int:
        """The number of coordinates."""
        return self.shape.dimension

    @cached_property
    def vertices(self) -> Floats:
        """The reference vertices, as (vertex, coordinate)."""
        return self.shape.vertices[self.vertex_order]

    @property
    def facet(self) -> GmshCell:
        """The reference cell of each facet."""
        return GMSH_CELLS[self.facet_name]

    def vertex_basis(self, points: Floats) -> Floats:
        """Return the P1 or Q1 basis at `points`, as (point, vertex). It maps onto a mesh's cell."""
        if self.shape.simplex:
            return np.column_stack([1 - points.sum(axis=1), points])
        return np.where(self.vertices == 1, points[:, None], 1 - points[:, None]).prod(axis=2)

    def jacobians(self, corners: Floats, points: Floats) -> Floats:
        """Return the Jacobians at the reference `points`, as (cell, point, coordinate, direction).

        `corners` has the vertices of the cells, as (cell, vertex, coordinate).
        """
        # The map is linear along each axis, so a difference is its exact derivative.
        at_points = self.vertex_basis(points)
        slopes = [self.vertex_basis(points + step) - at_points for step in np.eye(self.dimension)]
        return np.einsum("dpv,cvx->cpxd", slopes, corners, optimize=True)

    def monomials(self, points: Floats, degree: int, tensor: bool) -> Floats:
        """Return a basis of P_`degree` at `points`, as (..., monomial).

        With `tensor`, on a box, it is a basis of Q_`degree`. The monomials are those of 2x − 1.
        """
        powers = np.array(list(product(range(degree + 1), repeat=self.dimension)))
        if self.shape.simplex or not tensor:
            powers = powers[powers.sum(axis=1) <= degree]
        return np.prod((2 * points[..., None, :] - 1) ** powers, axis=-1)

    def symmetries(self) -> Indices:
        """Return each order of a cell's vertices that describes the same cell, one in a row."""
        if self.shape.simplex:
            return np.array(list(permutations(range(len(self.vertices)))))
        orders = []
        for axes in permutations(range(self.dimension)):
            for flips in product((0, 1), repeat=self.dimension):
                moved = abs(self.vertices[:, axes] - flips)
                orders.append(self.vertex_basis(moved).argmax(axis=1))
        return np.array(orders)


# The vertices of a quadrilateral go round it. A hexahedron has those at z = 0, and then at z = 1.
_HEXAHEDRON_FACES = [
    [0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7],
]  # fmt: skip
GMSH_CELLS = {
    "line": GmshCell(Shape(1, True), 1, [0, 1]),
    "triangle": GmshCell(Shape(2, True), 2, [0, 1, 2], "line", LOCAL_FACETS["triangle"]),
    "quadrilateral": GmshCell(
        Shape(2, False), 3, [0, 2, 3, 1], "line", LOCAL_FACETS["quadrilateral"]
    ),
    "tetrahedron": GmshCell(
        Shape(3, True), 4, [0, 1, 2, 3], "triangle", LOCAL_FACETS["tetrahedron"]
    ),
    "hexahedron": GmshCell(
        Shape(3, False), 5, [0, 4, 6, 2, 1, 5, 7, 3], "quadrilateral", _HEXAHEDRON_FACES
    ),
}
