"""Propositions 2.1 and 2.2 and Theorem 5.8 as corrected, for all data."""

import math

import pytest

from mixverify.api import RT, Domain, full, mesh_of, standard
from mixverify.api.meshes import field_picture
from mixverify.api.norms import hdiv
from mixverify.papers.darcy.data_constants import (
    perturbation_constant,
    pressure_error_constant,
    regularity_constant,
    velocity_error_constant,
)

from .all_data import SQUARE, against_h, check_all_data, check_all_epsilons

# Γ_D, by the names of the cases.
DIRICHLET_PARTS = {"bottom": ("bottom",), "none": (), "three-sides": ("left", "right", "bottom")}
EPSILON = 1e-2
COARSE = (2, 4, 8)  # the continuous problems are solved with a high degree


@pytest.mark.claim("darcy.perturbation-data")
@pytest.mark.parametrize("dirichlet", [standard("bottom"), standard("none"), full("three-sides")])
def test_the_perturbation_is_bounded_by_all_the_data(dirichlet, evidence):
    def constant(mesh, epsilon, degree):
        return perturbation_constant(mesh, DIRICHLET_PARTS[dirichlet], epsilon, degree)

    check_all_data(evidence, "Proposition 2.1 corrected", constant, 2, lambda _: EPSILON, COARSE)
    check_all_epsilons(evidence, "Proposition 2.1 corrected", constant, 2, COARSE[0])
    if dirichlet == "bottom":
        mesh = mesh_of(SQUARE, 4)
        _, pressure = constant(mesh, EPSILON, 2).datum
        title = r"Proposition 2.1 corrected: the pressure of the worst data, with $\Gamma_D$ the bottom"
        evidence.field(title, *field_picture(pressure, mesh))


@pytest.mark.claim("darcy.perturbation-data")
@pytest.mark.parametrize("dirichlet", [standard("bottom")])
def test_the_perturbation_needs_the_whole_force(dirichlet, evidence):
    parts = DIRICHLET_PARTS[dirichlet]
    table = against_h(lambda mesh: perturbation_constant(mesh, parts, EPSILON, 1, force_weight=mesh.h))
    evidence.about(r"with $h\|f\|$ in place of $\|f\|$").control.bounded(table, "best_constant")


@pytest.mark.claim("darcy.perturbation-data")
@pytest.mark.parametrize("domain", [SQUARE, full(Domain("unit_disk"))], ids=str)
def test_without_a_dirichlet_part_the_velocity_is_bounded_in_h1_for_all_data(domain, evidence):
    def constant(mesh, epsilon, degree):
        return regularity_constant(mesh, (), epsilon, degree)

    title = r"Proposition 2.2 for $\Gamma_N=\Gamma$"
    check_all_data(evidence, title, constant, 1, lambda _: EPSILON, COARSE, domain)
    check_all_epsilons(evidence, title, constant, 1, COARSE[0], domain)


@pytest.mark.claim("darcy.perturbation-data")
@pytest.mark.parametrize("dirichlet", [standard("bottom")])
def test_a_dirichlet_part_or_a_reentrant_corner_leaves_no_bound_in_h1(dirichlet, evidence):
    def mixed(mesh):
        return regularity_constant(mesh, DIRICHLET_PARTS[dirichlet], EPSILON, 1)

    table = against_h(mixed, (2, 4, 8, 16))
    evidence.about("Proposition 2.2, with $p_D = 0$").printed.no_log_factor(table, "best_constant", 0)
    l_shape = against_h(lambda mesh: regularity_constant(mesh, (), EPSILON, 1), COARSE, Domain("l_shape"))
    evidence.about("on the L-shape").control.bounded(l_shape, "best_constant", side="above")
    evidence.plot(table, "Proposition 2.2 as printed", y="best_constant", log_y=False)

    mesh = mesh_of(SQUARE, 8)
    f_1, _, _ = mixed(mesh).datum
    title = r"Proposition 2.2 as printed: $f_1$ of the worst data, with $\Gamma_D$ the bottom"
    evidence.field(title, *field_picture(f_1, mesh, intervals=2))


@pytest.mark.claim("darcy.perturbation-data")
@pytest.mark.parametrize(
    ("dirichlet", "element"),
    [standard("bottom", RT(0)), full("none", RT(0)), full("three-sides", RT(0)), full("bottom", RT(1))],
    ids=str,
)
def test_the_error_is_bounded_by_the_solution(dirichlet, element, evidence):
    parts, degree = DIRICHLET_PARTS[dirichlet], element.order + 3

    def of_the_velocity(mesh, epsilon, degree):
        return velocity_error_constant(element, mesh, parts, epsilon, degree)

    def of_the_pressure(mesh, epsilon, degree):
        return pressure_error_constant(element, mesh, parts, epsilon, degree)

    # The pressure's constant is like 1/(1 + cε). With the theorem's ε = h it would settle only slowly.
    for title, constant, epsilon in (
        (r"Theorem 5.8 corrected: $h\|u\|_1$", of_the_velocity, lambda h: h),
        (r"Theorem 5.8 corrected: $\varepsilon\|p\|_1$", of_the_pressure, lambda _: EPSILON),
    ):
        check_all_data(evidence, title, constant, degree, epsilon)
        check_all_epsilons(evidence, title, constant, degree)


@pytest.mark.claim("darcy.perturbation-data")
@pytest.mark.parametrize("element", [standard(RT(0))], ids=str)
def test_the_error_needs_the_whole_gradient_of_the_velocity(element, evidence):
    table = against_h(lambda mesh: velocity_error_constant(element, mesh, ("bottom",), mesh.h, 3, hdiv), COARSE)
    evidence.about(r"with $\|u\|_{\mathrm{div}}$ in place of $\|u\|_1$").control.bounded(table, "best_constant")


@pytest.mark.claim("darcy.perturbation-data")
@pytest.mark.parametrize("element", [standard(RT(0))], ids=str)
def test_the_best_constants_are_at_least_those_of_one_mode(element, evidence):
    """With Γ_N the top, u = 0 and p = sin πx sinh πy have ‖u^ε‖ = ε ‖∇p‖ / (ε + π coth π), and f = −∇p alone."""
    parts, one_mode = DIRICHLET_PARTS["three-sides"], 1 / (EPSILON + math.pi / math.tanh(math.pi))
    table = against_h(lambda mesh: perturbation_constant(mesh, parts, EPSILON, 2), [4])
    evidence.about("Proposition 2.1 corrected").at_least(table, "best_constant", one_mode)
    # Friedrichs' inequality on this square is ‖p‖² ≤ ‖∇p‖² / (π² + π²/4).
    table = against_h(lambda mesh: pressure_error_constant(element, mesh, parts, EPSILON, 3), [4])
    evidence.about("Theorem 5.8 corrected").at_least(table, "best_constant", one_mode / math.sqrt(1 + 0.8 / math.pi**2))
