"""Values of UFL expressions at reference points of every cell or facet."""

import numpy as np

from mixverify._support.aliases import Expression, Floats
from mixverify._support.own_meshes import refuse_plain_mesh
from mixverify.fem.engines.interface import IMPLEMENTATIONS, Sampler, engine_in_use
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.regions import Region
from mixverify.fem.reference_shapes import Points


def sample(
    expression: Expression, mesh: Mesh, points: Points, region: Region | None = None
) -> Floats:
    """Evaluate an expression at the same reference points of every cell, or facet.

    Parameters
    ----------
    expression : UFL expression
        A scalar, a vector or a tensor, without test or trial functions.
    mesh : Mesh
        The mesh that it lives on.
    points : Points
        Points of the reference cell, such as `barycentre(mesh.shape)`, or of the reference facet.
    region : Region, optional
        The cells or facets, such as `mesh.boundary_facets`. The default is `mesh.cells`.

    Returns
    -------
    array of float, (entity, point, *shape of the expression)
        The values on this rank's cells or facets, in the order of `region`.

    Examples
    --------
    >>> mesh = mesh_of(Domain("unit_square"), 2)
    >>> sample(mesh.x, mesh, corners(mesh.shape)).shape
    (8, 3, 2)
    """
    refuse_plain_mesh(mesh)
    region = mesh.cells if region is None else region
    sampler = sampler_of(expression, mesh)
    values = np.empty((len(region), len(points.weights), *sampler.shape))
    for rows, batch_values in sampler.at(points, region):
        values[rows] = batch_values
    return values


def sampler_of(expression: Expression, mesh: Mesh) -> Sampler:
    """Prepare to evaluate `expression` on `mesh`, with the engine that is in use.

    Unlike `sample`, a sampler serves several sets of points, and can take some cells only.
    """
    return engine_in_use().sampler_of(expression, mesh)


def numpy_sampler_of(expression: Expression, mesh: Mesh) -> Sampler:
    """Prepare to evaluate `expression` on `mesh` with the NumPy engine, whichever is in use.

    This is for what Firedrake cannot do, such as points that differ between MPI ranks. The caller
    must name that step with `note_outside`.
    """
    return IMPLEMENTATIONS["numpy"].sampler_of(expression, mesh)
