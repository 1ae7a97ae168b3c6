"""The best constants of the adaptive paper's bounds, where they are known in closed form."""

from math import pi, sqrt

import numpy as np
import pytest
from scipy.optimize import brentq

from mixverify.api import RT, Domain, mesh_of
from mixverify.api.meshes import Mesh, bisect_cells
from mixverify.fem.best_constant import CONSTANT_ACCURACY
from mixverify.papers.adaptive import constants
from mixverify.papers.adaptive.nested import edges_not_in

SQUARE = Domain("unit_square")
ODD = np.meshgrid(*[np.arange(1, 200, 2.0)] * 2)  # the wave numbers of the constant 1 on the square


def about(value):
    return pytest.approx(value, rel=CONSTANT_ACCURACY)


@pytest.fixture(scope="module")
def meshes():
    """Two triangles, and the four that meet at the centre of the square."""
    coarse = mesh_of(SQUARE, 1)
    return coarse, Mesh(bisect_cells(coarse.grid, [0]))


def test_the_constant_of_theorem_4_1_on_two_triangles(meshes):
    """The worst load has the square's symmetries, and mean zero. Fourier's series gives its eigenvalue λπ²; H² = 2."""
    m, n = ODD

    def mean(value):
        return (pi**2 / 8) ** 2 + value * np.sum(1 / (m**2 * n**2 * (m**2 + n**2 - value)))

    assert constants.continuous_stability(RT(0), meshes[0], 4).value == about(1 / (pi * sqrt(2 * brentq(mean, 3, 9))))


def test_the_discrete_stability_of_one_bisection(meshes):
    """The worst f_h is 1 at the bottom and on the right, and −1 elsewhere. Then ‖σ_h‖² = 1/36, and osc² = 2."""
    assert constants.discrete_stability(RT(0), *meshes, 0).value == about(1 / sqrt(72))


def test_halving_an_edge_halves_its_jump_term(meshes):
    coarse, fine = meshes
    refined, new = edges_not_in(coarse.grid, fine.grid), edges_not_in(fine.grid, coarse.grid)
    assert constants.carried_estimator(RT(0), coarse, fine, refined, new).value == about(sqrt(1 / 2))


def test_both_bounds_enclose_the_effectivity_of_the_unit_load(meshes):
    """For f = 1, η² = 1/12 and ‖σ_H‖² = 1/24, and ‖σ‖² is the sum of Fourier's series."""
    m, n = ODD
    effectivity = sqrt(12 * (1 / 24 - np.sum(64 / (pi**6 * m**2 * n**2 * (m**2 + n**2)))))
    upper, lower = (bound(RT(0), meshes[0], 2).value for bound in (constants.upper_bound, constants.lower_bound))
    assert 1 / lower < effectivity == about(upper)
