"""What the timing tests share: how a solve is timed, and how its answer is checked."""

from collections.abc import Callable
from typing import Any

from mixverify._support.aliases import Function
from mixverify.api import Domain, Problem, flux_error, l2_norm, mesh_of
from mixverify.api.meshes import Mesh
from mixverify.api.norms import Quadrature
from mixverify.api.solvers import MULTIGRID, solve_hybrid
from mixverify.darcy.elements import Element
from mixverify.darcy.solution import Solution
from tools.benchmarks.breakdown import clear_caches
from tools.benchmarks.timing import ROUNDS, Benchmark, in_fresh_process, timed

SQUARE = Domain("unit_square")
CUBE = Domain("unit_cube", "tetrahedron")
MAX_SOLVER_ERROR = 0.01  # as a share of the discretisation error


def multigrid(problem: Problem, element: Element, mesh: Mesh) -> Solution:
    """Solve the hybridised system by conjugate gradients with multigrid."""
    return solve_hybrid(problem, element, mesh, MULTIGRID)


def build_spaces(mesh: Mesh, element: Element) -> None:
    """Build the spaces and the boundary parts of `mesh`, for which no solver is charged."""
    element.unknowns(mesh)
    element.trace_space(mesh)
    _ = mesh.boundary_tags


def prepared_mesh(domain: Domain, divisions: int, element: Element) -> Mesh:
    """Return a mesh of `domain` on which `build_spaces` has been called."""
    mesh = mesh_of(domain, divisions)
    build_spaces(mesh, element)
    return mesh


def timed_solve(
    benchmark: Benchmark,
    solver: Callable[[Problem, Element, Mesh], Any],
    problem: Problem,
    element: Element,
    domain: Domain,
    divisions: int,
    rounds: int = 1,
) -> Any:
    """Time assembly and solve by `solver`, and return its result.

    Its kernels are compiled beforehand, and nothing else is kept from an earlier solve.
    """
    solver(problem, element, mesh_of(domain, 3))
    mesh = prepared_mesh(domain, divisions, element)
    benchmark.extra_info.update(element=str(element), n=divisions, unknowns=element.unknowns(mesh))
    return timed(benchmark, solver, problem, element, mesh, rounds=rounds, setup=clear_caches)


def timed_ngsolve(
    benchmark: Benchmark,
    reference: Solution,
    divisions: int,
    solver: str,
    rounds: int = ROUNDS,
    threads: int = 1,
) -> None:
    """Time NGSolve's `solver` on the problem of `reference`, whose flux error it must reproduce."""
    element = reference.element
    problem = (element.family, element.order, reference.mesh.dimension, divisions)
    arguments = ("solve", *problem, solver, rounds, threads)
    figures = timed(benchmark, in_fresh_process, "ngsolve_peer", *arguments)
    assert_same_error(figures["flux_error"], flux_error(reference))
    benchmark.extra_info.update(figures)


def by_the_other_solver(solution: Solution) -> Solution:
    """Solve again: by Cholesky if `solution` came from multigrid, and by multigrid otherwise."""
    was_multigrid = solution.iterations > 2  # Cholesky counts one for each right-hand side
    other = solve_hybrid if was_multigrid else multigrid
    return other(solution.data.problem, solution.element, solution.mesh)


def checked_errors(flux: Function, reference: Solution) -> dict[str, float]:
    """Assert that `flux` is much nearer to that of `reference` than that is to the exact one.

    Returns the flux error of `reference`, and the distance of `flux` as a share of that.
    """
    error = flux_error(reference)
    quadrature = Quadrature(reference.mesh, 2 * reference.element.flux_order)
    share = l2_norm(flux - reference.flux, quadrature) / error
    message = f"the solver's error is {share:.1%} of the discretisation error"
    assert share < MAX_SOLVER_ERROR, message
    return {"flux_error": error, "solver_error": share}


def assert_same_error(error: float, expected: float) -> None:
    """Compare two flux errors, where the fluxes themselves cannot be subtracted.

    An error of the solver adds to that of the discretisation in squares.
    """
    excess = (error / expected) ** 2 - 1
    assert abs(excess) < MAX_SOLVER_ERROR**2, f"the flux error is {error}, and not {expected}"
