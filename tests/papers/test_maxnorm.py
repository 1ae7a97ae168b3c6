"""The maximum norm, and what the maximum-norm paper measures with it."""

import math

import numpy as np
import pytest
from ufl import cos, div, ln

from cases.maxnorm.experiments import lost_power
from mixverify._support.exceptions import InputError
from mixverify.api import BDM, RT, Domain, Problem, l2_norm, mesh_of, solve
from mixverify.api.norms import Quadrature
from mixverify.api.operators import postprocess
from mixverify.fem.maximum_norm import maximum_norm
from mixverify.papers.maxnorm.errors import MaximumErrors
from mixverify.papers.maxnorm.multipliers import hybrid_defects, inner_facets
from mixverify.papers.maxnorm.postprocessing import neumann_postprocess, postprocessing_defect
from mixverify.papers.maxnorm.problems import BORDERLINE, DISK_WAVE, WAVE, rough, rough_in_orthant
from mixverify.papers.maxnorm.reconstruction import reconstruct
from mixverify.papers.maxnorm.regularity import Mode
from tests.round_off import ZERO, allowed

SQUARE = Domain("unit_square", seed=1)
DOMAINS = [
    SQUARE,
    Domain("unit_square", "quadrilateral"),
    Domain("unit_cube", "tetrahedron"),
    Domain("unit_cube", "hexahedron"),
]


@pytest.mark.parametrize("domain", DOMAINS, ids=str)
def test_a_maximum_is_found_between_the_coarse_samples_at_a_corner_and_on_facets(domain):
    mesh = mesh_of(domain, 2)
    assert maximum_norm(-cos(6 * (mesh.x[0] - 0.31)) - 1, mesh) == pytest.approx(2, abs=(6 / 48) ** 2 / 2)
    assert maximum_norm(mesh.x, mesh) == pytest.approx(math.sqrt(mesh.dimension))
    bubble = math.prod(x * (1 - x) for x in mesh.x)
    assert maximum_norm(bubble, mesh, mesh.boundary_facets) < ZERO
    assert maximum_norm(bubble, mesh, inner_facets(mesh)) == pytest.approx(0.25**mesh.dimension, rel=0.02)


def test_a_value_that_is_not_a_number_is_not_lost():
    mesh = mesh_of(SQUARE, 8)
    assert math.isnan(maximum_norm(ln(mesh.x[0] + mesh.x[1] - 0.01), mesh))


@pytest.mark.parametrize(("domain", "power"), [(SQUARE, 0), (SQUARE, 0.1), (DOMAINS[2], 0)], ids=str)
def test_the_rough_load_is_the_divergence_of_the_flux(domain, power):
    mesh = mesh_of(domain, 2)
    data = rough(1, mesh.dimension, power).on(mesh)
    assert maximum_norm(div(data.sigma) - data.f, mesh) < 1e-12


def test_the_borderline_load_is_the_divergence_of_the_flux():
    data = BORDERLINE.on(mesh := mesh_of(SQUARE, 2))
    assert l2_norm(div(data.sigma) - data.f, Quadrature(mesh, 4)) < 1e-12


@pytest.mark.parametrize("element", [RT(0), RT(1)], ids=str)
def test_the_orthant_has_the_errors_of_the_whole_square(element):
    part = solve(rough_in_orthant(element.order, 2), element, mesh_of(DOMAINS[1], 4))
    whole = solve(rough(element.order), element, mesh_of(Domain("centred_square", "quadrilateral"), 4))
    assert MaximumErrors(part).table_errors() == pytest.approx(MaximumErrors(whole).table_errors(), rel=1e-6)


def test_a_quadratic_is_recovered_by_postprocessing_and_from_the_multipliers():
    solution = solve(Problem("quadratic", lambda x: x[0] ** 2 + 3 * x[0] * x[1]), BDM(1), mesh_of(SQUARE, 3))
    for scalar in (neumann_postprocess(solution), reconstruct(solution)[0]):
        assert maximum_norm(solution.data.u - scalar, solution.mesh) < allowed(solution).scalar


def test_the_residuals_notice_a_wrong_solution():
    solution = solve(WAVE, RT(0), mesh_of(SQUARE, 3))
    postprocessed = neumann_postprocess(solution)
    postprocessed.dat.data[0] += 1e-3
    solution.multiplier.dat.data[:] *= 1.001
    assert postprocessing_defect(solution, postprocessed) > 1e-5
    assert hybrid_defects(solution)["hybrid_defect"] > 1e-5
    solution.scalar.dat.data[0] += 1e-3
    assert hybrid_defects(solution)["mixed_defect"] > 1e-5


def test_on_a_curved_boundary_the_hybrid_solution_solves_the_mixed_equations():
    solution = solve(WAVE, RT(1), mesh_of(Domain("unit_disk", geometry_degree=2), 2))
    assert np.max(list(hybrid_defects(solution).values())) < allowed(solution).condition


def test_other_elements_have_no_reconstruction():
    with pytest.raises(InputError, match="no reconstruction"):
        reconstruct(solve(WAVE, RT(1), mesh_of(SQUARE, 2)))


def test_one_logarithm_loses_no_power_and_anything_more_does():
    h = 2.0 ** -np.arange(1, 6)
    assert lost_power(h, h**2 * (3 - np.log(h)), 2) == pytest.approx(0, abs=1e-12)
    assert lost_power(h, h**2 * (3 - h), 2) == 0
    assert lost_power(h, h**2 * (3 + h**-0.05), 2) == pytest.approx(0.05)
    assert lost_power(h, h**2 * np.log(h) ** 2, 2) > 0.3
    assert np.isnan(lost_power(h, np.append(h[:-1], np.nan), 1))


def test_stenbergs_postprocessing_keeps_its_order_on_curved_cells():
    """With the plain projection in its constraint, BDM2 tends to order 3."""
    solutions = [solve(DISK_WAVE, BDM(2), mesh_of(Domain("unit_disk", geometry_degree=2), n)) for n in (16, 32)]
    coarse, fine = (l2_norm(s.data.u - postprocess(s), s.quadrature) for s in solutions)
    assert math.log2(coarse / fine) == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("m", [0, 1, 2])
def test_the_radial_norms_meet_two_identities_of_the_ball(dimension, m):
    """Without a weight the least b is −∇v, and ‖Δv‖² − ‖D²v‖² = (n − 1) ‖∂v/∂r‖² on the sphere."""
    mode = Mode(dimension, m, theta=0.25)
    v, d = np.ones(len(mode.inner)), dimension + 2 * m  # R = r^m (r² − 1) / 2d
    assert v @ mode.least_field(0) @ v == pytest.approx(v @ mode.gradient(0) @ v, rel=1e-2)
    assert v @ (mode.laplacian(0) - mode.hessian(0)) @ v == pytest.approx((dimension - 1) / d**2)
