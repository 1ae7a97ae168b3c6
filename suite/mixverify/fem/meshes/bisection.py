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
from mixverify._support.own_meshes import refuse_plain_mesh
from mixverify.fem.meshes.grid import Grid

# The children of a cell, by which of its local edges are halved. Nodes 0, 1, 2 are its vertices,
# and node 3 + i is the midpoint of edge i.
Splittings = Mapping[tuple[int, ...], list[list[int]]]

# Each child starts at its newest vertex, and keeps the orientation.
BISECTIONS: Splittings = {
    (): [[0, 1, 2]],
    (0,): [[3, 0, 1], [3, 2, 0]],
    (0, 1): [[3, 0, 1], [4, 3, 2], [4, 0, 3]],
    (0, 2): [[5, 3, 0], [5, 1, 3], [3, 2, 0]],
    (0, 1, 2): [[5, 3, 0], [5, 1, 3], [4, 3, 2], [4, 0, 3]],
}
# The same for a boundary edge, whose ends are nodes 0 and 1, and whose midpoint is node 2.
_EDGE_SPLITTINGS: Splittings = {(): [[0, 1]], (0,): [[0, 2], [2, 1]]}

# Relative. Round-off must not choose among the edges of an isosceles triangle.
_EQUAL_LENGTH_TOLERANCE = 1e-9


def bisect_cells(grid: Grid, cells: ArrayLike) -> Grid:
    """Refine marked triangles by newest-vertex bisection, with its closure.

    Parameters
    ----------
    grid : Grid
        A conforming grid of triangles. The first vertex of each counts as its newest.
    cells : array of int
        The numbers of the marked cells.

    Returns
    -------
    Grid
        The coarsest conforming refinement in which each marked cell is bisected.

    References
    ----------
    Chen, Holst and Xu, *Convergence and optimality of adaptive mixed finite element methods*, §2.2.

    Examples
    --------
    The two triangles of a square share their refinement edge, so both are bisected:

    >>> bisect_cells(Domain("unit_square").grid(1), [0]).cell_count
    4
    """
    refuse_plain_mesh(grid)
    refinement_edges = edges_of(grid, cells)[:, 0]
    return bisect_edges(grid, refinement_edges)


def bisect_edges(grid: Grid, edges: ArrayLike) -> Grid:
    """Halve marked edges by newest-vertex bisection, with its closure.

    Parameters
    ----------
    grid : Grid
        A conforming grid of triangles. The first vertex of each counts as its newest.
    edges : array of int
        The marked edges, numbered as in `grid.facets`.

    Returns
    -------
    Grid
        The coarsest conforming refinement in which each marked edge is halved.
    """
    refuse_plain_mesh(grid)
    _require_triangles(grid)
    marked = _checked_numbers(edges, len(grid.facets), "edges")
    return split_edges(grid, marked, grid.cells, grid.cell_facets, BISECTIONS)


def longest_edge_first(grid: Grid) -> Grid:
    """Return `grid` with each triangle rotated so that its longest edge is its refinement edge."""
    rotations = longest_edge_rotations(grid)
    return replace(grid, cells=np.take_along_axis(grid.cells, rotations, axis=1))


def longest_edge_rotations(grid: Grid) -> Indices:
    """Return, for each triangle, the rotation of (0, 1, 2) that starts opposite its longest edge.

    Of edges that are equally long, the first is taken.
    """
    _require_triangles(grid)
    corners = grid.vertices[grid.cells]
    lengths = np.linalg.norm(corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]], axis=2)
    threshold = (1 - _EQUAL_LENGTH_TOLERANCE) * lengths.max(axis=1, keepdims=True)
    longest = np.argmax(lengths >= threshold, axis=1)
    return (longest[:, None] + np.arange(3)) % 3


def edges_of(grid: Grid, cells: ArrayLike) -> Indices:
    """Return the numbers of the three edges of each of `cells`, the refinement edge first."""
    _require_triangles(grid)
    return grid.cell_facets[_checked_numbers(cells, len(grid.cells), "cells")]


def split_edges(
    grid: Grid, marked: Indices, cells: Indices, cell_edges: Indices, splittings: Splittings
) -> Grid:
    """Return the refinement of `grid` in which the `marked` edges and their closure are halved.

    `cells` and `cell_edges` are the grid's, rotated so that the refinement edge comes first.
    `splittings` says how a cell is cut, given its halved edges.
    """
    halved = _closure(marked, cell_edges, len(grid.facets))
    ends = grid.facets[halved]
    new_vertices = (grid.vertices[ends[:, 0]] + grid.vertices[ends[:, 1]]) / 2
    vertices = np.vstack([grid.vertices, new_vertices])
    midpoints = np.full(len(grid.facets), -1)
    midpoints[halved] = len(grid.vertices) + np.arange(len(halved))

    children, parents = _children(cells, midpoints[cell_edges], splittings)
    boundary_midpoints = midpoints[grid.facet_numbers(grid.boundary), None]
    boundary, boundary_parents = _children(grid.boundary, boundary_midpoints, _EDGE_SPLITTINGS)
    return grid.refined(vertices, children, boundary, grid.tags[boundary_parents], parents)


def _closure(marked: Indices, cell_edges: Indices, edge_count: int) -> Indices:
    """Return the edges to halve: a cell with any halved edge has its refinement edge halved too.

    In a graph, each edge points to those that it forces, and an extra node to the marked ones. One
    breadth-first search from that node follows chains of any length.
    """
    root = edge_count
    tails = np.concatenate([cell_edges[:, 1], cell_edges[:, 2], np.full(len(marked), root)])
    heads = np.concatenate([cell_edges[:, 0], cell_edges[:, 0], marked])
    graph = csr_array((np.ones(len(tails)), (tails, heads)), shape=(root + 1, root + 1))
    reached = np.zeros(root + 1, dtype=bool)
    reached[breadth_first_order(graph, root, return_predecessors=False)] = True
    return np.flatnonzero(reached[:edge_count])


def _children(
    corners: Indices, midpoints: Indices, splittings: Splittings
) -> tuple[Indices, Indices]:
    """Cut cells or edges, and return the children, with siblings adjacent, and their parents.

    `midpoints` has the new vertex on each local edge, or −1 for an edge that stays whole.
    """
    halved_bits = np.packbits(midpoints >= 0, axis=1, bitorder="little")[:, 0]
    counts = np.zeros(len(corners), dtype=np.int64)
    groups = []
    for halved_edges, local_children in splittings.items():
        bits = sum(1 << edge for edge in halved_edges)
        members = np.flatnonzero(halved_bits == bits)
        counts[members] = len(local_children)
        groups.append((members, local_children))

    first_child = np.cumsum(counts) - counts
    nodes = np.hstack([corners, midpoints])
    children = np.empty((counts.sum(), corners.shape[1]), dtype=np.int64)
    for members, local_children in groups:
        rows = first_child[members, None] + np.arange(len(local_children))
        children[rows] = nodes.take(members, axis=0).take(local_children, axis=1)
    return children, np.repeat(np.arange(len(corners)), counts)


def _require_triangles(grid: Grid) -> None:
    if grid.cell != "triangle":
        raise InputError(f"local refinement needs triangles, and this mesh has {grid.cell} cells")


def _checked_numbers(marked: ArrayLike, count: int, kind: str) -> Indices:
    """Return `marked` as a vector of integers below `count`. A Boolean mask is refused."""
    numbers = np.ravel(marked)
    if numbers.size:
        are_integers = numbers.dtype.kind in "iu"
        if not are_integers or numbers.min() < 0 or numbers.max() >= count:
            raise InputError(
                f"marked {kind} must be given by their numbers, integers from 0 to {count - 1}"
            )
    return numbers.astype(np.int64)
