"""Values of UFL expressions at reference points of every cell or facet, a batch of them at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import ufl

from mixverify._support.aliases import Expression, FiniteElement, Floats, Indices
from mixverify._support.runtime import in_threads
from mixverify.fem.engines.numpy_engine.geometry_cache import geometry_cache
from mixverify.fem.engines.numpy_engine.operations import Leaf
from mixverify.fem.engines.numpy_engine.translation import translate
from mixverify.fem.meshes.mesh import Mesh, Region
from mixverify.fem.reference_cell import Points, Reference

BATCH_POINTS = 120_000  # enough to hide Python's overhead and lock, few enough to stay in the processor's cache
KEPT_POINTS = 300_000  # a larger region is seldom evaluated often enough to repay the memory


@dataclass(frozen=True)
class Batch:
    """Entities of a region that share their points and their local facet numbers."""

    rows: Indices  # their places in the region
    cells: Indices  # (entity, side)
    facets: tuple[int | None, ...]  # for each side
    points: Points
    small: bool  # its region has so few points that their geometry is kept


def batches(region: Region, points: Points, rows: Indices | None = None) -> Iterator[Batch]:
    size = max(BATCH_POINTS // len(points.weights), 1)
    small = len(region if rows is None else rows) * len(points.weights) <= KEPT_POINTS
    for facets, group, cells in region.groups if rows is None else region.grouped(rows):
        for start in range(0, len(group), size):
            yield Batch(
                group[start : start + size], cells[start : start + size], facets, points, small
            )


class Sampler:
    """Evaluates one expression. Under MPI every rank must create it, since that exchanges halos."""

    def __init__(self, expression: Expression, mesh: Mesh) -> None:
        expression = ufl.as_ufl(expression)
        self.mesh, self.shape = mesh, expression.ufl_shape
        self.operations, coefficients, constants, arguments = translate(
            expression, mesh.ufl.ufl_coordinate_element()
        )
        if any(function.function_space().mesh() is not mesh.ufl for function in coefficients):
            raise ValueError("the expression holds a function of another mesh; transfer it first")
        self.argument_elements = tuple(argument.ufl_element() for argument in arguments)
        self.local_entries = prod(
            mesh.local_size(argument.function_space()) for argument in arguments
        )
        self.constants = [constant.values() for constant in constants]
        self.geometry = mesh.number, mesh.ufl.coordinates.dat.dat_version
        fields = {("coefficient", number): function for number, function in enumerate(coefficients)}
        self.fields = {
            key: (
                function.ufl_element(),
                function.dat.data_ro_with_halos,
                mesh.nodes(function.function_space()),
            )
            for key, function in (fields | {("coordinates", 0): mesh.ufl.coordinates}).items()
        }

    def at(
        self, points: Points, region: Region, rows: Indices | None = None
    ) -> Iterator[tuple[Indices, Floats]]:
        """Some rows of the region at a time, with their values as (entity, point, *shape)."""

        def values(batch: Batch) -> tuple[Indices, Floats]:
            components, size = self.terms(batch), (len(batch.rows), len(points.weights))
            by_point = np.empty((len(components), *size[::-1])).T
            for number, terms in enumerate(components):
                by_point[..., number] = terms.get((), 0.0)
            return batch.rows, by_point.reshape(size + self.shape)

        return in_threads(values, list(batches(region, points, rows)))

    def terms(self, batch: Batch) -> list[dict[tuple[Leaf, ...], Any]]:
        """For each component, the factor of each product of test and trial functions, as (entity, point)."""
        gathered: dict[tuple[str, int, int], Floats] = {}

        def supply(leaf: Leaf) -> Any:
            if leaf.kind == "constant":
                return self.constants[leaf.number][leaf.component]
            if leaf.kind == "normal":
                return self.mesh.reference.unit_normal(batch.facets[leaf.side])[leaf.component]
            element, data, nodes = self.fields[leaf.kind, leaf.number]
            if (local := gathered.get(leaf[:3])) is None:
                local = data.take(nodes.take(batch.cells[:, leaf.side], axis=0).T, axis=0)
                by_component = local.reshape(*local.shape[:2], -1).transpose(2, 0, 1)
                local = gathered[leaf[:3]] = np.ascontiguousarray(by_component)
            table = table_of(leaf, element, self.mesh.reference, batch.points, batch.facets)
            # The components are those of the basis, or else those of a vector of scalar fields.
            table, local = (
                (table[0], local[leaf.component])
                if len(local) > 1
                else (table[leaf.component], local[0])
            )
            # NumPy is fastest along the axis that is adjacent in memory, so that should be the longer one.
            return (
                (table.T @ local).T
                if len(batch.rows) > len(batch.points.weights)
                else local.T @ table
            )

        if not batch.small:
            return self.operations.run(supply, {})
        with geometry_cache.lent(
            (self.geometry, batch.points, batch.facets, batch.cells.tobytes())
        ) as known:
            return self.operations.run(supply, known)


def table_of(
    leaf: Leaf,
    element: FiniteElement,
    reference: Reference,
    points: Points,
    facets: tuple[int | None, ...],
) -> Floats:
    derivative = tuple(map(leaf.derivative.count, range(reference.shape.dimension)))
    return reference.table(element, derivative, points, facets[leaf.side])
