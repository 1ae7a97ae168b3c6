"""The sides of the Darcy paper's bounds for all data, against closed forms and against ordinary solves."""

from math import pi, sqrt, tanh

import pytest
from ufl import as_vector

from mixverify.api import RT, Domain, Nitsche, Penalty, mesh_of, solve
from mixverify.api.operators import interpolate, project
from mixverify.api.solvers import Formulation
from mixverify.fem.assembly import value_of
from mixverify.fem.best_constant import CONSTANT_ACCURACY
from mixverify.papers.darcy import data_constants, lemma_constants
from mixverify.papers.darcy.norms import corrected_weight, distance_to_interpolants
from mixverify.papers.darcy.own_problems import boundary_layer, bubbles
from mixverify.papers.darcy.problems import darcy, penalty_with, with_perturbed_data

BOTTOM = ("bottom",)
CUBIC = darcy("cubic", lambda x: as_vector([x[1] ** 3, x[0] ** 2 * x[1]]), lambda x: x[0] ** 3 + x[1] ** 2, BOTTOM)


@pytest.fixture
def mesh():
    return mesh_of(Domain("unit_square"), 2)


def test_each_datum_has_its_norm_in_the_corrected_proposition_2_1(mesh):
    """u_N = 3 on the top has the representative 3 sinh y / cosh 1, and p_D = 5 the extension 5 cosh(1 − y) / cosh 1."""
    data = darcy("linear", lambda x: as_vector([0, 3 * x[1]]), lambda x: 5 + 2 * x[1], BOTTOM).on(mesh)
    squares = {name: value_of(square) for name, square in data_constants.data_squares(data, 4).items()}
    assert squares == pytest.approx({"f": 1, "g": 3**2, "u_N": 3**2 * tanh(1), "p_D": 5**2 * tanh(1)})  # f₂ = 3y − 2


def test_the_regularity_constant_lies_between_a_rotation_and_grisvards_identity(mesh):
    """As ε → 0, ‖∇u‖² = ‖g‖² + ‖curl f‖² ≤ ‖g‖² + 2 ‖∇f‖². A rotation has curl f = 2 and ‖f‖₁² = 13/6."""
    constant = data_constants.regularity_constant(mesh, (), 1e-4, 1).value
    assert 2 / sqrt(13 / 6) * (1 - CONSTANT_ACCURACY) <= constant <= sqrt(2)


def test_the_error_of_a_pressure_is_bounded_by_the_first_steklov_eigenvalue(mesh):
    """With Γ_N the top, the energy of u^ε is at most ε² ‖p‖² / λ on the top, for λ = π coth π."""
    parts = ("left", "right", "bottom")
    constant = data_constants.pressure_error_constant(RT(1), mesh, parts, 1e-4, 3).value
    # p = sin πx sinh πy bounds it from below, and the trace inequality ‖p‖² ≤ coth 1 ‖p‖₁² from above.
    assert tanh(pi) / pi / sqrt(1 + 0.8 / pi**2) <= constant <= sqrt(tanh(pi) / pi / tanh(1))


@pytest.mark.parametrize("element", [RT(0), RT(1)], ids=str)
@pytest.mark.parametrize("method", [Nitsche(), Penalty(1)], ids=str)
def test_the_interpolation_errors_alone_give_the_distance_of_a_solve(mesh, element, method):
    is_nitsche = method == Nitsche()
    solution = solve(CUBIC if is_nitsche else with_perturbed_data(CUBIC, mesh.h), element, mesh, method)
    data, rule = solution.data, solution.quadrature
    w = data.sigma - interpolate(data.sigma, element, rule)
    rho = project(data.u, element.scalar_space(mesh), rule) - data.u if is_nitsche else None
    squares = lemma_constants.distance_squares(Formulation(data, element, method), 7, w, rho)
    expected = distance_to_interpolants(solution, mesh.h, 7)
    for term, square in squares.items():
        assert sqrt(value_of(square)) == pytest.approx(expected[f"{term}_distance"])


def test_the_velocity_of_lemma_5_2_has_the_constant_one(mesh):
    """For RT0, w may be a discrete vortex, which the method returns unchanged."""
    forms = Formulation(CUBIC.on(mesh), RT(0), Penalty())
    assert lemma_constants.penalty_constant(forms, "velocity", 1, 0).value == pytest.approx(1, rel=CONSTANT_ACCURACY)


def test_the_weights_and_the_boundary_layer(mesh):
    assert corrected_weight(h=1 / 4, epsilon=1 / 2) == pytest.approx(4 / 9)
    data = boundary_layer(2 * pi).on(mesh)
    assert Formulation(data, RT(1), penalty_with(1e-3, mesh)).gamma == pytest.approx(1e3)
    assert value_of(data.on_neumann * data.u**2 * mesh.ds(degree=20)) == pytest.approx(1 / 2)


def test_the_pressure_of_the_bubbles_is_that_of_their_certificate():
    """certificates/darcy_bubble.py finds, in fractions, that this quotient is between 1.999 and 2 for h = ε = 1/4."""
    mesh = mesh_of(Domain("unit_square"), 4)
    solution = solve(bubbles(mesh), RT(0), mesh, Penalty())
    on_neumann = value_of(solution.data.on_neumann * solution.scalar**2 * mesh.ds)
    assert 1.999 <= on_neumann / mesh.h / (81 / 280) < 2
