"""Measurements on plain Firedrake objects, against closed forms and dense eigenvalues."""

import inspect
import json
import math

import firedrake as fd
import numpy as np
import pytest
from scipy import linalg
from ufl import as_vector, cos, curl, div, dot, ds, dx, exp, grad, inner, pi, sin, sym

from mixverify._support.exceptions import InputError, SolverError
from mixverify.api import RT, Problem, l2_norm
from mixverify.api.norms import Quadrature, l2, maximum_norm
from mixverify.api.stability import inf_sup_constant, matrix_of
from mixverify.fem import pencils
from mixverify.testing.fem import (
    best_constant,
    eigenvalues,
    error_norm,
    inf_sup,
    manufactured,
    mesh_size,
    solve_linear,
    time_derivative,
)
from tests.api.public import NAMES
from tests.round_off import ZERO
from tests.test_mpi import on_two_ranks

COUNTED = 1e-6  # the relative accuracy to which eigenvalues are counted


@pytest.fixture(scope="module")
def square():
    return fd.UnitSquareMesh(4, 4)


@pytest.mark.parametrize(
    ("norm", "square_of_norm"),
    [("L2", 14 / 45), ("H1-semi", 2), ("H1", 104 / 45), ("Hdiv", 149 / 45), ("hcurl", 29 / 45), ("Linf", 2)],
)
def test_the_norms_of_a_polynomial_field(square, norm, square_of_norm):
    """The error is (x², xy), with the divergence 3x and the curl y."""
    x, y = fd.SpatialCoordinate(square)
    computed = fd.Function(fd.VectorFunctionSpace(square, "CG", 1)).interpolate(as_vector([y, x]))
    assert error_norm(as_vector([x**2 + y, x * y + x]), computed, norm) ** 2 == pytest.approx(square_of_norm, rel=ZERO)


def test_the_mean_and_the_degree(square):
    x, _ = fd.SpatialCoordinate(square)
    level = fd.Function(fd.FunctionSpace(square, "DG", 0)).assign(5)
    assert error_norm(x, level, mean_free=True) ** 2 == pytest.approx(1 / 12, rel=10 * ZERO)
    # The centres of the cells are at x = (i + 1/3)/4 and (i + 2/3)/4.
    centres = (np.arange(4)[:, None] + [1 / 3, 2 / 3]) / 4
    assert error_norm(x + 5, level, degree=1) ** 2 == pytest.approx(np.mean(centres**2), rel=10 * ZERO)


@pytest.mark.parametrize(
    ("make", "size"),
    [
        (lambda: fd.IntervalMesh(4, 2), 0.5),
        (lambda: fd.RectangleMesh(2, 2, 6, 8, quadrilateral=True), 5),
        (lambda: fd.PeriodicUnitSquareMesh(4, 4), math.sqrt(2) / 4),
        (lambda: fd.ExtrudedMesh(fd.UnitSquareMesh(2, 2), 2), math.sqrt(3) / 2),
    ],
)
def test_the_size_of_a_mesh(make, size):
    assert mesh_size(make()) == pytest.approx(size, rel=ZERO)


def test_errors_refuse_what_does_not_fit(square):
    x = fd.SpatialCoordinate(square)
    scalar = fd.Function(fd.FunctionSpace(square, "CG", 1))
    for arguments, words in [
        ((x, scalar), "shape"),
        ((x[0], scalar, "H2"), "unknown norm"),
        ((x[0], scalar, "Hdiv"), "vector fields"),
        ((fd.SpatialCoordinate(fd.UnitSquareMesh(2, 2))[0], scalar), "different meshes"),
        ((lambda x: x[0], scalar), "UFL expression"),
    ]:
        with pytest.raises(InputError, match=words):
            error_norm(*arguments)


ON_RANKS = """
import json, sys
from firedrake import *
from mixverify.testing.fem import error_norm, mesh_size
mesh = UnitSquareMesh(4, 4)
x, y = SpatialCoordinate(mesh)
zero = Function(FunctionSpace(mesh, "CG", 1))
found = [error_norm(x * y, zero, norm) for norm in ("L2", "H1-semi", "Linf")]
found = mesh.comm.gather([*found, error_norm(x, zero, mean_free=True), mesh_size(mesh)])
if found:
    print(json.dumps(found))
"""


def test_every_rank_gets_the_norms_of_the_whole_mesh():
    result = on_two_ranks("-c", ON_RANKS)
    assert result.returncode == 0, result.stderr
    first, second = json.loads(result.stdout.splitlines()[0])
    assert first == second == pytest.approx(np.sqrt([1 / 9, 2 / 3, 1, 1 / 12, 1 / 8]), rel=ZERO)


def test_the_data_of_a_nonlinear_system_follows_the_time(square):
    x, y = fd.SpatialCoordinate(square)
    t = fd.Constant(0)
    data = manufactured(
        lambda u, p: (time_derivative(time_derivative(u, t), t) + dot(grad(u), u) + grad(p), div(u)),
        as_vector([x * t**3, y]),
        x * y,
        boundary=lambda u, p, n: dot(grad(u), n) - p * n,
    )
    t.assign(2)
    momentum, mass = data.source
    assert error_norm(as_vector([76 * x + y, y + x]), momentum) <= 76 * ZERO
    assert fd.assemble(mass * dx(domain=square)) == pytest.approx(9, rel=ZERO)
    assert fd.assemble(data.boundary[0] * ds(2)) == pytest.approx(8 - 1 / 2, rel=ZERO)


def test_a_source_that_vanishes_still_makes_a_linear_form(square):
    x, _ = fd.SpatialCoordinate(square)
    t = fd.Constant(0)
    data = manufactured(lambda u, p: div(grad(time_derivative(u, t))) + p.dx(0), sin(x), 0)
    v = fd.TestFunction(fd.FunctionSpace(square, "CG", 1))
    assert not fd.assemble(data.source * v * dx).dat.data_ro.any()


def test_a_weak_form_is_refused(square):
    x, _ = fd.SpatialCoordinate(square)
    with pytest.raises(InputError, match="strong form"):
        manufactured(lambda u: u * dx, x)


def stokes_forms(n, velocity, pressure, quadrilateral=False, length=1):
    mesh = fd.SquareMesh(n, n, length, quadrilateral=quadrilateral)
    V, Q = fd.VectorFunctionSpace(mesh, *velocity), fd.FunctionSpace(mesh, *pressure)
    u, v, p, q = fd.TrialFunction(V), fd.TestFunction(V), fd.TrialFunction(Q), fd.TestFunction(Q)
    forms = {"form": p * div(v) * dx, "inf": p * q * dx, "sup": inner(grad(u), grad(v)) * dx}
    return forms, fd.DirichletBC(V, 0, "on_boundary"), mesh


def restricted(forms, walls, mesh):
    B, X, Y = (matrix_of(form, mesh, 4) for form in forms.values())
    free = np.flatnonzero(~np.isin(np.arange(Y.shape[0]) // 2, walls.nodes))
    return B[free], X, Y[free][:, free]


@pytest.mark.parametrize(
    ("n", "pair", "spurious"),
    [
        (4, (("CG", 2), ("CG", 1)), 0),
        (16, (("CG", 2), ("CG", 1)), 0),
        (4, (("CG", 2), ("CG", 1), False, 1e-6), 0),
        (4, (("CG", 1), ("DG", 0), True), 1),  # the checkerboard
        (12, (("CG", 1), ("DG", 0)), 4 * 12 - 3),  # locking: 2n² pressures, and 2(n − 1)² velocities
    ],
)
def test_inf_sup_constants_and_spurious_modes(n, pair, spurious):
    forms, walls, mesh = stokes_forms(n, *pair)
    B, X, Y = (matrix.toarray() for matrix in restricted(forms, walls, mesh))
    dense = math.sqrt(linalg.eigvalsh(B.T @ linalg.solve(Y, B), X)[1 + spurious])
    found = inf_sup(**forms, bcs=walls, nullspace=[1])
    assert (found.spurious, found.value == 0) == (spurious, spurious > 0)
    assert found.reduced == pytest.approx(dense, rel=COUNTED)
    assert fd.norm(found.mode) == pytest.approx(1, rel=COUNTED)
    assert inf_sup(**forms, bcs=walls).spurious == spurious + 1


@pytest.mark.parametrize("n", [2, 4, 8, 16])
@pytest.mark.parametrize("unit", [1, 1e9])
def test_the_constant_of_matrices_is_zero_if_they_have_a_kernel(n, unit):
    B, X, Y = restricted(*stokes_forms(n, ("CG", 2), ("CG", 1)))
    assert inf_sup_constant(unit * B, X, Y) == 0


def test_a_null_space_is_checked_and_a_seminorm_is_refused():
    forms, walls, _ = stokes_forms(4, ("CG", 2), ("CG", 1))
    basis = fd.VectorSpaceBasis(constant=True, comm=fd.COMM_WORLD)
    assert inf_sup(**forms, bcs=[walls], nullspace=basis).spurious == 0
    with pytest.raises(InputError, match="not in the kernel"):
        inf_sup(**forms, bcs=fd.DirichletBC(walls.function_space(), 0, 1), nullspace=[1])
    with pytest.raises(InputError, match="not independent"):
        inf_sup(**forms, bcs=walls, nullspace=[1, 2])
    with pytest.raises(InputError, match="seminorm"):
        inf_sup(**forms)


def laplacian(n):
    space = fd.FunctionSpace(fd.UnitSquareMesh(n, n, diagonal="crossed"), "CG", 2)
    u, v = fd.TrialFunction(space), fd.TestFunction(space)
    return inner(grad(u), grad(v)) * dx, u * v * dx


@pytest.mark.parametrize("n", [2, 8])
def test_double_eigenvalues_come_twice_and_zeros_are_counted(n):
    forms = laplacian(n)
    dense = linalg.eigvalsh(*(matrix_of(form, form.ufl_domain(), 4).toarray() for form in forms))
    found = eigenvalues(*forms, 7)
    assert found.zeros == 1
    assert found.values == pytest.approx(dense[1:8], rel=COUNTED)
    assert found.values[0] == pytest.approx(found.values[1], rel=COUNTED)
    first = found.functions[0]
    assert fd.assemble(inner(grad(first), grad(first)) * dx) == pytest.approx(found.values[0], rel=COUNTED)


def test_an_eigenvalue_that_the_iteration_misses_is_noticed(monkeypatch):
    pairs_above = pencils._Pencil.pairs_above

    def without_the_second(self, shift, count):
        values, vectors = pairs_above(self, shift, count + 1)
        return np.delete(values, 1), np.delete(vectors, 1, axis=1)

    monkeypatch.setattr(pencils._Pencil, "pairs_above", without_the_second)
    with pytest.raises(SolverError, match="count"):
        eigenvalues(*laplacian(2), 3)


def test_the_kernels_of_curl_and_of_strain(square):
    edges = fd.FunctionSpace(square, "N1curl", 1)
    u, v = fd.TrialFunction(edges), fd.TestFunction(edges)
    walls = fd.DirichletBC(edges, 0, "on_boundary")
    interior_vertices = 9
    assert eigenvalues(inner(curl(u), curl(v)) * dx, inner(u, v) * dx, bcs=walls).zeros == interior_vertices
    nodes = fd.VectorFunctionSpace(square, "CG", 1)
    u, v = fd.TrialFunction(nodes), fd.TestFunction(nodes)
    assert eigenvalues(inner(sym(grad(u)), sym(grad(v))) * dx, inner(u, v) * dx).zeros == 3


def test_a_mixed_eigenvalue_problem_is_its_schur_complement(square):
    W = fd.FunctionSpace(square, "RT", 1) * fd.FunctionSpace(square, "DG", 0)
    (sigma, u), (tau, v) = fd.TrialFunctions(W), fd.TestFunctions(W)
    found = eigenvalues((inner(sigma, tau) + u * div(tau) + div(sigma) * v) * dx, -u * v * dx, 1)
    constant = inf_sup(u * div(tau) * dx, inf=u * v * dx, sup=inner(sigma, tau) * dx).value
    assert found.values[0] == pytest.approx(constant**2, rel=2 * COUNTED)


def test_a_mass_on_the_boundary_has_no_interior_unknowns():
    """At this degree, the interior basis functions have a trace of round-off."""
    space = fd.FunctionSpace(fd.UnitCubeMesh(1, 1, 1), "CG", 4)
    u, v = fd.TrialFunction(space), fd.TestFunction(space)
    forms = inner(grad(u), grad(v)) * dx, u * v * ds
    K, M = (matrix_of(form, space.mesh(), 8).toarray() for form in forms)
    found = eigenvalues(*forms, 2)
    assert found.zeros == 1
    assert found.values == pytest.approx(1 / linalg.eigvalsh(M, K + M)[[-2, -3]] - 1, rel=COUNTED)


def test_a_penalty_does_not_turn_the_spectrum_into_zeros():
    stiffness, mass = laplacian(2)
    v, u = mass.arguments()
    strong = eigenvalues(stiffness, mass, 2, bcs=fd.DirichletBC(u.function_space(), 0, "on_boundary"))
    found = eigenvalues(stiffness + fd.Constant(1e20) * u * v * ds, mass, 2)
    assert found.zeros == 0
    assert found.values == pytest.approx(strong.values, rel=2 * COUNTED)


def test_forms_that_are_not_symmetric_or_have_negative_eigenvalues_are_refused():
    stiffness, mass = laplacian(2)
    v, u = mass.arguments()
    with pytest.raises(InputError, match="not symmetric"):
        eigenvalues(stiffness + u.dx(0) * v * dx, mass)
    with pytest.raises(InputError, match="negative"):
        eigenvalues(stiffness - mass, mass)


def test_the_best_constant_of_poissons_equation_is_its_first_eigenvalue(square):
    V = fd.FunctionSpace(square, "CG", 2)
    u, v, walls = fd.TrialFunction(V), fd.TestFunction(V), fd.DirichletBC(V, 0, "on_boundary")

    def solution(f):
        u = fd.Function(V)
        solve_linear([(inner(grad(u), grad(v)) - f * v) * dx], [u], {u: walls.nodes})
        return l2(u, u, square)

    (first,) = eigenvalues(inner(grad(u), grad(v)) * dx, u * v * dx, 1, bcs=walls).values
    assert best_constant(solution, lambda f: f**2 * dx, V).value == pytest.approx(1 / first, rel=5e-3)


def test_the_norms_of_the_api_take_a_mesh_of_firedrakes(square):
    x, y = fd.SpatialCoordinate(square)
    assert l2_norm(x * y, Quadrature(square, 4)) == pytest.approx(1 / 3, rel=ZERO)
    assert maximum_norm(exp(x) * cos(pi * y), square) == pytest.approx(math.e, rel=ZERO)


TAKE_EITHER = {"l2", "hdiv", "broken_h1", "maximum_norm", "matrix_of", "Quadrature", "mesh_size"}
MESHES = {"mesh", "grid", "grids", "domain", "coarse", "fine"}
NEED_OURS = {
    name: value
    for name, value in NAMES.items()
    if (inspect.isfunction(value) or name.endswith(".Mesh"))
    and MESHES & set(inspect.signature(value).parameters)
    and name.rpartition(".")[2] not in TAKE_EITHER
}


@pytest.mark.parametrize("name", NEED_OURS)
def test_the_rest_of_the_api_says_that_it_needs_its_own_mesh(square, name):
    known = dict.fromkeys(MESHES, square) | {"problem": Problem("any", lambda x: x[0]), "element": RT(0)}
    parameters = inspect.signature(NEED_OURS[name]).parameters.values()
    arguments = [known.get(each.name, (1,)) for each in parameters if each.default is each.empty]
    with pytest.raises(InputError, match=r"mixverify\.testing\.fem"):
        list(NEED_OURS[name](*arguments))
