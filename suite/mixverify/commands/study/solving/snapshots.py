"""Samples a solution for the pictures, which are drawn from plain arrays."""

import numpy as np
import ufl

from mixverify._support.aliases import Expression, Floats
from mixverify._support.engine_choice import using_engine
from mixverify.commands.study.drawing.polygons import Snapshot
from mixverify.commands.study.solving.levels import Level, squared_indicators
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.point_values import sample
from mixverify.fem.reference_cell import barycentre, corners
from mixverify.io.problems.boxes import box_corners
from mixverify.io.problems.plan import Plan


def snapshot_of(plan: Plan, level: Level) -> Snapshot | None:
    """Sample the solution of `level` at the corners of its cells, with K and η on each cell.

    Every MPI rank must call this. The first gets the snapshot, and the others None.
    """
    solution = level.solution
    mesh = solution.mesh
    K = solution.data.permeability
    anisotropic = bool(K.ufl_shape)
    with using_engine("numpy"):  # a picture is no result, and should not cost a compilation
        at_corners = [
            _at_box_corners(mesh.x, mesh, components=mesh.dimension),
            _at_box_corners(solution.scalar, mesh, components=1),
            _at_box_corners(solution.flux, mesh, components=mesh.dimension),
        ]
        geometric_mean = ufl.det(K) ** (1 / mesh.dimension) if anisotropic else K
        permeability = sample(geometric_mean, mesh, barycentre(mesh.shape))[:, 0]
        squares = squared_indicators(plan, solution) if level.squares is None else level.squares
    on_this_rank = (np.dstack(at_corners), permeability, np.sqrt(squares))
    gathered = [mesh.comm.gather(array) for array in on_this_rank]
    if mesh.comm.rank > 0:
        return None
    return Snapshot(anisotropic, *map(np.concatenate, gathered))


def _at_box_corners(field: Expression, mesh: Mesh, components: int) -> Floats:
    """Return the values (cell, corner, component). A simplex repeats corners, as in `Boxes`."""
    values = sample(field, mesh, corners(mesh.shape))
    values = values.reshape(len(mesh.cells), len(mesh.shape.vertices), components)
    return values[:, box_corners(mesh.dimension)] if mesh.shape.simplex else values
