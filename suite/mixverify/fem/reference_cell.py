"""The reference cell: its facets, rules and sample points on it, and the values of Firedrake's bases there."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from itertools import product
from threading import Lock
from typing import Any

import FIAT
import numpy as np
import ufl
from numpy.typing import ArrayLike

from mixverify._support.aliases import FiatCell, FiniteElement, Floats
from mixverify._support.firedrake_internals.bases import Entity, basis_derivatives

# Layers of a graded rule shrink by this ratio, down to 1e-12: nearer to a vertex, coordinates are round-off.
GRADING, LAYERS, LAYER_DEGREE = 0.25, 20, 23


_tabulating = Lock()  # FInAT is not written for threads


@dataclass(frozen=True, eq=False)
class Points:
    """Points of a reference shape, with weights. Tables of basis functions are kept for as long as it lives."""

    coordinates: Floats
    weights: Floats

    @classmethod
    def at(cls, coordinates: ArrayLike) -> Points:
        points = np.asarray(coordinates, dtype=float)
        return cls(points, np.full(len(points), 1 / len(points)))


@dataclass(frozen=True)
class Shape:
    """The unit simplex or the unit box."""

    dimension: int
    simplex: bool

    @property
    def vertices(self) -> Floats:
        if self.simplex:
            return np.vstack([np.zeros(self.dimension), np.eye(self.dimension)])
        return np.array(list(product([0.0, 1.0], repeat=self.dimension)))

    @property
    def facet(self) -> Shape:
        return Shape(self.dimension - 1, self.simplex)


@cache
def gauss(shape: Shape, degree: int) -> Points:
    """Exact for this total degree on a simplex, and for this degree in each variable on a box."""
    if shape.dimension == 0:
        return Points(np.zeros((1, 0)), np.ones(1))
    if shape.simplex and shape.dimension > 1:
        rule = FIAT.create_quadrature(FIAT.ufc_simplex(shape.dimension), degree)
        return Points(np.array(rule.get_points()), np.array(rule.get_weights()))
    nodes, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    grid = np.array(list(product(range(len(nodes)), repeat=shape.dimension)))
    return Points((nodes[grid] + 1) / 2, np.prod(weights[grid] / 2, axis=1))


@cache
def graded(shape: Shape, degree: int, vertex: int) -> Points:
    """For an integrand like r^α at one vertex: cones over the far facets, in layers that shrink towards it."""
    layer = gauss(Shape(1, True), LAYER_DEGREE)
    outer = GRADING ** np.arange(LAYERS)[:, None]
    innermost = GRADING**LAYERS
    t = np.append(outer * (GRADING + (1 - GRADING) * layer.coordinates[:, 0]), innermost / 2)
    dt = np.append(outer * (1 - GRADING) * layer.weights, innermost)
    apex, base = (
        shape.vertices[vertex],
        gauss(shape.facet, max(degree, LAYER_DEGREE // shape.dimension + 4)),
    )
    if shape.simplex:
        others = np.delete(shape.vertices, vertex, axis=0)
        far = others[0] + base.coordinates @ (others[1:] - others[0])
    else:
        far = np.vstack(
            [
                np.insert(base.coordinates, axis, 1 - apex[axis], axis=1)
                for axis in range(shape.dimension)
            ]
        )
    far_weights = np.tile(base.weights, len(far) // len(base.weights))
    coordinates = (apex + t[:, None, None] * (far - apex)).reshape(-1, shape.dimension)
    return Points(coordinates, np.outer(dt * t ** (shape.dimension - 1), far_weights).ravel())


@cache
def lattice(shape: Shape, intervals: int) -> Points:
    """Equally spaced points of the closed shape. On a box their weights are the composite trapezoid rule."""
    steps = np.array(list(product(range(intervals + 1), repeat=shape.dimension)))
    if shape.simplex:
        return Points.at(steps[steps.sum(axis=1) <= intervals] / intervals)
    return Points(
        steps / intervals, np.prod(np.where(steps % intervals == 0, 0.5, 1) / intervals, axis=1)
    )


@cache
def corners(shape: Shape) -> Points:
    return Points.at(shape.vertices)


@cache
def barycentre(shape: Shape) -> Points:
    return Points(
        shape.vertices.mean(axis=0, keepdims=True), gauss(shape, 0).weights.sum(keepdims=True)
    )


def entities(cell: FiatCell, dimension: int) -> list[Entity]:
    """On an extruded cell a dimension is a pair; the vertical facets (1, 1) come before the ends (2, 0)."""
    topology = cell.get_topology()
    return [
        (kind, number)
        for kind in sorted(topology)
        if np.sum(kind) == dimension
        for number in sorted(topology[kind])
    ]


class Reference:
    """The reference cell of a mesh. Local facets are numbered as Firedrake numbers them."""

    def __init__(self, ufl_cell: ufl.AbstractCell) -> None:
        self._cell = FIAT.ufc_cell(ufl_cell)
        self.shape = Shape(self._cell.get_spatial_dimension(), self._cell.is_simplex())
        self.vertices, self.facets = (
            entities(self._cell, 0),
            entities(self._cell, self.shape.dimension - 1),
        )
        self._tables: dict[tuple[Any, ...], Floats] = {}

    def on_facet(self, facet: int, coordinates: Floats) -> Floats:
        """Points of the facet's own reference shape, as points of the cell."""
        place = self._cell.get_entity_transform(*self.facets[facet])
        return np.array([place(point) for point in coordinates])

    @cache  # noqa: B019 (there is one Reference for each type of cell)
    def normal(self, facet: int) -> Floats:
        """The outward normal, whose length is the facet's measure over that of its reference shape."""
        origin, *others = self.on_facet(facet, Shape(self.shape.dimension - 1, True).vertices)
        edges = np.array(others) - origin
        normal = np.cross(*edges) if len(edges) == 2 else np.array([edges[0, 1], -edges[0, 0]])
        return normal * np.sign(normal @ (origin - self.shape.vertices.mean(axis=0)))

    @cache  # noqa: B019
    def unit_normal(self, facet: int) -> Floats:
        return self.normal(facet) / np.linalg.norm(self.normal(facet))

    def basis(self, element: FiniteElement, points: Points, facet: int | None = None) -> Floats:
        """The values of the basis, as (component, basis function, point)."""
        table = self.table(element, (0,) * self.shape.dimension, points, facet)
        return np.broadcast_to(table, (*table.shape[:2], len(points.weights)))

    def table(
        self,
        element: FiniteElement,
        derivative: tuple[int, ...],
        points: Points,
        facet: int | None = None,
    ) -> Floats:
        """A derivative of the basis, as (component, basis function, point); with one point if it is constant."""
        key = (element, derivative, points, facet)
        if (table := self._tables.get(key)) is not None:
            return table
        with _tabulating:
            entity = None if facet is None else self.facets[facet]
            for found, values in basis_derivatives(
                element, sum(derivative), points.coordinates, entity
            ).items():
                values = np.where(abs(values - values.round()) < 1e-14, values.round(), values)
                constant = abs(values - values[..., :1]).max() <= 1e-13
                self._tables[element, found, points, facet] = np.ascontiguousarray(
                    values[..., :1] if constant else values
                )
        return self._tables[key]


reference_of = cache(Reference)
