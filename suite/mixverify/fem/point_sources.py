"""Dirac measures as functions of a discontinuous space."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np

from mixverify._support.aliases import Floats, Function, Indices, Space
from mixverify._support.exceptions import InputError
from mixverify._support.firedrake_internals.bases import basis_derivatives
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.projection import from_cells
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import barycentre

TOUCHING = 1e-6  # of a cell: a point that lies no further outside is on its boundary
NEWTON_STEPS = 12


def point_sources(
    points: Floats, rates: Floats, names: Sequence[str], space: Space, quadrature: Quadrature
) -> Function:
    """δ_h with (δ_h, v) = Σ rate v(point) for all v. Cells that meet at a point take equal shares of its rate."""
    mesh = quadrature.mesh
    asked, cells, places = _cells_at(points, mesh)
    sharing = mesh.comm.allreduce(np.bincount(asked, minlength=len(points)))
    if not sharing.all():
        point = ", ".join(f"{x:.9g}" for x in points[sharing.argmin()])
        raise InputError(f"{names[sharing.argmin()]}: the point ({point}) lies outside the mesh")
    loads = np.zeros((len(mesh.cells), mesh.local_size(space)))
    if len(cells):
        (values,) = basis_derivatives(space.ufl_element(), 0, places, None).values()
        np.add.at(loads, cells, (values[0] * (rates / sharing)[asked]).T)
    loaded = np.unique(cells)
    masses = quadrature.cell_tensors(fd.TrialFunction(space) * fd.TestFunction(space) * mesh.dx)[
        loaded
    ]
    loads[loaded] = np.linalg.solve(masses, loads[loaded, :, None])[..., 0]
    return from_cells(loads, space, mesh)


def _cells_at(points: Floats, mesh: Mesh) -> tuple[Indices, Indices, Floats]:
    """Each pair of a point and a closed cell of this rank that holds it, with the reference coordinates.

    Firedrake's own search gives one cell for each point, and which one depends on the number of ranks.
    """
    nodes = mesh.local_coefficients(mesh.ufl.coordinates)
    low, high = nodes.min(axis=1), nodes.max(axis=1)
    margin = (high - low).max(axis=1, keepdims=True) / 4  # a curved cell bulges beyond its nodes
    near = [
        np.flatnonzero(((low - margin <= point) & (point <= high + margin)).all(axis=1))
        for point in points
    ]
    asked, cells = (
        np.repeat(np.arange(len(points)), [len(some) for some in near]),
        np.concatenate(near),
    )
    places = np.tile(barycentre(mesh.shape).coordinates, (len(cells), 1))
    if not len(cells):
        return asked, cells, places
    offsets, element = nodes[cells] - points[asked, None], mesh.ufl.ufl_coordinate_element()
    directions = [tuple(along) for along in np.eye(mesh.dimension, dtype=int).tolist()]
    for _ in range(NEWTON_STEPS):
        (values,), slopes = (
            basis_derivatives(element, 0, places, None).values(),
            basis_derivatives(element, 1, places, None),
        )
        jacobians = np.stack(
            [np.einsum("np,pnx->px", slopes[along][0], offsets) for along in directions], axis=2
        )
        step = np.einsum("pij,np,pnj->pi", np.linalg.pinv(jacobians), values[0], offsets)
        places = np.clip(places - step, -0.5, 1.5)
        if mesh.affine:
            step = 0 * step
            break
    farthest = places.sum(axis=1) if mesh.shape.simplex else places.max(axis=1)
    inside = (
        (places.min(axis=1) > -TOUCHING)
        & (farthest < 1 + TOUCHING)
        & (abs(step).max(axis=1) < TOUCHING)
    )
    return asked[inside], cells[inside], places[inside]
