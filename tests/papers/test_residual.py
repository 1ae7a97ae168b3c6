import math

import numpy as np
import pytest

from mixverify.api import DIRICHLET, NEUMANN, RT, Domain, Problem, mesh_of, solve
from mixverify.papers.residual.bounds import efficiency_ratios, neumann_data_norm, ritz_norm
from mixverify.papers.residual.estimator import (
    dirichlet_indicators,
    mixed_indicators,
    residual_estimator,
    residual_indicators,
    tangential_indicator,
)
from mixverify.papers.residual.problems import EXAMPLE_2, MIXED_EXAMPLE_2
from tests.round_off import ZERO

LINEAR = Problem("linear", lambda x: x[0], source=lambda x: 0)
L_SHAPE = Domain("crossed_l_shape")


def totals(solution, indicators):
    return {name: solution.quadrature.integral(form) for name, form in indicators.items()}


def test_the_terms_for_a_linear_solution_on_two_triangles_match_a_calculation_on_paper():
    # σ_h = (−1, 0) is exact, and u_h is 1/3 and 2/3. The diagonal, of length √2, counts twice.
    solution = solve(LINEAR, RT(0), mesh_of(Domain("unit_square"), 1))
    expected = {"load": 0, "gradient": 2, "rotation": 0, "scalar_jump": 4 / 9, "flux_jump": 0, "trace": 4 / 9}
    assert totals(solution, dirichlet_indicators(solution)) == pytest.approx(expected, abs=ZERO)
    assert residual_estimator(solution) == pytest.approx([13 / 9, 13 / 9])


def test_every_term_vanishes_for_a_solution_in_the_space():
    problem = LINEAR.with_boundary(DIRICHLET, {"right": NEUMANN})
    solution = solve(problem, RT(1), mesh_of(Domain("unit_square", seed=1), 3))
    terms = totals(solution, dirichlet_indicators(solution) | mixed_indicators(solution))
    assert len(terms) == 8
    assert max(terms.values()) < 1e-22


def test_the_tangential_term_needs_no_dirichlet_formula():
    solution = solve(Problem("unit load", source=lambda x: 1), RT(0), mesh_of(L_SHAPE, 1))
    assert solution.quadrature.integral(tangential_indicator(solution)) > 0


@pytest.mark.parametrize("problem", [EXAMPLE_2, MIXED_EXAMPLE_2], ids=["dirichlet", "mixed"])
def test_cell_indicators_add_up_and_peak_at_the_corner(problem):
    solution = solve(problem, RT(0), mesh_of(L_SHAPE, 4))
    squares, grid = residual_estimator(solution), solution.mesh.grid
    assert squares.sum() == pytest.approx(sum(totals(solution, residual_indicators(solution)).values()))
    assert [0, 0] in grid.vertices[grid.cells[squares.argmax()]].tolist()


def test_the_neumann_term_and_its_dual_norm_for_linear_data():
    # On the right side g − π₀g = ±(y − 1/2), whose squared norm is 1/12.
    problem = Problem("saddle", lambda x: x[0] * x[1], source=lambda x: 0)
    problem = problem.with_boundary(DIRICHLET, {"right": NEUMANN})
    solution = solve(problem, RT(0), mesh_of(Domain("unit_square"), 1))
    assert solution.quadrature.integral(mixed_indicators(solution)["neumann"]) == pytest.approx(1 / 12)
    # The harmonic extension of its sine series gives the dual norm; two triangles resolve it from below.
    k = 2 * math.pi * np.arange(1, 1000)
    exact = math.sqrt(np.sum(2 * np.tanh(k) / k**3))
    assert 0.95 * exact < neumann_data_norm(solution, 7) <= exact


def test_the_ritz_projection_vanishes_in_the_own_space_and_grows_with_a_richer_one():
    solution = solve(MIXED_EXAMPLE_2, RT(0), mesh_of(L_SHAPE, 1))
    own, richer, richest = (ritz_norm(solution, RT(order)) for order in range(3))
    assert own < 1e-4 * richer < richer < richest


def test_the_ratio_of_lemma_10_for_a_linear_solution():
    # h_T² |T| = 1, and x has the squared distance 1/36 from its mean on either triangle.
    solution = solve(LINEAR, RT(0), mesh_of(Domain("unit_square"), 1))
    with np.errstate(invalid="ignore", divide="ignore"):  # the flux is exact
        assert efficiency_ratios(solution)["gradient"] == pytest.approx([6, 6])
