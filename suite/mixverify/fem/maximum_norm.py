"""The maximum norm, sampled on closed cells or facets: coarsely on all of them, then densely where it is largest."""

from collections.abc import Callable

import numpy as np

from mixverify._support.aliases import Expression, Floats, Indices
from mixverify.fem.meshes.mesh import Mesh, Region
from mixverify.fem.point_values import Sampler, sampler_of
from mixverify.fem.reference_cell import Points, corners, lattice

COARSE_INTERVALS = 4
DENSE_INTERVALS = {
    1: 48,
    2: 24,
    3: 12,
}  # by dimension; multiples of the coarse number, so no point is lost
CANDIDATES = 24


Size = Callable[[Floats], Floats]  # from (entity, point, component) to (entity, point)


def maximum_norm(expression: Expression, mesh: Mesh, region: Region | None = None) -> float:
    """The largest absolute value, or Euclidean length, on the cells or on a region of facets."""
    return float(
        np.sqrt(
            _maximum(
                sampler_of(expression, mesh),
                mesh,
                mesh.cells if region is None else region,
                _square,
            )
        )
    )


def maximum_at(
    expression: Expression, mesh: Mesh, points: Points, region: Region | None = None
) -> float:
    """The largest absolute value, or Euclidean length, at these reference points of every cell or facet."""
    squares = _largest(
        sampler_of(expression, mesh), mesh.cells if region is None else region, points, _square
    )
    return float(np.sqrt(mesh.largest(squares)))


def value_range(scalar: Expression, mesh: Mesh, multilinear: bool = False) -> tuple[float, float]:
    """The least and the greatest value on the closed cells. If it is `multilinear` on each, they lie at vertices."""
    sampler = sampler_of(scalar, mesh)

    def greatest(sign: int) -> float:
        signed: Size = lambda values: sign * values[..., 0]  # noqa: E731
        if multilinear:
            return mesh.largest(_largest(sampler, mesh.cells, corners(mesh.shape), signed))
        return _maximum(sampler, mesh, mesh.cells, signed)

    return -greatest(-1), greatest(1)


def _square(values: Floats) -> Floats:
    return np.einsum("epc,epc->ep", values, values)


def _maximum(sampler: Sampler, mesh: Mesh, region: Region, size: Size) -> float:
    shape = mesh.shape_of(region)
    coarse = _largest(sampler, region, lattice(shape, COARSE_INTERVALS), size)
    candidates = np.argsort(coarse)[-CANDIDATES:]  # a NaN sorts last, so it is kept
    return mesh.largest(
        _largest(
            sampler, region, lattice(shape, DENSE_INTERVALS[shape.dimension]), size, candidates
        )
    )


def _largest(
    sampler: Sampler, region: Region, points: Points, size: Size, rows: Indices | None = None
) -> Floats:
    """For each entity of the region; −∞ for those that are not among `rows`."""
    largest = np.full(len(region), -np.inf)
    for some, batch in sampler.at(points, region, rows):
        largest[some] = size(batch.reshape(len(some), len(points.weights), -1)).max(axis=1)
    return largest
