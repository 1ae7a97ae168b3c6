"""Uniform (red) refinement, which cuts every cell into 2^d children."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from mixverify._support.aliases import Indices
from mixverify._support.own_meshes import refuse_plain_mesh
from mixverify.fem.meshes.grid import Grid

# The children of a simplex, by the number of its vertices. Its nodes are the vertices, and then the
# midpoints of their pairs in lexicographic order.
_SIMPLEX_CHILDREN = {
    2: [[0, 2], [2, 1]],
    3: [[0, 3, 4], [3, 1, 5], [4, 5, 2], [5, 4, 3]],
    # Bey's order, which keeps the shapes to three classes.
    4: [
        [0, 4, 5, 6],
        [4, 1, 7, 8],
        [5, 7, 2, 9],
        [6, 8, 9, 3],
        [4, 5, 6, 8],
        [4, 5, 7, 8],
        [5, 6, 8, 9],
        [5, 7, 8, 9],
    ],
}
# The nodes of a quadrilateral are its vertices, the midpoints of these edges, and its centre.
_QUADRILATERAL_EDGES = [(0, 1), (1, 2), (2, 3), (3, 0)]
_QUADRILATERAL_CHILDREN = [[0, 4, 8, 7], [4, 1, 5, 8], [8, 5, 2, 6], [7, 8, 6, 3]]


def refine_uniformly(grid: Grid, times: int = 1) -> Grid:
    """Cut every cell into 2^d children, through the midpoints of its edges.

    Parameters
    ----------
    grid : Grid
        A grid with any kind of cell.
    times : int, optional
        How often to refine.

    Returns
    -------
    Grid
        The refined grid, which inherits the tags, the curving, the regions and the data of cells.

    Examples
    --------
    >>> refine_uniformly(Domain("unit_square").grid(1), times=2).cell_count
    32
    """
    refuse_plain_mesh(grid)
    for _ in range(times):
        grid = _refine_once(grid)
    return grid


def _refine_once(grid: Grid) -> Grid:
    vertex_count = len(grid.vertices)
    cell_size = grid.cells.shape[1]
    facet_size = grid.boundary.shape[1]
    if grid.base_cell == "quadrilateral":
        local_edges = _QUADRILATERAL_EDGES
        children = _QUADRILATERAL_CHILDREN
    else:
        local_edges = _simplex_edges(cell_size)
        children = _SIMPLEX_CHILDREN[cell_size]

    cell_edges = _edge_keys(grid.cells, local_edges, vertex_count)
    edges = np.unique(cell_edges)
    midpoints = (grid.vertices[edges // vertex_count] + grid.vertices[edges % vertex_count]) / 2
    vertices = np.vstack([grid.vertices, midpoints])
    nodes = np.hstack([grid.cells, vertex_count + np.searchsorted(edges, cell_edges)])
    if grid.base_cell == "quadrilateral":
        centres = grid.vertices[grid.cells].mean(axis=1)
        nodes = np.column_stack([nodes, len(vertices) + np.arange(len(centres))])
        vertices = np.vstack([vertices, centres])

    facet_edges = _edge_keys(grid.boundary, _simplex_edges(facet_size), vertex_count)
    facet_nodes = np.hstack([grid.boundary, vertex_count + np.searchsorted(edges, facet_edges)])
    facet_children = _SIMPLEX_CHILDREN[facet_size]
    fine = grid.refined(
        vertices,
        cells=nodes[:, children].reshape(-1, cell_size),
        boundary=facet_nodes[:, facet_children].reshape(-1, facet_size),
        tags=np.repeat(grid.tags, len(facet_children)),
        parents=np.repeat(np.arange(len(nodes)), len(children)),
    )
    if grid.heights is None:
        return fine
    heights = np.linspace(grid.heights[0], grid.heights[-1], 2 * grid.layers + 1)
    return replace(fine, heights=heights)


def _simplex_edges(corner_count: int) -> list[tuple[int, int]]:
    return list(combinations(range(corner_count), 2))


def _edge_keys(entities: Indices, local_edges: list[tuple[int, int]], vertex_count: int) -> Indices:
    """Encode each edge of each cell or facet as one integer: its ends, in base `vertex_count`."""
    ends = np.sort(entities[:, local_edges], axis=2)
    return ends[..., 0] * vertex_count + ends[..., 1]
