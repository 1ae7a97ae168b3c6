"""Values of UFL expressions at reference points of every cell or facet."""

import numpy as np

from mixverify._support.aliases import Expression, Floats
from mixverify._support.engine_choice import evaluating_engine
from mixverify.fem.engines.firedrake_engine import sampling as firedrake_engine
from mixverify.fem.engines.numpy_engine import sampling as numpy_engine
from mixverify.fem.meshes.mesh import Mesh, Region
from mixverify.fem.reference_cell import Points

Sampler = numpy_engine.Sampler | firedrake_engine.Sampler


def sampler_of(expression: Expression, mesh: Mesh) -> Sampler:
    """For values at several sets of points, or on some cells only."""
    return (firedrake_engine if evaluating_engine() == "firedrake" else numpy_engine).Sampler(
        expression, mesh
    )


def sample(
    expression: Expression, mesh: Mesh, points: Points, region: Region | None = None
) -> Floats:
    """(entity, point, *shape) on this rank's cells, or on a region of facets."""
    region = mesh.cells if region is None else region
    sampler = sampler_of(expression, mesh)
    values = np.empty((len(region), len(points.weights), *sampler.shape))
    for rows, batch in sampler.at(points, region):
        values[rows] = batch
    return values
