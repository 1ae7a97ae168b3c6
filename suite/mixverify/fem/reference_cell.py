"""The reference cell: its facets, rules and sample points on it, and the values of bases there."""

from __future__ import annotations

from functools import cache
from itertools import product
from threading import Lock
from typing import Any

import FIAT
import numpy as np
import ufl

from mixverify._support.aliases import FiatCell, FiniteElement, Floats
from mixverify._support.firedrake_internals.bases import Entity, basis_derivatives
from mixverify.fem.reference_shapes import Points, Shape, tensor_product_rule

# The layers of a graded rule shrink by this ratio, down to 1e-12: nearer to a vertex, coordinates
# are round-off.
_LAYER_RATIO = 0.25
_LAYER_COUNT = 20
_LAYER_DEGREE = 23  # of the Gauss rule across each layer

# Tabulated values are made exact up to this round-off: whole numbers, and constant functions.
_WHOLE_NUMBER_TOLERANCE = 1e-14
_CONSTANT_TOLERANCE = 1e-13

_tabulation_lock = Lock()  # FInAT is not written for threads


@cache
def gauss(shape: Shape, degree: int) -> Points:
    """Return a quadrature rule on `shape` that is exact for polynomials of `degree`.

    That is the total degree on a simplex, and the degree in each variable on a box. The weights
    sum to the measure of the shape.
    """
    if shape.dimension == 0:
        return Points(np.zeros((1, 0)), np.ones(1))
    if shape.simplex and shape.dimension > 1:
        rule = FIAT.create_quadrature(FIAT.ufc_simplex(shape.dimension), degree)
        return Points(np.array(rule.get_points()), np.array(rule.get_weights()))
    # SciPy's rule, which `gauss_jacobi` takes, differs from NumPy's in the last bits.
    on_interval = np.polynomial.legendre.leggauss(degree // 2 + 1)
    return tensor_product_rule([on_interval] * shape.dimension)


@cache
def graded(shape: Shape, degree: int, vertex: int) -> Points:
    """Return a rule on `shape` for an integrand like r^α, where r is the distance from `vertex`.

    The shape is cut into cones from that vertex over the far facets, and each cone into layers
    that shrink geometrically towards its apex. On the far facets the rule has at least `degree`.
    """
    t, dt = _graded_interval()
    apex = shape.vertices[vertex]
    facet_rule = gauss(shape.facet, max(degree, _LAYER_DEGREE // shape.dimension + 4))
    far = _on_far_facets(shape, vertex, facet_rule.coordinates)
    far_weights = np.tile(facet_rule.weights, len(far) // len(facet_rule.weights))
    coordinates = (apex + t[:, None, None] * (far - apex)).reshape(-1, shape.dimension)
    weights = np.outer(dt * t ** (shape.dimension - 1), far_weights).ravel()
    return Points(coordinates, weights)


def _graded_interval() -> tuple[Floats, Floats]:
    """Return nodes and weights on [0, 1]: a Gauss rule in each layer, and one point in the core."""
    layer = gauss(Shape(1, True), _LAYER_DEGREE)
    outer_ends = _LAYER_RATIO ** np.arange(_LAYER_COUNT)[:, None]
    core = _LAYER_RATIO**_LAYER_COUNT
    nodes = outer_ends * (_LAYER_RATIO + (1 - _LAYER_RATIO) * layer.coordinates[:, 0])
    weights = outer_ends * (1 - _LAYER_RATIO) * layer.weights
    return np.append(nodes, core / 2), np.append(weights, core)


def _on_far_facets(shape: Shape, vertex: int, coordinates: Floats) -> Floats:
    """Map the `coordinates` in the shape of a facet onto each facet that lacks `vertex`."""
    if shape.simplex:
        others = np.delete(shape.vertices, vertex, axis=0)
        return others[0] + coordinates @ (others[1:] - others[0])
    opposite = 1 - shape.vertices[vertex]
    axes = range(shape.dimension)
    return np.vstack([np.insert(coordinates, axis, opposite[axis], axis=1) for axis in axes])


@cache
def lattice(shape: Shape, intervals: int) -> Points:
    """Return equally spaced points of a reference shape, its boundary included.

    Parameters
    ----------
    shape : Shape
        The reference shape, such as `mesh.shape`.
    intervals : int
        Into how many parts each edge is divided.

    Returns
    -------
    Points
        The weights sum to 1. On a box they are those of the composite trapezoid rule, and on a
        simplex they are equal.
    """
    steps = np.array(list(product(range(intervals + 1), repeat=shape.dimension)))
    if shape.simplex:
        return Points.at(steps[steps.sum(axis=1) <= intervals] / intervals)
    weights_by_axis = np.where(steps % intervals == 0, 0.5, 1) / intervals
    return Points(steps / intervals, np.prod(weights_by_axis, axis=1))


@cache
def corners(shape: Shape) -> Points:
    """Return the vertices of a reference shape, as points to sample at.

    Parameters
    ----------
    shape : Shape
        The reference shape, such as `mesh.shape`.

    Returns
    -------
    Points
        In the order of `shape.vertices`, with equal weights that sum to 1.
    """
    return Points.at(shape.vertices)


@cache
def barycentre(shape: Shape) -> Points:
    """Return the barycentre of a reference shape, which is also its midpoint rule.

    Parameters
    ----------
    shape : Shape
        The reference shape, such as `mesh.shape`.

    Returns
    -------
    Points
        One point, whose weight is the measure of the shape.
    """
    centre = shape.vertices.mean(axis=0, keepdims=True)
    measure = gauss(shape, 0).weights.sum(keepdims=True)
    return Points(centre, measure)


def entities(cell: FiatCell, dimension: int) -> list[Entity]:
    """Return FIAT's dimension and number for each entity of `cell` that has this `dimension`.

    On an extruded cell FIAT's dimension is a pair. The vertical facets, (1, 1), come before the two
    ends, (2, 0).
    """
    topology = cell.get_topology()
    kinds = [kind for kind in sorted(topology) if np.sum(kind) == dimension]
    return [(kind, number) for kind in kinds for number in sorted(topology[kind])]


class Reference:
    """The reference cell of a mesh of `ufl_cell`s, with a cache of tabulated bases.

    Get it from `reference_of`. A `facet` is a local number, as Firedrake gives them.

    Attributes
    ----------
    shape : Shape
        The unit simplex or the unit box.
    vertices, facets : list of Entity
        FIAT's dimension and number for each, in their local order.
    """

    def __init__(self, ufl_cell: ufl.AbstractCell) -> None:
        self._cell = FIAT.ufc_cell(ufl_cell)
        self.shape = Shape(self._cell.get_spatial_dimension(), self._cell.is_simplex())
        self.vertices = entities(self._cell, 0)
        self.facets = entities(self._cell, self.shape.dimension - 1)
        self._tables: dict[tuple[Any, ...], Floats] = {}

    def on_facet(self, facet: int, coordinates: Floats) -> Floats:
        """Map `coordinates` in the reference shape of `facet` to coordinates in the cell."""
        transform = self._cell.get_entity_transform(*self.facets[facet])
        return np.array([transform(point) for point in coordinates])

    @cache  # noqa: B019 (there is one Reference for each type of cell)
    def normal(self, facet: int) -> Floats:
        """Return the outward normal of `facet`, as long as its measure over that of its shape."""
        origin, *others = self.on_facet(facet, Shape(self.shape.dimension - 1, True).vertices)
        edges = np.array(others) - origin
        normal = np.cross(*edges) if len(edges) == 2 else np.array([edges[0, 1], -edges[0, 0]])
        return normal * np.sign(normal @ (origin - self.shape.vertices.mean(axis=0)))

    @cache  # noqa: B019
    def unit_normal(self, facet: int) -> Floats:
        """Return the outward normal of `facet`, of length 1."""
        return self.normal(facet) / np.linalg.norm(self.normal(facet))

    def basis(self, element: FiniteElement, points: Points, facet: int | None = None) -> Floats:
        """Return the basis of `element` at `points`, as (component, basis function, point).

        If a `facet` is given, the points are those of its reference shape.
        """
        no_derivative = (0,) * self.shape.dimension
        table = self.table(element, no_derivative, points, facet)
        return np.broadcast_to(table, (*table.shape[:2], len(points.weights)))

    def table(
        self,
        element: FiniteElement,
        derivative: tuple[int, ...],
        points: Points,
        facet: int | None = None,
    ) -> Floats:
        """Return a derivative of the basis of `element`, as (component, basis function, point).

        `derivative` has its order along each axis. `points` and `facet` are as for `basis`. A table
        that is the same at all points has only one.
        """
        key = (element, derivative, points, facet)
        if (table := self._tables.get(key)) is not None:
            return table
        entity = None if facet is None else self.facets[facet]
        with _tabulation_lock:
            tables = basis_derivatives(element, sum(derivative), points.coordinates, entity)
            for multi_index, values in tables.items():
                self._tables[element, multi_index, points, facet] = _without_round_off(values)
        return self._tables[key]


def _without_round_off(values: Floats) -> Floats:
    """Make nearly whole `values` exact, and keep only the first point if all points agree."""
    is_whole = abs(values - values.round()) < _WHOLE_NUMBER_TOLERANCE
    values = np.where(is_whole, values.round(), values)
    is_constant = abs(values - values[..., :1]).max() <= _CONSTANT_TOLERANCE
    return np.ascontiguousarray(values[..., :1] if is_constant else values)


@cache
def reference_of(ufl_cell: ufl.AbstractCell) -> Reference:
    """Return the one `Reference` that all meshes of `ufl_cell`s share."""
    return Reference(ufl_cell)
