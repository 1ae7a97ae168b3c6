"""A Firedrake mesh from arrays, built in Firedrake's own way or in a faster one."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from functools import cache
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from mixverify._support.aliases import Communicator, FiredrakeMesh, Floats, Indices
from mixverify._support.firedrake_internals.topology import (
    EntityNumbering,
    Integers,
    LocalEntities,
    Topology,
)

_logger = logging.getLogger(__name__)

_SAMPLE_CELLS = 24  # of the mesh on which the two ways are compared


@dataclass(frozen=True)
class MeshArrays:
    """A mesh of triangles, quadrilaterals or tetrahedra, with tags on its boundary."""

    vertices: Floats  # (vertex, coordinate)
    cells: Integers  # (cell, corner): the vertices of each cell
    boundary: Integers  # (facet, corner): the vertices of each facet that carries a tag
    tags: Integers  # for each of those facets


def built_by_firedrake(arrays: MeshArrays, comm: Communicator) -> FiredrakeMesh:
    """Return the mesh of `arrays` as Firedrake builds it, distributed over the ranks of `comm`."""
    dimension = arrays.vertices.shape[1]
    plex = fd.mesh.plex_from_cell_list(dimension, arrays.cells, arrays.vertices, comm)
    _tag_boundary(plex, arrays)
    return fd.Mesh(plex, comm=comm)


def built_from_topology(
    arrays: MeshArrays, identify: EntityNumbering, comm: Communicator
) -> FiredrakeMesh:
    """Return the same mesh as `built_by_firedrake`, several times sooner. `comm` has one rank.

    `identify` numbers the facets and edges, as for `Topology`. While Firedrake's constructor runs,
    the functions with which it would search the mesh are replaced by those of the topology.
    """
    from firedrake.cython import dmcommon

    topology = Topology(arrays.vertices, arrays.cells, identify)
    plex = topology.plex(comm)
    _tag_boundary(plex, arrays)
    replacements = topology.replacements()
    originals = {name: getattr(dmcommon, name) for name in replacements}
    vars(dmcommon).update(replacements)
    try:
        return fd.Mesh(plex, comm=comm)
    finally:
        vars(dmcommon).update(originals)


def given_cell_numbers(mesh: FiredrakeMesh) -> Indices | None:
    """Return each cell's index in the list that the serial `mesh` was made from.

    The result is None if this Firedrake does not tell.
    """
    if not hasattr(mesh, "cell_closure"):
        _logger.info("this Firedrake's meshes lack `cell_closure`, so cells are found by position")
        return None
    return np.array(mesh.cell_closure[:, -1], dtype=int)


def _tag_boundary(plex: PETSc.DMPlex, arrays: MeshArrays) -> None:
    plex.createLabel("Face Sets")
    if plex.comm.rank != 0:  # until it is distributed, the first rank has the whole mesh
        return
    points = arrays.boundary + len(arrays.cells)  # PETSc numbers the vertices after the cells
    for corners, tag in zip(points.tolist(), arrays.tags.tolist(), strict=True):
        facet = plex.getFullJoin(corners)[0]
        plex.setLabelValue("Face Sets", facet, tag)


@cache
def both_ways_agree(dimension: int, corners: int) -> bool:
    """Return whether both ways give the same small mesh, of cells with so many `corners`.

    Another Firedrake or PETSc may number differently, and must then build the meshes itself.
    """
    arrays = _sample_mesh(dimension, corners)

    def identify(entities: LocalEntities) -> Integers:
        vertices = np.sort(arrays.cells[:, entities], axis=2)  # (cell, entity, corner)
        rows = vertices.reshape(-1, vertices.shape[2])
        _, numbers = np.unique(rows, axis=0, return_inverse=True)
        return numbers.reshape(vertices.shape[:2])

    try:
        ours = numbering_of(built_from_topology(arrays, identify, fd.COMM_SELF))
        firedrakes = numbering_of(built_by_firedrake(arrays, fd.COMM_SELF))
    except (AttributeError, ImportError, TypeError, ValueError, PETSc.Error) as error:
        _logger.info("a sample mesh cannot be built from arrays: %r", error)
        return False
    differing = [name for name in ours if ours[name] != firedrakes[name]]
    if differing:
        _logger.info("a sample mesh from arrays differs from Firedrake's: %s", ", ".join(differing))
    return not differing


def numbering_of(mesh: FiredrakeMesh) -> dict[str, Any]:
    """Return, as plain lists by name, all that the way of building `mesh` decides."""
    topology = mesh.topology
    plex = mesh.topology_dm
    label_names = map(plex.getLabelName, range(plex.getNumLabels()))
    exterior, interior = topology.exterior_facets, topology.interior_facets
    return {
        "cones": [_cone_of(plex, point) for point in range(*plex.getChart())],
        "labels": {name: _points_by_value(plex, name) for name in label_names},
        "order": topology._dm_renumbering.indices.tolist(),
        "classes": topology._entity_classes.tolist(),
        "closures": topology.cell_closure.tolist(),
        "orientations": topology.entity_orientations.tolist(),
        "coordinates": mesh.coordinates.dat.data_ro.tolist(),
        "exterior": (exterior.facets.tolist(), exterior.facet_cell.tolist()),
        "interior": (interior.facets.tolist(), interior.facet_cell.tolist()),
    }


def _cone_of(plex: PETSc.DMPlex, point: int) -> tuple[list[int], list[int], int]:
    orientations = plex.getConeOrientation(point).tolist()
    return plex.getCone(point).tolist(), orientations, plex.getCellType(point)


def _points_by_value(plex: PETSc.DMPlex, label: str) -> dict[int, list[int]]:
    values = plex.getLabelIdIS(label).indices.tolist()
    return {value: plex.getStratumIS(label, value).indices.tolist() for value in values}


def _sample_mesh(dimension: int, corners: int) -> MeshArrays:
    """Return a strip of cells with shuffled numbers. Only its connections matter."""
    random = np.random.default_rng(0)
    if corners > dimension + 1:  # quadrilaterals, each of which starts at another corner
        first = np.array([0, 2, 3, 1])
        cells = np.array([np.roll(first + 2 * cell, cell) for cell in range(_SAMPLE_CELLS)])
    else:
        cells = random.permuted(np.arange(_SAMPLE_CELLS)[:, None] + np.arange(corners), axis=1)
    numbers = random.permutation(cells.max() + 1)
    vertices = random.random((len(numbers), dimension))
    shuffled_cells = random.permutation(numbers[cells])
    first_facet = numbers[None, :dimension]
    return MeshArrays(vertices, shuffled_cells, first_facet, tags=np.array([3]))
