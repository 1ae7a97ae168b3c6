"""How Firedrake numbers the nodes of a space and the cells of a mesh."""

import numpy as np
from firedrake.petsc import PETSc
from numpy.typing import NDArray

from mixverify._support.aliases import FiredrakeMesh, Space


def cell_nodes(space: Space, layers: int) -> NDArray[np.int64]:
    """The nodes of each cell: this rank's cells first, then those of its halo. The cells of a column are adjacent."""
    nodes = space.cell_node_list
    if not layers:
        return nodes
    return (nodes[:, None] + np.arange(layers)[:, None] * space.offset).reshape(-1, nodes.shape[1])


def entity_dofs(space: Space) -> dict[int | tuple[int, int], dict[int, list[int]]]:
    """By dimension and number, the basis functions that belong to each vertex, edge and face of a cell."""
    element = space.finat_element
    return getattr(
        element, "base_element", element
    ).entity_dofs()  # a vector field of scalars shares one basis


def owned_node_count(space: Space) -> int:
    """This rank's own nodes, which come before those of its halo."""
    return space.dof_dset.size


def size_with_halo(space: Space) -> int:
    return space.node_count


def global_numbers(space: Space) -> NDArray[np.int64]:
    """For each node of this rank and of its halo, its row in an assembled matrix."""
    if space.comm.size == 1:
        return np.arange(space.dof_dset.size, dtype=PETSc.IntType)
    return space.dof_dset.lgmap.indices


def given_cell_numbers(mesh: FiredrakeMesh) -> NDArray[np.int64] | None:
    """For each cell of a serial mesh, its place in the list that the mesh was made from, if Firedrake tells."""
    return np.array(mesh.cell_closure[:, -1], dtype=int) if hasattr(mesh, "cell_closure") else None
