"""Values of UFL expressions at reference points, by interpolation into a quadrature space."""

from collections.abc import Iterator
from functools import cache

import firedrake as fd
import numpy as np
import ufl

from mixverify._support.aliases import Expression, FiniteElement, Floats, Indices, Space
from mixverify._support.engine_choice import note_outside
from mixverify._support.exceptions import MissingAbility
from mixverify._support.firedrake_internals.bases import firedrake_rule
from mixverify.fem.engines import numpy_engine
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.regions import Region
from mixverify.fem.reference_shapes import Points


class FiredrakeSampler:
    """Evaluates `expression` on `mesh`. Under MPI every rank must ask for the same points."""

    def __init__(self, expression: Expression, mesh: Mesh) -> None:
        self.expression = ufl.as_ufl(expression)
        self.mesh = mesh
        self.shape: tuple[int, ...] = self.expression.ufl_shape

    def at(
        self, points: Points, region: Region, rows: Indices | None = None
    ) -> Iterator[tuple[Indices, Floats]]:
        """Yield the `rows` of `region`, with their values at `points` as (entity, point, *shape).

        Cells come in one batch. Facets are left to the NumPy engine, since Firedrake cannot
        interpolate a trace into a quadrature space.
        """
        if region.facets is not None:
            note_outside("values at points of facets")
            yield from numpy_engine.sampler_of(self.expression, self.mesh).at(points, region, rows)
            return
        rows = np.arange(len(region)) if rows is None else rows
        space = _point_space(points, self.mesh, self.shape)
        values = fd.assemble(fd.interpolate(self.expression, space)).dat.data_ro
        if len(rows):
            nodes = self.mesh.nodes(space)[region.cells[rows, 0]]
            yield rows, values[nodes].reshape(len(rows), -1, *self.shape)


def sampler_of(expression: Expression, mesh: Mesh) -> FiredrakeSampler:
    """Return this engine's sampler of `expression` on `mesh`."""
    return FiredrakeSampler(expression, mesh)


def _point_space(points: Points, mesh: Mesh, shape: tuple[int, ...]) -> Space:
    try:
        return mesh.space(_point_element(points, mesh.ufl.ufl_cell(), shape))
    except AttributeError as error:  # before 2026.4, FInAT takes the rule for the name of a scheme
        raise MissingAbility("make a quadrature space of given points") from error


@cache
def _point_element(points: Points, cell: ufl.AbstractCell, shape: tuple[int, ...]) -> FiniteElement:
    """Return the element whose degrees of freedom are the values, of this `shape`, at `points`.

    It is broken, or else a point on a cell's boundary would be shared with the neighbours.
    """
    rule = firedrake_rule(points.coordinates, points.weights, cell)
    element = fd.BrokenElement(fd.FiniteElement("Quadrature", cell, 0, quad_scheme=rule))
    return fd.TensorElement(element, shape=shape) if shape else element
