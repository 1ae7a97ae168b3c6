"""The maximum norm, sampled on closed cells or facets."""

from typing import Any

import numpy as np

from mixverify.discretisation.mesh import Mesh, Region
from mixverify.discretisation.reference import Points
from mixverify.discretisation.sampling import Sampler, batches


def maximum_at(expression: Any, mesh: Mesh, points: Points, region: Region | None = None) -> float:
    """The largest absolute value, or Euclidean length, at these reference points of every cell or facet."""
    sampler = Sampler(expression, mesh)
    largest = [
        np.max(np.sum(sampler.values(batch).reshape(len(batch.rows), len(points.weights), -1) ** 2, axis=2))
        for batch in batches(mesh.cells if region is None else region, points)
    ]
    return float(np.sqrt(mesh.largest(np.array(largest))))
