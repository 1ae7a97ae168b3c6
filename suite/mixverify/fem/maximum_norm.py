"""Maxima over closed cells or facets, sampled coarsely on all and then densely on a few."""

from collections.abc import Callable

import firedrake as fd
import numpy as np
import ufl

from mixverify._support.aliases import Expression, FiredrakeMesh, Floats, Indices
from mixverify._support.own_meshes import refuse_plain_mesh
from mixverify.fem.engines.interface import Sampler
from mixverify.fem.meshes.measures import discontinuous_family, largest_of_ranks, single_mesh
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.regions import Region
from mixverify.fem.point_values import sampler_of
from mixverify.fem.reference_cell import corners, lattice
from mixverify.fem.reference_shapes import Points

# The intervals along an edge of the two lattices. The dense ones, by dimension, are multiples of
# the coarse one, so that no point is lost.
COARSE_INTERVALS = 4
DENSE_INTERVALS = {1: 48, 2: 24, 3: 12}
# The entities with the largest coarse values, up to this many on each rank, are sampled densely.
MAX_DENSE_ENTITIES = 24

# What is maximised: from values as (entity, point, component) to scalars as (entity, point).
_Objective = Callable[[Floats], Floats]


def maximum_norm(expression: Expression, mesh: Mesh, region: Region | None = None) -> float:
    """Return the largest absolute value, or Euclidean length, on the closed cells or facets.

    The expression is sampled on a coarse lattice in every cell, and then on a dense one in the 24
    cells with the largest values. So the result is a lower bound, which can miss a narrow peak.

    Parameters
    ----------
    expression : UFL expression
        A scalar, a vector or a tensor.
    mesh : Mesh, or a mesh of Firedrake's
        The mesh that it lives on. On one of Firedrake's, every cell gets one lattice, with 12
        intervals along an edge in the plane and 6 in space.
    region : Region, optional
        The cells or facets, such as `mesh.boundary_facets`. The default is `mesh.cells`.

    Returns
    -------
    float
        The maximum over all MPI ranks; NaN if any sampled value is.

    Examples
    --------
    >>> mesh = mesh_of(Domain("unit_square"), 2)
    >>> round(maximum_norm(mesh.x, mesh), 6)
    1.414214
    """
    if not isinstance(mesh, Mesh):
        square = ufl.inner(expression, expression)
        return float(np.sqrt(_maximum_on_lattice(square, single_mesh(mesh))))
    sampler = sampler_of(expression, mesh)
    region = mesh.cells if region is None else region
    return float(np.sqrt(_sampled_maximum(sampler, mesh, region, _squared_length)))


def maximum_at(
    expression: Expression, mesh: Mesh, points: Points, region: Region | None = None
) -> float:
    """Return the largest absolute value, or Euclidean length, at given points of every cell.

    Parameters
    ----------
    expression : UFL expression
        A scalar, a vector or a tensor.
    mesh : Mesh
        The mesh that it lives on.
    points : Points
        Points of the reference cell, such as `barycentre(mesh.shape)`, or of the reference facet.
    region : Region, optional
        The cells or facets, such as `mesh.boundary_facets`. The default is `mesh.cells`.

    Returns
    -------
    float
        The maximum over all MPI ranks; NaN if any of the values is.
    """
    refuse_plain_mesh(mesh)
    sampler = sampler_of(expression, mesh)
    region = mesh.cells if region is None else region
    squares = _local_maxima(sampler, region, points, _squared_length)
    return float(np.sqrt(mesh.largest(squares)))


def value_range(scalar: Expression, mesh: Mesh, multilinear: bool = False) -> tuple[float, float]:
    """Return the minimum and the maximum of `scalar` on the closed cells of `mesh`.

    They are sampled as in `maximum_norm`. A scalar that is `multilinear` on each cell has them at
    vertices, and then only those are sampled.
    """
    sampler = sampler_of(scalar, mesh)

    def maximum(objective: _Objective) -> float:
        if multilinear:
            return mesh.largest(_local_maxima(sampler, mesh.cells, corners(mesh.shape), objective))
        return _sampled_maximum(sampler, mesh, mesh.cells, objective)

    lowest = -maximum(lambda values: -values[..., 0])
    highest = maximum(lambda values: values[..., 0])
    return lowest, highest


def _maximum_on_lattice(square: Expression, mesh: FiredrakeMesh) -> float:
    """Maximise `square` at the nodes of an equispaced element, which include the vertices."""
    intervals = DENSE_INTERVALS[max(len(fd.SpatialCoordinate(mesh)), 2)] // 2
    space = fd.FunctionSpace(mesh, discontinuous_family(mesh), intervals, variant="equispaced")
    return largest_of_ranks(abs(fd.Function(space).interpolate(square).dat.data_ro), mesh)


def _squared_length(values: Floats) -> Floats:
    return np.einsum("epc,epc->ep", values, values)


def _sampled_maximum(sampler: Sampler, mesh: Mesh, region: Region, objective: _Objective) -> float:
    """Maximise `objective` on the coarse lattice, and then on the dense one where it is largest."""
    shape = mesh.shape_of(region)
    coarse = _local_maxima(sampler, region, lattice(shape, COARSE_INTERVALS), objective)
    candidates = np.argsort(coarse)[-MAX_DENSE_ENTITIES:]  # a NaN sorts last, so it is kept
    dense_points = lattice(shape, DENSE_INTERVALS[shape.dimension])
    return mesh.largest(_local_maxima(sampler, region, dense_points, objective, candidates))


def _local_maxima(
    sampler: Sampler,
    region: Region,
    points: Points,
    objective: _Objective,
    rows: Indices | None = None,
) -> Floats:
    """Maximise `objective` over the `points` of each entity. Those not among `rows` get −∞."""
    maxima = np.full(len(region), -np.inf)
    for batch_rows, values in sampler.at(points, region, rows):
        by_component = values.reshape(len(batch_rows), len(points.weights), -1)
        maxima[batch_rows] = objective(by_component).max(axis=1)
    return maxima
