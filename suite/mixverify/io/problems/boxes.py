"""Cells and facets as images of a box, on which formulas are sampled with NumPy alone."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.formulas import Formula

BATCH = 2000  # boxes that are sampled at once, to save memory

# Every cell and facet is the multilinear image of a box; in a simplex some of its corners coincide.
_CORNERS = {
    (1, 2): [0, 1],
    (2, 3): [0, 1, 2, 2],
    (2, 4): [0, 1, 3, 2],
    (3, 4): [0, 1, 2, 2, 3, 3, 3, 3],
}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_GAUSS = (_NODES + 1) / 2


@dataclass(frozen=True)
class Boxes:
    corners: Floats  # (box, corner, coordinate), the corners in lexicographic order

    @classmethod
    def of(cls, vertices: Floats, entities: Indices, dimension: int) -> Boxes:
        return cls(vertices[entities[:, _CORNERS[dimension, entities.shape[1]]]])

    @property
    def dimension(self) -> int:
        return self.corners.shape[1].bit_length() - 1

    def lifted(self, heights: Floats) -> Boxes:
        """Extruded between these heights, or placed at a single one."""
        layers = np.column_stack([heights[:-1], heights[1:]]) if len(heights) > 1 else heights[None]
        base = np.tile(np.repeat(self.corners, layers.shape[1], axis=1), (len(layers), 1, 1))
        height = np.repeat(np.tile(layers, self.corners.shape[1]), len(self.corners), axis=0)
        return Boxes(np.dstack([base, height]))

    def points(self, nodes: Floats = _GAUSS, derivative: int | None = None) -> Floats:
        """(box, point, coordinate) at the tensor product of these nodes; or the tangents along one axis."""
        table = np.ones((1, 1))
        for axis in range(self.dimension):
            line = (
                np.tile([-1, 1], (len(nodes), 1))
                if axis == derivative
                else np.column_stack([1 - nodes, nodes])
            )
            table = np.kron(table, line)
        origin = self.corners[
            :, :1
        ]  # so that a coordinate that is constant on a side is so without round-off
        return table @ (self.corners - origin) + (origin if derivative is None else 0)

    @property
    def centres(self) -> Floats:
        return reduce(np.add, self.corners.swapaxes(0, 1)) / self.corners.shape[1]

    def inside(self, share: float) -> Floats:
        """The corners, moved by this share of the way to the centre."""
        return self.corners + share * (self.centres[:, None] - self.corners)

    def touch(self, point: list[float] | None) -> np.ndarray:
        """Whether each has a corner at this point."""
        if point is None:
            return np.zeros(len(self.corners), dtype=bool)
        distances = abs(self.corners - point).max(axis=2)
        return distances.min(axis=1) <= 1e-9 * distances.max(axis=1)

    def halved(self) -> Boxes:
        """Along every axis. The 2^d children of a box follow each other."""
        return Boxes(
            self.points(np.linspace(0, 1, 3))[:, self.children].reshape(-1, *self.corners.shape[1:])
        )

    @property
    def children(self) -> Indices:
        """The corners of each child, among the points at the nodes 0, 1/2 and 1."""
        halves = list(product((0, 1), repeat=self.dimension))
        return (np.array(halves)[:, None] + halves) @ 3 ** np.arange(self.dimension)[::-1]

    def measures(self, nodes: Floats = _GAUSS) -> Floats:
        """(box, point): the ratio of its measure to that of the unit box."""
        tangents = np.stack([self.points(nodes, axis) for axis in range(self.dimension)], axis=2)
        return np.sqrt(abs(np.linalg.det(tangents @ tangents.swapaxes(2, 3))))

    def integrals(self, formula: Formula) -> Floats:
        """Of the formula, and of its absolute value."""
        if len(self.corners) > BATCH:
            return np.sum(
                [Boxes(half).integrals(formula) for half in np.array_split(self.corners, 2)], axis=0
            )
        weights = np.prod(list(product(_WEIGHTS / 2, repeat=self.dimension)), axis=1)
        terms = formula.at(self.points()) * self.measures() * weights
        return np.array([terms.sum(), abs(terms).sum()])


def box_corners(dimension: int) -> list[int]:
    """The vertices of a simplex that stand for the corners of a box."""
    return _CORNERS[dimension, dimension + 1]


def boxes_of(grid: Grid) -> tuple[Boxes, dict[int, Boxes]]:
    """The cells, and the facets of each boundary part."""
    grid, dimension = grid.straightened(), grid.vertices.shape[1]
    cells = Boxes.of(grid.vertices, grid.cells, dimension)
    tags = np.unique(grid.tags).tolist()
    parts = {
        tag: Boxes.of(grid.vertices, grid.boundary[grid.tags == tag], dimension - 1) for tag in tags
    }
    if grid.heights is None:
        return cells, parts
    ends = {
        grid.names["bottom"]: cells.lifted(grid.heights[:1]),
        grid.names["top"]: cells.lifted(grid.heights[-1:]),
    }
    return cells.lifted(grid.heights), {
        tag: part.lifted(grid.heights) for tag, part in parts.items()
    } | ends


def place_of(point: Floats) -> str:
    return f"({', '.join('xyz'[: len(point)])}) = ({', '.join(f'{x:z.4g}' for x in point)})"
