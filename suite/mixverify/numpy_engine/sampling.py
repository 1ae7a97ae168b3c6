"""Values of UFL expressions at reference points of every cell or facet, a batch of them at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import ufl

from mixverify.aliases import Expression, FiniteElement
from mixverify.discretisation.grid import Floats, Indices
from mixverify.discretisation.mesh import Mesh, Region
from mixverify.discretisation.reference import Points
from mixverify.numpy_engine.translation import Leaf, translate

BATCH_POINTS = 30_000  # enough to hide Python's overhead, few enough to stay in the processor's cache


@dataclass(frozen=True)
class Batch:
    """Entities of a region that share their points and their local facet numbers."""

    rows: Indices  # their places in the region
    cells: Indices  # (entity, side)
    facets: tuple[int | None, ...]  # for each side
    points: Points


def batches(region: Region, points: Points, rows: Indices | None = None) -> Iterator[Batch]:
    rows = np.arange(len(region)) if rows is None else rows
    size = max(BATCH_POINTS // len(points.weights), 1)
    groups = [rows]
    if region.facets is not None:
        kinds = region.facets[rows] @ 8 ** np.arange(region.facets.shape[1])
        groups = [rows[kinds == kind] for kind in np.unique(kinds)]
    for group in groups:
        for start in range(0, len(group), size):
            chosen = group[start : start + size]
            facets = (None,) if region.facets is None else tuple(region.facets[chosen[0]].tolist())
            yield Batch(chosen, region.cells[chosen], facets, points)


class Sampler:
    """Evaluates one expression. Under MPI every rank must create it, since that exchanges halos."""

    def __init__(self, expression: Expression, mesh: Mesh) -> None:
        expression = ufl.as_ufl(expression)
        self.mesh, self.shape = mesh, expression.ufl_shape
        components = [expression[index] for index in np.ndindex(self.shape)] if self.shape else [expression]
        self.operations, coefficients, self.constants, self.arguments = translate(
            components, mesh.ufl.ufl_coordinate_element()
        )
        if any(function.function_space().mesh() is not mesh.ufl for function in coefficients):
            raise ValueError("the expression holds a function of another mesh; transfer it first")
        fields = {("coefficient", number): function for number, function in enumerate(coefficients)}
        self.fields = {
            key: (function.ufl_element(), function.dat.data_ro_with_halos, mesh.nodes(function.function_space()))
            for key, function in (fields | {("coordinates", 0): mesh.ufl.coordinates}).items()
        }

    def at(self, points: Points, region: Region, rows: Indices | None = None) -> Iterator[tuple[Indices, Floats]]:
        """Some rows of the region at a time, with their values as (entity, point, *shape)."""
        for batch in batches(region, points, rows):
            size = (len(batch.rows), len(points.weights))
            components = [np.broadcast_to(terms.get((), 0.0), size) for terms in self.terms(batch)]
            yield batch.rows, np.stack(components, axis=-1).reshape(size + self.shape)

    def terms(self, batch: Batch) -> list[dict[tuple[Leaf, ...], Any]]:
        """For each component, the factor of each product of test and trial functions."""

        @cache
        def local_coefficients(kind: str, number: int, side: int) -> Floats:
            _, data, nodes = self.fields[kind, number]
            return data.take(nodes.take(batch.cells[:, side], axis=0), axis=0)

        def supply(leaf: Leaf) -> Any:
            if leaf.kind == "constant":
                return self.constants[leaf.number].values()[leaf.component]
            if leaf.kind == "normal":
                normal = self.mesh.reference.normal(batch.facets[leaf.side])
                return normal[leaf.component] / np.linalg.norm(normal)
            table = self.table(self.fields[leaf.kind, leaf.number][0], leaf, batch)
            coefficients = local_coefficients(leaf.kind, leaf.number, leaf.side)
            if coefficients.ndim > 2:  # a vector of scalar fields
                return coefficients.reshape(*coefficients.shape[:2], -1)[..., leaf.component] @ table[0]
            return coefficients @ table[leaf.component if len(table) > 1 else 0]

        return self.operations.run(supply)

    def table(self, element: FiniteElement, leaf: Leaf, batch: Batch) -> Floats:
        derivative = tuple(leaf.derivative.count(axis) for axis in range(self.mesh.dimension))
        return self.mesh.reference.table(element, derivative, batch.points, batch.facets[leaf.side])
