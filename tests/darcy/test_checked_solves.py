"""Every solve balances mass to round-off, or says that it does not."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
from ufl import as_matrix, conditional, div, max_value

from mixverify._support.engine_choice import using_engine
from mixverify._support.exceptions import InaccurateSolve, SolverError
from mixverify._support.journal import new_journal
from mixverify.api import BDM, DIRICHLET, NEUMANN, RT, Domain, Nitsche, Problem, l2_norm, mesh_of, solve
from mixverify.darcy.problem import Condition
from mixverify.darcy.quantities import flows_in_and_out
from mixverify.darcy.solvers import balance
from mixverify.darcy.solvers.multigrid import MULTIGRID
from mixverify.darcy.solvers.solve import MAX_DIRECT_UNKNOWNS, solve_hybrid, solve_mixed
from mixverify.evidence.round_off import ZERO_TOLERANCE
from mixverify.fem.meshes.mesh import Mesh
from mixverify.papers.robin.problems import LOADED
from tests.io.meshes.writing import block, together
from tests.round_off import allowed
from tools.benchmarks.reservoir_problems import RESERVOIRS, flow_through, log_normal, reservoir

SQUARE = Domain("unit_square")


def flow(permeability):
    sides = {"left": Condition(0, u0=lambda x: 1), "right": DIRICHLET}
    return Problem("flow", permeability=permeability).with_boundary(NEUMANN, sides)


def inclusion(contrast):
    inside = fd.Constant(contrast)
    return flow(lambda x: conditional(max_value(abs(x[0] - 0.5), abs(x[1] - 0.5)) < 0.25, inside, 1))


def is_balanced(solution):
    """The terms are those of the flux, or of the least K: they do not grow with a contrast."""
    return l2_norm(div(solution.flux), solution.quadrature) < allowed(solution).divergence


@pytest.mark.parametrize("options", [None, MULTIGRID], ids=["cholesky", "multigrid"])
@pytest.mark.parametrize(("contrast", "milder"), [(1e14, 1e9), (1e-14, 1e-9)])
@pytest.mark.parametrize(
    ("domain", "element"), [(SQUARE, RT(0)), (SQUARE, RT(1)), (Domain("unit_cube", "tetrahedron"), RT(0))], ids=str
)
def test_the_flux_of_an_inclusion_has_a_limit_as_its_contrast_grows(domain, element, contrast, milder, options):
    mesh = mesh_of(domain, 4 if domain.name == "unit_cube" else 16)
    extreme, mild = (solve_hybrid(inclusion(value), element, mesh, options) for value in (contrast, milder))
    assert is_balanced(extreme)
    assert l2_norm(extreme.flux - mild.flux, mild.quadrature) < 1e-7  # the limit is reached like 1 / contrast


def test_the_saddle_point_takes_over_where_the_balance_is_not_restored(monkeypatch):
    monkeypatch.setattr(balance, "MAX_BALANCE_ITERATIONS", 0)
    problem, mesh = inclusion(1e12), mesh_of(SQUARE, 8)
    with pytest.raises(InaccurateSolve, match="the balance of mass is off"):
        solve_hybrid(problem, RT(0), mesh)
    with new_journal() as journal:
        assert is_balanced(solve(problem, RT(0), mesh))
    assert journal.solvers == {"saddle point by LU"}
    assert "the balance of mass is off" in journal.fallbacks["from the hybrid solver to the saddle-point solver"]


def test_the_journal_names_a_multigrid_that_failed_and_the_solver_that_answered(monkeypatch):
    monkeypatch.setitem(MAX_DIRECT_UNKNOWNS, 2, 10)
    mesh = mesh_of(SQUARE, 8)
    with new_journal() as journal:
        solve(LOADED, RT(0), mesh)
    assert (journal.solvers, journal.fallbacks) == ({"hybrid by multigrid"}, {})
    monkeypatch.setitem(MULTIGRID, "ksp_max_it", 1)
    with new_journal() as journal:
        solve(LOADED, RT(0), mesh)
    assert journal.solvers == {"hybrid by Cholesky"}
    assert "DIVERGED_" in journal.fallbacks["from multigrid to Cholesky"]


def test_strong_anisotropy_keeps_the_balance():
    solution = solve(flow(lambda x: as_matrix([[1, 0], [0, 1e14]])), RT(0), mesh_of(SQUARE, 8))
    assert is_balanced(solution)


@pytest.mark.parametrize("engine", ["numpy", "firedrake"])
@pytest.mark.parametrize("solver", [solve, solve_hybrid, solve_mixed])
def test_a_singular_system_is_not_solved_in_silence(solver, engine):
    """The second square has a source and no outlet."""
    first, second = block("triangle", 3), block("triangle", 3, shift=2.1, scale=0.7)
    grid = together(first, second)
    grid = replace(grid, tags=np.repeat([1, 2], [len(first.boundary), len(second.boundary)]))
    with using_engine(engine), pytest.raises(SolverError):
        solver(Problem("islands", source=lambda x: 1).with_boundary(parts={2: NEUMANN}), RT(0), Mesh(grid))


def test_the_firedrake_engine_balances_a_high_contrast():
    with using_engine("firedrake"):
        solution = solve(inclusion(1e12), RT(0), mesh_of(SQUARE, 8))
    assert solution.multiplier is not None
    assert is_balanced(solution)


def test_a_control_may_stop_early_and_shows_by_how_much():
    loose = solve_hybrid(LOADED, RT(0), mesh_of(SQUARE, 8), MULTIGRID | {"ksp_rtol": 1e-3})
    assert 1e-8 < loose.defects.residual < 1


def test_a_solution_without_a_flux_is_accurate():
    level = Problem("level", scalar=lambda x: 5)
    for method in (solve(level, RT(1), mesh_of(SQUARE, 4)), solve_mixed(level, RT(0), mesh_of(SQUARE, 4), Nitsche())):
        assert method.defects.negligible


def test_restoring_the_balance_leaves_a_deflated_constant_alone(monkeypatch):
    """At ε = 1e12 the constant is almost a null vector, and an iteration that corrects it wanders.

    Whether a solve needs restoring depends on its round-off, so this one is spoilt on purpose.
    """
    restore, levels = balance.Balance.restore, []

    def spoil_and_restore(self, cells, multiplier, *arguments, **options):
        change = 1e-6 * np.random.default_rng(0).standard_normal(len(multiplier))
        multiplier += change
        cells += self.condensed.response_to_multiplier(change)
        assert not self.defects(cells, multiplier).negligible
        weights = self.constant_mode.robin_moments / self.constant_mode.robin_moments.sum()
        levels.extend([weights @ abs(multiplier), weights @ multiplier])
        defects = restore(self, cells, multiplier, *arguments, **options)
        levels.append(weights @ multiplier)
        return defects

    monkeypatch.setattr(balance.Balance, "restore", spoil_and_restore)
    problem, mesh = LOADED.with_boundary(Condition(1e12)), mesh_of(Domain("unit_cube", "tetrahedron"), 8)
    assert solve_hybrid(problem, BDM(1), mesh, MULTIGRID).defects.negligible
    terms, before, after = levels
    assert abs(after - before) <= ZERO_TOLERANCE * terms


def test_the_small_imbalances_of_a_shifted_diagonal_do_not_add_up():
    counts, cell_size = RESERVOIRS["layer"]
    solution = solve(flow_through(log_normal(counts, 2.0)), RT(0), reservoir(counts, cell_size))
    flows, _, _ = flows_in_and_out(solution)
    assert abs(sum(flows)) < ZERO_TOLERANCE * sum(map(abs, flows))
