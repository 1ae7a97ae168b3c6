"""A plane solution as plain arrays, for a picture in the report."""

import numpy as np

from mixverify._support.aliases import Expression, Floats
from mixverify.darcy.solution import Solution
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.point_values import sample
from mixverify.fem.reference_cell import barycentre


def portrait(solution: Solution) -> tuple[Grid, Floats, Floats]:
    """Sample a solution at the centres of its cells, for ``evidence.example(title, *portrait(…))``.

    Parameters
    ----------
    solution : Solution
        A serial solution in two dimensions.

    Returns
    -------
    grid : Grid
        Its grid.
    scalar : ndarray
        u_h on each cell, in the grid's order.
    flux : ndarray
        σ_h likewise, with a column for each of its two components.
    """
    mesh = solution.mesh

    def at_centres(field: Expression) -> Floats:
        return mesh.in_grid_order(sample(field, mesh, barycentre(mesh.shape))[:, 0])

    scalar = at_centres(solution.scalar)
    flux = np.column_stack([at_centres(solution.flux[0]), at_centres(solution.flux[1])])
    return mesh.grid, scalar, flux
