"""A Firedrake mesh from arrays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from numpy.typing import NDArray

from mixverify._support.aliases import Communicator, FiredrakeMesh
from mixverify._support.firedrake_internals.topology import Identify, Numbers, Pattern, Topology


@dataclass(frozen=True)
class MeshArrays:
    vertices: NDArray[np.float64]
    cells: Numbers
    boundary: Numbers  # the vertices of each facet that carries a tag
    tags: Numbers


def built_by_firedrake(arrays: MeshArrays, comm: Communicator) -> FiredrakeMesh:
    plex = fd.mesh.plex_from_cell_list(
        arrays.vertices.shape[1], arrays.cells, arrays.vertices, comm
    )
    return fd.Mesh(_tagged(plex, arrays), comm=comm)


def built_from_topology(
    arrays: MeshArrays, identify: Identify, comm: Communicator
) -> FiredrakeMesh:
    """The same serial mesh, several times sooner: Firedrake's constructor is handed what it would search for."""
    from firedrake.cython import dmcommon

    topology = Topology(arrays.vertices, arrays.cells, identify)
    plex, replacements = _tagged(topology.plex(comm), arrays), topology.replacements()
    originals = {name: getattr(dmcommon, name) for name in replacements}
    vars(dmcommon).update(replacements)
    try:
        return fd.Mesh(plex, comm=comm)
    finally:
        vars(dmcommon).update(originals)


def _tagged(plex: PETSc.DMPlex, arrays: MeshArrays) -> PETSc.DMPlex:
    plex.createLabel("Face Sets")
    if plex.comm.rank == 0:
        for points, tag in zip(
            (arrays.boundary + len(arrays.cells)).tolist(), arrays.tags.tolist(), strict=True
        ):
            plex.setLabelValue("Face Sets", plex.getFullJoin(points)[0], tag)
    return plex


@cache
def both_ways_agree(dimension: int, corners: int) -> bool:
    """On a small mesh of such cells. Another Firedrake or PETSc may number differently, and then builds them itself."""
    arrays = _specimen(dimension, corners)

    def identify(pattern: Pattern) -> Numbers:
        parts = np.sort(arrays.cells[:, pattern], axis=2)
        return np.unique(parts.reshape(-1, parts.shape[2]), axis=0, return_inverse=True)[1].reshape(
            parts.shape[:2]
        )

    try:
        ours = numbering_of(built_from_topology(arrays, identify, fd.COMM_SELF))
        return ours == numbering_of(built_by_firedrake(arrays, fd.COMM_SELF))
    except (AttributeError, ImportError, TypeError, ValueError, PETSc.Error):
        return False


def numbering_of(mesh: FiredrakeMesh) -> dict[str, Any]:
    """All that either way decides."""
    topology, plex = mesh.topology, mesh.topology_dm
    points, labels = range(*plex.getChart()), map(plex.getLabelName, range(plex.getNumLabels()))
    facets = {"exterior": topology.exterior_facets, "interior": topology.interior_facets}
    return {
        "cones": [
            (plex.getCone(p).tolist(), plex.getConeOrientation(p).tolist(), plex.getCellType(p))
            for p in points
        ],
        "labels": {
            name: {
                v: plex.getStratumIS(name, v).indices.tolist()
                for v in plex.getLabelIdIS(name).indices.tolist()
            }
            for name in labels
        },
        "order": topology._dm_renumbering.indices.tolist(),
        "classes": topology._entity_classes.tolist(),
        "closures": topology.cell_closure.tolist(),
        "orientations": topology.entity_orientations.tolist(),
        "coordinates": mesh.coordinates.dat.data_ro.tolist(),
        **{kind: (each.facets.tolist(), each.facet_cell.tolist()) for kind, each in facets.items()},
    }


def _specimen(dimension: int, corners: int) -> MeshArrays:
    """A strip of cells with shuffled numbers. Only its connections matter."""
    chance, count = np.random.default_rng(0), 24
    if corners > dimension + 1:
        cells = np.array(
            [np.roll([2 * c, 2 * c + 2, 2 * c + 3, 2 * c + 1], c) for c in range(count)]
        )
    else:
        cells = chance.permuted(np.arange(count)[:, None] + np.arange(corners), axis=1)
    numbers = chance.permutation(cells.max() + 1)
    vertices = chance.random((len(numbers), dimension))
    return MeshArrays(
        vertices, chance.permutation(numbers[cells]), numbers[None, :dimension], np.array([3])
    )
