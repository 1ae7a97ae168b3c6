"""The papers' problems are the functions that they are said to be.

A mistyped solution is still a solution, since its data follows from it, so no rate can tell. Here each is written a
second time, in NumPy and where possible in another form: polar, complex, or from a potential.
"""

import numpy as np
import pytest
from numpy import cos, cosh, exp, log, pi, sin, sinh
from ufl import as_ufl, div, dot

from mixverify.api import Domain, mesh_of
from mixverify.fem.point_values import sample
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import gauss
from mixverify.papers.adaptive import problems as adaptive
from mixverify.papers.darcy import own_problems
from mixverify.papers.darcy import problems as darcy
from mixverify.papers.maxnorm import problems as maxnorm
from mixverify.papers.peers import problems as peers
from mixverify.papers.residual import problems as residual
from mixverify.papers.robin import problems as robin

SQUARE, L_SHAPE, CUBE = Domain("unit_square"), Domain("l_shape"), Domain("unit_cube", "tetrahedron")


def agrees(field, formula, domain=SQUARE, divisions=2):
    mesh = mesh_of(domain, divisions)
    points = gauss(mesh.shape, 4)
    expected = np.array(formula(*np.moveaxis(sample(mesh.x, mesh, points), -1, 0)))
    found = np.moveaxis(sample(as_ufl(field(mesh)), mesh, points), (0, 1), (-2, -1))
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-13 * abs(expected).max())


def of(problem, name):
    return lambda mesh: getattr(problem.on(mesh), name)


def corner(x, y, exponent):
    """Im z^exponent, with the angle in [0, 2π)."""
    return np.hypot(x, y) ** exponent * sin(exponent * (np.arctan2(y, x) % (2 * pi)))


def wave(x, y, z=0):
    return sin(0.6 + 1.5 * x + 1.9 * y + 0.7 * z)


def harmonic(x, y):
    return -cos(x - 1j * y).imag + (1 - cos(1)) * (cosh(1) - 1)


def loaded(x, y, z=0):
    return exp(x - z / 2 + 1j * (2 * y + z)).real + x * x * y


SCALARS = [
    (robin.HARMONIC, harmonic),
    (robin.LOADED, loaded),
    (robin.LOADED, loaded, CUBE),
    (robin.SINGULAR, lambda x, y: ((x + 1j * y) ** 0.67).imag),
    (peers.STEP_20, lambda x, y: 0.05 * ((x + 1j * y) ** 3).real - x),
    (residual.EXAMPLE_1, lambda x, y: (1 - x - y + x * y) / exp(10 * abs(x + 1j * y) ** 2)),
    (residual.EXAMPLE_2, lambda x, y: corner(x, y, 2 / 3), L_SHAPE),
    (residual.ripple(3), lambda x, y: ((w := exp(6j * pi * (x + 1j * y))) - 2 * w**2).imag),
    (adaptive.CORNER, lambda x, y: (x * x - 1) * (y * y - 1) * corner(x, y, 2 / 3), L_SHAPE),
    (adaptive.LAYER, lambda x, y: 0.1 * exp(-1600 * (abs(x + 1j * y - (-1 + 1j) / 2) ** 2 - 1 / 16) ** 2), L_SHAPE),
    (
        adaptive.SHEARED_CORNER,
        lambda x, y: (1 - (x - y / np.tan(pi / 3)) ** 2) * (1 - 4 / 3 * y * y) * corner(x, y, 3 / 4),
    ),
    (maxnorm.WAVE, wave, CUBE),
    (maxnorm.LONG_WAVE, lambda x, y: wave(x / 8, y / 8)),
    (maxnorm.DISK_WAVE, lambda x, y: (1 - x * x - y * y) * wave(x, y)),
    (maxnorm.rough(1), lambda x, y: ((z := x + 1j * y) ** 3).imag * log(abs(z) / 8)),
    (maxnorm.rough(2, power=0.4), lambda x, y: ((z := x + 1j * y) ** 4).imag * 2.5 * (1 - (8 / abs(z)) ** 0.4)),
    (maxnorm.wave_in_left_half(2), lambda x, y: (0.3 + x - 0.6 * y) ** 3 + np.minimum(x - 0.5, 0) ** 3 * wave(x, y)),
    (maxnorm.QUARTIC, lambda x, y: x * x * x * x),
    (own_problems.wave(3), lambda x, y: sin(3 * x) * (np.tanh(3) * sinh(3 * y) - cosh(3 * y))),
    (own_problems.PERMEABLE, lambda x, y: exp(x / 2 + 1j * (x + y)).imag),
]


@pytest.mark.parametrize("example", SCALARS, ids=lambda example: example[0].name)
def test_scalars(example):
    agrees(of(example[0], "u"), *example[1:])


DARCY = [
    (
        darcy.TRIANGLES,
        lambda x, y: [x * sin(x) * sin(y), sin(x) * cos(y) + x * cos(x) * cos(y)],
        lambda x, y: x * x * x * y - 1 / 8,
    ),
    (
        darcy.DISK,
        lambda x, y: [0.1 * exp(x + 1j * x * y).imag, (x * x) ** 2 + y * y],
        lambda x, y: ((x * x * x - 1j * y * y) * exp(1j * x)).real,
    ),
    (darcy.SQUARES, lambda x, y: [(w := sin(x + 1j * y)).imag, w.real], harmonic),
    (darcy.SQUARES_AS_PRINTED, lambda x, y: cosh(y) * np.array([cos(x), sin(x)]), harmonic),
    (darcy.ANNULUS, lambda x, y: -y * np.array([x * y, x * x + 1.5 * y]), lambda x, y: 0.5 * y * y * (x * x + y)),
    (
        darcy.ONE_MODE,
        lambda x, y: [(w := pi * sin(pi * (x + 1j * y))).imag, w.real],
        lambda x, y: cos(pi * (x - 1j * y)).imag,
    ),
    (own_problems.GRAVITY, lambda x, y: [0 * x, 0 * y], lambda x, y: -y),
    (own_problems.HARMONIC_FORCE, lambda x, y: [0 * x, 0 * y], lambda x, y: cos(pi * (x + 1j * y)).imag),
    (own_problems.CLOSED, lambda x, y: [sin(pi * x) * exp(y), (y - y * y) * cos(x)], lambda x, y: exp(x + 1j * y).real),
    (
        own_problems.CUBE,
        lambda x, y, z: [sin(y + z), y * exp(x) / exp(z), cos(x + z)],
        lambda x, y, z: exp(x / 2 + 1j * (y + z)).imag,
        CUBE,
    ),
    (own_problems.ROUGH_VELOCITY, lambda x, y: [(root := np.hypot(x, y) ** 0.5), 2 * root], lambda x, y: x + y),
    (own_problems.ROUGH_PRESSURE, lambda x, y: [y, x + y], lambda x, y: np.hypot(x, y) ** 0.5),
]


@pytest.mark.parametrize("example", DARCY, ids=lambda example: example[0].name)
def test_velocities_and_pressures(example):
    problem, velocity, pressure, *domain = example
    agrees(of(problem, "sigma"), velocity, *domain)
    agrees(lambda mesh: -problem.on(mesh).u, pressure, *domain)


DATA = [
    (robin.DRIVEN, "b", lambda x, y: [2 * sin(y) * cos(y) + x * x, cos(3 * x)]),
    (maxnorm.CUBIC, "f", lambda x, y: x),
    (adaptive.SINGULAR_LOAD, "f", lambda x, y: 1 / np.cbrt(x * x + y * y)),
    (adaptive.NEEDLE, "f", lambda x, y: 1e-7 / (x * x + y * y + 1e-14) + (x + y - 4.5) * sin(4 * pi * (y - x))),
    (own_problems.PERMEABLE, "permeability", lambda x, y: [[x + 2, 0.5 * y], [0.5 * y, x * y + 1]]),
    (own_problems.PERMEABLE, "b", lambda x, y: [y * y, sin(x)]),
]


@pytest.mark.parametrize(("problem", "name", "formula"), DATA, ids=[f"{problem}-{name}" for problem, name, _ in DATA])
def test_data(problem, name, formula):
    agrees(of(problem, name), formula, divisions=3)


@pytest.mark.parametrize("problem", [darcy.TRIANGLES, darcy.SQUARES, robin.HARMONIC], ids=str)
def test_the_printed_constants_give_the_mean_zero_and_the_flux_has_no_divergence(problem):
    mesh = mesh_of(SQUARE, 2)
    data, rule = problem.on(mesh), Quadrature(mesh, 14)
    assert (rule.mean(data.u), rule.norm(div(data.sigma) ** 2 * mesh.dx)) == pytest.approx((0, 0), abs=1e-12)


def test_perturbed_data_adds_epsilon_times_the_pressure():
    mesh = mesh_of(SQUARE, 2)
    data = darcy.with_perturbed_data(darcy.TRIANGLES, 0.3).on(mesh)
    assert Quadrature(mesh, 4).norm((data.g - dot(data.sigma, mesh.n) + 0.3 * data.u) ** 2 * mesh.ds) < 1e-13


def test_the_short_wave_has_periods_of_four_and_eight_cells():
    agrees(of(maxnorm.short_wave(0.3), "u"), lambda x, y: sin(0.6 + 2 * pi * (x / 1.2 + y / 2.4)))


def test_the_borderline_solution_and_its_load():
    agrees(of(maxnorm.BORDERLINE, "u"), lambda x, y: ((z := x + 1j * y) ** 3).imag * 8 / abs(z) / log(8 / abs(z)))
    mesh = mesh_of(SQUARE, 2)
    data, points = maxnorm.BORDERLINE.on(mesh), gauss(mesh.shape, 2)
    assert sample(data.f, mesh, points) == pytest.approx(sample(div(data.sigma), mesh, points))
