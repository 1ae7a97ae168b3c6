"""Red-green-blue refinement of triangles, with the longest edge as the reference edge."""

import numpy as np
from numpy.typing import ArrayLike

from mixverify.fem.meshes.bisection import (
    BISECTIONS,
    Splittings,
    edges_of,
    longest_edge_turns,
    split,
)
from mixverify.fem.meshes.grid import Grid

# Green (one halved edge) and blue (two) are bisections; red joins the three midpoints.
_SPLITTINGS: Splittings = {**BISECTIONS, (0, 1, 2): [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]]}


def red_green_blue(grid: Grid, cells: ArrayLike) -> Grid:
    """Cuts each of these cells into four similar ones. Any cell with a halved edge has its longest edge halved."""
    marked = edges_of(grid, cells).ravel()
    turns = longest_edge_turns(grid)
    turned_cells, turned_edges = (
        np.take_along_axis(local, turns, axis=1) for local in (grid.cells, grid.cell_facets)
    )
    return split(grid, marked, turned_cells, turned_edges, _SPLITTINGS)
