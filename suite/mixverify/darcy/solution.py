"""A discrete solution, with what it solves and the quadrature rule for its integrals."""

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

# Added to the degree 2k + 2 of a squared flux. Quadrature errors are then four orders of h below
# what they measure.
DEGREE_SURPLUS = 4


def quadrature_for(data: Data, element: Element) -> Quadrature:
    """Return the rule for every integral of `data`, or of an error of `element`.

    It has degree 2k + 6 or the problem's `least_degree`, and is graded at its singular point.
    """
    degree = max(2 * element.flux_order + DEGREE_SURPLUS, data.problem.least_degree)
    return Quadrature(data.mesh, degree, data.problem.singular_point)


@dataclass(frozen=True, eq=False)
class Solution:
    """What a solver returns: the discrete flux and scalar, with the problem that they solve.

    Attributes
    ----------
    data : Data
        The problem on its mesh.
    element : Element
        The pair of spaces.
    flux : firedrake.Function
        σ_h.
    scalar : firedrake.Function
        u_h.
    multiplier : firedrake.Function or None
        λ ≈ u on the facets, from the hybrid solver.
    flux_less_lifting : firedrake.Function or None
        σ_h − σ_g, from the saddle-point solver, free of the round-off of that subtraction.
    iterations : int
        Those of the solver for the condensed system, in which a direct solve counts as one. It is 0
        where nothing was condensed.
    defects : Defects or None
        The relative residuals that it leaves in its equations.
    """

    data: Data
    element: Element
    flux: Function
    scalar: Function
    multiplier: Function = None
    flux_less_lifting: Function = None
    iterations: int = 0
    defects: Defects | None = None

    @property
    def mesh(self) -> Mesh:
        """The mesh on which it was solved."""
        return self.data.mesh

    @cached_property
    def quadrature(self) -> Quadrature:
        """The rule for its data and its errors: of degree 2k + 6, or the problem's least one."""
        return quadrature_for(self.data, self.element)

    def raised_by(self, constant: float) -> Solution:
        """Add a constant to u_h and to the multiplier, in place.

        Parameters
        ----------
        constant : float
            What to add.

        Returns
        -------
        Solution
            This solution, not a copy.
        """
        for function in (self.scalar, self.multiplier):
            if function is not None:
                one = unit_function(function.function_space(), self.mesh)
                function.dat.data[:] += constant * one.dat.data_ro
        return self


def with_zero_mean(solution: Solution) -> Solution:
    """Shift u_h of `solution` to mean zero, in place, where its constant part is free."""
    return solution.raised_by(-solution.quadrature.mean(solution.scalar))
