"""What the pictures need of a solution, as plain arrays."""

import numpy as np
import ufl

from mixverify._support.engine_choice import using_engine
from mixverify.commands.study.levels import Estimate, Level
from mixverify.commands.study.sections import Snapshot
from mixverify.fem.point_values import sample
from mixverify.fem.reference_cell import barycentre, corners
from mixverify.io.problems.boxes import box_corners


def snapshot_of(level: Level, estimate: Estimate) -> Snapshot | None:
    """Every rank must call this; only the first gets the result."""
    solution, mesh = level.solution, level.solution.mesh
    K, order = (
        solution.data.permeability,
        box_corners(mesh.dimension) if mesh.shape.simplex else slice(None),
    )
    with using_engine("numpy"):  # a picture is no result, and should not cost a compilation
        at_corners = [
            sample(field, mesh, corners(mesh.shape)).reshape(
                len(mesh.cells), len(mesh.shape.vertices), size
            )[:, order]
            for field, size in (
                (mesh.x, mesh.dimension),
                (solution.scalar, 1),
                (solution.flux, mesh.dimension),
            )
        ]
        mean = ufl.det(K) ** (1 / mesh.dimension) if K.ufl_shape else K
        permeability = sample(mean, mesh, barycentre(mesh.shape))[:, 0]
        squares = estimate(solution) if level.squares is None else level.squares
    gathered = [
        mesh.comm.gather(part) for part in (np.dstack(at_corners), permeability, np.sqrt(squares))
    ]
    return None if mesh.comm.rank else Snapshot(bool(K.ufl_shape), *map(np.concatenate, gathered))
