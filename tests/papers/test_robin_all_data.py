"""The data over which the Robin paper's best constants run, against what is known in closed form."""

from math import sqrt

import firedrake as fd
import numpy as np
import pytest
from ufl import dot

from mixverify.api import BDM, RT, Domain, Problem, l2_norm, mesh_of, robin, solve
from mixverify.api.norms import Quadrature, barycentre, sample
from mixverify.api.operators import interpolate, project
from mixverify.fem.best_constant import CONSTANT_ACCURACY
from mixverify.papers.robin.all_data import AllData
from mixverify.papers.robin.all_solutions import AllSolutions
from mixverify.papers.robin.norms import squared_energy
from mixverify.papers.robin.problems import checkerboard
from tests.round_off import allowed

H, EPSILON = 1 / 2, 4


@pytest.fixture
def mesh():
    return mesh_of(Domain("unit_square"), 2)


@pytest.mark.parametrize("element", [RT(0), BDM(1)], ids=str)
@pytest.mark.parametrize("other_g", [False, True])
def test_the_method_sees_a_solution_only_through_u_and_the_interpolant(element, other_g, mesh):
    cubic = Problem("cubic", lambda x: x[0] ** 3 + x[0] * x[1] ** 2).with_boundary(robin(EPSILON))
    expected = solve(cubic, element, mesh)
    interpolant = interpolate(expected.data.sigma, element, expected.quadrature)
    u = project(expected.data.u, mesh.polynomials(3), expected.quadrature)
    found = AllSolutions(element, mesh, EPSILON, 3).solve(u, interpolant, mesh.x[0] ** 2 if other_g else None)
    assert l2_norm(found.flux - expected.flux, found.quadrature) < allowed(expected).flux
    assert l2_norm(found.scalar - expected.scalar, found.quadrature) < allowed(expected).scalar


def test_without_its_projection_the_worst_g_is_a_constant(mesh):
    """g = 1 gives u = ε. Any other g with the same norm gives less, once ε is far above 1."""
    epsilon = 50
    found = AllData(RT(0), mesh, epsilon, 1).perturbation(projected=False)
    assert found.value == pytest.approx(epsilon / sqrt((epsilon + H) * H), rel=CONSTANT_ACCURACY)


def test_the_reduction_of_the_error_of_a_paraboloid(mesh):
    """The flux is exact, and on each cell u − u*_h is half the squared distance from the barycentre, less its mean."""

    def error(h):
        return h * sqrt(1 / 9 + (1 - h) / 54 + 11 / 405 * h**2 / (EPSILON + h))

    paraboloid = Problem("paraboloid", lambda x: dot(x, x) / 2).with_boundary(robin(EPSILON))
    assert AllData(RT(0), mesh, EPSILON, 1).reduction(paraboloid) == pytest.approx(error(H / 2) / error(H))


def test_the_squared_energy(mesh):
    u = fd.Function(mesh.polynomials(0)).assign(3)
    square = Quadrature(mesh, 2).integral(squared_energy(mesh.x, u, mesh, EPSILON))
    assert square == pytest.approx(2 / 3 + 4 * 3**2 / (EPSILON + H))


def test_the_checkerboard_is_one_below_each_diagonal(mesh):
    centres = sample(mesh.x, mesh, barycentre(mesh.shape))[:, 0]
    values = sample(checkerboard(2).on(mesh).f, mesh, barycentre(mesh.shape)).ravel()
    assert values == pytest.approx(np.where((centres % H).sum(axis=1) < H, 1, -1))
