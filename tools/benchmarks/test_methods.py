"""Work against precision, iterations against h and ε, and Nitsche against penalty."""

import math
from functools import partial

import pytest

from mixverify.api import BDM, NEUMANN, RT, Nitsche, Penalty, robin, solve
from mixverify.api.solvers import STRONG, solve_hybrid, solve_mixed
from tools.benchmarks.experiments import (
    CUBE,
    SQUARE,
    by_the_other_solver,
    checked_errors,
    multigrid,
    timed_solve,
)
from tools.benchmarks.problems import LOADED

EPSILONS = (0, 1e-6, 1, 1e6, 1e12, math.inf)


def on_meshes(families):
    """Parametrise a test by each domain and element, and each of their divisions."""
    rows = [
        (domain, element, n) for (domain, element), divisions in families.items() for n in divisions
    ]
    return pytest.mark.parametrize(("domain", "element", "n"), rows, ids=str)


@on_meshes(
    {
        (SQUARE, RT(0)): (32, 64, 128, 256),
        (SQUARE, BDM(1)): (16, 32, 64, 128),
        (SQUARE, RT(1)): (16, 32, 64, 128),
        (SQUARE, BDM(2)): (16, 32, 64, 128),
        (SQUARE, RT(2)): (16, 32, 64, 96),
        (SQUARE, BDM(3)): (8, 16, 32, 48),
        (CUBE, RT(0)): (4, 8, 16),
        (CUBE, BDM(1)): (4, 8, 12),
        (CUBE, RT(1)): (4, 8, 12),
        (CUBE, BDM(2)): (4, 6, 8),
    }
)
def test_precision(benchmark, domain, element, n):
    problem = LOADED.with_boundary(robin(1))
    solution = timed_solve(benchmark, solve, problem, element, domain, n, rounds=2)
    errors = checked_errors(solution.flux, by_the_other_solver(solution))
    benchmark.extra_info.update(errors, cell=domain.cell)


@on_meshes(
    {(SQUARE, RT(0)): (16, 64, 256), (SQUARE, BDM(2)): (16, 32, 64), (CUBE, RT(0)): (4, 8, 16)}
)
def test_iterations(benchmark, domain, element, n):
    def sweep(problem, element, mesh):
        return [
            multigrid(problem.with_boundary(robin(epsilon)), element, mesh) for epsilon in EPSILONS
        ]

    solutions = timed_solve(benchmark, sweep, LOADED, element, domain, n)
    for solution in solutions:
        checked_errors(solution.flux, solve_hybrid(solution.data.problem, element, solution.mesh))
    counts = {
        f"ε = {epsilon:g}": solution.iterations
        for epsilon, solution in zip(EPSILONS, solutions, strict=True)
    }
    benchmark.extra_info.update(cell=domain.cell, iterations=counts)


@pytest.mark.parametrize("neumann", [STRONG, Nitsche(), Penalty()], ids=str)
@on_meshes({(SQUARE, RT(0)): (32, 128), (SQUARE, RT(1)): (16, 64)})
def test_imposition(benchmark, domain, element, n, neumann):
    problem = LOADED.with_boundary(parts={"left": NEUMANN, "top": NEUMANN})
    solver = partial(solve_mixed, neumann=neumann)
    solution = timed_solve(benchmark, solver, problem, element, domain, n, rounds=2)
    other = solve_hybrid if neumann == STRONG else partial(solver, lifted=False)
    errors = checked_errors(solution.flux, other(problem, element, solution.mesh))
    benchmark.extra_info.update(errors, method=str(neumann))
