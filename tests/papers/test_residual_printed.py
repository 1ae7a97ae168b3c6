"""The rules of integration that give the residual note's tables, on data that they integrate exactly or nearly."""

import firedrake as fd
import numpy as np
import pytest
from ufl import div, dot

from mixverify.api import NEUMANN, RT, Condition, Domain, Problem, l2_norm, mesh_of, solve
from mixverify.fem.projection import project
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_shapes import Points
from mixverify.papers.residual.printed_tables import shifted_scalar, with_printed_rules

SQUARE = Domain("unit_square")


def test_the_load_has_gauss_the_values_simpson_and_the_flux_the_midpoint():
    mesh = mesh_of(SQUARE, 2)
    bottom = Condition(NEUMANN.epsilon, u0=lambda x: x[0] ** 4, g=lambda x: x[0] ** 2)
    problem = Problem("powers", source=lambda x: (x[0] + 2 * x[1]) ** 6).with_boundary(parts={"bottom": bottom})
    data, rule = with_printed_rules(problem, mesh).on(mesh), Quadrature(mesh, 6)
    assert l2_norm(data.f - project(problem.on(mesh).f, mesh.polynomials(0), rule), rule) < 1e-11
    assert rule.integral(data.u0 * mesh.ds) == pytest.approx(1 / 5 + 24 / 2880 / 2**4)
    assert rule.integral(data.g * mesh.ds) == pytest.approx(1 / 3 - 2 / 24 / 2**2)


def test_the_shift_of_the_scalar():
    solution = solve(Problem("level", source=lambda x: 5), RT(0), mesh_of(SQUARE, 3))
    assert solution.quadrature.mean(shifted_scalar(solution) - solution.scalar) == pytest.approx(-5 * (4 / 9) / 192)


def test_the_shift_is_what_a_three_point_rule_for_the_mass_matrix_does():
    """With that rule, σ_h and the shifted scalar meet Darcy's law. The balance of mass has no mass matrix."""
    mesh = mesh_of(Domain("unit_square", seed=1), 3)
    solution = solve(Problem("ramp", source=lambda x: 1 + x[0]), RT(0), mesh)
    rule = Quadrature(mesh, 2, cell_rule=Points.at([[1 / 4, 1 / 4], [1 / 2, 1 / 4], [1 / 4, 1 / 2]]))
    fluxes = RT(0).flux_space(mesh)
    tau = fd.TestFunction(fluxes)

    def defect(scalar):
        return abs(rule.moments((dot(solution.flux, tau) - scalar * div(tau)) * mesh.dx, fluxes).dat.data_ro).max()

    assert defect(shifted_scalar(solution)) < 1e-10 * defect(solution.scalar)


def test_the_rule_for_the_load_turns_with_the_cell():
    """It is inexact for this load, and its apex is the end of the longest edge that follows anticlockwise."""
    mesh = mesh_of(SQUARE, 1)
    found = with_printed_rules(Problem("steep", source=lambda x: (1 + x[0]) ** 12), mesh).on(mesh).f
    nodes, weights = np.polynomial.legendre.leggauss(4)
    s, t, weights = (nodes[:, None] + 1) / 2, (nodes + 1) / 2, np.outer(weights, weights) / 2
    # Below the diagonal the apex is (1, 0), and above it (0, 1).
    means = [np.sum(weights * s * (1 + x) ** 12) for x in (1 - s + 0 * t, s + 0 * t)]
    assert sorted(found.dat.data_ro) == pytest.approx(means, rel=1e-12)
