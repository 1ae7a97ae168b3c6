"""Red-green-blue refinement of triangles, with the longest edge as the reference edge."""

import numpy as np
from numpy.typing import ArrayLike

from mixverify._support.own_meshes import refuse_plain_mesh
from mixverify.fem.meshes.bisection import (
    BISECTIONS,
    Splittings,
    edges_of,
    longest_edge_rotations,
    split_edges,
)
from mixverify.fem.meshes.grid import Grid

# Green (one halved edge) and blue (two) are bisections; red joins the three midpoints.
_SPLITTINGS: Splittings = {**BISECTIONS, (0, 1, 2): [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]]}


def red_green_blue(grid: Grid, cells: ArrayLike) -> Grid:
    """Cut marked triangles into four similar ones, and close the mesh.

    Any cell with a halved edge has its longest edge halved too. It is then cut into two (green),
    three (blue) or four (red), by the number of its halved edges.

    Parameters
    ----------
    grid : Grid
        A conforming grid of triangles.
    cells : array of int
        The numbers of the marked cells.

    Returns
    -------
    Grid
        A conforming refinement.
    """
    refuse_plain_mesh(grid)
    marked = edges_of(grid, cells).ravel()
    rotations = longest_edge_rotations(grid)
    rotated_cells = np.take_along_axis(grid.cells, rotations, axis=1)
    rotated_edges = np.take_along_axis(grid.cell_facets, rotations, axis=1)
    return split_edges(grid, marked, rotated_cells, rotated_edges, _SPLITTINGS)
