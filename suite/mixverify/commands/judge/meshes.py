"""The built-in grids as another code gets them: distorted, renumbered, and with hexahedra spelt out."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify.commands.judge.shapes import SHAPES, Shape
from mixverify.fem.meshes.domains import TETRAHEDRON_PERTURBATION, Domain
from mixverify.fem.meshes.grid import Grid

# Cells are positively oriented, unless they are "mirrored": numbered at random, with both orientations.
Numbering = Literal["regular", "random", "mirrored"]
# "sheared" moves x by SHEAR y, which slants two sides and keeps the cells affine; "distorted" also perturbs them.
Geometry = Literal["regular", "sheared", "distorted"]
SHEAR = 0.25


class Side(NamedTuple):
    """A plane part of the boundary, where one coordinate is position + slope y. The first has the tag 1."""

    axis: int
    position: float
    slope: float
    normal: list[float]


@dataclass(frozen=True, eq=False)
class PlainMesh:
    grid: Grid  # the same cells, in their first numbering
    vertices: Floats
    cells: Indices
    shear: float

    def unsheared(self, points: Floats) -> Floats:
        return _sheared(points, -self.shear)

    @property
    def shape(self) -> Shape:
        return SHAPES[self.grid.cell]

    @cached_property
    def _numbering(self) -> tuple[Indices, Indices]:
        """Unlike a `Grid`, this numbers the faces of hexahedra too."""
        local = self.cells[:, self.shape.facets].reshape(-1, len(self.shape.facet.vertices))
        _, first, numbers = np.unique(
            np.sort(local, axis=1), axis=0, return_index=True, return_inverse=True
        )
        return local[first], numbers.reshape(len(self.cells), -1)

    @property
    def cell_facets(self) -> Indices:
        return self._numbering[1]

    @property
    def facets(self) -> Indices:
        """(cell, facet, vertex). The two cells of a facet list its vertices in the same order."""
        return self._numbering[0][self.cell_facets]

    @cached_property
    def _normals(self) -> tuple[Floats, Floats]:
        """The normal that the order of a facet's vertices gives, and whether it points out (1) or in (−1)."""
        corners = self.vertices[self.facets]
        first, last = corners[:, :, 1] - corners[:, :, 0], corners[:, :, -1] - corners[:, :, 0]
        normals = np.cross(first, last) if self.shape.dimension == 3 else first[..., ::-1] * [1, -1]
        away = corners.mean(axis=2) - self.vertices[self.cells].mean(axis=1, keepdims=True)
        return normals, np.sign(np.sum(normals * away, axis=2, keepdims=True))

    @property
    def normals(self) -> Floats:
        """(cell, facet, coordinate): outward, and as long as the facet's measure over that of its shape."""
        return self._normals[0] * self._normals[1]

    @cached_property
    def outer(self) -> np.ndarray:
        """(cell, facet): whether it lies on the boundary."""
        return np.bincount(self.cell_facets.ravel())[self.cell_facets] == 1

    @cached_property
    def _planes(self) -> tuple[Floats, Indices]:
        """For each side its axis, its position and one of its facets; and for each boundary facet its side."""
        corners = self.unsheared(self.vertices)[self.facets[self.outer]].round(12) + 0
        axes = np.ptp(corners, axis=1).argmin(axis=1)
        planes = np.column_stack([axes, corners[np.arange(len(axes)), 0, axes]])
        distinct, first, sides = np.unique(planes, axis=0, return_index=True, return_inverse=True)
        return np.column_stack([distinct, first]), sides

    @property
    def sides(self) -> list[Side]:
        normals, sides = self.normals[self.outer], []
        for axis, position, facet in self._planes[0].tolist():
            slope = self.shear * (axis == 0)
            normal = (np.eye(3)[int(axis)] - [0, slope, 0])[: self.shape.dimension] / math.hypot(
                1, slope
            )
            sides.append(
                Side(
                    int(axis),
                    position,
                    slope,
                    (normal * np.sign(normal @ normals[int(facet)])).tolist(),
                )
            )
        return sides

    @property
    def boundary(self) -> Indices:
        """For each boundary facet its tag, its cell, and its vertices in the order that gives the outward normal."""
        facets = np.where(self._normals[1] > 0, self.facets, self.facets[..., ::-1])[self.outer]
        return np.column_stack([self._planes[1].ravel() + 1, np.nonzero(self.outer)[0], facets])


def plain_mesh(
    domain: Domain, divisions: int, geometry: Geometry, numbering: Numbering
) -> PlainMesh:
    grid, shape, shear = (
        domain.grid(divisions),
        SHAPES[domain.cell],
        SHEAR * (geometry != "regular"),
    )
    # Hexahedra stay affine, since on others RT0 holds not even the constants.
    shifts = _zigzag(grid.vertices, divisions) * (
        geometry == "distorted" and domain.cell != "hexahedron"
    )
    grid = replace(grid, vertices=_sheared(grid.vertices + shifts, shear))
    vertices, cells = (
        (grid.vertices, grid.cells) if grid.heights is None else _extruded(grid, grid.heights)
    )
    orders, random = shape.symmetries(), np.random.default_rng(divisions)
    if numbering != "regular":
        places = random.permutation(len(vertices))
        vertices, cells = vertices[np.argsort(places)], places[random.permutation(cells)]
        cells = np.take_along_axis(
            cells, orders[random.permutation(len(cells)) % len(orders)], axis=1
        )
    if numbering != "mirrored":
        mirror = orders[_orientations(shape, shape.vertices[orders]).argmin()]
        cells = np.where(
            _orientations(shape, vertices[cells])[:, None] > 0, cells, cells[:, mirror]
        )
    return PlainMesh(grid, vertices, cells, shear)


def _sheared(points: Floats, shear: float) -> Floats:
    return points + shear * points[..., 1:2] * np.eye(points.shape[-1])[0]


def _zigzag(vertices: Floats, divisions: int) -> Floats:
    """The same pattern in every block of 2^d boxes, so that finer quadrilaterals come no nearer to parallelograms.

    Random shifts would do that too, but blur the order on meshes this small. The planes between the blocks stay.
    """
    steps = np.rint(vertices * divisions)
    signs = (-1) ** (steps.sum(axis=1, keepdims=True) - steps)
    return (
        TETRAHEDRON_PERTURBATION
        / divisions
        * (steps % 2)
        * signs
        * [1.0, 0.8, -0.6][: vertices.shape[1]]
    )


def _extruded(grid: Grid, heights: Floats) -> tuple[Floats, Indices]:
    count = len(grid.vertices)
    vertices = np.column_stack(
        [np.tile(grid.vertices, (len(heights), 1)), np.repeat(heights, count)]
    )
    lowest = np.hstack([grid.cells, grid.cells + count])
    return vertices, np.vstack([lowest + layer * count for layer in range(grid.layers)])


def _orientations(shape: Shape, corners: Floats) -> Floats:
    return np.sign(np.linalg.det(shape.jacobians(corners, shape.vertices[:1])[:, 0]))
