"""Cells and facets as images of the unit box, on which formulas are sampled with NumPy alone.

Every straight cell and facet is the multilinear image of [0, 1]^d; in a simplex some of the corners
coincide. So one code serves all cell types, for quadrature and for bisection.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.formulas import Formula

MAX_BOXES_AT_ONCE = 2000  # more are sampled in batches, to save memory
BISECTION_NODES = np.linspace(0, 1, 3)  # along each axis, where the children have their corners

# The vertex at each corner of the box, by the dimension and the vertex count of a cell or facet.
_CORNER_VERTICES = {
    (1, 2): [0, 1],
    (2, 3): [0, 1, 2, 2],
    (2, 4): [0, 1, 3, 2],
    (3, 4): [0, 1, 2, 2, 3, 3, 3, 3],
}
# The Gauss rule with four points, moved from [−1, 1] to [0, 1].
_LEGENDRE_NODES, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(4)
_GAUSS_NODES = (_LEGENDRE_NODES + 1) / 2
_GAUSS_WEIGHTS = _LEGENDRE_WEIGHTS / 2


@dataclass(frozen=True)
class Boxes:
    """Many cells, facets or parts of them, each as the multilinear image of the unit box."""

    corners: Floats  # (box, corner, coordinate), the 2^d corners in lexicographic order

    @classmethod
    def of(cls, vertices: Floats, entities: Indices, dimension: int) -> Boxes:
        """Return the boxes of cells or facets of this `dimension`.

        Each row of `entities` has the numbers of the `vertices` of one.
        """
        local_vertices = _CORNER_VERTICES[dimension, entities.shape[1]]
        return cls(vertices[entities[:, local_vertices]])

    @property
    def dimension(self) -> int:
        """The dimension d of the unit box, which for facets is less than that of space."""
        return self.corners.shape[1].bit_length() - 1

    def subset(self, chosen: np.ndarray) -> Boxes:
        """Return the boxes that `chosen` selects, as a mask or as their numbers."""
        return Boxes(self.corners[chosen])

    def extruded(self, heights: Floats) -> Boxes:
        """Add a last coordinate: extrude the boxes between successive `heights`, layer by layer.

        With a single height they are only placed there, and keep their dimension.
        """
        box_count, corner_count, _ = self.corners.shape
        # (layer, end): the heights of the one or two ends of each layer.
        layers = np.column_stack([heights[:-1], heights[1:]]) if len(heights) > 1 else heights[None]
        layer_count, end_count = layers.shape
        base = np.tile(np.repeat(self.corners, end_count, axis=1), (layer_count, 1, 1))
        height = np.repeat(np.tile(layers, corner_count), box_count, axis=0)
        return Boxes(np.dstack([base, height]))

    def points(self, nodes: Floats = _GAUSS_NODES) -> Floats:
        """Return (box, point, coordinate): the images of all tuples of `nodes`, from [0, 1]."""
        # From the first corner, so that a coordinate that is constant on a side has no round-off.
        origin = self.corners[:, :1]
        return self._shape_functions(nodes) @ (self.corners - origin) + origin

    def _tangents(self, nodes: Floats, axis: int) -> Floats:
        """Return the derivatives of `points` along this `axis` of the unit box."""
        return self._shape_functions(nodes, derivative=axis) @ (self.corners - self.corners[:, :1])

    def _shape_functions(self, nodes: Floats, derivative: int | None = None) -> Floats:
        """Tabulate the multilinear basis as (point, corner), or its `derivative` along an axis."""
        values = np.column_stack([1 - nodes, nodes])
        slopes = np.tile([-1, 1], (len(nodes), 1))
        table = np.ones((1, 1))
        for axis in range(self.dimension):
            table = np.kron(table, slopes if axis == derivative else values)
        return table

    @property
    def centres(self) -> Floats:
        """The mean of the corners of each box. In a simplex it is not the barycentre."""
        # Corner by corner, since NumPy is slow along a short axis.
        return reduce(np.add, self.corners.swapaxes(0, 1)) / self.corners.shape[1]

    def shrunk_corners(self, share: float) -> Floats:
        """Return the corners, moved by this `share` of the way to the centre of their box."""
        return self.corners + share * (self.centres[:, None] - self.corners)

    def have_corner_at(self, point: list[float] | None) -> np.ndarray:
        """Tell for each box whether it has a corner at `point`, to round-off. None is nowhere."""
        if point is None:
            return np.zeros(len(self.corners), dtype=bool)
        distances = abs(self.corners - point).max(axis=2)
        return distances.min(axis=1) <= 1e-9 * distances.max(axis=1)

    def bisected(self) -> Boxes:
        """Bisect the boxes along every axis. The 2^d children of a box follow each other."""
        children = self.points(BISECTION_NODES)[:, self.child_corners]
        return Boxes(children.reshape(-1, *self.corners.shape[1:]))

    @property
    def child_corners(self) -> Indices:
        """The corners of a box's children, as (child, corner) among `points(BISECTION_NODES)`."""
        offsets = np.array(list(product((0, 1), repeat=self.dimension)))
        strides = 3 ** np.arange(self.dimension)[::-1]
        return (offsets[:, None] + offsets) @ strides

    def volumes(self) -> Floats:
        """Return the length, area or volume of each box, by the midpoint rule."""
        return self._jacobians(np.array([0.5]))[:, 0]

    def _jacobians(self, nodes: Floats) -> Floats:
        """Return (box, point): √det(JᵀJ) of the map from the unit box, at `points(nodes)`."""
        tangents = np.stack([self._tangents(nodes, axis) for axis in range(self.dimension)], axis=2)
        return np.sqrt(abs(np.linalg.det(tangents @ tangents.swapaxes(2, 3))))

    def integrals(self, formula: Formula) -> Floats:
        """Return the integrals of `formula` and of its absolute value over all boxes, by Gauss."""
        if len(self.corners) > MAX_BOXES_AT_ONCE:
            halves = np.array_split(self.corners, 2)
            return np.sum([Boxes(half).integrals(formula) for half in halves], axis=0)
        weights = np.prod(list(product(_GAUSS_WEIGHTS, repeat=self.dimension)), axis=1)
        terms = formula.at(self.points()) * self._jacobians(_GAUSS_NODES) * weights
        return np.array([terms.sum(), abs(terms).sum()])


def box_corners(dimension: int) -> list[int]:
    """Return the vertex of a simplex of this `dimension` that stands for each corner of a box."""
    return _CORNER_VERTICES[dimension, dimension + 1]


def boxes_of(grid: Grid) -> tuple[Boxes, dict[int, Boxes]]:
    """Return the straightened cells of `grid`, and its boundary facets by tag."""
    grid = grid.straightened()
    base_dimension = grid.vertices.shape[1]
    cells = Boxes.of(grid.vertices, grid.cells, base_dimension)
    facets = {
        tag: Boxes.of(grid.vertices, grid.boundary[grid.tags == tag], base_dimension - 1)
        for tag in np.unique(grid.tags).tolist()
    }
    if grid.heights is None:
        return cells, facets
    facets = {tag: boxes.extruded(grid.heights) for tag, boxes in facets.items()}
    facets[grid.names["bottom"]] = cells.extruded(grid.heights[:1])
    facets[grid.names["top"]] = cells.extruded(grid.heights[-1:])
    return cells.extruded(grid.heights), facets


def format_point(point: Floats) -> str:
    """Write `point` in the solver's coordinates with four digits, as in "(x, y) = (0.5, 1)"."""
    axes = ", ".join("xyz"[: len(point)])
    coordinates = ", ".join(f"{x:z.4g}" for x in point)
    return f"({axes}) = ({coordinates})"
