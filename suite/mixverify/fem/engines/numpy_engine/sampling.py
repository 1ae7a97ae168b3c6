"""Values of UFL expressions at reference points of every cell or facet, a batch at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np
import ufl

from mixverify._support.aliases import Expression, FiniteElement, Floats, Function, Indices
from mixverify._support.runtime import in_threads
from mixverify.fem.engines.numpy_engine.geometry_cache import geometry_cache
from mixverify.fem.engines.numpy_engine.operations import EvaluatedExpansion, Leaf
from mixverify.fem.engines.numpy_engine.translation import translate
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.regions import Region
from mixverify.fem.reference_cell import Reference
from mixverify.fem.reference_shapes import Points

# Enough to hide Python's overhead and its lock, and few enough to stay in the processor's cache.
MAX_BATCH_POINTS = 120_000
# A region with more points is seldom evaluated often enough to repay caching its geometry.
MAX_CACHED_POINTS = 300_000


@dataclass(frozen=True)
class Batch:
    """Entities of a region that share their points and their local facet numbers."""

    rows: Indices  # their places in the region
    cells: Indices  # (entity, side)
    facets: tuple[int | None, ...]  # the local facet number on each side; (None,) for cells
    points: Points  # on the reference cell, or on the reference facet
    cache_geometry: bool  # whether the region has so few points that their geometry is cached


def batches(region: Region, points: Points, rows: Indices | None = None) -> Iterator[Batch]:
    """Split `region`, or these `rows` of it, into batches for evaluation at `points`."""
    if rows is None:
        groups = region.groups
        entity_count = len(region)
    else:
        groups = region.grouped(rows)
        entity_count = len(rows)
    cache_geometry = entity_count * len(points.weights) <= MAX_CACHED_POINTS
    batch_size = max(MAX_BATCH_POINTS // len(points.weights), 1)
    for group in groups:
        for start in range(0, len(group.rows), batch_size):
            chunk = slice(start, start + batch_size)
            yield Batch(group.rows[chunk], group.cells[chunk], group.facets, points, cache_geometry)


class _Field(NamedTuple):
    """The arrays of a Firedrake function, taken out beforehand so that threads can read them."""

    element: FiniteElement
    data: Floats  # by node, with the halo
    nodes: Indices  # (cell, basis function)

    @classmethod
    def of(cls, function: Function, mesh: Mesh) -> _Field:
        """Take the arrays of `function`, which lives on `mesh`. This exchanges its halo."""
        data = function.dat.data_ro_with_halos
        return cls(function.ufl_element(), data, mesh.nodes(function.function_space()))

    def gather(self, cells: Indices) -> Floats:
        """Return the coefficients on `cells`, as (component, basis function, cell)."""
        local = self.data.take(self.nodes.take(cells, axis=0).T, axis=0)
        by_component = local.reshape(*local.shape[:2], -1).transpose(2, 0, 1)
        return np.ascontiguousarray(by_component)


class NumpySampler:
    """Evaluates `expression` on `mesh`, also if it has test and trial functions.

    Under MPI every rank must create it, since that exchanges halos.
    """

    def __init__(self, expression: Expression, mesh: Mesh) -> None:
        expression = ufl.as_ufl(expression)
        operations, coefficients, constants, arguments = translate(
            expression, mesh.ufl.ufl_coordinate_element()
        )
        if any(function.function_space().mesh() is not mesh.ufl for function in coefficients):
            raise ValueError("the expression holds a function of another mesh; transfer it first")
        self.mesh = mesh
        self.shape: tuple[int, ...] = expression.ufl_shape
        # The elements of the test and trial functions, and the entries of their local tensor.
        self.argument_elements = tuple(argument.ufl_element() for argument in arguments)
        self.tensor_size = prod(mesh.local_size(each.function_space()) for each in arguments)

        self._operations = operations
        self._constants = [constant.values() for constant in constants]
        self._mesh_version = mesh.number, mesh.ufl.coordinates.dat.dat_version
        self._fields = {
            ("coefficient", number): _Field.of(function, mesh)
            for number, function in enumerate(coefficients)
        }
        self._fields["coordinates", 0] = _Field.of(mesh.ufl.coordinates, mesh)

    def at(
        self, points: Points, region: Region, rows: Indices | None = None
    ) -> Iterator[tuple[Indices, Floats]]:
        """Yield the `rows` of `region`, with their values at `points` as (entity, point, *shape).

        They come a batch at a time. The default is all rows.
        """
        return in_threads(self._values, list(batches(region, points, rows)))

    def expansions(self, batch: Batch) -> list[EvaluatedExpansion]:
        """Evaluate each component of the expression on `batch`.

        A component is the factor, as (entity, point), of each product of test and trial functions.
        An axis along which a factor is constant may have length 1.
        """
        evaluate_leaf = partial(self._evaluate_leaf, batch, {})
        if not batch.cache_geometry:
            return self._operations.run(evaluate_leaf, {})
        key = (self._mesh_version, batch.points, batch.facets, batch.cells.tobytes())
        with geometry_cache.values_of(key) as cached:
            return self._operations.run(evaluate_leaf, cached)

    def _values(self, batch: Batch) -> tuple[Indices, Floats]:
        components = self.expansions(batch)
        entity_count = len(batch.rows)
        point_count = len(batch.points.weights)
        # Transposed, so that the entities are adjacent in memory.
        values = np.empty((len(components), point_count, entity_count)).T
        for number, expansion in enumerate(components):
            values[..., number] = expansion.get((), 0.0)
        return batch.rows, values.reshape((entity_count, point_count, *self.shape))

    def _evaluate_leaf(
        self, batch: Batch, gathered: dict[tuple[str, int, int], Floats], leaf: Leaf
    ) -> Any:
        """Evaluate `leaf` on `batch`. `gathered` caches the batch's coefficients of each field."""
        reference = self.mesh.reference
        if leaf.kind == "constant":
            return self._constants[leaf.number][leaf.component]
        if leaf.kind == "normal":
            return reference.unit_normal(batch.facets[leaf.side])[leaf.component]

        field = self._fields[leaf.kind, leaf.number]
        key = (leaf.kind, leaf.number, leaf.side)
        if key not in gathered:
            gathered[key] = field.gather(batch.cells[:, leaf.side])
        coefficients = gathered[key]
        table = table_of(leaf, field.element, reference, batch.points, batch.facets)
        if len(coefficients) > 1:  # a vector of scalar fields, which share one basis
            table, coefficients = table[0], coefficients[leaf.component]
        else:  # the components are those of the basis
            table, coefficients = table[leaf.component], coefficients[0]
        # NumPy is fastest along the axis that is adjacent in memory, so make that the longer one.
        if len(batch.rows) > len(batch.points.weights):
            return (table.T @ coefficients).T
        return coefficients.T @ table


def sampler_of(expression: Expression, mesh: Mesh) -> NumpySampler:
    """Return this engine's sampler of `expression` on `mesh`."""
    return NumpySampler(expression, mesh)


def table_of(
    leaf: Leaf,
    element: FiniteElement,
    reference: Reference,
    points: Points,
    facets: tuple[int | None, ...],
) -> Floats:
    """Tabulate the derivative that `leaf` asks for, of the basis of `element`, at `points`.

    The result is (component, basis function, point). `facets` has the local facet on each side.
    """
    orders = tuple(map(leaf.derivative.count, range(reference.shape.dimension)))
    return reference.table(element, orders, points, facets[leaf.side])
