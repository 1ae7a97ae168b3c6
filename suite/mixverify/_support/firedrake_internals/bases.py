"""FInAT's bases: their values at any points, and new ones for Firedrake to use."""

from collections.abc import Callable

import FIAT
import numpy as np
import ufl
from numpy.typing import NDArray

from mixverify._support.aliases import FiatCell, FiniteElement
from mixverify._support.firedrake_internals import disk_cache

Entity = tuple[
    int | tuple[int, int], int
]  # the dimension and the number of a part of the reference cell


def basis_derivatives(
    element: FiniteElement, order: int, points: NDArray[np.float64], entity: Entity | None
) -> dict[tuple[int, ...], NDArray[np.float64]]:
    """Each derivative of this order, as (component, basis function, point), at points of the cell or of an entity."""
    description = repr((element, order, points.shape, points.tobytes(), entity))
    return disk_cache.cached_on_disk(
        description, lambda: _tabulated(element, order, points, entity)
    )


def _tabulated(
    element: FiniteElement, order: int, points: NDArray[np.float64], entity: Entity | None
) -> dict[tuple[int, ...], NDArray[np.float64]]:
    from finat.element_factory import create_element
    from finat.point_set import PointSet
    from gem import Indexed
    from gem.interpreter import evaluate

    basis = create_element(element)
    basis = getattr(basis, "base_element", basis)  # a vector field of scalars shares one basis
    point_set, tables = PointSet(points), {}
    expressions = basis.basis_evaluation(
        order, point_set, entity or (basis.cell.get_dimension(), 0)
    )
    for derivative, expression in expressions.items():
        if sum(derivative) == order:
            functions, components = basis.get_indices(), basis.get_value_indices()
            (result,) = evaluate([Indexed(expression, functions + components)])
            indices = (*components, *functions, *point_set.indices)
            values = np.broadcast_to(result.broadcast(indices), [index.extent for index in indices])
            tables[derivative] = values.reshape(-1, basis.space_dimension(), len(points))
    return tables


def register_family(
    name: str, cell: str, build: Callable[[FiatCell, int], FIAT.FiniteElement], flux: bool
) -> None:
    """Lets `FiniteElement(name, cell, degree)` stand for what `build` makes: a family of fluxes, or else of traces."""
    from finat.element_factory import supported_elements
    from finat.fiat_elements import FiatElement
    from finat.ufl.elementlist import register_element

    kind = (1, ufl.HDiv, "contravariant Piola") if flux else (0, ufl.L2, "identity")
    register_element(name, None, *kind, (1, None), (cell,))
    supported_elements[name] = lambda reference_cell, degree: FiatElement(
        build(reference_cell, degree)
    )


def firedrake_rule(
    points: NDArray[np.float64], weights: NDArray[np.float64], cell: ufl.AbstractCell
) -> object:
    """A rule of our own on this reference cell, as a measure or a quadrature element takes it."""
    from finat.point_set import PointSet
    from finat.quadrature import QuadratureRule

    return QuadratureRule(PointSet(points), weights, ref_el=FIAT.ufc_cell(cell))
