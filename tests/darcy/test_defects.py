"""The scales of the residuals by which a solve is judged, and the sizes that they take from K, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from firedrake.petsc import PETSc
from ufl import as_matrix, conditional

from mixverify.api import BDM, NEUMANN, RT, Condition, Domain, Nitsche, Penalty, Problem, mesh_of
from mixverify.darcy import permeability
from mixverify.darcy.defects import Defects, ResidualScales, saddle_point_defects
from mixverify.darcy.formulations import Formulation
from mixverify.darcy.solution import quadrature_for
from mixverify.darcy.solvers import firedrake_solvers
from mixverify.darcy.solvers.balance import Balance, ConstantMode
from mixverify.darcy.solvers.condensation import condensation
from mixverify.darcy.solvers.multigrid import MULTIGRID, has_loose_tolerance
from mixverify.darcy.solvers.systems import compiler_options
from mixverify.fem.linear_solvers import CHOLESKY, linear_solver
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.quadrature import Quadrature
from tests.round_off import ZERO

SQUARE = Domain("unit_square")
LAYERS = Problem("layers", permeability=lambda x: conditional(x[0] < 0.5, 3, 6))


def stretched(domain, factors):
    grid = domain.grid(2)
    return Mesh(replace(grid, vertices=grid.vertices * factors))


def scales_on(mesh):
    return ResidualScales(LAYERS.on(mesh), Quadrature(mesh, 2), np.array([-5.0, 2]), np.array([-1.0, 3]))


def test_the_sizes_of_a_scalar_and_of_a_matrix_permeability():
    mesh = mesh_of(SQUARE, 2)
    rule = Quadrature(mesh, 2)
    assert permeability.mean_permeability(LAYERS.on(mesh), rule) == pytest.approx(4)
    assert permeability.permeability_range(LAYERS.on(mesh), rule) == pytest.approx((3, 6))
    tensor = Problem("tensor", permeability=lambda x: LAYERS.permeability(x) * as_matrix([[2, 1], [1, 2]])).on(mesh)
    assert permeability.mean_permeability(tensor, rule) == pytest.approx(4 * 1.5)  # the eigenvalues are 1 and 3
    assert permeability.permeability_range(tensor, rule) == pytest.approx((3 * 1.5, 6 * 2))


def test_a_flow_is_what_the_flux_or_else_the_data_can_drive():
    scales, across = scales_on(stretched(Domain("unit_cube", "tetrahedron"), [1, 7, 2])), 48 ** (1 / 3)
    least, greatest = 3 * 7 / across, 6 * 7 / across
    assert scales.flow(np.array([-0.3, 0.1])) == pytest.approx(across * 0.3 + least * 5)
    assert scales.flow(np.array([1e30])) == pytest.approx(across * (4 + greatest * 7) + least * 5)
    assert scales.relative(np.array([-6.0, 1]), np.array([4.0, 2])) == 1.5


def test_without_data_a_defect_is_zero_and_any_residual_is_too_large():
    mesh, nothing = mesh_of(SQUARE, 2), np.zeros(1)
    scales = ResidualScales(Problem("empty").on(mesh), Quadrature(mesh, 2), nothing, nothing)
    assert (
        scales.relative(nothing, scales.flow(nothing)) == 0 < 1 < scales.relative(nothing + 1e-20, scales.flow(nothing))
    )


@pytest.mark.parametrize(("imbalance", "residual"), [(2e-12, 0), (0, 2e-12), (np.nan, 0), (0, np.nan)])
def test_either_defect_spoils_a_solve(imbalance, residual):
    assert Defects(9e-13, 9e-13).negligible and not Defects(imbalance, residual).negligible


@pytest.mark.parametrize("jump", [1, 100])
def test_each_equation_of_a_saddle_point_is_measured_in_its_own_unit(jump):
    matrix = PETSc.Mat().createDense((3, 3), array=np.diag([2.0, 0, 0]), comm=PETSc.COMM_SELF).convert("aij")
    unknown, load = matrix.createVecs()
    unknown.array[:], load.array[:] = [-0.5, -7, 1], [-12, -3, -jump]
    scales = scales_on(mesh_of(SQUARE, 2))
    flow, defects = scales.flow(np.array([0.5])), saddle_point_defects(scales, matrix, load, unknown, [1, 1])
    assert defects.imbalance == pytest.approx(3 / flow)
    assert defects.residual == pytest.approx(max(11 / (5 + 7 + 2 * flow), jump / (flow + jump)))


def unsolved(mode=None, conductance=0.0):
    """A balance with random data, and the solution zero."""
    mesh, random = mesh_of(SQUARE, 2), np.random.default_rng(0)
    system = condensation(Problem("plain").on(mesh), RT(0))
    source, outflow = -random.uniform(1, 2, (8, 1)), -random.uniform(1, 2, 16)
    fixed = mesh.boundary_nodes(system.traces, [] if mode else [1])
    balance = Balance(system, scales_on(mesh), source, outflow, np.full((8, 1, 1), conductance), fixed, mode)
    return balance, np.zeros((8, 4)), np.zeros(16)


def test_the_defects_of_a_zero_solution_are_the_data():
    balance, cells, multiplier = unsolved()
    flow, given = 3 * 5, np.delete(abs(balance.outflow), balance.fixed).max()
    defects = balance.defects(cells, multiplier)
    assert (defects.imbalance, defects.residual) == pytest.approx(
        (-balance.source.min() / flow, given / (flow + given))
    )


@pytest.mark.parametrize("boundary", ["dirichlet", "nearly neumann", "neumann"])
def test_conjugate_gradients_solve_from_nothing_within_their_dimension(boundary):
    """The constant is 2 in this basis. The data is made to leave its coefficient at zero, as the solver leaves it."""
    mesh, one, robin_moments = mesh_of(SQUARE, 2), np.full(16, 2.0), np.zeros(16)
    robin_moments[mesh.boundary_nodes(RT(0).trace_space(mesh), mesh.tags)] = 0.3
    mode = {
        "dirichlet": None,
        "nearly neumann": ConstantMode(one, robin_moments, in_null_space=False),
        "neumann": ConstantMode(one, 0 * robin_moments, in_null_space=True),
    }[boundary]
    balance, cells, multiplier = unsolved(mode, 0.0 if boundary == "neumann" else 0.3)
    if boundary == "nearly neumann":
        balance.outflow[:] += (balance.source.sum() - balance.outflow.sum()) / 16
    residuals = []
    defects = balance.restore(cells, multiplier, lambda residual: residuals.append(residual) or 0.1 * residual, True)
    assert defects.worst < ZERO and len(residuals) <= 16 + 5
    assert balance.condensed.divergence(cells) == pytest.approx(balance.source)
    flux_of_multiplier = balance.condensed.recover(np.hstack([np.zeros((8, 3)), -balance.source]), multiplier)
    assert cells == pytest.approx(flux_of_multiplier)
    if boundary == "nearly neumann":
        assert robin_moments @ multiplier == pytest.approx(0, abs=1e-12)


def test_one_refinement_squares_the_error_of_the_factors():
    matrix, factored = (PETSc.Mat().createAIJ((1, 1), csr=([0, 1], [0], [a]), comm=PETSc.COMM_SELF) for a in (0.9, 1.0))
    with linear_solver(matrix, CHOLESKY) as solver:
        solver.ksp.setOperators(matrix, factored)
        assert solver.inverse_of(np.array([0.9])) == pytest.approx([1 - 0.1**2])


def test_only_an_iteration_with_a_loose_tolerance_stops_early():
    options = [
        CHOLESKY,
        MULTIGRID,
        MULTIGRID | {"ksp_rtol": 1e-15},
        MULTIGRID | {"ksp_rtol": 1e-13},
        {"ksp_type": "cg"},
    ]
    assert list(map(has_loose_tolerance, options)) == [False, False, False, True, True]


@pytest.mark.parametrize(("method", "power"), [(Nitsche(1, 3, length=5), 3), (Penalty(length=5), 2)], ids=str)
def test_gamma_has_the_unit_of_length_over_k(method, power):
    data = LAYERS.with_boundary(NEUMANN, {"top": Condition(7.0)}).on(mesh_of(SQUARE, 2))
    forms = Formulation(data, RT(1), method)
    assert forms.gamma == pytest.approx(10**power * 5 / 4)
    assert Quadrature(data.mesh, 0).integral(forms.weight * data.mesh.ds) == pytest.approx(3 * forms.gamma + 7)


def test_the_shift_of_a_singular_matrix_has_the_unit_of_k_over_an_area():
    forms = Formulation(LAYERS.on(stretched(SQUARE, [1, 3])), RT(0))
    assert firedrake_solvers._lowest_eigenvalue(forms) == pytest.approx(4 / 2 / (1 + 3**2))


@pytest.mark.parametrize("element", [RT(0), BDM(2)], ids=str)
def test_the_degrees_of_the_rules_are_those_of_the_manual(element):
    k, mesh, bent = element.order, mesh_of(SQUARE, 2), mesh_of(Domain("unit_square", "quadrilateral", seed=1), 2)
    rule = quadrature_for(LAYERS.on(mesh), element)
    regions = mesh.cells, mesh.interior_facets, mesh.boundary_facets
    assert list(map(rule.degree_on, regions)) == [2 * k + 6, 2 * k + 6, 2 * k + 16]
    settings = Problem("plain").on(mesh), LAYERS.on(mesh), Problem("plain").on(bent)
    assert [compiler_options(data, element)["quadrature_degree"] for data in settings] == [2 * k + 2, *[2 * k + 6] * 2]


@pytest.mark.parametrize("direct", [True, False])
def test_steps_beyond_round_off_are_few_and_only_taken_where_cheap(direct, monkeypatch):
    monkeypatch.setattr("mixverify.darcy.solvers.balance.TARGET_DEFECT", -1)  # never reached
    balance, cells, multiplier = unsolved()
    found = []

    def precondition(residual):
        found.append(balance.defects(cells, multiplier).negligible)
        return residual.copy()

    assert balance.restore(cells, multiplier, precondition, direct).negligible
    assert sum(found) == (4 if direct else 0)


def test_a_cells_permeability_is_the_harmonic_mean():
    mesh = mesh_of(Domain("unit_square", "quadrilateral"), 1)
    assert permeability.cell_permeability(LAYERS.on(mesh), Quadrature(mesh, 2)).dat.data_ro == pytest.approx([4])
