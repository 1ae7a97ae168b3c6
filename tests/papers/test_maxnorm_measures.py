"""What the maximum-norm cases measure, for made-up solutions whose errors are known by hand."""

from dataclasses import replace
from math import factorial, sqrt

import firedrake as fd
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import eigh
from ufl import as_vector, conditional, div, grad

from mixverify.api import BDM, RT, Domain, Problem, l2_norm, mesh_of, solve
from mixverify.darcy.solution import Solution
from mixverify.fem.projection import project, unit_function
from mixverify.fem.quadrature import Quadrature
from mixverify.papers.maxnorm import regularity
from mixverify.papers.maxnorm.assumptions import Operators
from mixverify.papers.maxnorm.errors import MaximumErrors, gain_by_denser_sampling, superconvergence_order
from mixverify.papers.maxnorm.local_bounds import local_bounds
from mixverify.papers.maxnorm.mixed_cells import chessboard, normal_jump, solve_joined
from mixverify.papers.maxnorm.multipliers import hybrid_defects, project_on_inner_facets
from mixverify.papers.maxnorm.postprocessing import neumann_postprocess, postprocessing_defect
from mixverify.papers.maxnorm.reconstruction import QUADRATICS, LocalSpace, reconstruct
from mixverify.papers.maxnorm.variable_degree import VariableDegree, VariableErrors, right_half, scattered
from mixverify.papers.maxnorm.weights import derivative_constant, point_value_constant, weight, weighted_norm
from tests.round_off import ZERO, allowed

H, SQUARE = 1 / 4, Domain("unit_square")
PARABOLA = Problem("parabola", lambda x: x[0] ** 2 + 3 * x[1])


def projected(problem, element, mesh, shift=0):
    data, rule = problem.on(mesh), Quadrature(mesh, 8)
    multiplier = project_on_inner_facets(data.u, element.trace_space(mesh), rule)
    return Solution(data, element, data.sigma, project(data.u + shift, element.scalar_space(mesh), rule), multiplier)


def test_the_orders_of_superconvergence():
    assert [superconvergence_order(element) for element in (RT(0), RT(1), BDM(1), BDM(3))] == [2, 3, 2, 5]


def test_the_errors_of_projections_at_special_points():
    """On squares, Q₁ leaves h² (s² − s + 1/6) of x². So does P₁ on a horizontal edge."""
    errors = MaximumErrors(projected(PARABOLA, RT(1), mesh_of(Domain("unit_square", "quadrilateral"), 4)))
    found = errors.table_errors() | errors.at_points() | errors.on_facets()
    zeros = "flux_max projection_max postprocessed_max scalar_at_points postprocessed_at_points trace_at_points"
    expected = dict.fromkeys(zeros.split(), 0) | dict.fromkeys(
        ["scalar_max", "scalar_at_vertices", "trace_max"], H**2 / 6
    )
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=ZERO / H)  # one is a derivative


@pytest.mark.parametrize("domain", [SQUARE, Domain("unit_cube", "tetrahedron")], ids=str)
def test_a_shifted_linear_solution_is_off_by_the_shift_at_barycentres(domain):
    errors = MaximumErrors(projected(Problem("linear", lambda x: 3 * x[0] + 1), RT(0), mesh_of(domain, 2), shift=0.1))
    found = errors.at_points() | errors.on_facets()
    names = "scalar_at_points", "postprocessed_at_points", "trace_at_points"
    assert [found[name] for name in names] == pytest.approx([0.1, 0.1, 0])


def test_denser_sampling_finds_a_peak_between_the_samples():
    mesh = mesh_of(SQUARE, 1)
    peak = 3 - abs(mesh.x[0] - 10 / 29)  # the finer lattice has 29 intervals, and the usual one 24
    assert gain_by_denser_sampling(peak, mesh, mesh.cells) == pytest.approx(3 / (3 - (10 / 29 - 8 / 24)) - 1)


def test_the_defects_are_the_shares_by_which_a_solution_is_wrong():
    mesh = mesh_of(SQUARE, 2)
    solution = solve(Problem("bowl", lambda x: -9 * x[0] ** 2 - x[1] - 1), RT(0), mesh)

    def scaled(function, factor):
        return fd.Function(function.function_space(), val=factor * function.dat.data_ro)

    assert hybrid_defects(replace(solution, multiplier=scaled(solution.multiplier, 1.25))) == pytest.approx(
        {"hybrid_defect": 0.2, "mixed_defect": 0}
    )
    more_load = replace(solution.data.problem, source=lambda x: 24).on(mesh)
    assert hybrid_defects(replace(solution, data=more_load)) == pytest.approx(
        {"hybrid_defect": 0, "mixed_defect": 0.25}
    )
    postprocessed = neumann_postprocess(solution)
    assert postprocessing_defect(
        replace(solution, scalar=scaled(solution.scalar, 1.25)), postprocessed
    ) == pytest.approx(0.2)
    harmonic = solve(Problem("plane", lambda x: 7 * x[0] - 2 * x[1]), RT(0), mesh)
    stronger = replace(harmonic, flux=scaled(harmonic.flux, 1.25))
    assert postprocessing_defect(stronger, neumann_postprocess(harmonic)) == pytest.approx(0.2)


@pytest.mark.parametrize("domain", [Domain("unit_square", seed=1), Domain("unit_cube", "tetrahedron")], ids=str)
def test_a_reconstruction_has_the_moments_that_define_it(domain):
    mesh = mesh_of(domain, 2 if domain.seed else 1)
    traces, scalars = BDM(1).trace_space(mesh), mesh.polynomials(0)
    multiplier, scalar = (fd.Function(V, val=np.random.default_rng(1).normal(size=V.dim())) for V in (traces, scalars))
    solution, rule = Solution(PARABOLA.on(mesh), BDM(1), None, scalar, multiplier), Quadrature(mesh, 6)
    rebuilt, misfit = reconstruct(solution)
    assert misfit.max() < 1e-12 < 1e-2 < reconstruct(solution, QUADRATICS)[1].max()
    assert l2_norm(project(rebuilt, scalars, rule) - scalar, rule) < 1e-11
    assert abs(rule.cell_tensors((rebuilt - multiplier) * fd.TestFunction(traces) * mesh.ds)).max() < 1e-11


def test_the_projection_and_the_interpolant_of_a_linear_field():
    """RT0 on squares keeps (x, 0), and leaves of (y, 0) what P₀ leaves of y."""
    mesh = mesh_of(Domain("unit_square", "quadrilateral"), 4)
    operators, (x, y) = Operators(RT(0), mesh), mesh.x
    found = operators.approximation(as_vector([x + 3 * y, 0]), 5 * x)
    expected = {"interpolation": 3, "divergence": 0, "projected": 5}
    assert found == pytest.approx(
        {
            f"{name}_{norm}": slope * H * size
            for name, slope in expected.items()
            for norm, size in (("l2", 12**-0.5), ("max", 0.5))
        }
    )
    assert operators.orthogonality(-1 - x) == pytest.approx((2 - H / 2) / sqrt((2 - H / 2) ** 2 + H**2 / 12))
    assert operators.orthogonality(operators.scalar_error(x**2)) == pytest.approx(0)


@pytest.mark.parametrize("element", [RT(0), RT(1), BDM(2)], ids=str)
def test_the_weighted_bounds_have_the_powers_of_h_of_their_spaces(element):
    mesh, k, j = mesh_of(SQUARE, 4), element.order, element.scalar_degree
    operators, x = Operators(element, mesh), mesh.x[0]
    field, scalar = as_vector([x ** (k + 1), 2 * x ** (k + 1)]), x ** (j + 1)
    found = operators.weighted_approximation(field, scalar, 2)
    mass = sqrt(2 / 3 + H**2)  # the norm of 1 with the weight σ²
    assert found["weighted_scalar_bound"] == pytest.approx(H ** (j + 1) * factorial(j + 1) * mass)
    assert found["weighted_flux_bound"] == pytest.approx(H ** (k + 1) * factorial(k + 1) * sqrt(5) * mass)
    plain, errors = operators.weighted_approximation(field, scalar, 0), operators.approximation(field, scalar)
    assert plain["weighted_flux"] == pytest.approx(errors["interpolation_l2"] + H * errors["divergence_l2"])
    terms = operators.cancelling_terms()
    assert max(operators.inclusions().values()) < ZERO * terms["inclusion_terms"]
    assert min(operators.inclusions(1).values()) > 1e-5
    assert operators.commutator() < ZERO * terms["commutator_terms"]


def test_only_boxes_have_points_at_which_the_projection_keeps_the_next_degree():
    errors = [
        Operators(RT(1), mesh_of(Domain("unit_square", cell), 1)).least_projection_error()
        for cell in ("quadrilateral", "triangle")
    ]
    assert errors[0] < 1e-10 and 1e-2 < errors[1] < 1


def test_the_derivatives_of_a_negative_power_of_the_weight():
    mesh = mesh_of(SQUARE, 2)
    assert derivative_constant(weight(mesh, 0.5), mesh, -3, 1) == pytest.approx(3 * sqrt(2 / 2.25))


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("m", [0, 1, 3])
def test_weighted_radial_norms_are_those_of_a_polynomial(dimension, m):
    """All shells together give v = r^m (r² − 1) Y / 2d, where d = n + 2m. The weight σ² is r² + θ²."""
    mode, d, n, theta = regularity.Mode(dimension, m, 0.25, 4), dimension + 2 * m, dimension, 0.25
    angular, radial = m * (m + n - 2), np.polynomial.Polynomial([0] * m + [-1, 0, 1]) / (2 * d)

    def integral(square, alpha):
        return quad(lambda r: square(r) * (r * r + theta**2) ** (alpha / 2) * r ** (n - 1), 0, 1)[0]

    def gradient(r):
        return radial.deriv()(r) ** 2 + angular * (radial(r) / r) ** 2

    assert mode.gradient(-1).sum() == pytest.approx(integral(gradient, -1), rel=1e-5)
    assert mode.laplacian(3).sum() == pytest.approx(integral(lambda r: r ** (2 * m), 3), rel=1e-5)
    # Reilly's formula on the unit ball.
    assert mode.hessian(0).sum() == pytest.approx(1 / d - (n - 1) / d**2, rel=1e-5)
    # Without a weight the least field is Dv.
    assert 0.95 * mode.gradient(0).sum() < mode.least_field(0).sum() <= mode.gradient(0).sum()


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_constants_of_the_lemmas_have_their_weights(dimension):
    mode, n = regularity.Mode(dimension, 1, 0.5, 1), dimension
    left = mode.hessian(n) + mode.gradient(n - 2)
    assert regularity.load_constant(mode, 3) == pytest.approx(eigh(left, mode.laplacian(3), eigvals_only=True)[-1])
    left, right = mode.hessian(n + 1) + mode.gradient(n - 1), mode.laplacian(n + 1) + 12 * mode.least_field(n + 1)
    assert regularity.divergence_constant(mode, 1, 3) == pytest.approx(eigh(left, right, eigvals_only=True)[-1])


def test_the_least_field_takes_the_weight_itself():
    """For m = 0 the least field is radial, and so is Dv, whatever the weight."""
    mode = regularity.Mode(2, 0, 0.25, 8)
    assert mode.least_field(3).sum() == pytest.approx(mode.gradient(3).sum(), rel=0.01)


def test_a_chessboard_reproduces_a_linear_flux_and_shows_a_jump():
    meshes, problem = chessboard(4), Problem("saddle", lambda x: x[0] * x[1] + x[0] ** 2)
    assert [(mesh.h, len(mesh.cells)) for mesh in meshes] == [(H, 16), (H, 8)]
    assert [np.bincount(mesh.grid.tags).tolist() for mesh in meshes] == [[0, 8, 24]] * 2
    assert meshes[0].grid.centres().sum(axis=1).min() < H  # the triangles have the corner at the origin
    first, second = solve_joined(problem, BDM(1), meshes, 1)
    assert max(l2_norm(part.flux - part.data.sigma, part.quadrature) for part in (first, second)) < 1e-12
    assert normal_jump([first, replace(second, flux=second.flux + as_vector([3, -5]))]) == pytest.approx(5)


def test_the_patterns_of_variable_degree():
    centres = mesh_of(SQUARE, 4).vertex_coordinates().mean(axis=1)
    lowered = scattered(centres, H)
    assert lowered.sum() == 4 * 3
    assert np.array_equal(scattered(centres / 3 + 2 * H / 3, H / 3), lowered)
    assert list(right_half(np.array([[0.4, 0.9], [0.6, 0.1]]), H)) == [False, True]


def test_variable_spaces_commute_and_hold_the_lower_degree():
    mesh = mesh_of(SQUARE, 2)
    spaces, (x, y) = VariableDegree(BDM(1), mesh, scattered), mesh.x
    for projector in (spaces.onto_fluxes, spaces.onto_scalars):
        assert abs(projector @ projector - projector).max() < 1e-12
    assert spaces.onto_scalars.trace() == pytest.approx(3 * 1 + 5 * 3)
    solution = spaces.solve(PARABOLA)
    assert l2_norm(solution.flux + grad(solution.data.u), solution.quadrature) < allowed(solution).flux
    assert VariableErrors(solution, BDM(1), spaces).commutator(as_vector([x**3, x * y**2])) < 1e-11


@pytest.mark.parametrize("sign", [1, -1])
def test_defects_and_jumps_have_no_sign(sign):
    mesh = mesh_of(SQUARE, 2)
    solution = solve(Problem("bowl", lambda x: sign * (9 * x[0] ** 2 + x[1] + 1)), RT(0), mesh)
    postprocessed = neumann_postprocess(solution)
    larger = fd.Function(solution.scalar.function_space(), val=1.25 * solution.scalar.dat.data_ro)
    assert postprocessing_defect(solution, postprocessed) == pytest.approx(0)
    assert postprocessing_defect(replace(solution, scalar=larger), postprocessed) == pytest.approx(0.2)
    more_load = replace(solution.data.problem, source=lambda x: -24 * sign).on(mesh)
    assert hybrid_defects(replace(solution, data=more_load))["mixed_defect"] == pytest.approx(0.25)
    operators = Operators(RT(0), mesh_of(Domain("unit_square"), 1), 8)
    mean_over_norm = (1 + 1 / 3) / sqrt(1 + 2 / 3 + 1 / 5)  # on the triangle where x has the density 2x
    assert operators.orthogonality(sign * (1 + operators.mesh.x[0] ** 4)) == pytest.approx(mean_over_norm)
    still = [Solution(PARABOLA.on(part), BDM(1), as_vector([0, 0]), None) for part in chessboard(2)]
    moving = replace(still[1], flux=sign * as_vector([still[1].mesh.x[1], 0]) + 2 * sign * still[1].mesh.n)
    assert 2.9 < normal_jump([still[0], moving]) < 3


def test_a_facet_has_the_gauss_points_of_its_shape():
    """P₁ on a facet leaves a multiple of the second Legendre polynomial of x², and Q₂ on a cell the third of x³."""
    for domain in (SQUARE, Domain("unit_cube", "hexahedron")):
        found = MaximumErrors(projected(PARABOLA, RT(1), mesh_of(domain, 2))).on_facets()
        assert (found["trace_max"], found["trace_at_points"]) == pytest.approx((1 / 24, 0))
    cubic, squares = Problem("cubic", lambda x: x[0] ** 3), mesh_of(Domain("unit_square", "quadrilateral"), 2)
    assert MaximumErrors(projected(cubic, RT(2), squares)).at_points()["scalar_at_points"] == pytest.approx(0)


def test_the_left_sides_vanish_for_a_linear_solution():
    solution = solve(Problem("plane", lambda x: 7 * x[0] - 2 * x[1]), RT(0), mesh_of(SQUARE, 2))
    assert MaximumErrors(solution).reconstruction < allowed(solution).scalar
    assert max(left.max() for left, _ in local_bounds(solution).values()) < allowed(solution).scalar


def test_the_least_projection_error_of_linear_functions_on_a_triangle_is_at_the_barycentre():
    assert Operators(RT(0), mesh_of(SQUARE, 1)).least_projection_error() == pytest.approx(0, abs=1e-10)


def test_the_misfit_is_a_root_mean_square_over_each_face():
    """If nothing can be fitted but a constant, λ_h = 1 and u_h = 0 leave 4 (1/5)² + (4/5)²."""
    mesh = mesh_of(Domain("unit_cube", "tetrahedron"), 1)
    one = unit_function(BDM(1).trace_space(mesh), mesh)
    solution = Solution(PARABOLA.on(mesh), BDM(1), None, fd.Function(mesh.polynomials(0)), one)
    assert reconstruct(solution, LocalSpace(0))[1] == pytest.approx(sqrt(4 / 5))


def test_the_shells_halve_in_the_stated_number_of_steps():
    mode = regularity.Mode(2, 0, 0.5, 2)
    assert mode.outer == pytest.approx(2 ** (np.arange(-8, 1) / 2))
    mode = regularity.Mode(2, 2, 0.25, 4)
    assert mode.least_field(4).sum() > 0.8 * mode.gradient(0).sum() * 0.25**4  # σ ≥ θ
    assert mode.least_field(4).sum() <= mode.gradient(4).sum()  # b = −Dv is one such field


@pytest.mark.parametrize("dimension", [2, 3, 6])
def test_the_radial_potential_is_an_integral(dimension):
    expected = quad(lambda r: r ** (1 - dimension), 0.3, 0.8)[0]
    assert regularity._potential(0.3, 0.8, dimension) == pytest.approx(expected)


@pytest.mark.parametrize("order", [1, 3])
def test_the_scalars_are_lowered_by_the_l2_projection(order):
    mesh = mesh_of(SQUARE, 1)
    spaces, rule = VariableDegree(BDM(order), mesh, right_half), Quadrature(mesh, 8)
    high, low = (project(mesh.x[0] ** 4, mesh.polynomials(degree), rule) for degree in (order, order - 1))
    lowered = fd.Function(high.function_space(), val=spaces.onto_scalars @ high.dat.data_ro)
    distances = [rule.contributions((lowered - other) ** 2 * mesh.dx).cells for other in (low, high)]
    assert np.where(spaces.lowered, *distances) == pytest.approx(0, abs=1e-20)


def test_the_point_value_is_that_at_the_origin_alone():
    mesh = mesh_of(SQUARE, 2)
    density = conditional(mesh.x[0] + mesh.x[1] < 1 / 2, 4, 1)
    assert point_value_constant(density, mesh.polynomials(0), Quadrature(mesh, 2)) == pytest.approx(sqrt(8 / 4))


def test_the_quotient_of_superapproximation():
    """σ² (1, 0) has the interpolation error (x² − x + y² less its mean, 0) on the one square."""
    mesh = mesh_of(Domain("unit_square", "quadrilateral"), 1)
    found = Operators(RT(0), mesh).superapproximation(as_vector([1, 0]), 0.5, 2, 0)
    assert found == pytest.approx((sqrt(1 / 30 + 4 / 45) + sqrt(1 / 3)) / sqrt(2 * 4 / 45 + (2 / 3 + 1 / 4) ** 2))
    operators = Operators(RT(0), mesh := mesh_of(SQUARE, 4))
    psi = weight(mesh, 0.5) ** 3 * mesh.x
    error, density = operators.flux_error(psi), weight(mesh, 0.5) ** -3
    size, divergence, whole = (weighted_norm(part, density, operators.rule) for part in (error, div(error), psi))
    assert operators.superapproximation(mesh.x, 0.5, 3, -3) == pytest.approx((size + H * divergence) / whole)
