"""The grid that some of the cells of another make."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from mixverify._support.aliases import Indices
from mixverify.fem.meshes.grid import LOCAL_FACETS, Grid


def subgrid(grid: Grid, kept: np.ndarray, new_tag: int) -> Grid:
    """Return the grid of the cells in the mask `kept`; for boxes, that is a mask of the base grid.

    Facets that come to lie on the boundary get `new_tag`. Cells that now meet only at a vertex get
    one each, since nothing can flow there, and a continuous function would be tied.
    """
    tag_of_facet = np.full(len(grid.facets), new_tag)
    tag_of_facet[grid.facet_numbers(grid.boundary)] = grid.tags
    facets = grid.cell_facets[kept]
    is_outer = np.bincount(facets.ravel())[facets] == 1

    old_cells = grid.cells[kept]
    cells = _separate_vertices(replace(grid, cells=old_cells))
    vertices = np.empty((cells.max() + 1, grid.vertices.shape[1]))
    vertices[cells] = grid.vertices[old_cells]
    return replace(
        grid,
        vertices=vertices,
        cells=cells,
        boundary=cells[:, LOCAL_FACETS[grid.base_cell]][is_outer],
        tags=tag_of_facet[facets[is_outer]],
        coarser=None,
        parents=None,
        regions=None if grid.regions is None else grid.regions[kept],
        cell_data={name: values[kept] for name, values in grid.cell_data.items()},
    )


def _separate_vertices(grid: Grid) -> Indices:
    """Number the corners of the cells, alike only where facets join their cells round a vertex."""
    corners = np.arange(grid.cells.size).reshape(grid.cells.shape)
    on_facets = corners[:, LOCAL_FACETS[grid.base_cell]].reshape(grid.cell_facets.size, -1)
    # In the order of their vertices, the corners of a facet's two sides correspond.
    on_facets = np.take_along_axis(on_facets, grid.cells.ravel()[on_facets].argsort(axis=1), axis=1)
    first, second = (on_facets[side].ravel() for side in grid.facet_sides.T)
    links = csr_array((np.ones(len(first)), (first, second)), shape=(corners.size, corners.size))
    _, labels = connected_components(links, directed=False)
    return labels.reshape(corners.shape).astype(grid.cells.dtype)
