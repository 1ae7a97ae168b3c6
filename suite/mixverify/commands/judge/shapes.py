"""The reference cells of the exchange format, numbered as in Gmsh. `discretisation.reference` would need FIAT."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np
from scipy.special import roots_jacobi

from mixverify._support.aliases import Floats, Indices
from mixverify.fem.meshes.grid import LOCAL_FACETS

_SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
_FACES = [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]


@dataclass(frozen=True, eq=False)
class Shape:
    vertices: Floats
    gmsh_type: int
    facet_name: str = ""
    facets: list[list[int]] | None = None

    @property
    def dimension(self) -> int:
        return self.vertices.shape[1]

    @property
    def simplex(self) -> bool:
        return len(self.vertices) == self.dimension + 1

    @property
    def facet(self) -> Shape:
        return SHAPES[self.facet_name]

    def hats(self, points: Floats) -> Floats:
        """(point, vertex): the functions that map the shape to a cell."""
        if self.simplex:
            return np.column_stack([1 - points.sum(axis=1), points])
        return np.where(self.vertices == 1, points[:, None], 1 - points[:, None]).prod(axis=2)

    def jacobians(self, corners: Floats, points: Floats) -> Floats:
        """(cell, point, coordinate, direction). The map is linear along each axis, so a difference is exact."""
        slopes = [self.hats(points + step) - self.hats(points) for step in np.eye(self.dimension)]
        return np.einsum("dpv,cvx->cpxd", slopes, corners, optimize=True)

    def gauss(self, count: int) -> tuple[Floats, Floats]:
        """Points and weights of degree 2 count − 1. On a simplex it is Stroud's conical product."""
        powers = range(self.dimension) if self.simplex else [0] * self.dimension
        lines = [roots_jacobi(count, power, 0) for power in powers]
        points = (np.array(list(product(*(nodes for nodes, _ in lines)))) + 1) / 2
        weights = np.prod(list(product(*(weights for _, weights in lines))), axis=1) / 2 ** (
            sum(powers) + len(lines)
        )
        for axis in range(1, self.dimension * self.simplex):
            points[:, :axis] *= 1 - points[:, axis, None]
        return points, weights

    def monomials(self, points: Floats, degree: int, tensor: bool) -> Floats:
        """(..., monomial) of P_degree; with `tensor`, on a box, of Q_degree."""
        powers = np.array(list(product(range(degree + 1), repeat=self.dimension)))
        kept = powers if tensor and not self.simplex else powers[powers.sum(axis=1) <= degree]
        return np.prod((2 * points[..., None, :] - 1) ** kept, axis=-1)

    def symmetries(self) -> Indices:
        """Every other valid order of a cell's vertices."""
        if self.simplex:
            return np.array(list(permutations(range(len(self.vertices)))))
        axes = range(self.dimension)
        moves = product(permutations(axes), product((0, 1), repeat=self.dimension))
        return np.array(
            [
                self.hats(abs(self.vertices[:, order] - flips)).argmax(axis=1)
                for order, flips in moves
            ]
        )


SHAPES = {
    "line": Shape(np.eye(2, 1, -1), 1),
    "triangle": Shape(np.eye(3, 2, -1), 2, "line", LOCAL_FACETS["triangle"]),
    "quadrilateral": Shape(
        np.array(_SQUARE, dtype=float), 3, "line", LOCAL_FACETS["quadrilateral"]
    ),
    "tetrahedron": Shape(np.eye(4, 3, -1), 4, "triangle", LOCAL_FACETS["tetrahedron"]),
    "hexahedron": Shape(
        np.array([[*xy, z] for z in (0.0, 1.0) for xy in _SQUARE]), 5, "quadrilateral", _FACES
    ),
}
