"""The maximum norm, sampled on closed cells or facets: coarsely on all of them, then densely where it is largest."""

import numpy as np

from mixverify.aliases import Expression
from mixverify.discretisation.grid import Floats, Indices
from mixverify.discretisation.mesh import Mesh, Region
from mixverify.discretisation.reference import Points, lattice
from mixverify.operators.point_values import Sampler, sampler_of

COARSE_INTERVALS = 4
DENSE_INTERVALS = {1: 48, 2: 24, 3: 12}  # by dimension; multiples of the coarse number, so no point is lost
CANDIDATES = 24


def maximum_norm(expression: Expression, mesh: Mesh, region: Region | None = None) -> float:
    """The largest absolute value, or Euclidean length, on the cells or on a region of facets."""
    region = mesh.cells if region is None else region
    shape = mesh.shape_of(region)
    sampler = sampler_of(expression, mesh)
    coarse = _largest(sampler, region, lattice(shape, COARSE_INTERVALS))
    candidates = np.argsort(coarse)[-CANDIDATES:]  # a NaN sorts last, so it is kept
    return mesh.largest(_largest(sampler, region, lattice(shape, DENSE_INTERVALS[shape.dimension]), candidates))


def maximum_at(expression: Expression, mesh: Mesh, points: Points, region: Region | None = None) -> float:
    """The largest absolute value, or Euclidean length, at these reference points of every cell or facet."""
    return mesh.largest(_largest(sampler_of(expression, mesh), mesh.cells if region is None else region, points))


def _largest(sampler: Sampler, region: Region, points: Points, rows: Indices | None = None) -> Floats:
    """For each entity of the region; 0 for those that are not among `rows`."""
    squares = np.zeros(len(region))
    for some, batch in sampler.at(points, region, rows):
        values = batch.reshape(len(some), len(points.weights), -1)
        squares[some] = np.einsum("epc,epc->ep", values, values).max(axis=1)
    return np.sqrt(squares)
