"""Integrals of UFL forms with a stated rule: in total, by cell and facet, and against test functions."""

from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType

import firedrake as fd
import numpy as np

from mixverify._support.aliases import Cofunction, Expression, Floats, Form, Space
from mixverify._support.engine_choice import evaluating_engine
from mixverify.fem.engines.firedrake_engine import integration as firedrake_engine
from mixverify.fem.engines.numpy_engine import integration as numpy_engine
from mixverify.fem.quadrature_rules import Contributions, Rule


@dataclass(frozen=True)
class Quadrature(Rule):
    """A rule that integrates forms, on the engine that is in use."""

    def integral(self, form: Form) -> float:
        return _engine().integral(self, form)

    def cell_integrals(self, integrands: Sequence[Expression]) -> list[float]:
        """Of each over the domain. Together they cost less than one by one."""
        return _engine().cell_integrals(self, integrands)

    def norm(self, square: Form) -> float:
        return float(np.sqrt(self.integral(square)))

    def mean(self, expression: Expression) -> float:
        return self.integral(expression * self.mesh.dx) / self.integral(1 * self.mesh.dx)

    def contributions(self, form: Form) -> Contributions:
        return _engine().contributions(self, form)

    def cell_tensors(self, form: Form) -> Floats:
        """For each cell, the vector or the matrix of a form that does not couple cells."""
        return _engine().cell_tensors(self, form)

    def boundary_tensors(self, form: Form, space: Space) -> Floats:
        """For each boundary facet, the vector or the matrix of a form in the basis functions that belong to it."""
        if not form.arguments():
            return np.zeros(self.mesh.facet_nodes(space, self.mesh.boundary_facets).shape)
        return _engine().boundary_tensors(self, form, space)

    def cell_moments(self, form: Form, space: Space) -> Floats:
        """A linear form against the basis of `space` on each cell."""
        if not form.arguments():  # UFL drops the test function along with data that is zero
            return np.zeros((len(self.mesh.cells), self.mesh.local_size(space)))
        return self.cell_tensors(form)

    def moments(self, form: Form, space: Space) -> Cofunction:
        """A linear form on `space`, assembled."""
        return (
            _engine().moments(self, form, space)
            if form.arguments()
            else fd.Cofunction(space.dual())
        )


def _engine() -> ModuleType:
    return firedrake_engine if evaluating_engine() == "firedrake" else numpy_engine
