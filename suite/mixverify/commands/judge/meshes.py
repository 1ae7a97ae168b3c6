"""The built-in grids as another code gets them: distorted, renumbered, and as plain arrays."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify.commands.judge.gmsh_cells import GMSH_CELLS, GmshCell
from mixverify.fem.meshes.domains import TETRAHEDRON_PERTURBATION, Domain
from mixverify.fem.meshes.grid import Grid

# Cells are positively oriented, unless they are "mirrored": numbered at random, with both
# orientations.
MeshNumbering = Literal["regular", "random", "mirrored"]
# "sheared" moves x by SHEAR y, which slants two sides and keeps the cells affine. "distorted" also
# perturbs the vertices.
MeshGeometry = Literal["regular", "sheared", "distorted"]
SHEAR = 0.25


class PlaneSide(NamedTuple):
    """A plane part of the boundary, on which one coordinate is position + slope y."""

    axis: int  # of that coordinate
    position: float
    slope: float
    normal: list[float]  # outward, of length 1


@dataclass(frozen=True, eq=False)
class PlainMesh:
    """A mesh as it is written into a folder. Unlike a `Grid`, it lists hexahedra one by one."""

    grid: Grid  # the same cells, in their first numbering
    vertices: Floats  # (vertex, coordinate)
    cells: Indices  # the vertices of each cell, in Gmsh's order
    shear: float  # by this multiple of y, x was moved

    def unsheared(self, points: Floats) -> Floats:
        """Return where `points` were before the mesh was sheared."""
        return _sheared(points, -self.shear)

    @property
    def reference(self) -> GmshCell:
        """The reference cell."""
        return GMSH_CELLS[self.grid.cell]

    @property
    def corners(self) -> Floats:
        """The vertices of the cells, as (cell, vertex, coordinate)."""
        return self.vertices[self.cells]

    @cached_property
    def _distinct_facets(self) -> tuple[Indices, Indices]:
        """The vertices of each facet of the mesh, and for each cell the numbers of its facets."""
        reference = self.reference
        local = self.cells[:, reference.facets].reshape(-1, len(reference.facet.vertices))
        _, first, numbers = np.unique(
            np.sort(local, axis=1), axis=0, return_index=True, return_inverse=True
        )
        return local[first], numbers.reshape(len(self.cells), -1)

    @property
    def cell_facets(self) -> Indices:
        """The number that each facet has in the mesh, as (cell, facet)."""
        return self._distinct_facets[1]

    @property
    def facets(self) -> Indices:
        """The vertices, as (cell, facet, vertex). Both cells of a facet list them in one order."""
        vertices, cell_facets = self._distinct_facets
        return vertices[cell_facets]

    @cached_property
    def _normals_and_signs(self) -> tuple[Floats, Floats]:
        """The normal by the order of each facet's vertices, and 1 if it points out, else −1."""
        corners = self.vertices[self.facets]
        first_edge = corners[:, :, 1] - corners[:, :, 0]
        if self.reference.dimension == 3:
            normals = np.cross(first_edge, corners[:, :, -1] - corners[:, :, 0])
        else:
            normals = first_edge[..., ::-1] * [1, -1]
        outwards = corners.mean(axis=2) - self.corners.mean(axis=1, keepdims=True)
        return normals, np.sign(np.sum(normals * outwards, axis=2, keepdims=True))

    @property
    def normals(self) -> Floats:
        """The outward normals, as (cell, facet, coordinate).

        Each is as long as the measure of its facet over that of the facet's reference cell.
        """
        normals, signs = self._normals_and_signs
        return normals * signs

    @cached_property
    def on_boundary(self) -> np.ndarray:
        """Whether each facet lies on the boundary, as (cell, facet)."""
        return np.bincount(self.cell_facets.ravel())[self.cell_facets] == 1

    @cached_property
    def _planes(self) -> tuple[Floats, Indices, Indices]:
        """Each side's axis and position, and its first boundary facet; and the side of each."""
        corners = self.unsheared(self.vertices)[self.facets[self.on_boundary]]
        corners = corners.round(12) + 0  # adding zero turns −0.0 into 0.0
        axes = np.ptp(corners, axis=1).argmin(axis=1)
        positions = corners[np.arange(len(axes)), 0, axes]
        planes = np.column_stack([axes, positions])
        return np.unique(planes, axis=0, return_index=True, return_inverse=True)

    @property
    def sides(self) -> list[PlaneSide]:
        """The plane parts of the boundary, in the order of their tags. The first has the tag 1."""
        planes, first_facets, _ = self._planes
        facet_normals = self.normals[self.on_boundary][first_facets]
        sides = []
        for (axis, position), outwards in zip(planes.tolist(), facet_normals, strict=True):
            slope = self.shear if axis == 0 else 0.0
            gradient = np.eye(3)[int(axis)] - [0, slope, 0]
            normal = gradient[: self.reference.dimension] / math.hypot(1, slope)
            normal = normal * np.sign(normal @ outwards)
            sides.append(PlaneSide(int(axis), position, slope, normal.tolist()))
        return sides

    @property
    def boundary(self) -> Indices:
        """For each boundary facet its tag, its cell, and its vertices in the outward order."""
        _, signs = self._normals_and_signs
        _, _, side_of_facet = self._planes
        oriented = np.where(signs > 0, self.facets, self.facets[..., ::-1])
        cells, _ = np.nonzero(self.on_boundary)
        return np.column_stack([side_of_facet.ravel() + 1, cells, oriented[self.on_boundary]])


def plain_mesh(
    domain: Domain, divisions: int, geometry: MeshGeometry, numbering: MeshNumbering
) -> PlainMesh:
    """Return the grid of `domain` with `divisions` of a side, in this `geometry` and `numbering`.

    The same arguments give the same mesh, also where it is numbered at random.
    """
    grid = domain.grid(divisions)
    reference = GMSH_CELLS[domain.cell]
    shear = 0.0 if geometry == "regular" else SHEAR
    moved = grid.vertices
    # Hexahedra stay affine, since on others RT0 holds not even the constants.
    if geometry == "distorted" and domain.cell != "hexahedron":
        moved = moved + _zigzag(moved, divisions)
    grid = replace(grid, vertices=_sheared(moved, shear))
    vertices, cells = _vertices_and_cells(grid)
    if numbering != "regular":
        vertices, cells = _renumbered(reference, vertices, cells, seed=divisions)
    if numbering != "mirrored":
        cells = _positively_oriented(reference, vertices, cells)
    return PlainMesh(grid, vertices, cells, shear)


def _sheared(points: Floats, shear: float) -> Floats:
    return points + shear * points[..., 1:2] * np.eye(points.shape[-1])[0]


def _zigzag(vertices: Floats, divisions: int) -> Floats:
    """Return shifts of `vertices` that have the same pattern in every block of 2^d boxes.

    So finer quadrilaterals come no nearer to parallelograms. Random shifts would do that too, but
    blur the order on meshes this small. The planes between the blocks stay.
    """
    steps = np.rint(vertices * divisions)
    signs = (-1) ** (steps.sum(axis=1, keepdims=True) - steps)
    by_axis = [1.0, 0.8, -0.6][: vertices.shape[1]]
    return TETRAHEDRON_PERTURBATION / divisions * (steps % 2) * signs * by_axis


def _vertices_and_cells(grid: Grid) -> tuple[Floats, Indices]:
    """Return those of `grid`; if it is extruded, those of all its layers."""
    if grid.heights is None:
        return grid.vertices, grid.cells
    count = len(grid.vertices)
    horizontal = np.tile(grid.vertices, (len(grid.heights), 1))
    vertices = np.column_stack([horizontal, np.repeat(grid.heights, count)])
    lowest = np.hstack([grid.cells, grid.cells + count])
    return vertices, np.vstack([lowest + layer * count for layer in range(grid.layers)])


def _renumbered(
    reference: GmshCell, vertices: Floats, cells: Indices, seed: int
) -> tuple[Floats, Indices]:
    """Shuffle the `vertices`, the `cells`, and the vertices within each cell."""
    random = np.random.default_rng(seed)
    new_numbers = random.permutation(len(vertices))
    cells = new_numbers[random.permutation(cells)]
    symmetries = reference.symmetries()
    local_orders = symmetries[random.permutation(len(cells)) % len(symmetries)]
    return vertices[np.argsort(new_numbers)], np.take_along_axis(cells, local_orders, axis=1)


def _positively_oriented(reference: GmshCell, vertices: Floats, cells: Indices) -> Indices:
    symmetries = reference.symmetries()
    reflection = symmetries[_orientations(reference, reference.vertices[symmetries]).argmin()]
    is_positive = _orientations(reference, vertices[cells]) > 0
    return np.where(is_positive[:, None], cells, cells[:, reflection])


def _orientations(reference: GmshCell, corners: Floats) -> Floats:
    """Return the sign of det J at the first vertex of each of the cells with these `corners`."""
    return np.sign(np.linalg.det(reference.jacobians(corners, reference.vertices[:1])[:, 0]))
