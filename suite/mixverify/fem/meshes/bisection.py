"""Newest-vertex bisection of triangles (Chen, Holst and Xu, §2.2), in time linear in the cells.

The first vertex of a cell is its newest, so its refinement edge is `cell_facets[:, 0]`.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from mixverify._support.aliases import Indices
from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.grid import Grid

# The children of a cell, by which of its edges are halved. Nodes 0, 1, 2 are its vertices and node 3 + i is the
# midpoint of edge i. Each child starts at its newest vertex and keeps the orientation.
Splittings = Mapping[tuple[int, ...], list[list[int]]]
BISECTIONS: Splittings = {
    (): [[0, 1, 2]],
    (0,): [[3, 0, 1], [3, 2, 0]],
    (0, 1): [[3, 0, 1], [4, 3, 2], [4, 0, 3]],
    (0, 2): [[5, 3, 0], [5, 1, 3], [3, 2, 0]],
    (0, 1, 2): [[5, 3, 0], [5, 1, 3], [4, 3, 2], [4, 0, 3]],
}

_EQUALLY_LONG = 1e-9  # relative: round-off must not choose among the edges of an isosceles triangle


def bisect_cells(grid: Grid, cells: ArrayLike) -> Grid:
    """The coarsest conforming refinement in which each of these cells is bisected."""
    return bisect_edges(grid, edges_of(grid, cells)[:, 0])


def bisect_edges(grid: Grid, edges: ArrayLike) -> Grid:
    """The coarsest conforming refinement in which each of these edges, numbered as in `grid.facets`, is halved."""
    _require_triangles(grid)
    return split(
        grid, _numbers(edges, len(grid.facets), "edges"), grid.cells, grid.cell_facets, BISECTIONS
    )


def longest_edge_first(grid: Grid) -> Grid:
    """The same cells, each turned so that its longest edge is the refinement edge."""
    return replace(grid, cells=np.take_along_axis(grid.cells, longest_edge_turns(grid), axis=1))


def longest_edge_turns(grid: Grid) -> Indices:
    """For each cell, the rotation of (0, 1, 2) that starts opposite its longest edge; of equal edges, the first."""
    _require_triangles(grid)
    corners = grid.vertices[grid.cells]
    lengths = np.linalg.norm(corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]], axis=2)
    longest = np.argmax(lengths >= (1 - _EQUALLY_LONG) * lengths.max(axis=1, keepdims=True), axis=1)
    return (longest[:, None] + np.arange(3)) % 3


def edges_of(grid: Grid, cells: ArrayLike) -> Indices:
    """The three edges of each marked cell."""
    _require_triangles(grid)
    return grid.cell_facets[_numbers(cells, len(grid.cells), "cells")]


def split(
    grid: Grid, marked: Indices, cells: Indices, cell_edges: Indices, splittings: Splittings
) -> Grid:
    """Halves the marked edges and their closure. `cells` and `cell_edges` are the grid's, refinement edge first."""
    halved = _closure(marked, cell_edges, len(grid.facets))
    midpoints = np.full(len(grid.facets), -1)
    midpoints[halved] = len(grid.vertices) + np.arange(len(halved))
    ends = grid.facets[halved]
    vertices = np.vstack(
        [grid.vertices, (grid.vertices[ends[:, 0]] + grid.vertices[ends[:, 1]]) / 2]
    )
    children, parents = _children(cells, midpoints[cell_edges], splittings)
    boundary_midpoints = midpoints[grid.facet_numbers(grid.boundary), None]
    boundary, origins = _children(
        grid.boundary, boundary_midpoints, {(): [[0, 1]], (0,): [[0, 2], [2, 1]]}
    )
    return grid.refined(vertices, children, boundary, grid.tags[origins], parents)


def _closure(marked: Indices, cell_edges: Indices, count: int) -> Indices:
    """The edges to halve: a cell with any halved edge has its refinement edge halved too.

    One breadth-first search, from an extra node that points to the marked edges, follows chains of any length.
    """
    tails = np.concatenate([cell_edges[:, 1], cell_edges[:, 2], np.full(len(marked), count)])
    heads = np.concatenate([cell_edges[:, 0], cell_edges[:, 0], marked])
    forces = csr_array((np.ones(len(tails)), (tails, heads)), shape=(count + 1, count + 1))
    reached = np.zeros(count + 1, dtype=bool)
    reached[breadth_first_order(forces, count, return_predecessors=False)] = True
    return np.flatnonzero(reached[:count])


def _children(
    corners: Indices, midpoints: Indices, splittings: Splittings
) -> tuple[Indices, Indices]:
    """The children, with siblings next to each other, and their parents. An edge that stays whole has midpoint −1."""
    patterns = np.packbits(midpoints >= 0, axis=1, bitorder="little")[:, 0]
    groups = [
        (np.flatnonzero(patterns == sum(1 << e for e in edges)), local)
        for edges, local in splittings.items()
    ]
    counts = np.zeros(len(corners), dtype=np.int64)
    for members, local in groups:
        counts[members] = len(local)
    starts = np.cumsum(counts) - counts
    nodes = np.hstack([corners, midpoints])
    children = np.empty((counts.sum(), corners.shape[1]), dtype=np.int64)
    for members, local in groups:
        children[starts[members, None] + np.arange(len(local))] = nodes.take(members, axis=0).take(
            local, axis=1
        )
    return children, np.repeat(np.arange(len(corners)), counts)


def _require_triangles(grid: Grid) -> None:
    if grid.cell != "triangle":
        raise InputError(f"local refinement needs triangles, and this mesh has {grid.cell} cells")


def _numbers(marked: ArrayLike, count: int, kind: str) -> Indices:
    numbers = np.ravel(marked)
    if numbers.size and (
        numbers.dtype.kind not in "iu" or numbers.min() < 0 or numbers.max() >= count
    ):
        raise InputError(
            f"marked {kind} must be given by their numbers, integers from 0 to {count - 1}"
        )
    return numbers.astype(np.int64)
