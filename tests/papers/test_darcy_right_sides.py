"""Each term and weight of the Darcy paper's bounds, for made-up solutions whose errors are known by hand."""

from math import inf, pi, sqrt

import pytest
from ufl import as_vector, sin

from mixverify.api import DIRICHLET, NEUMANN, RT, Condition, Domain, Problem, l2_norm, mesh_of
from mixverify.api.norms import Quadrature
from mixverify.api.operators import interpolate, project
from mixverify.darcy.solution import Solution
from mixverify.papers.darcy.bounds import h1_norm, interpolation_errors, printed_data_norm, sine_norm
from mixverify.papers.darcy.norms import distance_to_interpolants, projected_pressure_errors

H = 1 / 4


@pytest.fixture
def mesh():
    return mesh_of(Domain("unit_square"), 4)


@pytest.fixture
def shifted(mesh):
    """The interpolants plus (0, 3) and 2. Γ_N is the top."""
    problem = Problem("linear", lambda x: x[0], lambda x: as_vector([x[1], x[0]]))
    data, rule = problem.with_boundary(DIRICHLET, {"top": NEUMANN}).on(mesh), Quadrature(mesh, 4)
    flux = interpolate(data.sigma + as_vector([0, 3]), RT(0), rule)
    return Solution(data, RT(0), flux, project(data.u + 2, mesh.polynomials(0), rule))


def test_each_datum_of_proposition_2_1_counts_on_its_own_part(mesh):
    given = {"u0": lambda x: 7, "g": lambda x: 5}
    problem = Problem("data", source=lambda x: 3, body_force=lambda x: [4 * x[0], 1])
    data = problem.with_boundary(Condition(inf, **given), {"bottom": Condition(0.0, **given)}).on(mesh)
    assert printed_data_norm(Solution(data, RT(0), None, None)) == pytest.approx(sqrt(4**2 + 3**2 + 3 * 5**2 + 7**2))


def test_the_norm_of_a_sine_is_that_of_l2_and_of_h1_at_whole_orders(mesh):
    wave, rule = sin(3 * pi * mesh.x[0]), Quadrature(mesh, 20)
    assert sine_norm(3 * pi, 0) == pytest.approx(l2_norm(wave, rule))
    assert sine_norm(3 * pi, 1) == pytest.approx(h1_norm(wave, rule))


def test_the_right_side_of_lemma_5_1(shifted):
    on_one_facet = sqrt(H * H**3 / 9)  # x less its mean on the cell runs from −2h/3 to h/3
    expected = {"interpolation_l2": H / sqrt(6), "facet_sum": 4 * on_one_facet, "facet_norm": sqrt(4) * on_one_facet}
    assert interpolation_errors(shifted) == pytest.approx(expected)


def test_the_weights_of_both_norms(shifted):
    velocity, pressure = 3 * sqrt(1 + 1 / 0.1), 2 * sqrt(3 / H + 7)
    expected = {"velocity_distance": velocity, "pressure_distance": pressure, "distance": velocity + pressure}
    assert distance_to_interpolants(shifted, epsilon=0.1, neumann_weight=7) == pytest.approx(expected)
    assert projected_pressure_errors(shifted) == pytest.approx({"best_l2": H / sqrt(18), "projected_l2": 2})
