"""The canonical interpolant into a flux space, from the moments that define it."""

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
from mixverify._support.exceptions import InputError
from mixverify.darcy.elements import Element
from mixverify.fem.blocks import averaged_blocks
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.point_values import numpy_sampler_of
from mixverify.fem.projection import from_cells
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import Reference, gauss, graded
from mixverify.fem.reference_shapes import Points, Shape
from mixverify.fem.tape import Tape, tape_of

_NO_VERTEX = -1  # what `graded_towards` gives for a cell that does not touch the singular point


def interpolate(field: Expression, element: Element, quadrature: Quadrature) -> Function:
    """Compute the canonical interpolant R_h of a vector field.

    It is the discrete flux with the same normal moments on each facet, and the same interior
    moments on each cell. So it commutes with the divergence: (div(σ − R_h σ), v) = 0 for every
    discrete scalar v.

    Parameters
    ----------
    field : UFL expression
        The vector field σ.
    element : Element
        The element into whose flux space it is interpolated.
    quadrature : Quadrature
        Gives the mesh, and the degree and the grading of the rules for the moments.

    Returns
    -------
    firedrake.Function
        R_h σ, in ``element.flux_space(mesh)``.

    References
    ----------
    Könnö, Schötzau and Stenberg, *Mixed finite element methods for problems with Robin boundary
    conditions*, (3.10) and (3.11).
    """
    if tape := tape_of(field):
        return _recorded(field, element, quadrature, tape)
    if current_engine() == "firedrake" and _firedrake_has_the_moments(element, quadrature):
        return _by_firedrake(field, element, quadrature)
    note_outside("the canonical interpolant on boxes, for BDFM, or with a graded rule")

    mesh = quadrature.mesh
    space = element.flux_space(mesh)
    inverse_piola = ufl.JacobianDeterminant(mesh.ufl) * ufl.JacobianInverse(mesh.ufl)
    pulled_back = numpy_sampler_of(inverse_piola * field, mesh)
    coefficients = np.empty((len(mesh.cells), mesh.local_size(space)))
    singular_vertices = replace(quadrature, cell_rule=None).graded_towards(mesh.cells)
    for vertex in np.unique(singular_vertices).tolist():
        points, dual_basis = _dual_basis(
            element, space.ufl_element(), mesh.reference, quadrature.degree, vertex
        )
        cells = np.flatnonzero(singular_vertices == vertex)
        for rows, values in pulled_back.at(points, mesh.cells, cells):
            coefficients[rows] = values.reshape(len(rows), -1) @ dual_basis
    return from_cells(coefficients, space, mesh)


def interpolation_matrix(source: Element, target: Element, mesh: Mesh) -> Floats:
    """Return the local matrix of the interpolant from the fluxes of `source` to those of `target`.

    A row of coefficients on any cell of `mesh`, times this matrix, gives those of the interpolant.
    """
    source_fluxes = source.flux_space(mesh).ufl_element()
    # The rule must also be exact for the moments of the target's own basis.
    degree = max(source.flux_order, target.flux_order) + target.flux_order
    return _local_matrix(source_fluxes, target, mesh, degree)


def _local_matrix(source_fluxes: FiniteElement, target: Element, mesh: Mesh, degree: int) -> Floats:
    target_fluxes = target.flux_space(mesh).ufl_element()
    points, dual_basis = _dual_basis(target, target_fluxes, mesh.reference, degree, _NO_VERTEX)
    values = mesh.reference.basis(source_fluxes, points).transpose(1, 2, 0)
    return values.reshape(len(values), -1) @ dual_basis


def _recorded(field: Expression, element: Element, quadrature: Quadrature, tape: Tape) -> Function:
    """Enter the interpolant of `field`, which depends on the data of `tape`, on that tape."""
    if not isinstance(field, fd.Function) or field.ufl_element().sobolev_space != ufl.HDiv:
        raise InputError("only the interpolant of a function of an H(div) space can be followed")
    mesh = quadrature.mesh
    source, target = field.function_space(), element.flux_space(mesh)
    local = _local_matrix(field.ufl_element(), element, mesh, quadrature.degree).T[None]
    shape = target.dim(), source.dim()
    matrix = averaged_blocks(local, mesh.nodes(target), mesh.nodes(source), shape)
    return tape.define(target, [(matrix, field)])


def _firedrake_has_the_moments(element: Element, quadrature: Quadrature) -> bool:
    return (
        quadrature.mesh.shape.simplex
        and element.family != "BDFM"
        and quadrature.singular_point is None
    )


def _by_firedrake(field: Expression, element: Element, quadrature: Quadrature) -> Function:
    """Interpolate through a variant of Firedrake's element that takes its moments with our degree.

    Firedrake's default takes them with a low one.
    """
    mesh = quadrature.mesh
    space = element.flux_space(mesh)
    fluxes = space.ufl_element()
    surplus = max(quadrature.degree + 1 - element.order - fluxes.degree(), 0)
    accurate = mesh.space(fluxes.reconstruct(variant=f"integral({surplus})"))
    return fd.Function(space).interpolate(fd.Function(accurate).interpolate(field))


@cache
def _dual_basis(
    element: Element, fluxes: FiniteElement, reference: Reference, degree: int, singular_vertex: int
) -> tuple[Points, Floats]:
    """Return points, and the matrix from a field's values there to its interpolant's coefficients.

    The moments are taken with rules of this `degree`, graded towards `singular_vertex` if any.
    """
    shape = reference.shape
    functionals = [
        _facet_moments(element, reference, facet, degree, singular_vertex)
        for facet in range(len(reference.facets))
    ]
    interior_points, interior_weights = _interior_moments(element, shape, degree, singular_vertex)
    if len(interior_weights):
        functionals.append((interior_points, interior_weights))

    points = Points.at(np.vstack([coordinates for coordinates, _ in functionals]))
    moments = block_diag(*[weights.reshape(len(weights), -1) for _, weights in functionals])
    no_derivative = (0,) * shape.dimension
    basis = reference.table(fluxes, no_derivative, points).transpose(2, 0, 1)
    moments_of_basis = moments @ basis.reshape(-1, basis.shape[2])
    return points, np.linalg.solve(moments_of_basis, moments).T


def _facet_moments(
    element: Element, reference: Reference, facet: int, degree: int, singular_vertex: int
) -> tuple[Floats, Floats]:
    """Return the points of ⟨σ·n, μ⟩ on one facet, and its weights as (moment, point, component)."""
    shape = reference.shape
    rule = gauss(shape.facet, degree)
    if singular_vertex != _NO_VERTEX:
        corners = reference.on_facet(facet, shape.facet.vertices)
        is_singular = (corners == shape.vertices[singular_vertex]).all(axis=1)
        if is_singular.any():
            rule = graded(shape.facet, degree, int(is_singular.argmax()))

    degrees = [element.order] * shape.facet.dimension
    tests = _monomials(rule.coordinates, degrees, _by_total_degree(element, shape))
    weights = (tests * rule.weights)[..., None] * reference.normal(facet)
    return reference.on_facet(facet, rule.coordinates), weights


def _interior_moments(
    element: Element, shape: Shape, degree: int, singular_vertex: int
) -> tuple[Floats, Floats]:
    """Return the points of (σ, q) on the cell, and its weights as (moment, point, component)."""
    if singular_vertex == _NO_VERTEX:
        rule = gauss(shape, degree)
    else:
        rule = graded(shape, degree, singular_vertex)
    tests = _interior_tests(element, shape, rule.coordinates)
    return rule.coordinates, tests * rule.weights[:, None]


def _by_total_degree(element: Element, shape: Shape) -> bool:
    """Return whether the test polynomials are P_k, and not the tensor products of RT on boxes."""
    return shape.simplex or element.family != "RT"


def _interior_tests(element: Element, shape: Shape, points: Floats) -> Floats:
    """Return the fields q of the interior moments at `points`, as (field, point, component)."""
    k, d = element.order, shape.dimension
    if shape.simplex and element.family != "RT":  # Nédélec fields of the first kind
        if element.scalar_degree == 0:
            return np.empty((0, len(points), d))
        nedelec = FIAT.Nedelec(FIAT.ufc_simplex(d), element.scalar_degree)
        no_derivative = (0,) * d
        return nedelec.tabulate(0, points)[no_derivative].transpose(0, 2, 1)

    total = _by_total_degree(element, shape)
    fields = []
    for axis, direction in enumerate(np.eye(d)):
        if total:
            degrees = [element.scalar_degree - 1] * d
        else:
            degrees = [k - 1 if other == axis else k for other in range(d)]
        fields.append(_monomials(points, degrees, total)[..., None] * direction)
    return np.concatenate(fields)


def _monomials(points: Floats, degrees: list[int], total: bool) -> Floats:
    """Return the monomials in 2x − 1 at `points`, as (monomial, point).

    They have up to these `degrees` in each variable, and with `total` up to the largest in all.
    """
    exponents = list(product(*(range(degree + 1) for degree in degrees)))
    if total:
        exponents = [powers for powers in exponents if sum(powers) <= max(degrees)]
    values = [np.prod((2 * points - 1) ** powers, axis=1) for powers in exponents]
    return np.array(values).reshape(-1, len(points))
