"""Measurements of a grid's geometry.

They see its straight cells: those before any curving, and for boxes those of the base grid.
"""

from itertools import combinations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from mixverify._support.aliases import Floats, Indices
from mixverify._support.own_meshes import refuse_plain_mesh
from mixverify.fem.meshes.grid import LOCAL_FACETS, Grid

# The two local facets that meet at each vertex, or in a tetrahedron at each edge.
_ADJACENT_FACETS = {
    "triangle": [(1, 2), (2, 0), (0, 1)],
    "quadrilateral": [(3, 0), (0, 1), (1, 2), (2, 3)],
    "tetrahedron": list(combinations(range(4), 2)),
}


def cell_volumes(grid: Grid) -> Floats:
    """Return the area of each cell of a plane `grid`, or the volume of each tetrahedron."""
    corners = grid.vertices[grid.cells]
    if grid.base_cell == "quadrilateral":
        diagonals = corners[:, 2:] - corners[:, :2]
        return abs(np.linalg.det(diagonals)) / 2
    edges = corners[:, 1:] - corners[:, :1]
    factorial = 2 if grid.base_cell == "triangle" else 6
    return abs(np.linalg.det(edges)) / factorial


def diameters(grid: Grid) -> Floats:
    """Return the diameter of each cell.

    Parameters
    ----------
    grid : Grid
        Its straight cells are measured, and for boxes those of the base grid.

    Returns
    -------
    array of float
        The largest distance between two vertices of each cell.
    """
    refuse_plain_mesh(grid)
    return _vertex_distances(grid).max(axis=1)


def angles(grid: Grid) -> Floats:
    """Return the interior angles of each cell.

    Parameters
    ----------
    grid : Grid
        Its straight cells are measured, and for boxes those of the base grid.

    Returns
    -------
    array of float, (cell, angle)
        In radians: the angle at each vertex, or for a tetrahedron the six dihedral angles.
    """
    refuse_plain_mesh(grid)
    _, normals = outward_normals(grid)
    first, second = np.transpose(_ADJACENT_FACETS[grid.base_cell])
    a, b = normals[:, first], normals[:, second]
    # Unlike the arccosine of a · b, this keeps its digits near 0 and π.
    return 2 * np.arctan2(np.linalg.norm(a + b, axis=2), np.linalg.norm(a - b, axis=2))


def similarity_classes(*grids: Grid, tolerance: float = 1e-7) -> int:
    """Count the shapes of cell in some grids, up to similarity.

    A shape is known by the sorted distances between its vertices, relative to the largest.

    Parameters
    ----------
    *grids : Grid
        Grids with the same kind of cell.
    tolerance : float, optional
        The most that those relative distances differ between cells of one shape.

    Returns
    -------
    int
        The number of different shapes in all the grids together.
    """
    refuse_plain_mesh(*grids)
    shapes = np.sort(np.vstack([_vertex_distances(grid) for grid in grids]), axis=1)
    shapes /= shapes[:, -1:]
    count = 0
    while len(shapes):
        unlike_the_first = abs(shapes - shapes[0]).max(axis=1) > tolerance
        shapes = shapes[unlike_the_first]
        count += 1
    return count


def conformity_defect(grid: Grid) -> int:
    """Count the facets at which a grid does not conform.

    Parameters
    ----------
    grid : Grid
        The grid to check.

    Returns
    -------
    int
        The number of facets that lie neither between two cells, nor between one cell and one tagged
        boundary facet. It is 0 on a conforming grid. A hanging node in the plane adds three: the
        whole edge and its halves.
    """
    refuse_plain_mesh(grid)
    cell_facets = grid.cells[:, LOCAL_FACETS[grid.base_cell]].reshape(-1, grid.boundary.shape[1])
    # The facets are numbered afresh, so that the check does not rest on what refinement uses.
    # That goes a column at a time, which is much faster than by whole rows.
    numbers, *further_columns = np.sort(np.vstack([cell_facets, grid.boundary]), axis=1).T
    for column in further_columns:
        keys = numbers * np.int64(len(grid.vertices)) + column
        _, numbers = np.unique(keys, return_inverse=True)
    side_counts = np.bincount(numbers)
    cell_counts = np.bincount(numbers[: len(cell_facets)], minlength=len(side_counts))
    return int(np.count_nonzero((side_counts != 2) | (cell_counts == 0)))


def nestedness_defect(fine: Grid, coarse: Grid) -> float:
    """Measure how far the cells of a refined grid are from tiling their ancestors.

    Parameters
    ----------
    fine : Grid
        A grid that was refined from `coarse`, in any number of steps.
    coarse : Grid
        The grid of the ancestors.

    Returns
    -------
    float
        The larger of two relative figures: how far a vertex lies outside its ancestor, and by how
        much the volumes of a cell's descendants miss its own. It is round-off for nested grids.
    """
    refuse_plain_mesh(fine, coarse)
    ancestors = fine.ancestors(coarse)
    centres, normals = outward_normals(coarse)
    offsets = fine.vertices[fine.cells][:, :, None] - centres[ancestors][:, None]
    beyond_facets = np.einsum("cvfx,cfx->cvf", offsets, normals[ancestors])
    outside = beyond_facets.max(axis=(1, 2)) / diameters(coarse)[ancestors]

    covered = np.bincount(ancestors, weights=cell_volumes(fine), minlength=len(coarse.cells))
    volume_errors = abs(covered / cell_volumes(coarse) - 1)
    return float(np.max([outside.max(), volume_errors.max()]))


def boundary_measures(grid: Grid) -> dict[int, float]:
    """Return the length, or in space the area, of each boundary part of `grid`, by its tag."""
    measures = np.linalg.norm(facet_normals(grid.vertices[grid.boundary]), axis=1)
    return {int(tag): float(measures[grid.tags == tag].sum()) for tag in np.unique(grid.tags)}


def pieces(grid: Grid) -> Indices:
    """Return the number of the connected component that each cell of `grid` lies in.

    Only facets connect: cells that share no more than a vertex, or in space an edge, are apart.
    """
    first_cells, second_cells = grid.facet_sides.T // grid.cell_facets.shape[1]
    count = len(grid.cells)
    links = np.ones(len(first_cells))
    adjacency = csr_array((links, (first_cells, second_cells)), shape=(count, count))
    _, labels = connected_components(adjacency, directed=False)
    return labels


def outward_normals(grid: Grid) -> tuple[Floats, Floats]:
    """Return the centre and the outward unit normal of each facet of each cell of `grid`.

    Both are (cell, local facet, coordinate). The cells must be convex.
    """
    corners = grid.vertices[grid.cells]
    facets = corners[:, LOCAL_FACETS[grid.base_cell]]
    centres = facets.mean(axis=2)
    normals = facet_normals(facets)
    from_cell_centre = centres - corners.mean(axis=1, keepdims=True)
    signs = np.sign(np.sum(from_cell_centre * normals, axis=2, keepdims=True))
    return centres, signs * normals / np.linalg.norm(normals, axis=2, keepdims=True)


def _vertex_distances(grid: Grid) -> Floats:
    """Return the distance between each pair of vertices of each cell, as (cell, pair)."""
    first, second = np.triu_indices(grid.cells.shape[1], k=1)
    differences = grid.vertices[grid.cells[:, first]] - grid.vertices[grid.cells[:, second]]
    return np.linalg.norm(differences, axis=2)


def facet_normals(facets: Floats) -> Floats:
    """Return normals whose lengths are the measures of `facets`, given as (..., vertex, axis)."""
    sides = facets[..., 1:, :] - facets[..., :1, :]
    if facets.shape[-1] == 2:
        return sides[..., 0, ::-1] * np.array([1.0, -1.0])
    return np.cross(sides[..., 0, :], sides[..., 1, :]) / 2
