"""Errors, inner products and spectra, for fields and matrices whose values are known."""

from math import sqrt

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import eigh
from ufl import as_vector, conditional

from mixverify.api import BDM, NEUMANN, RT, Domain, Problem, mesh_of
from mixverify.darcy import errors
from mixverify.darcy.postprocessing import postprocess, richer_space
from mixverify.darcy.solution import Solution
from mixverify.fem import lanczos, norms, spectra
from mixverify.fem.projection import project
from mixverify.fem.quadrature import Quadrature

SQUARE = Domain("unit_square")


@pytest.mark.parametrize("up_to_a_constant", [False, True])
def test_errors_take_the_rule_that_they_are_given(up_to_a_constant):
    mesh, problem = mesh_of(SQUARE, 1), Problem("cubic", lambda x: x[0] ** 3)
    data = (problem.with_boundary(NEUMANN) if up_to_a_constant else problem).on(mesh)
    solution = Solution(data, RT(0), data.sigma + as_vector([mesh.x[0] ** 2, 0]), data.u + mesh.x[0])
    mean = up_to_a_constant / 2
    expected = {"flux_l2": sqrt(1 / 5), "scalar_l2": sqrt(1 / 3 - mean**2), "div_l2": sqrt(4 / 3)}
    assert errors.l2_errors(solution) == pytest.approx(expected)
    x = np.array([1, 2]) / 3  # the barycentres
    measures = errors.flux_error, errors.scalar_error, errors.divergence_error
    expected = [sqrt(np.mean(error**2)) for error in (x**2, x - mean, 2 * x)]
    assert [measure(solution, Quadrature(mesh, 1)) for measure in measures] == pytest.approx(expected)


def test_inner_products_of_two_different_fields():
    mesh = mesh_of(SQUARE, 2)
    (x, y), rule = mesh.x, Quadrature(mesh, 4)
    sigma, tau = as_vector([3 * x, 0]), as_vector([5 * x, y])
    assert rule.integral(norms.hdiv(sigma, tau, mesh)) == pytest.approx(5 + 3 * 6)
    assert rule.integral(norms.weighted_flux(sigma, tau, mesh, 7)) == pytest.approx(5 + 7 * 15)
    u, v = (project(a * x + b * conditional(y > 0.5, 1, 0), mesh.polynomials(1), rule) for a, b in ((3, 2), (5, 4)))
    boundary = (15 / 3) + (15 / 3 + 22 / 2 + 8) + 8 / 2 + (15 + 45) / 2  # bottom, top, left, right
    form = norms.broken_h1(u, v, mesh, mesh.facet_diameter, 7)
    assert rule.integral(form) == pytest.approx(15 + 8 / 0.5 + 7 * boundary)


@pytest.mark.parametrize(
    ("cell", "element", "size"),
    [("triangle", RT(2), 10), ("quadrilateral", RT(1), 6), ("quadrilateral", RT(2), 16), ("quadrilateral", BDM(2), 10)],
)
def test_the_richer_space_is_p_unless_that_lacks_the_scalars(cell, element, size):
    mesh = mesh_of(Domain("unit_square", cell), 1)
    assert mesh.local_size(richer_space(Solution(Problem("plain").on(mesh), element, None, None))) == size


@pytest.mark.parametrize("element", [RT(0), RT(2)], ids=str)
def test_postprocessing_finds_a_polynomial_of_the_next_degree_under_a_force(element):
    mesh = mesh_of(Domain("unit_square", seed=1), 2)
    data = Problem(
        "driven",
        lambda x: (1 + x[0] - 2 * x[1]) ** element.flux_order,
        None,
        lambda x: 3,
        body_force=lambda x: [x[1], 2],
    ).on(mesh)
    rule = Quadrature(mesh, 8)
    solution = Solution(data, element, data.sigma, project(data.u, element.scalar_space(mesh), rule))
    assert errors.l2_norm(postprocess(solution) - data.u, rule) < 1e-12


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize("size", [3, 400])
def test_the_ends_of_a_nearly_continuous_spectrum(size, unit):
    form = unit * sparse.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(size, size), format="csr")
    norm = sparse.diags_array(np.linspace(2, 3, size), format="csr")
    least, *_, largest = eigh(form.toarray(), norm.toarray(), eigvals_only=True)
    assert spectra.eigenvalue_range(form, norm) == pytest.approx((least, largest), rel=3e-4, abs=0)
    assert spectra.condition_number(form, norm) == pytest.approx(largest / least, rel=3e-4)


@pytest.mark.parametrize("tests", [60, 90])
def test_singular_values_between_norms_of_very_unequal_weights(tests):
    random = np.random.default_rng(1)
    trial_weights, test_weights = (10 ** random.uniform(-12, 12, size) for size in (60, tests))
    core = np.eye(tests, 60) + 0.03 * random.normal(size=(tests, 60))
    form = sparse.csr_array(np.sqrt(test_weights)[:, None] * core * np.sqrt(trial_weights))
    norms = [sparse.diags_array(weights, format="csr") for weights in (trial_weights, test_weights)]
    found = spectra.continuity_constant(form, *norms), spectra.inf_sup_constant(form, *norms)
    assert found == pytest.approx(np.linalg.svd(core, compute_uv=False)[[0, -1]], rel=1e-4)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_lanczos_goes_on_until_the_value_has_settled_and_no_longer(unit):
    eigenvalues, steps = unit * np.linspace(0.01, 1, 5000), []
    found = lanczos.largest_eigenvalue(lambda x: steps.append(1) or eigenvalues * x, sparse.eye_array(5000))
    assert found == pytest.approx(unit, rel=lanczos.EIGENVALUE_TOLERANCE)
    # Chebyshev's polynomial of that degree has grown by the factor that rules out a larger eigenvalue.
    growth = 5000**0.5 / lanczos.FAILURE_PROBABILITY
    assert len(steps) < np.arccosh(growth) / np.arccosh(1 + 2 * lanczos.EIGENVALUE_TOLERANCE)
