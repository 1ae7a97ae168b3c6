"""Values of UFL expressions at reference points of every cell or facet."""

import numpy as np

from mixverify.aliases import Expression
from mixverify.discretisation.grid import Floats
from mixverify.discretisation.mesh import Mesh, Region
from mixverify.discretisation.reference import Points
from mixverify.engines import evaluating_engine
from mixverify.firedrake_engine import sampling as firedrake_engine
from mixverify.numpy_engine import sampling as numpy_engine

Sampler = numpy_engine.Sampler | firedrake_engine.Sampler


def sampler_of(expression: Expression, mesh: Mesh) -> Sampler:
    """For values at several sets of points, or on some cells only."""
    return (firedrake_engine if evaluating_engine() == "firedrake" else numpy_engine).Sampler(expression, mesh)


def sample(expression: Expression, mesh: Mesh, points: Points, region: Region | None = None) -> Floats:
    """(entity, point, *shape) on this rank's cells, or on a region of facets."""
    region = mesh.cells if region is None else region
    sampler = sampler_of(expression, mesh)
    values = np.empty((len(region), len(points.weights), *sampler.shape))
    for rows, batch in sampler.at(points, region):
        values[rows] = batch
    return values
