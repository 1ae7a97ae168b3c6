import numpy as np
import pytest
from ufl import conditional, div, grad

from mixverify.api import Domain, mesh_of
from mixverify.darcy.l_shape import corner_singularity
from mixverify.fem.quadrature import Quadrature
from mixverify.papers.residual.problems import EXAMPLE_2, MIXED_EXAMPLE_1, MIXED_EXAMPLE_2, ripple
from tests.round_off import ZERO

SQUARE, L_SHAPE = Domain("crossed_square"), Domain("crossed_l_shape")


@pytest.mark.parametrize("theta", np.linspace(0, 3 * np.pi / 2, 7))
def test_the_corner_singularity_has_its_polar_form(theta):
    value = float(corner_singularity(0.5 * np.array([np.cos(theta), np.sin(theta)])))
    assert value == pytest.approx(0.5 ** (2 / 3) * np.sin(2 * theta / 3), abs=1e-14)


@pytest.mark.parametrize("noise", [-1e-16, -0.0, 0.0, 1e-16])
def test_round_off_does_not_cross_the_cut_on_either_side_of_the_corner(noise):
    for point in ([0.5, noise], [noise, -0.5]):
        assert abs(float(corner_singularity(point))) < ZERO


@pytest.mark.parametrize(("problem", "domain"), [(EXAMPLE_2, L_SHAPE), (ripple(2), SQUARE)], ids=str)
def test_the_problems_without_a_load_are_harmonic(problem, domain):
    mesh = mesh_of(domain, 2)
    assert Quadrature(mesh, 4).norm(div(grad(problem.on(mesh).u)) ** 2 * mesh.dx) < 1e-11


@pytest.mark.parametrize(("problem", "domain"), [(MIXED_EXAMPLE_1, SQUARE), (MIXED_EXAMPLE_2, L_SHAPE)], ids=str)
def test_the_mixed_examples_vanish_on_their_two_dirichlet_sides(problem, domain):
    mesh = mesh_of(domain, 2)
    data, quadrature = problem.on(mesh), Quadrature(mesh, 4)
    assert quadrature.integral(data.on_dirichlet * mesh.ds) == pytest.approx(2)
    assert quadrature.norm(conditional(data.on_dirichlet > 0, data.u, 0) ** 2 * mesh.ds) < ZERO
