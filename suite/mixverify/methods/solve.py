"""The solver that the cases use."""

from contextlib import suppress

from mixverify.discretisation.elements import Element
from mixverify.discretisation.mesh import Mesh
from mixverify.errors import SolverError
from mixverify.methods.formulations import STRONG, Imposition
from mixverify.methods.hybrid import solve_hybrid
from mixverify.methods.mixed import solve_mixed
from mixverify.methods.multigrid import MULTIGRID
from mixverify.methods.solution import Solution
from mixverify.problems.problem import Problem

# By dimension, the most traces that are solved for by Cholesky. Its fill-in grows much faster in 3D.
LARGEST_DIRECT = {2: 150_000, 3: 20_000}


def solve(problem: Problem, element: Element, mesh: Mesh, neumann: Imposition = STRONG) -> Solution:
    """Hybridised, unless Neumann data is imposed weakly. Where the method leaves a constant free, u_h has mean zero."""
    if neumann != STRONG:
        return solve_mixed(problem, element, mesh, neumann)
    if element.trace_space(mesh).dim() > LARGEST_DIRECT[mesh.dimension]:
        with suppress(SolverError):  # strong anisotropy can defeat multigrid; Cholesky reports any other cause again
            return solve_hybrid(problem, element, mesh, MULTIGRID)
    return solve_hybrid(problem, element, mesh)
