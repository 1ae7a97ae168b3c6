"""Uniform (red) refinement: every cell into 2^d children."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from mixverify._support.aliases import Indices
from mixverify.fem.meshes.grid import Grid

# Children by local node: the vertices, then the midpoints of their pairs in lexicographic order.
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
_QUADRILATERAL_EDGES = [(0, 1), (1, 2), (2, 3), (3, 0)]
_QUADRILATERAL_CHILDREN = [[0, 4, 8, 7], [4, 1, 5, 8], [8, 5, 2, 6], [7, 8, 6, 3]]


def refine_uniformly(grid: Grid, times: int = 1) -> Grid:
    for _ in range(times):
        grid = _halve(grid)
    return grid


def _halve(grid: Grid) -> Grid:
    count = len(grid.vertices)
    quadrilaterals = grid.base_cell == "quadrilateral"

    def edge_keys(entities: Indices, pairs: list[tuple[int, int]] | None = None) -> Indices:
        ends = np.sort(
            entities[:, pairs or list(combinations(range(entities.shape[1]), 2))], axis=2
        )
        return ends[..., 0] * count + ends[..., 1]

    cell_edges = edge_keys(grid.cells, _QUADRILATERAL_EDGES if quadrilaterals else None)
    edges = np.unique(cell_edges)
    vertices = np.vstack(
        [grid.vertices, (grid.vertices[edges // count] + grid.vertices[edges % count]) / 2]
    )
    nodes = np.hstack([grid.cells, count + np.searchsorted(edges, cell_edges)])
    if quadrilaterals:
        nodes = np.column_stack([nodes, len(vertices) + np.arange(len(nodes))])
        vertices = np.vstack([vertices, grid.vertices[grid.cells].mean(axis=1)])
    children = _QUADRILATERAL_CHILDREN if quadrilaterals else _SIMPLEX_CHILDREN[grid.cells.shape[1]]
    facet_nodes = np.hstack(
        [grid.boundary, count + np.searchsorted(edges, edge_keys(grid.boundary))]
    )
    facet_children = _SIMPLEX_CHILDREN[grid.boundary.shape[1]]
    fine = grid.refined(
        vertices,
        cells=nodes[:, children].reshape(-1, grid.cells.shape[1]),
        boundary=facet_nodes[:, facet_children].reshape(-1, grid.boundary.shape[1]),
        tags=np.repeat(grid.tags, len(facet_children)),
        parents=np.repeat(np.arange(len(nodes)), len(children)),
    )
    if grid.heights is None:
        return fine
    return replace(
        fine, heights=np.linspace(grid.heights[0], grid.heights[-1], 2 * grid.layers + 1)
    )
