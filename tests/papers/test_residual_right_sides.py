"""Each term and weight of the residual note's local bounds, for a made-up solution whose errors are constants."""

import firedrake as fd
import numpy as np
import pytest
from ufl import as_vector, div

from mixverify.api import DIRICHLET, NEUMANN, RT, Condition, Domain, Problem, mesh_of
from mixverify.darcy.solution import Solution
from mixverify.papers.residual.bounds import efficiency_ratios
from mixverify.papers.residual.estimator import residual_indicators

AREA, SQUARED_DIAMETER = 1 / 8, 1 / 2
SCALAR, FLUX, DIVERGENCE = (AREA * error**2 for error in (2, 3, 5))  # the squared errors on a cell
SCALED = SCALAR + SQUARED_DIAMETER * FLUX


def noise(space):
    return fd.Function(space, val=np.random.default_rng(0).standard_normal(space.dim()))


def squared_sides(bottom):
    """The indicators by cell and facet, and the squares of their ratios to the bounds."""
    mesh = mesh_of(Domain("unit_square"), 2)
    flux, scalar = noise(RT(1).flux_space(mesh)), noise(RT(1).scalar_space(mesh))
    problem = Problem("off", lambda x: scalar + 2, lambda x: flux + as_vector([3, 0]), source=lambda x: div(flux) + 5)
    solution = Solution(problem.with_boundary(DIRICHLET, {"bottom": bottom}).on(mesh), RT(1), flux, scalar)
    eta = {name: solution.quadrature.contributions(form) for name, form in residual_indicators(solution).items()}
    return eta, {name: ratios**2 for name, ratios in efficiency_ratios(solution).items()}


def test_the_bounds_of_lemmas_10_to_14():
    eta, ratios = squared_sides(DIRICHLET)
    assert eta["gradient"].cells / ratios["gradient"] == pytest.approx(SCALED)
    assert eta["gradient"].cells / ratios["shortened"] == pytest.approx(SQUARED_DIAMETER * FLUX)
    assert eta["rotation"].cells / ratios["rotation"] == pytest.approx(FLUX)
    assert eta["trace"].boundary / ratios["trace"] == pytest.approx(SCALED)
    # The estimator counts an edge twice, and the lemmas once.
    assert eta["scalar_jump"].interior / 2 / ratios["scalar_jump"] == pytest.approx(2 * SCALED)
    assert eta["flux_jump"].interior / 2 / ratios["flux_jump"] == pytest.approx(2 * FLUX)


def test_the_bounds_on_the_boundary_and_on_patches():
    eta, ratios = squared_sides(Condition(NEUMANN.epsilon, g=lambda x: x[0] ** 2))
    assert eta["neumann"].total() > 0
    assert ratios["neumann"] * (FLUX + SQUARED_DIAMETER * DIVERGENCE) == pytest.approx(eta["neumann"].boundary)
    assert ratios["tangential"] * FLUX == pytest.approx(eta["tangential"].boundary)
    without_data_term = sum(term.by_cell() for name, term in eta.items() if name != "neumann")
    cells_of_patch = without_data_term / ratios["patch"] / (SCALAR + FLUX + DIVERGENCE)
    assert sorted(cells_of_patch) == pytest.approx([2, 2, 3, 3, 3, 3, 4, 4], rel=1e-12)
