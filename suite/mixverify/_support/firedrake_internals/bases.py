"""FInAT's bases: their values at any points, and new elements and rules for Firedrake to use."""

import hashlib
from collections.abc import Callable
from functools import cached_property

import FIAT
import numpy as np
import ufl
from finat.quadrature import QuadratureRule

from mixverify._support.aliases import FiatCell, FiniteElement, Floats
from mixverify._support.firedrake_internals import disk_cache

# A vertex, an edge or a face of the reference cell: its dimension and its number. On an extruded
# cell the dimension is a pair, of the base and of the interval.
Entity = tuple[int | tuple[int, int], int]


def basis_derivatives(
    element: FiniteElement, order: int, points: Floats, entity: Entity | None
) -> dict[tuple[int, ...], Floats]:
    """Tabulate the derivatives of one `order` of the reference basis of `element`.

    `points` are in the coordinates of `entity`, or of the cell if that is None. The result maps
    each multi-index to an array (component, basis function, point).
    """
    description = repr((element, order, points.shape, points.tobytes(), entity))
    return disk_cache.cached_on_disk(description, lambda: _tabulate(element, order, points, entity))


def _tabulate(
    element: FiniteElement, order: int, points: Floats, entity: Entity | None
) -> dict[tuple[int, ...], Floats]:
    from finat.element_factory import create_element
    from finat.point_set import PointSet
    from gem import Indexed
    from gem.interpreter import evaluate

    basis = create_element(element)
    basis = getattr(basis, "base_element", basis)  # a vector field of scalars shares one basis
    point_set = PointSet(points)
    entity = entity or (basis.cell.get_dimension(), 0)
    tables = {}
    for derivative, expression in basis.basis_evaluation(order, point_set, entity).items():
        if sum(derivative) != order:  # FInAT gives the lower orders too
            continue
        functions = basis.get_indices()
        components = basis.get_value_indices()
        (result,) = evaluate([Indexed(expression, functions + components)])
        indices = (*components, *functions, *point_set.indices)
        values = np.broadcast_to(result.broadcast(indices), [index.extent for index in indices])
        tables[derivative] = values.reshape(-1, basis.space_dimension(), len(points))
    return tables


def register_family(
    name: str, cell: str, build: Callable[[FiatCell, int], FIAT.FiniteElement], flux: bool
) -> None:
    """Let `FiniteElement(name, cell, degree)` stand for the element `build(reference, degree)`.

    With `flux` it is a vector element in H(div), under the contravariant Piola map. Without, it is
    a scalar one in L², for traces.
    """
    from finat.element_factory import supported_elements
    from finat.fiat_elements import FiatElement
    from finat.ufl.elementlist import register_element

    def create(reference_cell: FiatCell, degree: int) -> FiatElement:
        return FiatElement(build(reference_cell, degree))

    if flux:
        value_rank, sobolev_space, mapping = 1, ufl.HDiv, "contravariant Piola"
    else:
        value_rank, sobolev_space, mapping = 0, ufl.L2, "identity"
    degree_range = (1, None)
    register_element(name, None, value_rank, sobolev_space, mapping, degree_range, (cell,))
    supported_elements[name] = create


class _Rule(QuadratureRule):
    """A rule that prints its arrays once. FInAT hashes and compares rules by that text."""

    @cached_property
    def _text(self) -> str:
        # FInAT prints the points as NumPy does: to eight digits, and of many only the ends.
        digest = hashlib.sha256(self.point_set.points.tobytes()).hexdigest()
        return f"{super().__repr__()} at {digest}"

    def __repr__(self) -> str:
        return self._text

    @property
    def ufl_signature(self) -> str:
        """The text by which UFL tells apart two forms that differ in their rules alone."""
        return self._text


def firedrake_rule(points: Floats, weights: Floats, cell: ufl.AbstractCell) -> object:
    """Return `points` and `weights` on the reference `cell` as a quadrature rule of FInAT.

    That is how a measure or a quadrature element takes a rule.
    """
    from finat.point_set import PointSet

    return _Rule(PointSet(points), weights, ref_el=FIAT.ufc_cell(cell))
