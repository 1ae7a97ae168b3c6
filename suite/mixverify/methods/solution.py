"""A discrete solution, with what it solves."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mixverify.discretisation.elements import Element
from mixverify.discretisation.mesh import Mesh
from mixverify.discretisation.quadrature import Quadrature
from mixverify.problems.problem import Data

# Beyond the degree 2k + 2 of a squared flux. Quadrature errors are then four orders of h below what they measure.
DEGREE_SURPLUS = 4


def quadrature_for(data: Data, element: Element) -> Quadrature:
    """The rule for every integral of data or of an error: degree 2k + 6, graded at the problem's singular point."""
    return Quadrature(data.mesh, 2 * element.flux_order + DEGREE_SURPLUS, data.problem.singular_point)


@dataclass(frozen=True, eq=False)
class Solution:
    data: Data
    element: Element
    flux: Any
    scalar: Any
    multiplier: Any = None  # of the hybridised solver: u on the facets
    flux_less_lifting: Any = None  # of the mixed solver: σ_h − σ_g, free of the round-off of that subtraction
    iterations: int = 0  # of an iterative solver

    @property
    def mesh(self) -> Mesh:
        return self.data.mesh

    @cached_property
    def quadrature(self) -> Quadrature:
        return quadrature_for(self.data, self.element)


def with_zero_mean(solution: Solution) -> Solution:
    """Pure Neumann data fixes u up to a constant. This shifts u_h, and the multiplier with it, to mean zero."""
    shift = solution.quadrature.mean(solution.scalar)
    for function in (solution.scalar, solution.multiplier):
        if function is not None:
            function.dat.data[:] -= shift  # both have nodal bases
    return solution
