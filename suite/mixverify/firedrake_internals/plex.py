"""A Firedrake mesh from arrays."""

import firedrake as fd
import numpy as np
from numpy.typing import NDArray

from mixverify.aliases import Communicator, FiredrakeMesh


def mesh_from_arrays(
    vertices: NDArray[np.float64],
    cells: NDArray[np.int64],
    boundary: NDArray[np.int64],
    tags: NDArray[np.int64],
    comm: Communicator,
) -> FiredrakeMesh:
    """`boundary` has the vertices of each facet that carries a tag."""
    plex = fd.mesh.plex_from_cell_list(vertices.shape[1], cells, vertices, comm)
    plex.createLabel("Face Sets")
    if comm.rank == 0:
        for points, tag in zip((boundary + len(cells)).tolist(), tags.tolist(), strict=True):
            plex.setLabelValue("Face Sets", plex.getFullJoin(points)[0], tag)
    return fd.Mesh(plex, comm=comm)
