"""Sums of Dirac measures as functions of a discontinuous space, and point values of those."""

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

# In reference coordinates: a point that lies no further outside a cell is on its boundary.
_LOCATION_TOLERANCE = 1e-6
# Newton's method always takes this many steps to invert the map of a cell that is not affine.
_NEWTON_ITERATIONS = 12


def point_sources(
    points: Floats, rates: Floats, names: Sequence[str], space: Space, quadrature: Quadrature
) -> Function:
    """Return δ_h in the discontinuous `space`, with (δ_h, v) = Σ rate · v(point) for all v.

    `points` is (source, coordinate), and `rates` has the strength of each source. Cells that meet
    at a point take equal shares of its rate. `quadrature` gives the mesh and the mass matrices. A
    point outside the mesh raises `InputError`, with its entry of `names`.
    """
    mesh = quadrature.mesh
    sources, cells, weights = _evaluation(points, names, space, mesh)
    loads = np.zeros((len(mesh.cells), mesh.local_size(space)))
    np.add.at(loads, cells, rates[sources, None] * weights)

    loaded = np.unique(cells)
    mass = fd.TrialFunction(space) * fd.TestFunction(space) * mesh.dx
    matrices = quadrature.cell_tensors(mass)[loaded]
    coefficients = np.zeros_like(loads)
    coefficients[loaded] = np.linalg.solve(matrices, loads[loaded, :, None])[..., 0]
    return from_cells(coefficients, space, mesh)


def values_at(function: Function, points: Floats, names: Sequence[str], mesh: Mesh) -> Floats:
    """Return a discontinuous `function` at `points`; where cells meet, the mean of their values.

    A point outside the `mesh` raises `InputError`, with its entry of `names`.
    """
    numbers, cells, weights = _evaluation(points, names, function.function_space(), mesh)
    terms = np.sum(weights * mesh.local_coefficients(function)[cells], axis=1)
    return mesh.comm.allreduce(np.bincount(numbers, terms, len(points)).astype(float))


def _evaluation(
    points: Floats, names: Sequence[str], space: Space, mesh: Mesh
) -> tuple[Indices, Indices, Floats]:
    """Return the pairs of `_locate`, and the basis at each, shared among the point's cells."""
    numbers, cells, reference_points = _locate(points, mesh)
    cell_counts = mesh.comm.allreduce(np.bincount(numbers, minlength=len(points)))
    if not cell_counts.all():
        outside = cell_counts.argmin()
        point = ", ".join(f"{x:.9g}" for x in points[outside])
        raise InputError(f"{names[outside]}: the point ({point}) lies outside the mesh")
    if not len(cells):
        return numbers, cells, np.empty((0, mesh.local_size(space)))
    (basis,) = basis_derivatives(space.ufl_element(), 0, reference_points, None).values()
    return numbers, cells, (basis[0] / cell_counts[numbers]).T


def _locate(points: Floats, mesh: Mesh) -> tuple[Indices, Indices, Floats]:
    """Find each pair of a point and a closed cell of this rank that contains it.

    Returns the numbers of the points, those of the cells, and the reference coordinates.
    Firedrake's own search gives one cell for each point, and which depends on the number of ranks.
    """
    nodes = mesh.local_coefficients(mesh.ufl.coordinates)  # (cell, node, coordinate)
    sources, cells = _candidate_pairs(points, nodes)
    if not len(cells):
        return sources, cells, np.empty((0, mesh.dimension))
    reference_points, converged = _pull_back_origin(nodes[cells] - points[sources, None], mesh)
    # The reference cell is where no coordinate is below 0, and this gauge is at most 1.
    gauge = reference_points.sum(axis=1) if mesh.shape.simplex else reference_points.max(axis=1)
    above_zero = reference_points.min(axis=1) > -_LOCATION_TOLERANCE
    inside = converged & above_zero & (gauge < 1 + _LOCATION_TOLERANCE)
    return sources[inside], cells[inside], reference_points[inside]


def _candidate_pairs(points: Floats, nodes: Floats) -> tuple[Indices, Indices]:
    """Pair each point with the cells whose widened bounding boxes contain it."""
    low = nodes.min(axis=1)
    high = nodes.max(axis=1)
    margin = (high - low).max(axis=1, keepdims=True) / 4  # a curved cell bulges beyond its nodes
    low, high = low - margin, high + margin
    nearby = [np.flatnonzero(((low <= point) & (point <= high)).all(axis=1)) for point in points]
    sources = np.repeat(np.arange(len(points)), [len(cells) for cells in nearby])
    return sources, np.concatenate(nearby)


def _pull_back_origin(nodes: Floats, mesh: Mesh) -> tuple[Floats, np.ndarray]:
    """Find the reference point that each cell with these `nodes` maps to the origin.

    Returns the points, and whether Newton's method has converged to each.
    """
    element = mesh.ufl.ufl_coordinate_element()
    directions = [tuple(row) for row in np.eye(mesh.dimension, dtype=int).tolist()]
    points = np.tile(barycentre(mesh.shape).coordinates, (len(nodes), 1))
    for _ in range(_NEWTON_ITERATIONS):
        (basis,) = basis_derivatives(element, 0, points, None).values()
        gradients = basis_derivatives(element, 1, points, None)
        columns = [np.einsum("np,pnx->px", gradients[along][0], nodes) for along in directions]
        inverse_jacobians = np.linalg.pinv(np.stack(columns, axis=2))
        step = np.einsum("pij,np,pnj->pi", inverse_jacobians, basis[0], nodes)
        points = np.clip(points - step, -0.5, 1.5)  # far outside, the map need not be invertible
        if mesh.affine:  # one step is exact
            return points, np.ones(len(points), dtype=bool)
    return points, abs(step).max(axis=1) < _LOCATION_TOLERANCE
