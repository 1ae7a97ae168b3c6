"""The problem that is timed, and the check of every answer."""

from mixverify.api import Domain, flux_error, l2_norm, mesh_of
from mixverify.api.norms import Quadrature
from mixverify.api.solvers import MULTIGRID, solve_hybrid
from tools.benchmarks.profile import start_afresh

from .timing import ROUNDS, in_fresh_process, timed

SQUARE, CUBE = Domain("unit_square"), Domain("unit_cube", "tetrahedron")
SOLVER_ERROR = 0.01  # of the discretisation error


def multigrid(problem, element, mesh):
    return solve_hybrid(problem, element, mesh, MULTIGRID)


def prepared(domain, divisions, element):
    """A mesh with its spaces and boundary parts, which no contender is charged for."""
    mesh = mesh_of(domain, divisions)
    element.unknowns(mesh), element.trace_space(mesh), mesh.boundary_tags
    return mesh


def timed_solve(benchmark, solver, problem, element, domain, divisions, rounds=1):
    """Assembly and solve with warm kernels, and with nothing kept from an earlier solve."""
    solver(problem, element, mesh_of(domain, 3))
    mesh = prepared(domain, divisions, element)
    benchmark.extra_info.update(element=str(element), n=divisions, unknowns=element.unknowns(mesh))
    return timed(benchmark, solver, problem, element, mesh, rounds=rounds, setup=start_afresh)


def timed_ngsolve(benchmark, reference, n, solver, rounds=ROUNDS, threads=1):
    """The problem that `reference` solves, in NGSolve, whose flux error must be the same."""
    element, dimension = reference.element, reference.mesh.dimension
    arguments = "solve", element.family, element.order, dimension, n, solver, rounds, threads
    figures = timed(benchmark, in_fresh_process, "ngsolve_peer", *arguments)
    assert_same_error(figures["flux_error"], flux_error(reference))
    benchmark.extra_info.update(figures)


def by_the_other_solver(solution):
    other = (
        solve_hybrid if solution.iterations > 2 else multigrid
    )  # Cholesky counts one for each right side
    return other(solution.data.problem, solution.element, solution.mesh)


def checked(flux, reference):
    """The flux error of the reference, and the distance of `flux` from it as a share of that, which must be small."""
    error = flux_error(reference)
    share = (
        l2_norm(flux - reference.flux, Quadrature(reference.mesh, 2 * reference.element.flux_order))
        / error
    )
    assert share < SOLVER_ERROR, f"the solver's error is {share:.1%} of the discretisation error"
    return {"flux_error": error, "solver_error": share}


def assert_same_error(error, expected):
    """Where fluxes cannot be subtracted. An error of the solver adds to that of the discretisation in squares."""
    assert abs((error / expected) ** 2 - 1) < SOLVER_ERROR**2, (
        f"the flux error is {error}, and not {expected}"
    )
