"""How Firedrake numbers the nodes of a space and the cells of a mesh."""

import logging

import numpy as np
from firedrake.petsc import PETSc

from mixverify._support.aliases import FiredrakeMesh, Indices, Space

_logger = logging.getLogger(__name__)


def cell_nodes(space: Space, layers: int) -> Indices:
    """Return the nodes of `space` on each cell, as (cell, local node).

    This rank's cells come first, then those of its halo. `layers` is the number of cells in a
    column of an extruded mesh, and otherwise 0. The cells of a column are adjacent.
    """
    nodes = space.cell_node_list  # of an extruded mesh, only the bottom layer
    if not layers:
        return nodes
    offsets = np.arange(layers)[:, None] * space.offset
    return (nodes[:, None] + offsets).reshape(-1, nodes.shape[1])


def entity_dofs(space: Space) -> dict[int | tuple[int, int], dict[int, list[int]]]:
    """Return the basis functions of each vertex, edge and face of a cell, by dimension and number.

    A vector field of scalars has those of one component, since all share one basis.
    """
    element = space.finat_element
    element = getattr(element, "base_element", element)
    return element.entity_dofs()


def owned_node_count(space: Space) -> int:
    """Return the number of this rank's own nodes, which come before those of its halo."""
    return space.dof_dset.size


def size_with_halo(space: Space) -> int:
    """Return the number of nodes of this rank and of its halo."""
    return space.node_count


def global_numbers(space: Space) -> Indices:
    """Return the row of an assembled matrix for each node of this rank and of its halo."""
    if space.comm.size == 1:
        return np.arange(space.dof_dset.size, dtype=PETSc.IntType)
    return space.dof_dset.lgmap.indices


def given_cell_numbers(mesh: FiredrakeMesh) -> Indices | None:
    """Return each cell's index in the list that the serial `mesh` was made from.

    The result is None if this Firedrake does not tell.
    """
    if not hasattr(mesh, "cell_closure"):
        _logger.info("this Firedrake's meshes lack `cell_closure`, so cells are found by position")
        return None
    return np.array(mesh.cell_closure[:, -1], dtype=int)
