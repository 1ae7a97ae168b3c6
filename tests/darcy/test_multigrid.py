"""Multigrid against the mixed LU, and the choice between it and Cholesky."""

import pytest
from ufl import as_matrix, conditional, div, ln, sin

from mixverify._support.exceptions import SolverError
from mixverify.api import BDM, NEUMANN, RT, Domain, Problem, flux_error, l2_norm, mesh_of, robin
from mixverify.api.meshes import Mesh
from mixverify.darcy.solvers import solve as chooser
from mixverify.darcy.solvers.multigrid import MULTIGRID
from mixverify.darcy.solvers.solve import _suits_multigrid, solve_hybrid, solve_mixed
from mixverify.fem.meshes.blocks import block
from mixverify.papers.robin.problems import HARMONIC, LOADED
from tests.round_off import allowed, assert_same_scalar

from .test_solvers import BOUNDARIES, SPACES, SQUARE


@pytest.mark.parametrize(("domain", "element"), SPACES, ids=str)
def test_multigrid_agrees_with_the_mixed_solver(domain, element):
    mesh = mesh_of(domain, 4 if domain.name == "unit_cube" else 12)
    for problem in [*BOUNDARIES, LOADED.with_boundary(robin(1e-12))]:
        mixed, iterated = solve_mixed(problem, element, mesh), solve_hybrid(problem, element, mesh, MULTIGRID)
        assert iterated.iterations > 2
        assert l2_norm(mixed.flux - iterated.flux, mixed.quadrature) < allowed(mixed).flux
        assert l2_norm(div(mixed.flux - iterated.flux), mixed.quadrature) < allowed(mixed).divergence
        assert_same_scalar(iterated, mixed)


@pytest.mark.parametrize("condition", [robin(0), robin(1), robin(1e12), NEUMANN], ids=lambda c: str(c.epsilon))
def test_iterations_do_not_grow_with_the_mesh_nor_spoil_the_flux(condition):
    problem, square = HARMONIC.with_boundary(condition), Domain("unit_square")
    coarse, fine = (solve_hybrid(problem, BDM(2), mesh_of(square, n), MULTIGRID) for n in (16, 48))
    assert fine.iterations <= 1.25 * coarse.iterations
    assert flux_error(fine) == pytest.approx(flux_error(solve_mixed(problem, BDM(2), fine.mesh)), rel=1e-4)


def test_a_jump_in_the_permeability_costs_few_iterations():
    problem = Problem("jump", permeability=lambda x: conditional(x[0] > 0.5, 1e6, 1), source=lambda x: 1)
    mesh = mesh_of(Domain("unit_square"), 16)
    iterated = solve_hybrid(problem, RT(0), mesh, MULTIGRID)
    assert iterated.iterations < 30
    assert l2_norm(iterated.flux - solve_hybrid(problem, RT(0), mesh).flux, iterated.quadrature) < 1e-10


@pytest.fixture
def low_threshold(monkeypatch):
    monkeypatch.setitem(chooser.MAX_DIRECT_UNKNOWNS, 2, 200)


def test_solve_iterates_on_large_meshes_only(low_threshold):
    small, large = (chooser.solve(LOADED, RT(0), mesh_of(SQUARE, n)) for n in (4, 12))
    assert small.iterations == 1 < large.iterations


def test_solve_falls_back_on_cholesky_where_multigrid_fails(low_threshold):
    problem = Problem("layered", permeability=lambda x: as_matrix([[1, 0], [0, 1e-8]]), source=lambda x: 1)
    mesh = mesh_of(SQUARE, 48)
    with pytest.raises(SolverError, match="diverged"):
        solve_hybrid(problem, RT(0), mesh, MULTIGRID)
    assert chooser.solve(problem, RT(0), mesh).iterations == 1


def test_the_fallback_does_not_hide_data_that_is_not_finite(low_threshold):
    with pytest.raises(SolverError, match="is the data finite"):
        chooser.solve(Problem("nan", source=lambda x: ln(sin(x[0]) - 2)), RT(0), mesh_of(SQUARE, 12))


@pytest.mark.parametrize(
    ("height", "permeability", "iterates"), [(1, None, True), (0.01, None, False), (1, lambda x: 2, False)]
)
def test_a_middling_system_gets_multigrid_only_where_that_is_sure_to_be_fast(height, permeability, iterates):
    mesh = Mesh(block([1, height], [128, 128], "quadrilateral"))
    assert _suits_multigrid(Problem("any", permeability=permeability), RT(0), mesh) == iterates
