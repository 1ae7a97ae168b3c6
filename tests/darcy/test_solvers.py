"""The two solvers against each other, and against solutions that lie in the space."""

import numpy as np
import pytest
from ufl import as_matrix, as_vector, ln, sin

from mixverify._support.exceptions import InputError, SolverError
from mixverify.api import BDM, DIRICHLET, NEUMANN, RT, Domain, Nitsche, Problem, l2_errors, l2_norm, mesh_of, robin
from mixverify.darcy.estimator import robin_defect
from mixverify.darcy.problem import Condition
from mixverify.darcy.solvers.solve import solve_hybrid, solve_mixed
from mixverify.papers.robin.problems import HARMONIC, LOADED
from tests.round_off import allowed, assert_same_scalar

SQUARE = Domain("unit_square", seed=1)
SPACES = [
    *((SQUARE, element) for element in (RT(0), RT(1), BDM(1), BDM(2))),
    (Domain("unit_square", "quadrilateral"), RT(1)),
    (Domain("unit_square", "quadrilateral"), BDM(1)),
    (Domain("unit_cube", "tetrahedron"), BDM(1)),
    (Domain("unit_cube", "hexahedron"), RT(0)),
]
BOUNDARIES = [
    LOADED,
    LOADED.with_boundary(NEUMANN),
    LOADED.with_boundary(robin(1e5)),
    LOADED.with_boundary(robin(0.5), {"left": NEUMANN, "top": DIRICHLET, "bottom": robin(1e12)}),
]


@pytest.mark.parametrize(("domain", "element"), SPACES, ids=str)
def test_the_hybridised_and_the_mixed_solver_agree(domain, element):
    for problem in BOUNDARIES:
        mixed, hybrid = (solver(problem, element, mesh_of(domain, 4)) for solver in (solve_mixed, solve_hybrid))
        assert l2_norm(mixed.flux - hybrid.flux, mixed.quadrature) < allowed(mixed).flux
        assert_same_scalar(hybrid, mixed)
        gap = (robin_defect(mixed) - robin_defect(hybrid)) / (1 + mixed.data.epsilon)  # where ε is large, a flux
        assert mixed.quadrature.norm(gap**2 * mixed.mesh.ds) < allowed(mixed).scalar + allowed(mixed).flux


@pytest.mark.parametrize("solver", [solve_mixed, solve_hybrid])
def test_a_solution_in_the_space_is_reproduced_with_a_matrix_permeability_and_a_body_force(solver):
    problem = Problem(
        "linear",
        scalar=lambda x: 1 + x[0] - 2 * x[1],
        flux=lambda x: as_vector([x[0] + x[1], 3 * x[1]]),
        permeability=lambda x: as_matrix([[2 + x[0], 0.5], [0.5, 1]]),
    ).with_boundary(robin(2), {"left": NEUMANN, "top": DIRICHLET})
    solution = solver(problem, RT(1), mesh_of(SQUARE, 3))
    assert max(l2_errors(solution).values()) < allowed(solution).divergence


@pytest.mark.parametrize("solver", [solve_mixed, solve_hybrid])
def test_the_flux_stays_accurate_as_epsilon_grows(solver):
    mesh = mesh_of(Domain("unit_square"), 16)
    errors = [l2_errors(solver(HARMONIC.with_boundary(robin(e)), BDM(2), mesh))["flux_l2"] for e in (1e4, 1e12, np.inf)]
    assert max(errors) < 1.0001 * min(errors)


def test_data_given_part_by_part_needs_to_be_finite_only_there():
    given = Problem("given").with_boundary(
        Condition(np.inf, g=lambda x: 0),
        {"left": Condition(0, u0=lambda x: ln(1 - x[0])), "right": Condition(0, u0=lambda x: 1 + ln(x[0]))},
    )
    for solver in (solve_mixed, solve_hybrid):
        solution = solver(given, RT(0), mesh_of(SQUARE, 4))
        assert l2_norm(solution.flux - as_vector([-1, 0]), solution.quadrature) < 1e-12


def test_data_that_is_not_finite_is_a_solver_error():
    with pytest.raises(SolverError, match="diverged"):
        solve_hybrid(Problem("nan", source=lambda x: ln(sin(x[0]) - 2)), RT(0), mesh_of(SQUARE, 2))


def test_bad_parameters_are_named():
    for bad, cause in [(lambda: robin(-1), "negative"), (lambda: BDM(0), "starts at"), (lambda: Nitsche(2), "m = 0")]:
        with pytest.raises(InputError, match=cause):
            bad()
