"""The H(div) elements on rectangles and boxes that Firedrake lacks, and a trace space for them.

Compiled kernels are cached under an element's name, so a change to a basis needs a new name.
Equation numbers are those of Gastaldi and Nochetto, *Sharp maximum norm error estimates for general
mixed finite element approximations to second order elliptic equations*.
"""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import FIAT
import numpy as np
from FIAT.dual_set import DualSet
from FIAT.polynomial_set import mis
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike
from scipy.special import perm

from mixverify._support.aliases import FiatCell, Floats
from mixverify._support.firedrake_internals.bases import Entity, register_family
from mixverify.fem.reference_cell import entities, gauss
from mixverify.fem.reference_shapes import Shape

_MultiIndex = tuple[int, ...]  # the exponents of a monomial, or the orders of a derivative


class _Term(NamedTuple):
    """A multiple of a monomial, in one component of a vector field."""

    component: int
    factor: int
    powers: _MultiIndex


_VectorPolynomial = list[_Term]  # the sum of these terms


def _powers(dimension: int, degree: int) -> list[_MultiIndex]:
    """List the exponents of the monomials that span P_degree."""
    candidates = product(range(degree + 1), repeat=dimension)
    return [powers for powers in candidates if sum(powers) <= degree]


def _monomial_fields(dimension: int, degree: int) -> list[_VectorPolynomial]:
    """List the fields with one monomial as their one component, which span (P_degree)^d."""
    monomials = _powers(dimension, degree)
    return [[_Term(axis, 1, powers)] for axis in range(dimension) for powers in monomials]


def _curl(axis: int, powers: _MultiIndex) -> _VectorPolynomial:
    """Return the curl of the field whose one component, along `axis`, is this monomial."""
    second, third = (axis + 1) % 3, (axis + 2) % 3
    terms = []
    for component, sign, direction in ((second, 1, third), (third, -1, second)):
        if powers[direction]:
            lowered = list(powers)
            lowered[direction] -= 1
            terms.append(_Term(component, sign * powers[direction], tuple(lowered)))
    return terms


def _bddf_span(k: int) -> list[_VectorPolynomial]:
    """Span BDDF_k by (P_k)³ and the curls of (5.7), which from k = 2 on treats x and y unalike."""
    potentials = [(2, (k + 1, 1, 0)), (1, (1, 0, k + 1)), (0, (0, k + 1, 1))]
    for i in range(1, k + 1):
        potentials += [(2, (1, i + 1, k - i)), (1, (i + 1, k - i, 1)), (0, (k - i, 1, i + 1))]
    # On our boxes, Firedrake's first reference axis runs along y and its second along x.
    reference_axes = (1, 0, 2)
    curls = [_curl(reference_axes[axis], (y, x, z)) for axis, (x, y, z) in potentials]
    return _monomial_fields(3, k) + curls


def _bdfm_span(dimension: int, k: int) -> list[_VectorPolynomial]:
    """Span BDFM_k: the fields of degree k + 1 whose normal traces have degree k."""
    fields = _monomial_fields(dimension, k + 1)
    return [[term] for (term,) in fields if sum(term.powers) - term.powers[term.component] <= k]


def _legendre(points: Floats, degree: int) -> Floats:
    """Evaluate an orthogonal basis of P_degree on the unit box, as (polynomial, point)."""
    dimension = points.shape[1]
    factors = legvander(2 * points - 1, max(degree, 0))  # (point, axis, degree)
    axes = np.arange(dimension)
    rows = [factors[:, axes, powers].prod(axis=1) for powers in _powers(dimension, degree)]
    return np.reshape(rows, (-1, len(points)))


def _facets(cell: FiatCell) -> list[Entity]:
    return entities(cell, cell.get_spatial_dimension() - 1)


def _facet_normal(cell: FiatCell, facet: Entity) -> Floats:
    """Return the normal that follows from the facet's tangents, on which its two cells agree."""
    dimension = cell.get_spatial_dimension()
    to_cell = cell.get_entity_transform(*facet)
    origin, *ends = to_cell(Shape(dimension - 1, simplex=True).vertices)
    tangents = np.array(ends) - origin
    if dimension == 3:
        return np.cross(*tangents)
    return np.array([-tangents[0, 1], tangents[0, 0]])


def _dof_layout(cell: FiatCell, per_facet: int, total: int) -> DualSet:
    """Number the degrees of freedom: those of each facet in turn, then those of the interior."""
    dofs: dict[Any, dict[int, list[int]]] = {}
    for dimension, numbers in cell.get_topology().items():
        dofs[dimension] = {number: [] for number in numbers}
    start = 0
    for dimension, number in _facets(cell):
        dofs[dimension][number] = list(range(start, start + per_facet))
        start += per_facet
    dofs[cell.get_dimension()][0] = list(range(start, total))
    return DualSet([None] * total, cell, dofs)


class _HdivElement(FIAT.FiniteElement):
    """The basis of `span` that is dual to the moments (5.8).

    They are those of the normal component against P_k on each facet, and those of each component
    against P_interior_degree in the cell.
    """

    def __init__(
        self, cell: FiatCell, k: int, span: list[_VectorPolynomial], interior_degree: int
    ) -> None:
        self.dimension = cell.get_spatial_dimension()
        self.span = span
        dofs = _dof_layout(cell, len(_powers(self.dimension - 1, k)), len(span))
        super().__init__(cell, dofs, k + 1, self.dimension - 1, "contravariant piola")
        self.basis = np.linalg.inv(self._moments(cell, k, interior_degree)).T

    def degree(self) -> int:
        """Return the largest degree of its polynomials, which is k + 1."""
        return int(self.order)

    def value_shape(self) -> tuple[int]:
        """Return the shape of a vector."""
        return (self.dimension,)

    def tabulate(
        self, order: int, points: ArrayLike, entity: Entity | None = None
    ) -> dict[_MultiIndex, Floats]:
        """Evaluate the derivatives up to `order` at `points` of the cell, or of `entity`.

        Each is returned as (basis function, component, point).
        """
        if entity is not None:
            points = self.ref_el.get_entity_transform(*entity)(points)
        in_cell = np.asarray(points)
        tables = {}
        for total in range(order + 1):
            for derivative in mis(self.dimension, total):
                span_values = self._span_at(in_cell, derivative)
                tables[derivative] = np.tensordot(self.basis, span_values, axes=1)
        return tables

    def _moments(self, cell: FiatCell, k: int, interior_degree: int) -> Floats:
        """Apply each degree of freedom to each field of the span, as (moment, field)."""
        shape = Shape(self.dimension, simplex=False)
        no_derivative = (0,) * self.dimension
        moments = []

        rule = gauss(shape.facet, 2 * k + 1)
        weighted_tests = _legendre(rule.coordinates, k) * rule.weights
        for facet in _facets(cell):
            points = cell.get_entity_transform(*facet)(rule.coordinates)
            normal_components = _facet_normal(cell, facet) @ self._span_at(points, no_derivative)
            moments.append(weighted_tests @ normal_components.T)

        rule = gauss(shape, 2 * k + 1)
        weighted_tests = _legendre(rule.coordinates, interior_degree) * rule.weights
        for component in self._span_at(rule.coordinates, no_derivative).transpose(1, 0, 2):
            moments.append(weighted_tests @ component.T)
        return np.vstack(moments)

    def _span_at(self, points: Floats, derivative: _MultiIndex) -> Floats:
        """Evaluate a derivative of the span at `points`, as (field, component, point).

        The monomials are centred on the cell. They span the same space, and are better conditioned.
        """
        values = np.zeros((len(self.span), self.dimension, len(points)), dtype=points.dtype)
        for field_values, terms in zip(values, self.span, strict=True):
            for component, factor, powers in terms:
                coefficient = factor * perm(powers, derivative).prod()
                lowered = np.maximum(np.subtract(powers, derivative), 0)
                field_values[component] += coefficient * ((points - 0.5) ** lowered).prod(axis=1)
        return values


class _TraceElement(FIAT.FiniteElement):
    """P_k on each face of a box, where Firedrake's trace space has Q_k."""

    def __init__(self, cell: FiatCell, k: int) -> None:
        per_facet = len(_powers(2, k))
        super().__init__(cell, _dof_layout(cell, per_facet, 6 * per_facet), k, 2)

    def degree(self) -> int:
        """Return k."""
        return int(self.order)

    def value_shape(self) -> tuple[()]:
        """Return the shape of a scalar."""
        return ()

    def tabulate(
        self, order: int, points: ArrayLike, entity: Entity | None = None
    ) -> dict[_MultiIndex, Floats]:
        """Evaluate the basis at `points` of the facet `entity`. The `order` must be 0."""
        if order or entity is None or entity not in _facets(self.ref_el):
            raise ValueError("a trace has values on facets only, and no derivatives")
        on_facet = np.asarray(points)
        dimension, number = entity
        values = np.zeros((self.space_dimension(), len(on_facet)))
        values[self.entity_dofs()[dimension][number]] = _legendre(on_facet, self.order)
        return {(0, 0, 0): values}


# As elsewhere in Firedrake, the degree of an H(div) element is that of its polynomials: k + 1.


def _bddf(cell: FiatCell, degree: int) -> _HdivElement:
    k = degree - 1
    return _HdivElement(cell, k, _bddf_span(k), interior_degree=k - 2)


def _bdfm(cell: FiatCell, degree: int) -> _HdivElement:
    k = degree - 1
    span = _bdfm_span(cell.get_spatial_dimension(), k)
    return _HdivElement(cell, k, span, interior_degree=k - 1)


# For each of our families: the name that it gets in Firedrake, its cell, and what builds it.
_FAMILIES: dict[str, tuple[str, str, Callable[[FiatCell, int], FIAT.FiniteElement]]] = {
    "BDDF": ("Brezzi-Douglas-Duran-Fortin", "hexahedron", _bddf),
    "rectangle BDFM": ("Brezzi-Douglas-Fortin-Marini Cube", "quadrilateral", _bdfm),
    "box BDFM": ("Brezzi-Douglas-Fortin-Marini Box", "hexahedron", _bdfm),
    "box trace": ("HDiv Trace P", "hexahedron", _TraceElement),
}


@cache
def firedrake_name(family: str) -> str:
    """Return the name by which Firedrake knows the element `family`.

    One of this module's families is registered with Firedrake when it is first asked for. Any other
    name is Firedrake's already, and is returned as it is.
    """
    if family not in _FAMILIES:
        return family
    name, cell, build = _FAMILIES[family]
    register_family(name, cell, build, flux=build is not _TraceElement)
    return name
