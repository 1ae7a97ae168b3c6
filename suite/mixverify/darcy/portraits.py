"""A plane solution as plain arrays, for `evidence.example`."""

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.darcy.solution import Solution
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.point_values import sample
from mixverify.fem.reference_cell import barycentre


def portrait(solution: Solution) -> tuple[Grid, Floats, Floats]:
    """The grid, and u_h and σ_h at the centres of its cells."""
    mesh = solution.mesh
    scalar, x, y = (
        mesh.in_grid_order(sample(field, mesh, barycentre(mesh.shape))[:, 0])
        for field in (solution.scalar, solution.flux[0], solution.flux[1])
    )
    return mesh.grid, scalar, np.column_stack([x, y])
