"""How Firedrake numbers the nodes of a space, found through its public interface alone."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from mixverify._support.aliases import Indices, Space


def cell_nodes(space: Space, layers: int) -> Indices:
    """Return the nodes of `space` on each cell, as (cell, local node).

    This rank's cells come first, then those of its halo. `layers` is the number of cells in a
    column of an extruded mesh, and otherwise 0.
    """
    nodes = space.cell_node_list
    if not layers or not len(nodes):
        return nodes
    has_the_last_node = nodes.max() + 1 == len(fd.Function(space).dat.data_ro_with_halos)
    if has_the_last_node:  # pyop3 lists all layers, and PyOP2 only the bottom one
        return nodes
    offsets = np.arange(layers, dtype=nodes.dtype)[:, None] * _steps_between_layers(space)
    return (nodes[:, None] + offsets).reshape(-1, nodes.shape[1])


def _steps_between_layers(space: Space) -> Indices:
    """Return by how much the number of each local node grows from one layer to the next.

    The nodes above each vertex, edge and cell of the base mesh are numbered upwards. So the step is
    the number of those that lie on one level, and between it and the next.
    """
    dofs = entity_dofs(space)
    steps = np.zeros(space.cell_node_list.shape[1], dtype=space.cell_node_list.dtype)
    for dimension, by_entity in dofs.items():
        if isinstance(dimension, tuple):
            base, _ = dimension
            step = len(dofs[base, 0][0]) + len(dofs[base, 1][0])
        else:  # a discontinuous element of the hexahedron, whose nodes all lie inside it
            step = len(steps)
        for local_nodes in by_entity.values():
            steps[local_nodes] = step
    return steps


def entity_dofs(space: Space) -> dict[int | tuple[int, int], dict[int, list[int]]]:
    """Return the basis functions of each vertex, edge and face of a cell, by dimension and number.

    A vector field of scalars has those of one component, since all share one basis.
    """
    element = space.finat_element
    element = getattr(element, "base_element", element)
    return element.entity_dofs()


def owned_node_count(space: Space) -> int:
    """Return the number of this rank's own nodes, which come before those of its halo."""
    if space.comm.size == 1:
        return space.node_count
    return len(fd.Function(space).dat.data_ro)


def global_numbers(space: Space) -> Indices:
    """Return the row of an assembled matrix for each node of this rank and of its halo.

    Every rank must make the call: each numbers its own nodes, and Firedrake fills in the halo.
    """
    if space.comm.size == 1:
        return np.arange(space.node_count, dtype=PETSc.IntType)
    numbers = fd.Function(space)
    owned = len(numbers.dat.data_ro)
    first = space.comm.exscan(owned) or 0
    numbers.dat.data[:] = np.arange(first, first + owned)
    return numbers.dat.data_ro_with_halos.astype(PETSc.IntType)
