"""The canonical interpolant into a flux space, from the moments that define it. It commutes with the divergence."""

from dataclasses import replace
from functools import cache
from itertools import product

import FIAT
import firedrake as fd
import numpy as np
import ufl
from scipy.linalg import block_diag

from mixverify._support.aliases import Expression, FiniteElement, Floats, Function
from mixverify._support.engine_choice import current_engine, note_outside
from mixverify.darcy.elements import Element
from mixverify.fem.engines.numpy_engine.sampling import Sampler
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.projection import from_cells
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import Points, Reference, Shape, gauss, graded


def interpolate(field: Expression, element: Element, quadrature: Quadrature) -> Function:
    """R_h: the flux with the facet moments and the interior moments of `field`."""
    if current_engine() == "firedrake" and _firedrake_has_the_moments(element, quadrature):
        return _by_firedrake(field, element, quadrature)
    note_outside("the canonical interpolant on boxes, for BDFM, or with a graded rule")
    mesh, space = quadrature.mesh, element.flux_space(quadrature.mesh)
    pulled_back = Sampler(
        ufl.JacobianDeterminant(mesh.ufl) * ufl.JacobianInverse(mesh.ufl) * field, mesh
    )
    coefficients = np.empty((len(mesh.cells), mesh.local_size(space)))
    singular = replace(quadrature, cell_rule=None).graded_towards(mesh.cells)
    for vertex in np.unique(singular).tolist():
        points, dual_basis = _dual_basis(
            element, space.ufl_element(), mesh.reference, quadrature.degree, vertex
        )
        for rows, values in pulled_back.at(points, mesh.cells, np.flatnonzero(singular == vertex)):
            coefficients[rows] = values.reshape(len(rows), -1) @ dual_basis
    return from_cells(coefficients, space, mesh)


def interpolation_matrix(source: Element, target: Element, mesh: Mesh) -> Floats:
    """Takes a row of a cell's coefficients in one flux space to those of their interpolant in another."""
    ours, theirs = (element.flux_space(mesh).ufl_element() for element in (source, target))
    points, dual_basis = _dual_basis(
        target, theirs, mesh.reference, source.flux_order + target.flux_order, -1
    )
    values = mesh.reference.basis(ours, points).transpose(1, 2, 0)
    return values.reshape(len(values), -1) @ dual_basis


def _firedrake_has_the_moments(element: Element, quadrature: Quadrature) -> bool:
    return (
        quadrature.mesh.shape.simplex
        and element.family != "BDFM"
        and quadrature.singular_point is None
    )


def _by_firedrake(field: Expression, element: Element, quadrature: Quadrature) -> Function:
    """Firedrake's own element takes its moments with a low rule; this variant of it takes them with ours."""
    space = element.flux_space(quadrature.mesh)
    surplus = max(quadrature.degree + 1 - element.order - space.ufl_element().degree(), 0)
    accurate = quadrature.mesh.space(
        space.ufl_element().reconstruct(variant=f"integral({surplus})")
    )
    return fd.Function(space).interpolate(fd.Function(accurate).interpolate(field))


@cache
def _dual_basis(
    element: Element, flux: FiniteElement, reference: Reference, degree: int, singular: int
) -> tuple[Points, Floats]:
    """Points, and the matrix that takes the values there to the coefficients of the interpolant."""
    shape = reference.shape
    places, blocks = [], []  # a block is (moment, point, component)
    for facet in range(len(reference.facets)):
        vertices = reference.on_facet(facet, shape.facet.vertices)
        at_point = np.flatnonzero(
            (vertices == shape.vertices[singular]).all(axis=1) & (singular >= 0)
        )
        rule = (
            graded(shape.facet, degree, int(at_point[0]))
            if len(at_point)
            else gauss(shape.facet, degree)
        )
        tests = _monomials(
            rule.coordinates,
            [element.order] * shape.facet.dimension,
            _by_total_degree(element, shape),
        )
        places.append(reference.on_facet(facet, rule.coordinates))
        blocks.append((tests * rule.weights)[..., None] * reference.normal(facet))
    rule = graded(shape, degree, singular) if singular >= 0 else gauss(shape, degree)
    if len(tests := _interior_tests(element, shape, rule.coordinates)):
        places.append(rule.coordinates)
        blocks.append(tests * rule.weights[:, None])
    points = Points.at(np.vstack(places))
    moments = block_diag(*[block.reshape(len(block), -1) for block in blocks])
    basis = reference.table(flux, (0,) * shape.dimension, points).transpose(2, 0, 1)
    return points, np.linalg.solve(moments @ basis.reshape(-1, basis.shape[2]), moments).T


def _by_total_degree(element: Element, shape: Shape) -> bool:
    return shape.simplex or element.family != "RT"


def _interior_tests(element: Element, shape: Shape, points: Floats) -> Floats:
    """The fields that the interior moments are taken against, as (field, point, component)."""
    k, d = element.order, shape.dimension
    if shape.simplex and element.family != "RT":  # Nédélec fields of the first kind
        if element.scalar_degree == 0:
            return np.empty((0, len(points), d))
        nedelec = FIAT.Nedelec(FIAT.ufc_simplex(d), element.scalar_degree)
        return nedelec.tabulate(0, points)[(0,) * d].transpose(0, 2, 1)
    fields = []
    for axis, direction in enumerate(np.eye(d)):
        total = _by_total_degree(element, shape)
        degrees = (
            [element.scalar_degree - 1] * d
            if total
            else [k - (other == axis) for other in range(d)]
        )
        fields.append(_monomials(points, degrees, total)[..., None] * direction)
    return np.concatenate(fields)


def _monomials(points: Floats, degrees: list[int], total: bool) -> Floats:
    """(monomial, point), up to these degrees in each variable, and with `total` up to the largest in all."""
    powers = [
        p
        for p in product(*(range(degree + 1) for degree in degrees))
        if not total or sum(p) <= max(degrees)
    ]
    return np.array([np.prod((2 * points - 1) ** p, axis=1) for p in powers]).reshape(
        -1, len(points)
    )
