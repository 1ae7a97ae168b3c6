"""Finds the cells and the facets of a mesh in its grid, by their positions."""

import numpy as np
from scipy.spatial import KDTree

from mixverify._support.aliases import Floats, Indices
from mixverify.fem.meshes.grid import Grid


def nearest_cells(grid: Grid, corners: Floats) -> Indices:
    """Find the cells with these `corners` in `grid`, by their centres."""
    centres = corners.mean(axis=1)
    tree = KDTree(grid.vertices[grid.cells].mean(axis=1), balanced_tree=False)
    _, nearest = tree.query(centres[:, : tree.m])
    if grid.heights is None:
        return nearest
    layer = np.searchsorted(grid.heights, centres[:, 2]) - 1
    return grid.layers * nearest + layer


def nearest_boundary_facets(grid: Grid, facet_corners: Floats, cell_corners: Floats) -> Indices:
    """Find the facets with these corners in `grid.boundary`.

    The two sides of a slit have the same midpoints, so the centre of the cell is matched too.
    """
    axes = grid.vertices.shape[1]  # the base grid of boxes lacks the third
    midpoints = facet_corners.mean(axis=1)[:, :axes]
    centres = cell_corners.mean(axis=1)[:, :axes]
    boundary_cells, _ = grid.boundary_sides
    grid_midpoints = grid.vertices[grid.boundary].mean(axis=1)
    grid_centres = grid.vertices[grid.cells[boundary_cells]].mean(axis=1)
    tree = KDTree(np.hstack([grid_midpoints, grid_centres]))
    _, nearest = tree.query(np.hstack([midpoints, centres]))
    return nearest
