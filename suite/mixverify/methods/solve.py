"""The solver that the cases use."""

from mixverify.discretisation.elements import Element
from mixverify.discretisation.mesh import Mesh
from mixverify.methods.formulations import STRONG, Imposition
from mixverify.methods.hybrid import solve_hybrid
from mixverify.methods.mixed import solve_mixed
from mixverify.methods.solution import Solution
from mixverify.problems.problem import Problem


def solve(problem: Problem, element: Element, mesh: Mesh, neumann: Imposition = STRONG) -> Solution:
    """Hybridised, unless Neumann data is imposed weakly. Where the method leaves a constant free, u_h has mean zero."""
    if neumann != STRONG:
        return solve_mixed(problem, element, mesh, neumann)
    return solve_hybrid(problem, element, mesh)
