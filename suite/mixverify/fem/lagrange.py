"""Nodal interpolation into continuous Lagrange elements, in the cells and on the boundary."""

from collections.abc import Collection
from functools import cache

import firedrake as fd
import numpy as np

from mixverify._support.aliases import Expression, FiniteElement, Floats, Function, Indices, Space
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.point_values import sample, sampler_of
from mixverify.fem.reference_cell import Reference, gauss
from mixverify.fem.reference_shapes import Points


def averaged(values: Floats, weights: Floats, space: Space, mesh: Mesh) -> Function:
    """Return the function of `space` that has at each node the weighted mean of its `values`.

    Both arrays are (cell, basis function), and may broadcast. A node without weight gets 0.
    """
    totals = mesh.sums(weights, space)
    function = fd.Function(space)
    function.dat.data[:] = mesh.sums(weights * values, space) / np.where(totals > 0, totals, 1)
    return function


def nodal_interpolant(expression: Expression, space: Space, mesh: Mesh) -> Function:
    """Return the function of `space` that equals the continuous `expression` at its nodes."""
    values = sample(expression, mesh, _nodes(space.ufl_element(), mesh.reference, None))
    return averaged(values, np.ones_like(values), space, mesh)


def on_boundary_nodes(
    expression: Expression, space: Space, mesh: Mesh, tags: Collection[int]
) -> tuple[Function, Function, float]:
    """Interpolate `expression` at the nodes of `space` that lie on the boundary parts `tags`.

    Returns the interpolant, which is 0 at all other nodes; the function that is 1 at those nodes
    and 0 at the others; and the most by which a facet's own value differs from that of its node.
    """
    element, region = space.ufl_element(), mesh.boundary_facets
    assert region.facets is not None
    points = _nodes(element, mesh.reference, 0)
    rows = np.flatnonzero(np.isin(mesh.boundary_tags, list(tags)))
    values = np.zeros((len(region), len(points.weights)))
    for batch, batch_values in sampler_of(expression, mesh).at(points, region, rows):
        values[batch] = batch_values
    values = values[rows]

    places = region.cells[rows], _facet_functions(element, mesh.reference)[region.facets[rows, 0]]
    local, is_given = np.zeros((2, len(mesh.cells), mesh.local_size(space)))
    local[places], is_given[places] = values, 1
    interpolant = averaged(local, is_given, space, mesh)
    differences = abs(mesh.local_coefficients(interpolant)[places] - values)
    indicator = averaged(is_given, is_given, space, mesh)
    return interpolant, indicator, mesh.largest(np.append(differences, 0))


@cache
def _nodes(element: FiniteElement, reference: Reference, facet: int | None) -> Points:
    """Return the nodes of `element` in the reference cell, or those of one `facet` in its shape.

    They are the coefficients of the coordinates, which are found by a fit.
    """
    shape = reference.shape if facet is None else reference.shape.facet
    rule = gauss(shape, 2 * int(np.max(element.degree())))
    (basis,) = reference.basis(element, rule, facet)
    has_trace = abs(basis).max(axis=1) > 1e-10
    nodes, *_ = np.linalg.lstsq(basis[has_trace].T, rule.coordinates, rcond=None)
    # Data may be singular at a vertex, so that must be met exactly.
    return Points.at(np.where(abs(nodes - nodes.round()) < 1e-10, abs(nodes.round()), nodes))


@cache
def _facet_functions(element: FiniteElement, reference: Reference) -> Indices:
    """Return the basis function that belongs to each of a facet's `_nodes`, as (facet, node)."""
    points = _nodes(element, reference, 0)
    facets = range(len(reference.facets))
    return np.array([reference.basis(element, points, facet)[0].argmax(axis=0) for facet in facets])
