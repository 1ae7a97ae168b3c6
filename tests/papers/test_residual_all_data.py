"""The pieces from which the residual note's best constants are made, against values found by hand."""

import math

import numpy as np
import pytest
from ufl import as_vector, div, dot

from mixverify.api import BDM, RT, Domain, Problem, mesh_of, solve
from mixverify.api.norms import Quadrature, l2
from mixverify.api.operators import interpolate, project
from mixverify.api.stability import best_constant
from mixverify.fem.best_constant import CONSTANT_ACCURACY
from mixverify.papers.residual.all_data import AnyData, neumann_data_square
from mixverify.papers.residual.estimator import residual_estimator, residual_indicators, tangential_oscillation
from mixverify.papers.residual.patches import cell_at, edge_at, neighbours_at, share_on, touching_at
from mixverify.papers.residual.problems import EXAMPLE_1, flat_in_a_corner
from mixverify.papers.residual.quoted_lemmas import right_triangle
from mixverify.papers.residual.rough_fields import rough_interpolation_constant, slobodeckij_gram
from tests.round_off import ZERO

SQUARE = Domain("unit_square")


def test_the_error_for_a_load_and_a_dirichlet_datum():
    """For u = x + y the flux is exact, and u has the squared distance 1/36 from its mean on either triangle."""
    mesh = mesh_of(SQUARE, 1)
    setting, rule, g = AnyData(RT(0), mesh, 1), Quadrature(mesh, 6), sum(mesh.x)
    squares = {name: rule.integral(form) for name, form in setting.error(setting.solution(0, g), 0, g).items()}
    assert squares == pytest.approx({"flux": 0, "divergence": 0, "scalar": 1 / 18}, abs=ZERO)
    assert rule.integral(setting.error(setting.solution(g), g)["divergence"]) == pytest.approx(1 / 18)


def test_the_neumann_datum_is_the_outward_flux():
    mesh = mesh_of(SQUARE, 1)
    solution = AnyData(RT(0), mesh, 1, ("left",)).solution(0, 3)
    outflow = dot(solution.flux, mesh.n) * mesh.ds(mesh.tag("left"))
    assert solution.quadrature.integral(outflow) == pytest.approx(3)


def test_the_riesz_representative_of_linear_neumann_data():
    """The harmonic extension of the sine series of y − 1/2 gives its dual norm; two triangles resolve it from below."""
    mesh = mesh_of(SQUARE, 1)
    solution = AnyData(RT(0), mesh, 1, ("right",)).solution(0, mesh.x[1])
    k = 2 * math.pi * np.arange(1, 1000)
    exact = math.sqrt(np.sum(2 * np.tanh(k) / k**3))
    assert 0.95 * exact < Quadrature(mesh, 12).norm(neumann_data_square(solution, 7)) <= exact


@pytest.mark.parametrize(("element", "expected"), [(RT(0), 1 / 12), (RT(1), 0)], ids=str)
def test_the_oscillation_of_a_quadratic_datum(element, expected):
    """On each of the four edges of the bottom and the top, 2x less its mean gives h⁴/3."""
    solution = solve(Problem("parabola", lambda x: x[0] ** 2), element, mesh_of(SQUARE, 2))
    assert solution.quadrature.integral(tangential_oscillation(solution)) == pytest.approx(expected, abs=ZERO)


def test_the_share_of_a_cell_is_its_indicator():
    mesh = mesh_of(SQUARE, 2)
    solution = solve(EXAMPLE_1, RT(0), mesh)
    square = sum(residual_indicators(solution).values())
    centres = mesh.grid.vertices[mesh.grid.cells].mean(axis=1)
    shares = [solution.quadrature.integral(share_on(cell_at(mesh, centre), square)) for centre in centres]
    assert shares == pytest.approx(residual_estimator(solution))


@pytest.mark.parametrize(
    ("point", "counts", "length"),
    [((0.6, 0.6), [1, 4, 13, 10], math.sqrt(2) / 4), ((0.11, 0.02), [1, 2, 4, 3], 1 / 4)],
    ids=["inside", "corner"],
)
def test_the_patches_have_their_numbers_of_cells(point, counts, length):
    mesh = mesh_of(SQUARE, 4)
    rule, grid = Quadrature(mesh, 0), mesh.grid
    sets = [cell_at(mesh, point), neighbours_at(mesh, point)]
    sets += [touching_at(mesh, entities, point) for entities in (grid.cells, grid.facets)]
    assert [32 * rule.integral(chosen * mesh.dx) for chosen in sets] == pytest.approx(counts)
    assert rule.integral(share_on(edge_at(mesh, point), 1 * mesh.dS + 1 * mesh.ds)) == pytest.approx(length)


def test_the_flat_solution_has_no_boundary_data():
    mesh = mesh_of(SQUARE, 2)
    data, rule = flat_in_a_corner(1 / 2, 3).on(mesh), Quadrature(mesh, 8)
    in_the_corner = cell_at(mesh, (0, 0)) * data.u**2 * mesh.dx
    assert rule.norm(data.u**2 * mesh.ds + data.g**2 * mesh.ds(mesh.tag("top")) + in_the_corner) < ZERO
    assert rule.norm(data.u**2 * mesh.dx) > ZERO


def test_the_slobodeckij_seminorm_where_it_is_elementary():
    """For s = 0 and τ = x the integrand is 1. For s = −1 the integral is 2 |T| ‖τ − its mean‖²."""
    triangle = right_triangle(3, 4)
    rule, space, (x, y) = Quadrature(triangle, 4), BDM(2).flux_space(triangle), triangle.x

    def square(field, s):
        coefficients = interpolate(field, BDM(2), rule).dat.data_ro[triangle.nodes(space)[0]]
        return coefficients @ slobodeckij_gram(triangle, space, s) @ coefficients

    assert square(triangle.x, 0) == pytest.approx(36)
    # Over this triangle, xy has the integral 6 and x²y² the integral 48/5.
    assert square(as_vector([x * y, 1]), -1) == pytest.approx(12 * (48 / 5 - 6))


def test_the_constant_of_rough_fields_is_that_of_the_general_tool_where_the_norm_is_a_form():
    triangle = right_triangle(3, 4)
    rule = Quadrature(triangle, 4)

    def left(tau):
        error = tau - interpolate(tau, RT(0), rule)
        return l2(error, error, triangle)

    def right(tau):
        deviation = tau - as_vector([project(tau[axis], triangle.polynomials(0), rule) for axis in range(2)])
        return (dot(tau, tau) + 12 * dot(deviation, deviation) + div(tau) ** 2) / 25 * triangle.dx

    expected = best_constant(left, right, BDM(2).flux_space(triangle)).value
    assert rough_interpolation_constant(triangle, RT(0), 2, -1) == pytest.approx(expected, rel=CONSTANT_ACCURACY)
