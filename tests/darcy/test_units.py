"""A solve does not depend on the units of length and of K, on either side of each of its thresholds."""

from dataclasses import replace

import firedrake as fd
import pytest

from mixverify.api import DIRICHLET, NEUMANN, RT, Domain, Problem, l2_norm, robin
from mixverify.darcy.solvers import condensation, hybrid
from mixverify.darcy.solvers.multigrid import MULTIGRID
from mixverify.darcy.solvers.solve import solve_hybrid, solve_mixed
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.projection import project
from tests.round_off import ZERO, allowed, allowed_level

GRID = Domain("unit_square", seed=1).grid(3)


def plane(length, permeability, condition):
    """Its flux lies in RT0, so the method gives that, and the means of u."""
    K, L = fd.Constant(permeability), fd.Constant(length)
    problem = Problem("plane", lambda x: 5 + (x[0] - 2 * x[1]) / L + (x[0] ** 2 + x[1] ** 2) / L**2, None, lambda x: K)
    return problem.with_boundary(condition), RT(0), Mesh(replace(GRID, vertices=length * GRID.vertices))


def iterate(*setting):
    return solve_hybrid(*setting, MULTIGRID)


@pytest.mark.parametrize("solver", [solve_hybrid, iterate, solve_mixed])
@pytest.mark.parametrize(("length", "permeability"), [(1e-3, 1e6), (1e4, 1e-9)])
@pytest.mark.parametrize("epsilon", [0, 1e-9, 1, 1e6, None])
def test_a_flux_in_the_space_is_found_in_any_units(solver, length, permeability, epsilon):
    condition = NEUMANN if epsilon is None else robin(epsilon * length / permeability)
    solution = solver(*plane(length, permeability, condition))
    data, rule = solution.data, solution.quadrature
    assert l2_norm(solution.flux - data.sigma, rule) < allowed(solution).flux * length
    means = project(data.u - (rule.mean(data.u) if epsilon is None else 0), solution.scalar.function_space(), rule)
    assert l2_norm(solution.scalar - means, rule) < allowed_level(solution) * length


@pytest.mark.parametrize("epsilon", [0, 1, 1e4, 1e8, None])
@pytest.mark.parametrize("permeability", [1e-9, 1e6])
def test_the_condensed_solve_needs_no_restoring_where_there_is_no_contrast(epsilon, permeability, monkeypatch):
    """Restoring the balance would hide a wrong matrix or load."""
    monkeypatch.setattr("mixverify.darcy.solvers.balance.MAX_BALANCE_ITERATIONS", 0)
    condition = NEUMANN if epsilon is None else robin(epsilon / permeability)
    assert hybrid.solve_hybrid(*plane(1, permeability, condition)).defects.worst < ZERO


def test_only_a_small_condensation_is_cached(monkeypatch):
    problem, element, mesh = plane(1, 1, DIRICHLET)
    for limit, kept in ((18 * 4**2 + 1, True), (18 * 4**2, False)):
        monkeypatch.setattr(condensation, "MAX_CACHED_INVERSE_ENTRIES", limit)
        first, second = (condensation.condensation(problem.on(mesh), element) for _ in range(2))
        assert (first is second) == kept


def test_the_matrix_has_room_for_the_traces_of_two_cells_and_no_more(monkeypatch):
    problem, element, mesh = plane(1, 1, DIRICHLET)
    system = condensation.condensation(problem.on(mesh), element)
    whole = system.matrix()
    assert (whole.getInfo()["mallocs"], whole.getInfo()["nz_allocated"]) == (0, 5 * whole.size[0])
    monkeypatch.setattr(condensation, "BATCH_ENTRIES", 50)
    assert (system.matrix() - whole).norm() < 1e-13
