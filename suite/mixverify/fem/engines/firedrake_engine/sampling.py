"""Values of UFL expressions at reference points of every cell, by interpolation into a quadrature space."""

from collections.abc import Iterator
from functools import cache

import firedrake as fd
import numpy as np
import ufl

from mixverify._support.aliases import Expression, FiniteElement, Floats, Indices
from mixverify._support.engine_choice import note_outside
from mixverify._support.firedrake_internals.bases import firedrake_rule
from mixverify.fem.engines.numpy_engine import sampling as numpy_engine
from mixverify.fem.meshes.mesh import Mesh, Region
from mixverify.fem.reference_cell import Points


class Sampler:
    """Evaluates one expression. Under MPI every rank must ask for the same points."""

    def __init__(self, expression: Expression, mesh: Mesh) -> None:
        self.expression, self.mesh = ufl.as_ufl(expression), mesh
        self.shape = self.expression.ufl_shape

    def at(
        self, points: Points, region: Region, rows: Indices | None = None
    ) -> Iterator[tuple[Indices, Floats]]:
        """The rows of the region, with their values as (entity, point, *shape)."""
        if region.facets is not None:
            note_outside("values at points of facets")
            yield from numpy_engine.Sampler(self.expression, self.mesh).at(points, region, rows)
            return
        rows = np.arange(len(region)) if rows is None else rows
        space = self.mesh.space(_point_element(points, self.mesh.ufl.ufl_cell(), self.shape))
        values = fd.Function(space).interpolate(self.expression).dat.data_ro
        if len(rows):
            yield (
                rows,
                values[self.mesh.nodes(space)[region.cells[rows, 0]]].reshape(
                    len(rows), -1, *self.shape
                ),
            )


@cache
def _point_element(points: Points, cell: ufl.AbstractCell, shape: tuple[int, ...]) -> FiniteElement:
    """Broken, since points on a cell's boundary would else be shared with its neighbours."""
    rule = firedrake_rule(points.coordinates, points.weights, cell)
    element = fd.BrokenElement(fd.FiniteElement("Quadrature", cell, 0, quad_scheme=rule))
    return fd.TensorElement(element, shape=shape) if shape else element
