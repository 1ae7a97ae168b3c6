"""A discrete solution, with what it solves."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from mixverify._support.aliases import Function
from mixverify.darcy.defects import Defects
from mixverify.darcy.elements import Element
from mixverify.darcy.problem import Data
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.projection import unit_function
from mixverify.fem.quadrature import Quadrature

# Beyond the degree 2k + 2 of a squared flux. Quadrature errors are then four orders of h below what they measure.
DEGREE_SURPLUS = 4


def quadrature_for(data: Data, element: Element) -> Quadrature:
    """The rule for every integral of data or of an error: degree 2k + 6, graded at the problem's singular point."""
    degree = max(2 * element.flux_order + DEGREE_SURPLUS, data.problem.least_degree)
    return Quadrature(data.mesh, degree, data.problem.singular_point)


@dataclass(frozen=True, eq=False)
class Solution:
    data: Data
    element: Element
    flux: Function
    scalar: Function
    multiplier: Function = None  # of the hybridised solver: u on the facets
    flux_less_lifting: Function = (
        None  # of the mixed solver: σ_h − σ_g, free of the round-off of that subtraction
    )
    iterations: int = 0  # of an iterative solver
    defects: Defects | None = None  # what it leaves of its equations

    @property
    def mesh(self) -> Mesh:
        return self.data.mesh

    @cached_property
    def quadrature(self) -> Quadrature:
        return quadrature_for(self.data, self.element)

    def raised_by(self, level: float) -> Solution:
        """Adds a constant to u_h and to the multiplier, in place."""
        for function in (self.scalar, self.multiplier):
            if function is not None:
                function.dat.data[:] += (
                    level * unit_function(function.function_space(), self.mesh).dat.data_ro
                )
        return self


def with_zero_mean(solution: Solution) -> Solution:
    """Pure Neumann data fixes u only up to a constant."""
    return solution.raised_by(-solution.quadrature.mean(solution.scalar))
