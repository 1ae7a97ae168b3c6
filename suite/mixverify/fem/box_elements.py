"""The elements on rectangles and boxes that Firedrake lacks.

Compiled kernels are cached under an element's name, so a change to a basis needs a new name.
"""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any

import FIAT
import numpy as np
from FIAT.dual_set import DualSet
from FIAT.polynomial_set import mis
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike
from scipy.special import perm

from mixverify._support.aliases import FiatCell, Floats
from mixverify._support.firedrake_internals.bases import Entity, register_family
from mixverify.fem.reference_cell import Shape, entities, gauss

Powers = tuple[int, ...]
VectorPolynomial = list[
    tuple[int, int, Powers]
]  # its terms: the component, the factor, the monomial


def _powers(dimension: int, degree: int) -> list[Powers]:
    return [
        powers for powers in product(range(degree + 1), repeat=dimension) if sum(powers) <= degree
    ]


def _complete(dimension: int, degree: int) -> list[VectorPolynomial]:
    return [
        [(axis, 1, powers)] for axis in range(dimension) for powers in _powers(dimension, degree)
    ]


def _curl(axis: int, powers: Powers) -> VectorPolynomial:
    """Of the field that has this monomial as its one component."""
    following, last = (axis + 1) % 3, (axis + 2) % 3
    return [
        (
            component,
            sign * powers[along],
            tuple(power - (i == along) for i, power in enumerate(powers)),
        )
        for component, sign, along in ((following, 1, last), (last, -1, following))
        if powers[along]
    ]


def _bddf_span(k: int) -> list[VectorPolynomial]:
    """Gastaldi and Nochetto, (5.7), which from k = 2 on is not symmetric in x and y."""
    potentials = [(2, (k + 1, 1, 0)), (1, (1, 0, k + 1)), (0, (0, k + 1, 1))]
    for i in range(1, k + 1):
        potentials += [(2, (1, i + 1, k - i)), (1, (i + 1, k - i, 1)), (0, (k - i, 1, i + 1))]
    # On our boxes, Firedrake's first reference axis runs along y and its second along x.
    return _complete(3, k) + [_curl((1, 0, 2)[axis], (y, x, z)) for axis, (x, y, z) in potentials]


def _bdfm_span(dimension: int, k: int) -> list[VectorPolynomial]:
    """The fields of degree k + 1 whose normal traces have degree k."""
    monomials = _powers(dimension, k + 1)
    return [[(axis, 1, p)] for axis in range(dimension) for p in monomials if sum(p) - p[axis] <= k]


def _legendre(points: Floats, degree: int) -> Floats:
    """An orthogonal basis of P_degree on the unit box, as (polynomial, point)."""
    factors, axes = legvander(2 * points - 1, max(degree, 0)), np.arange(points.shape[1])
    rows = [factors[:, axes, powers].prod(axis=1) for powers in _powers(len(axes), degree)]
    return np.reshape(rows, (-1, len(points)))


def _facets(cell: FiatCell) -> list[Entity]:
    return entities(cell, cell.get_spatial_dimension() - 1)


def _numbering(cell: FiatCell, on_each_facet: int, total: int) -> DualSet:
    """The unknowns of the facets in turn, then those of the interior."""
    dofs: dict[Any, dict[int, list[int]]] = {
        d: {n: [] for n in found} for d, found in cell.get_topology().items()
    }
    for place, (dimension, number) in enumerate(_facets(cell)):
        dofs[dimension][number] = list(range(place * on_each_facet, (place + 1) * on_each_facet))
    dofs[cell.get_dimension()][0] = list(range(len(_facets(cell)) * on_each_facet, total))
    return DualSet([None] * total, cell, dofs)


class _Fluxes(FIAT.FiniteElement):
    """The basis of `span` that is dual to the normal moments of degree k and to the interior moments: (5.8)."""

    def __init__(
        self, cell: FiatCell, k: int, span: list[VectorPolynomial], interior_degree: int
    ) -> None:
        self.dimension = cell.get_spatial_dimension()
        shape = Shape(self.dimension, simplex=False)
        super().__init__(
            cell,
            _numbering(cell, len(_powers(self.dimension - 1, k)), len(span)),
            k + 1,
            self.dimension - 1,
            "contravariant piola",
        )
        self.span, values = span, (0,) * self.dimension
        moments, rule = [], gauss(shape.facet, 2 * k + 1)
        for facet in _facets(cell):
            place = cell.get_entity_transform(*facet)
            # The normal follows from the facet's tangents, on which its two cells agree.
            origin, *ends = place(Shape(self.dimension - 1, simplex=True).vertices)
            tangents = np.array(ends) - origin
            normal = (
                np.cross(*tangents)
                if self.dimension == 3
                else np.array([-tangents[0, 1], tangents[0, 0]])
            )
            outflow = normal @ self._span_at(place(rule.coordinates), values)
            moments.append(_legendre(rule.coordinates, k) * rule.weights @ outflow.T)
        rule = gauss(shape, 2 * k + 1)
        for component in self._span_at(rule.coordinates, values).transpose(1, 0, 2):
            moments.append(
                _legendre(rule.coordinates, interior_degree) * rule.weights @ component.T
            )
        self.basis = np.linalg.inv(np.vstack(moments)).T

    def degree(self) -> int:
        return int(self.order)

    def value_shape(self) -> tuple[int]:
        return (self.dimension,)

    def tabulate(
        self, order: int, points: ArrayLike, entity: Entity | None = None
    ) -> dict[Powers, Floats]:
        places = np.asarray(
            points if entity is None else self.ref_el.get_entity_transform(*entity)(points)
        )
        derivatives = [
            derivative for total in range(order + 1) for derivative in mis(self.dimension, total)
        ]
        return {d: np.tensordot(self.basis, self._span_at(places, d), axes=1) for d in derivatives}

    def _span_at(self, points: Floats, derivative: Powers) -> Floats:
        """(field, component, point). Centred monomials span the same space, and are better conditioned."""
        values = np.zeros((len(self.span), self.dimension, len(points)), dtype=points.dtype)
        for row, terms in zip(values, self.span, strict=True):
            for component, factor, powers in terms:
                lowered = np.maximum(np.subtract(powers, derivative), 0)
                row[component] += (
                    factor
                    * perm(powers, derivative).prod()
                    * ((points - 0.5) ** lowered).prod(axis=1)
                )
        return values


class _Traces(FIAT.FiniteElement):
    """P_k on each face of a box, where Firedrake's trace space has Q_k."""

    def __init__(self, cell: FiatCell, k: int) -> None:
        self.on_each_facet = len(_powers(2, k))
        super().__init__(cell, _numbering(cell, self.on_each_facet, 6 * self.on_each_facet), k, 2)

    def degree(self) -> int:
        return int(self.order)

    def value_shape(self) -> tuple[()]:
        return ()

    def tabulate(
        self, order: int, points: ArrayLike, entity: Entity | None = None
    ) -> dict[Powers, Floats]:
        if order or entity is None or entity not in _facets(self.ref_el):
            raise ValueError("a trace has values on facets only, and no derivatives")
        places = np.asarray(points)
        values = np.zeros((self.space_dimension(), len(places)))
        values[self.entity_dofs()[entity[0]][entity[1]]] = _legendre(places, self.order)
        return {(0, 0, 0): values}


# Firedrake's name for each, its cell and its basis. As elsewhere there, a flux's degree is that of its polynomials.
_FAMILIES: dict[str, tuple[str, str, Callable[[FiatCell, int], FIAT.FiniteElement]]] = {
    "BDDF": (
        "Brezzi-Douglas-Duran-Fortin",
        "hexahedron",
        lambda cell, n: _Fluxes(cell, n - 1, _bddf_span(n - 1), n - 3),
    ),
    "rectangle BDFM": (
        "Brezzi-Douglas-Fortin-Marini Cube",
        "quadrilateral",
        lambda cell, n: _Fluxes(cell, n - 1, _bdfm_span(2, n - 1), n - 2),
    ),
    "box BDFM": (
        "Brezzi-Douglas-Fortin-Marini Box",
        "hexahedron",
        lambda cell, n: _Fluxes(cell, n - 1, _bdfm_span(3, n - 1), n - 2),
    ),
    "box trace": ("HDiv Trace P", "hexahedron", _Traces),
}


@cache
def firedrake_name(family: str) -> str:
    """One of ours is registered when it is first asked for. Any other name is Firedrake's already."""
    if family not in _FAMILIES:
        return family
    name, cell, build = _FAMILIES[family]
    register_family(name, cell, build, flux=build is not _Traces)
    return name
