"""Each term and weight of the maximum-norm paper's bounds, for made-up solutions whose errors are known by hand."""

from math import sqrt

import pytest
from ufl import as_vector

from mixverify.api import BDM, RT, Domain, Problem, mesh_of
from mixverify.api.norms import Quadrature
from mixverify.api.operators import project
from mixverify.darcy.solution import Solution
from mixverify.papers.maxnorm.errors import MaximumErrors
from mixverify.papers.maxnorm.local_bounds import local_bounds
from mixverify.papers.maxnorm.local_constants import local_constants, multiplier_constants
from mixverify.papers.maxnorm.multipliers import project_on_inner_facets
from mixverify.papers.maxnorm.regularity import Mode, divergence_constant
from mixverify.papers.maxnorm.weights import (
    derivative_constant,
    oscillation,
    point_value_constant,
    weight,
    weighted_norm,
)

H = 1 / 4
FLUX, PROJECTION, MULTIPLIER = 3, 5, 7
BEYOND_P0, BEYOND_P1 = 2 * H / 3, 3 * H**2 / 10  # the most that projecting leaves of x, and of x²


@pytest.fixture
def mesh():
    return mesh_of(Domain("unit_square"), 4)


def shifted(element, mesh):
    """u = x², p = (y, x) and f = 11 x^(j+1), with the three constant errors."""
    problem = Problem(
        "made up",
        lambda x: x[0] ** 2,
        lambda x: as_vector([x[1], x[0]]),
        source=lambda x: 11 * x[0] ** element.scalar_order,
    )
    data, rule = problem.on(mesh), Quadrature(mesh, 6)
    scalar = project(data.u + PROJECTION, element.scalar_space(mesh), rule)
    multiplier = project_on_inner_facets(data.u + MULTIPLIER, element.trace_space(mesh), rule)
    return Solution(data, element, data.sigma + as_vector([0, FLUX]), scalar, multiplier)


# Only the terms of lowest order count, so each element keeps other ones.
BOUNDS = {
    RT(0): {
        "flux_bound": H / sqrt(2),
        "projection_bound": H * FLUX + H * 11 * BEYOND_P0,
        "postprocessed_bound": BEYOND_P1 + H * FLUX + PROJECTION,
        "multiplier_bound": H * FLUX + PROJECTION,
        "reconstruction_bound": BEYOND_P1 + PROJECTION + MULTIPLIER,
    },
    BDM(1): {
        "flux_bound": H * 11 * BEYOND_P0,
        "projection_bound": H * 11 * BEYOND_P0,
        "postprocessed_bound": PROJECTION,
        "multiplier_bound": PROJECTION,
        "reconstruction_bound": PROJECTION + MULTIPLIER,
    },
    BDM(2): {
        "flux_bound": H * 11 * BEYOND_P1,
        "projection_bound": H * FLUX + H**2 * 11 * BEYOND_P1,
        "postprocessed_bound": H * FLUX + H**2 * 11 * BEYOND_P1 + PROJECTION,
        "multiplier_bound": H * FLUX + PROJECTION,
    },
}


@pytest.mark.parametrize("element", BOUNDS, ids=str)
def test_the_bounds_of_sections_4_and_6(element, mesh):
    errors = MaximumErrors(shifted(element, mesh))
    found = errors.theorem_bounds() | errors.postprocessing_bound() | errors.on_facets()
    if "reconstruction_bound" in BOUNDS[element]:
        found |= errors.reconstruction_sides()
    assert {name: found[name] for name in BOUNDS[element]} == pytest.approx(BOUNDS[element])


def test_the_bounds_on_single_cells(mesh):
    solution, shared = shifted(RT(0), mesh), {"flux": H * FLUX, "projection": PROJECTION}
    expected = {
        "multiplier": shared,
        "postprocessed": shared | {"best": BEYOND_P1, "load": H**2 * 11 * BEYOND_P0},
        # On the unit triangle, 2x/3 has the means of x² on the edges.
        "reconstruction": {"best": H**2 / 3, "projection": PROJECTION, "multiplier": MULTIPLIER},
    }
    for name, bound in local_bounds(solution).items():
        assert bound.terms == {term: pytest.approx(size) for term, size in expected[name].items()}, name
    left, terms = local_bounds(solution, in_l2=True)["multiplier_l2"]
    assert left.max() == pytest.approx(MULTIPLIER * H * sqrt(2 + sqrt(2)))  # on a cell with three interior edges
    assert terms == {term: pytest.approx(size * H / sqrt(2)) for term, size in shared.items()}


def test_the_constants_of_rt0_on_right_triangles(mesh):
    """The farthest vertex lies √5 h/3 from the barycentre. Each 1 − 2λ_i has the maximum 1 and mean square 1/3."""
    peak, of_multiplier = sqrt(10) / 3, multiplier_constants(RT(0), mesh)
    expected = {
        "multiplier_l2": dict.fromkeys(("flux", "projection"), of_multiplier),
        "multiplier": dict.fromkeys(("flux", "projection"), of_multiplier / sqrt(2)),
        "postprocessed": {
            "best": 1 + peak * sqrt(2) * (2 + sqrt(2)),
            "flux": peak / sqrt(2),
            "load": peak**2 / 2,
            "projection": 1,
        },
        "reconstruction": {"best": 1, "projection": 0, "multiplier": 3},
        "reconstruction_l2": {"best": 1, "projection": 0, "multiplier": 1 / sqrt(2)},
    }
    for name, constants in local_constants(RT(0), mesh).items():
        assert constants == {term: pytest.approx(size) for term, size in expected[name].items()}, name


def test_the_constant_of_the_multipliers_on_squares():
    """In the units of h, the worst multiplier is 1, of norm 2. For τ = x − centre, ⟨1, τ·n⟩ = 2 and ‖τ‖² = 1/6 + 4."""
    constants = multiplier_constants(RT(0), mesh_of(Domain("unit_square", "quadrilateral"), 4))
    assert constants == pytest.approx(sqrt(1 / 6 + 4))


def test_the_weight_and_its_constants(mesh):
    sigma, rule = weight(mesh, 1 / 2), Quadrature(mesh, 4)
    assert weighted_norm(as_vector([3, 4]), sigma**2, rule) == pytest.approx(5 * sqrt(2 / 3 + 1 / 4))
    assert derivative_constant(sigma, mesh, 2, 1) == pytest.approx(2 * sqrt(2 / (2 + 1 / 4)))  # 2r/σ at (1, 1)
    assert derivative_constant(sigma, mesh, 2, 2) == pytest.approx(2 * sqrt(2))
    assert oscillation(weight(mesh, H / 10), mesh) == pytest.approx(sqrt(101))  # on the cell at x₀
    # A linear function has |χ(vertex)|² ≤ 9 ‖χ‖² / |T|.
    assert point_value_constant(4, mesh.polynomials(1), rule) == pytest.approx(sqrt(9 / (4 * H**2 / 2)))


def test_the_factor_of_lemma_3_2_stands_once_on_the_term_in_b():
    mode = Mode(2, 1, theta=1 / 4, shells_per_halving=2)
    assert divergence_constant(mode, 1, 1e9) == pytest.approx(3 * divergence_constant(mode, 1, 3e9), rel=1e-3)
