"""Best constants, against closed forms and against dense matrices that are built one datum at a time."""

import math
from pathlib import Path

import firedrake as fd
import numpy as np
import pytest
from scipy.linalg import eigh
from ufl import dot, grad, perp

from mixverify._support.engine_choice import using_engine
from mixverify._support.exceptions import InputError, SolverError
from mixverify.api import BDM, NEUMANN, RT, Condition, Domain, Nitsche, Penalty, Problem, mesh_of, solve
from mixverify.api.meshes import Mesh, field_picture, refine_uniformly
from mixverify.api.norms import Quadrature, l2
from mixverify.api.operators import interpolate, postprocess, project, transfer
from mixverify.api.stability import best_constant, solve_linear
from mixverify.darcy.estimator import robin_indicators
from mixverify.darcy.formulations import STRONG
from mixverify.fem.assembly import value_of
from mixverify.fem.best_constant import CONSTANT_ACCURACY
from mixverify.fem.lanczos import largest_eigenpair
from mixverify.fem.tape import assign
from mixverify.fem.transfer import project_to_coarse

SQUARE = Domain("unit_square")


def square(mesh):
    return lambda *fields: sum(l2(field, field, mesh) for field in fields)


def dense(side, spaces):
    """The matrix of a side by polarisation, from ordinary evaluations alone."""

    def value(x):
        data = [fd.Function(space) for space in spaces]
        assign(data, x)
        return value_of(side(*data))

    units = np.eye(sum(space.dim() for space in spaces))
    diagonal = [value(unit) for unit in units]
    matrix = np.diag(diagonal)
    for i, j in zip(*np.triu_indices(len(units), 1), strict=True):
        matrix[i, j] = matrix[j, i] = (value(units[i] + units[j]) - diagonal[i] - diagonal[j]) / 2
    return matrix


def assert_agrees_with_dense_matrices(left, right, spaces):
    expected = math.sqrt(eigh(dense(left, spaces), dense(right, spaces), eigvals_only=True)[-1])
    assert best_constant(left, right, spaces).value == pytest.approx(expected, rel=CONSTANT_ACCURACY)


def test_friedrichs_constant_on_a_plain_firedrake_mesh():
    """‖∇u‖ ≤ ‖f‖/π on the unit interval, with the worst load sin πx. Cubics on 8 cells leave (π/8)⁶ of that."""
    mesh = fd.UnitIntervalMesh(8)
    space = fd.FunctionSpace(mesh, "CG", 3)

    def energy(f):
        u, v = fd.Function(space), fd.TestFunction(space)
        ends = fd.DirichletBC(space, 0, "on_boundary").nodes
        solve_linear([(dot(grad(u), grad(v)) - f * v) * fd.dx], [u], zero_at={u: ends})
        return dot(grad(u), grad(u)) * fd.dx

    found = best_constant(energy, lambda f: f**2 * fd.dx, fd.FunctionSpace(mesh, "DG", 3))
    assert found.value == pytest.approx(1 / math.pi, rel=CONSTANT_ACCURACY)
    assert fd.assemble(energy(found.datum)) == pytest.approx(1)
    (x,) = fd.SpatialCoordinate(mesh)
    cosine = fd.assemble(found.datum * fd.sin(math.pi * x) * fd.dx) / fd.norm(found.datum) * math.sqrt(2)
    assert abs(cosine) == pytest.approx(1, abs=2 * CONSTANT_ACCURACY)


@pytest.mark.parametrize("engine", ["numpy", "firedrake"])
def test_poincares_constant_of_a_cell_although_both_sides_vanish_on_constants(engine):
    """The first Neumann eigenvalue of a right isosceles triangle with legs h is (π/h)²."""
    mesh = mesh_of(SQUARE, 2)

    def deviation(v):
        return square(mesh)(v - project(v, mesh.polynomials(0), Quadrature(mesh, 4)))

    with using_engine(engine):
        found = best_constant(deviation, lambda v: square(mesh)(grad(v)), mesh.polynomials(4))
    assert found.value == pytest.approx(mesh.h / math.pi, rel=CONSTANT_ACCURACY)


def test_a_right_side_that_misses_a_datum_gives_infinity():
    mesh = mesh_of(SQUARE, 2)
    found = best_constant(square(mesh), lambda v: square(mesh)(grad(v)), mesh.polynomials(1))
    assert found.value == math.inf
    assert value_of(square(mesh)(found.datum)) == pytest.approx(1)
    spaces = [mesh.polynomials(0)] * 2
    assert best_constant(lambda v, w: square(mesh)(v, 1e-9 * w), lambda v, _: square(mesh)(v), spaces).value == math.inf


@pytest.mark.parametrize("unit", [1, 1e-8])
def test_a_right_side_in_which_most_data_cancel_gives_infinity(unit):
    """The least extension of a trace forgets the interior values."""
    mesh = mesh_of(SQUARE, 2)
    space = mesh.continuous_polynomials(2)

    def trace_norm(v):
        surplus, test = fd.Function(space), fd.TestFunction(space)
        boundary = fd.DirichletBC(space, 0, "on_boundary").nodes
        solve_linear([l2(v - surplus, test, mesh)], [surplus], zero_at={surplus: boundary})
        return fd.Constant(unit) * square(mesh)(v - surplus)

    assert best_constant(square(mesh), trace_norm, space).value == math.inf


def test_a_worst_datum_that_feels_the_shift_is_resolved_by_a_smaller_one():
    """On a constant the right side is 1e-6 ‖v‖². The shift adds 1e-10 of a gradient's row, a few hundredths of that."""
    mesh = mesh_of(SQUARE, 8)
    space = mesh.continuous_polynomials(1)
    found = best_constant(square(mesh), lambda v: square(mesh)(grad(v), 1e-3 * v), space)
    assert found.value == pytest.approx(1e3, rel=CONSTANT_ACCURACY)


def test_a_left_side_of_zero_gives_zero():
    mesh = mesh_of(SQUARE, 2)
    found = best_constant(
        lambda v: fd.Constant(0) * square(mesh)(v), lambda v: square(mesh)(grad(v)), mesh.polynomials(1)
    )
    assert found.value == 0


def test_a_heavy_weight_on_some_data_hides_no_others():
    mesh = mesh_of(SQUARE, 4)

    def weighted(factor):
        return lambda v: factor * square(mesh)(v) + 1e12 * v**2 * mesh.ds

    found = best_constant(weighted(4), weighted(1), mesh.continuous_polynomials(1))
    assert found.value == pytest.approx(2, rel=CONSTANT_ACCURACY)


def test_a_right_side_with_one_negative_mode_is_refused():
    mesh = mesh_of(SQUARE, 4)
    with pytest.raises(InputError, match="can be negative"):
        best_constant(square(mesh), lambda v: square(mesh)(grad(v)) - square(mesh)(v), mesh.continuous_polynomials(1))


def test_singular_and_nonlinear_equations_are_refused():
    mesh = mesh_of(SQUARE, 2)
    space = mesh.continuous_polynomials(1)
    u, v = fd.Function(space), fd.TestFunction(space)
    for residual in (dot(grad(u), grad(v)) - v, (u + u**3 - 1) * v):
        with pytest.raises(SolverError):
            solve_linear([residual * mesh.dx], [u])


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_the_units_of_one_datum_do_not_matter(unit):
    """‖v + w‖² ≤ 2 (‖v‖² + ‖w‖²)."""
    mesh, factor = mesh_of(SQUARE, 2), fd.Constant(unit)
    spaces = [mesh.polynomials(1), mesh.polynomials(0)]
    found = best_constant(lambda v, w: square(mesh)(v + factor * w), lambda v, w: square(mesh)(v, factor * w), spaces)
    assert found.value == pytest.approx(math.sqrt(2), rel=CONSTANT_ACCURACY)


def test_a_side_may_hold_the_tangent():
    """A constant has the norm √4 along the boundary of the unit square, and 1 inside."""
    mesh = mesh_of(SQUARE, 1)

    def tangential(f):
        return dot(f * perp(mesh.n), f * perp(mesh.n)) * mesh.ds

    found = best_constant(tangential, square(mesh), mesh.polynomials(0))
    assert found.value == pytest.approx(2, rel=CONSTANT_ACCURACY)


def test_a_vector_datum():
    mesh = mesh_of(SQUARE, 2)
    forces = fd.VectorFunctionSpace(mesh.ufl, "DG", 1)

    def flux(b):
        return square(mesh)(solve(Problem("force", body_force=lambda _: b), RT(0), mesh).flux)

    # The flux is the L² projection of the force onto the discrete fields without divergence.
    assert best_constant(flux, square(mesh), forces).value == pytest.approx(1, rel=CONSTANT_ACCURACY)


@pytest.mark.parametrize("neumann", [STRONG, Nitsche(m=0), Penalty()], ids=str)
def test_the_solver_is_followed_with_every_kind_of_boundary_data(neumann):
    mesh = mesh_of(SQUARE, 1)

    def flux_and_scalar(f, datum):
        given = {"u0": lambda x: datum, "g": lambda x: x[0] * datum}
        parts = {"left": Condition(0, **given), "top": Condition(0.3, **given)}
        problem = Problem("all data", source=lambda _: f).with_boundary(Condition(math.inf, **given), parts)
        solution = solve(problem, BDM(1), mesh, neumann)
        return square(mesh)(solution.flux, solution.scalar)

    spaces = [mesh.polynomials(0), fd.FunctionSpace(mesh.ufl, "CG", 1)]
    assert_agrees_with_dense_matrices(flux_and_scalar, square(mesh), spaces)


def test_an_estimator_can_stand_on_the_right():
    mesh = mesh_of(SQUARE, 1)

    def solved(f, element):
        return solve(Problem("load", source=lambda _: f).with_boundary(parts={"top": NEUMANN}), element, mesh)

    def estimator(f):
        solution = solved(f, RT(0))
        return sum(robin_indicators(solution, postprocess(solution)).values())

    def error(f):
        return square(mesh)(solved(f, RT(2)).flux - solved(f, RT(0)).flux)

    assert_agrees_with_dense_matrices(error, estimator, [mesh.polynomials(1)])


def test_transfers_and_interpolants_are_followed():
    coarse = mesh_of(SQUARE, 1)
    fine = Mesh(refine_uniformly(coarse.grid))

    def left(sigma):
        interpolant = transfer(interpolate(sigma, RT(0), Quadrature(coarse, 4)), coarse, fine)
        weighted = project(fine.x[0] ** 2 * interpolant[1], fine.polynomials(1), Quadrature(fine, 4))
        return square(coarse)(project_to_coarse(weighted, fine, coarse)) + square(fine)(interpolant[0])

    assert_agrees_with_dense_matrices(left, square(coarse), [BDM(1).flux_space(coarse)])


def unfollowed(v):
    return (v**2 + 1e-6 * fd.Function(v.function_space()).assign(v) ** 2) * fd.dx


def without_its_mean(v):
    return (v - Quadrature(Mesh.of(v), 0).mean(v)) ** 2 * fd.dx


def with_an_unfollowed_load(v):
    mesh = Mesh.of(v)
    return square(mesh)(project(v + 1e-3 * fd.Function(v), mesh.polynomials(0), Quadrature(mesh, 0)))


@pytest.mark.parametrize(
    ("side", "cause"),
    [
        (unfollowed, "cannot be followed"),
        (without_its_mean, "cannot be followed"),
        (with_an_unfollowed_load, "an equation"),
        (lambda v: (v**2 + 1e-6) * fd.dx, "squared norm"),
        (lambda v: (v**2 + v**4) * fd.dx, "squared norm"),
        (lambda v: fd.sqrt(v**2) * fd.dx, "squared norm"),
        (lambda v: 1.0, "must return a UFL functional"),
        (lambda v: v * fd.TestFunction(v.function_space()) * fd.dx, "with test functions"),
    ],
)
@pytest.mark.parametrize("on_the_left", [True, False])
def test_a_side_that_is_no_quadratic_form_of_the_data_is_refused(side, cause, on_the_left):
    mesh = mesh_of(SQUARE, 2)
    sides = (side, square(mesh)) if on_the_left else (square(mesh), side)
    with pytest.raises(InputError, match=cause):
        best_constant(*sides, mesh.polynomials(0))


def test_mixed_data_and_a_pure_neumann_problem_are_refused():
    mesh = mesh_of(SQUARE, 2)
    with pytest.raises(InputError, match="not mixed"):
        best_constant(square(mesh), square(mesh), mesh.polynomials(0) * mesh.polynomials(1))

    def flux(f):
        return square(mesh)(solve(Problem("closed", source=lambda _: f).with_boundary(NEUMANN), RT(0), mesh).flux)

    with pytest.raises(InputError, match="pure Neumann"):
        best_constant(flux, square(mesh), mesh.polynomials(0))


@pytest.mark.parametrize("size_of_the_worst", [1, 1e-9])
def test_lanczos_finds_a_lone_eigenvalue_wherever_it_is_in_an_ill_conditioned_pencil(size_of_the_worst):
    count, tolerance = 3000, 0.01
    b = np.logspace(-10, 0, count)
    eigenvalues = np.random.default_rng(1).uniform(0, 1, count)
    b[7], eigenvalues[7] = size_of_the_worst, 1 + 2 * tolerance
    start = np.random.default_rng(2).standard_normal(count)
    value, x = largest_eigenpair(lambda x: eigenvalues * b * x, lambda r: r / b, start, 1, tolerance)
    assert value == pytest.approx(eigenvalues[7], rel=tolerance)
    assert x @ (b * x) == pytest.approx(1)
    assert x @ (eigenvalues * b * x) == pytest.approx(value)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_the_triangles_of_a_picture_tile_the_domain(cell):
    mesh = mesh_of(Domain("unit_square", cell), 2)
    vertices, triangles, values = field_picture(mesh.x[0], mesh, intervals=3)
    corners = vertices[triangles]
    assert abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2 == pytest.approx(1)
    assert values == pytest.approx(corners[:, :, 0].mean(axis=1))


def test_the_example_of_the_manual_runs():
    page = (Path(__file__).parents[2] / "docs/all-data.md").read_text(encoding="utf-8")
    names = {}
    exec(page.split("```python")[1].partition("```")[0], names)
    assert 0 < names["found"].value <= 1 / math.pi
