"""Measurements of a grid's geometry. They see its straight cells: before curving, and for boxes the base grid."""

from itertools import combinations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from mixverify._support.aliases import Floats, Indices
from mixverify.fem.meshes.grid import LOCAL_FACETS, Grid


def cell_volumes(grid: Grid) -> Floats:
    """Areas in the plane, volumes in space."""
    corners = grid.vertices[grid.cells]
    if grid.base_cell == "quadrilateral":
        return abs(np.linalg.det(corners[:, 2:] - corners[:, :2])) / 2  # from the diagonals
    return abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / (
        2 if grid.base_cell == "triangle" else 6
    )


def diameters(grid: Grid) -> Floats:
    return _distances(grid).max(axis=1)


def angles(grid: Grid) -> Floats:
    """For each cell, the angle in radians at each vertex; for tetrahedra the six dihedral angles."""
    _, normals = outward_normals(grid)
    pairs = {
        "triangle": [(1, 2), (2, 0), (0, 1)],
        "quadrilateral": [(3, 0), (0, 1), (1, 2), (2, 3)],
    }
    first, second = np.transpose(pairs.get(grid.base_cell, list(combinations(range(4), 2))))
    a, b = normals[:, first], normals[:, second]
    return 2 * np.arctan2(np.linalg.norm(a + b, axis=2), np.linalg.norm(a - b, axis=2))


def similarity_classes(*grids: Grid, tolerance: float = 1e-7) -> int:
    """The number of shapes in all these grids, told apart by the ratios of the distances between vertices."""
    shapes = np.sort(np.vstack([_distances(grid) for grid in grids]), axis=1)
    shapes /= shapes[:, -1:]
    count = 0
    while len(shapes):
        shapes = shapes[abs(shapes - shapes[0]).max(axis=1) > tolerance]
        count += 1
    return count


def conformity_defect(grid: Grid) -> int:
    """The number of facets that lie neither between two cells nor between one cell and one tagged boundary facet.

    It is 0 on a conforming grid. A hanging node in the plane adds three: the whole edge and its halves.
    """
    facets = grid.cells[:, LOCAL_FACETS[grid.base_cell]].reshape(-1, grid.boundary.shape[1])
    # Counted afresh, so that the check does not rest on the numbering that refinement uses.
    numbers, *others = np.sort(np.vstack([facets, grid.boundary]), axis=1).T
    for vertices in others:  # a column at a time, which is much faster than whole rows
        numbers = np.unique(numbers * np.int64(len(grid.vertices)) + vertices, return_inverse=True)[
            1
        ]
    sides = np.bincount(numbers)
    cells = np.bincount(numbers[: len(facets)], minlength=len(sides))
    return int(np.count_nonzero((sides != 2) | (cells == 0)))


def nestedness_defect(fine: Grid, coarse: Grid) -> float:
    """Round-off if the cells of `fine` tile their ancestors in `coarse`.

    The larger of two relative figures: how far a vertex lies outside its ancestor, and how much of a volume is amiss.
    """
    ancestors = fine.ancestors(coarse)
    centres, normals = (array[ancestors] for array in outward_normals(coarse))
    offsets = fine.vertices[fine.cells][:, :, None] - centres[:, None]
    outside = (
        np.einsum("cvfx,cfx->cvf", offsets, normals).max(axis=(1, 2)) / diameters(coarse)[ancestors]
    )
    covered = np.bincount(ancestors, weights=cell_volumes(fine), minlength=len(coarse.cells))
    return float(np.max([outside.max(), abs(covered / cell_volumes(coarse) - 1).max()]))


def boundary_measures(grid: Grid) -> dict[int, float]:
    """The length, or in space the area, of the boundary part with each tag."""
    measures = np.linalg.norm(_normals(grid.vertices[grid.boundary]), axis=1)
    return {int(tag): float(measures[grid.tags == tag].sum()) for tag in np.unique(grid.tags)}


def pieces(grid: Grid) -> Indices:
    """For each cell, the number of its connected piece. No flux passes through a vertex, so only facets connect."""
    first, last = grid.facet_sides.T // grid.cell_facets.shape[1]
    neighbours = csr_array((np.ones(len(first)), (first, last)), shape=(len(grid.cells),) * 2)
    return connected_components(neighbours, directed=False)[1]


def _distances(grid: Grid) -> Floats:
    first, second = np.triu_indices(grid.cells.shape[1], k=1)
    return np.linalg.norm(
        grid.vertices[grid.cells[:, first]] - grid.vertices[grid.cells[:, second]], axis=2
    )


def _normals(facets: Floats) -> Floats:
    """Normals as long as the facets are large, from the coordinates of their vertices."""
    sides = facets[..., 1:, :] - facets[..., :1, :]
    if facets.shape[-1] == 2:
        return sides[..., 0, ::-1] * np.array([1.0, -1.0])
    return np.cross(sides[..., 0, :], sides[..., 1, :]) / 2


def outward_normals(grid: Grid) -> tuple[Floats, Floats]:
    """The centre and the outward unit normal of each facet of each (convex) cell."""
    corners = grid.vertices[grid.cells]
    facets = corners[:, LOCAL_FACETS[grid.base_cell]]
    centres, normals = facets.mean(axis=2), _normals(facets)
    outward = np.sign(
        np.sum((centres - corners.mean(axis=1, keepdims=True)) * normals, axis=2, keepdims=True)
    )
    return centres, outward * normals / np.linalg.norm(normals, axis=2, keepdims=True)
