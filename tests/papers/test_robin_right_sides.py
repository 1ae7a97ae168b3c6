"""Each term and weight of the Robin paper's bounds, for made-up solutions whose errors are known by hand."""

from dataclasses import replace
from math import sqrt

import firedrake as fd
import numpy as np
import pytest
from ufl import as_vector, conditional

from mixverify.api import DIRICHLET, RT, Condition, Domain, Problem, mesh_of, robin, solve
from mixverify.api.operators import interpolate, project
from mixverify.darcy.estimator import robin_indicators
from mixverify.darcy.solution import Solution
from mixverify.papers.robin.bounds import best_scalar_error, distance_to_interpolants
from mixverify.papers.robin.efficiency import local_bounds
from mixverify.papers.robin.norms import energy_error
from tests.round_off import allowed

H = 1 / 2
SADDLE = Problem("saddle", lambda x: x[0] * x[1] + x[0], source=lambda x: 0)  # on the bottom, u = σ·n = x


@pytest.fixture
def mesh():
    return mesh_of(Domain("unit_square"), 2)


def step(x):
    return conditional(x[0] > 1 / 2, 1, 0)


def quadratic(expression, solution):
    return project(expression, solution.mesh.polynomials(2), solution.quadrature)


def with_flux_error(problem, mesh):
    data = problem.on(mesh)
    return Solution(data, RT(0), data.sigma + as_vector([0, 3]), fd.Function(mesh.polynomials(0)))


def test_the_five_indicators_with_a_body_force_and_two_permeabilities(mesh):
    problem = Problem(
        "made up", permeability=lambda x: 3 + 3 * step(x), source=lambda x: x[0], body_force=lambda x: [1, 0]
    ).with_boundary(Condition(np.inf), {"bottom": Condition(4.0, u0=lambda x: 2, g=lambda x: x[0])})
    solution = Solution(problem.on(mesh), RT(0), as_vector([6, 6]), fd.Function(mesh.polynomials(0)))
    forms = robin_indicators(solution, quadratic(5 * mesh.x[1] + step(mesh.x), solution))
    assert {name: solution.quadrature.integral(form) for name, form in forms.items()} == pytest.approx(
        {
            "gradient": (3 * (1 + 7**2) + 6 * 6**2) / 2,
            "load": 2 * H**2 * H**2 / 18 * (1 / 3 + 1 / 6) / 2,  # x has the variance h²/18 on a cell
            "jump": 4 / H,  # the harmonic mean of 3 and 6
            "boundary": H * (23**2 / (4 + H / 3) + 26**2 / (4 + H / 6)),  # g_h is 1/4 and 3/4
            "flux_data": (H / 3 + H / 6) * H**3 / 12,
        }
    )


@pytest.mark.parametrize("epsilon", [1 / 4, 4], ids=["trace term taken directly", "from the boundary condition"])
def test_each_term_of_the_local_bounds(epsilon, mesh):
    bottom = Condition(epsilon, u0=lambda x: x[0] + epsilon * (1 + x[0]), g=lambda x: 1 + 2 * x[0])
    solution = with_flux_error(SADDLE.with_boundary(DIRICHLET, {"bottom": bottom}), mesh)
    bounds = local_bounds(solution, quadratic(solution.data.u + 2 + 5 * mesh.x[1], solution))
    weight, unresolved = 1 / sqrt(epsilon + H), sqrt(H**3 / 12)  # what Π leaves of x
    terms = {
        "cell_bound": (5 + 3) * sqrt(H**2 / 2),
        "trace_term": weight * epsilon * sqrt(9 * H + unresolved**2),
        "scalar_term": weight * 2 * sqrt(H),
        "r1": weight * (1 + epsilon) * unresolved,
        "corrected_r1": weight * epsilon * unresolved,
        "r2": sqrt(epsilon) * (1 + 2) * unresolved,
    }
    for name, value in terms.items():
        assert getattr(bounds, name) == pytest.approx(value), name
    errors = terms["trace_term"] + terms["scalar_term"]
    assert bounds.robin_bound(bounds.r1) == pytest.approx(errors + terms["r1"])
    assert bounds.robin_bound(100 * bounds.r1) == pytest.approx(errors + terms["r2"])
    ratios = bounds.ratios()
    assert bounds.eta_robin / ratios["robin"] == pytest.approx(errors + terms["r1"])
    assert bounds.eta_robin / ratios["robin_corrected"] == pytest.approx(errors + terms["corrected_r1"])
    assert bounds.eta_robin / ratios["shortened"] == pytest.approx(terms["trace_term"] + terms["corrected_r1"])


def test_the_energy_error(mesh):
    solution = with_flux_error(SADDLE.with_boundary(Condition(np.inf), {"bottom": robin(4)}), mesh)
    postprocessed = quadratic(solution.data.u + 5 * mesh.x[1] + 2 * step(mesh.x), solution)
    assert energy_error(solution, postprocessed) == pytest.approx(3 + sqrt(5**2 + 2**2 / H + 2**2 * H / (4 + H)))


def test_the_distances_to_the_interpolants(mesh):
    solution = with_flux_error(SADDLE.with_boundary(DIRICHLET, {"bottom": robin(4)}), mesh)
    flux = interpolate(solution.flux, RT(0), solution.quadrature)
    scalar = project(solution.data.u + 2, mesh.polynomials(0), solution.quadrature)
    flux_distance = 3 * sqrt(1 + H + (4 + H))  # the cells, the top and the bottom
    assert distance_to_interpolants(replace(solution, flux=flux, scalar=scalar)) == pytest.approx(
        {
            "flux_distance": flux_distance,
            "interpolant_distance": flux_distance + 2 * sqrt(3 / H + 1 / (4 + H)),
            "interpolation_error": H / sqrt(6),
        }
    )


def test_the_infimum_finds_a_solution_that_lies_in_the_space(mesh):
    solution = solve(SADDLE.with_boundary(robin(4)), RT(1), mesh)
    assert best_scalar_error(solution, quadratic(step(mesh.x), solution)) < allowed(solution).scalar
