"""Stokes flow in a closed square."""

from firedrake import *

from mixverify.testing import assert_bounded, assert_order, refinement_table
from mixverify.testing.fem import error_norm, inf_sup, manufactured, mesh_size


def mixed_space(n, velocity_degree):
    mesh = UnitSquareMesh(n, n)
    return VectorFunctionSpace(mesh, "CG", velocity_degree) * FunctionSpace(mesh, "CG", 1)


def stokes(u, p):
    return -div(grad(u)) + grad(p)


def taylor_hood(n):
    W = mixed_space(n, 2)
    x, y = SpatialCoordinate(W.mesh())
    # A small pressure would lie under the velocity's error, and seem to converge faster.
    data = manufactured(stokes, curl(sin(pi * x) ** 2 * sin(pi * y) ** 2), 100 * cos(pi * x) * exp(y))

    (u, p), (v, q) = TrialFunctions(W), TestFunctions(W)
    a = (inner(grad(u), grad(v)) - p * div(v) - q * div(u)) * dx
    walls = DirichletBC(W.sub(0), 0, "on_boundary")
    constants = MixedVectorSpaceBasis(W, [W.sub(0), VectorSpaceBasis(constant=True, comm=W.comm)])
    w = Function(W)
    solve(a == inner(data.source, v) * dx(degree=8), w, bcs=walls, nullspace=constants)

    (velocity, pressure), (u_h, p_h) = data.exact, w.subfunctions
    return {
        "h": mesh_size(W.mesh()),
        "velocity": error_norm(velocity, u_h, "H1"),
        "pressure": error_norm(pressure, p_h, mean_free=True),
    }


def stability(n, velocity_degree):
    W = mixed_space(n, velocity_degree)
    (u, p), (v, q) = TrialFunctions(W), TestFunctions(W)
    walls = DirichletBC(W.sub(0), 0, "on_boundary")
    found = inf_sup(p * div(v) * dx, inf=p * q * dx, sup=inner(grad(u), grad(v)) * dx, bcs=walls, nullspace=[1])
    return {"h": mesh_size(W.mesh()), "beta": found.value, "spurious": found.spurious, "reduced": found.reduced}


def test_taylor_hood_converges():
    """Taylor–Hood elements converge at second order."""
    table = refinement_table(taylor_hood, n=[4, 8, 16, 32])
    assert_order(table["h"], table["velocity"], 2)
    assert_order(table["h"], table["pressure"], 2)


def test_taylor_hood_is_stable():
    """Taylor–Hood elements are stable."""
    table = refinement_table(stability, n=[4, 8, 16, 32], velocity_degree=[2])
    assert_bounded(table["h"], table["beta"], side="below")


def test_equal_orders_are_not():
    """$P_1$–$P_1$ is unstable, even without its spurious pressures."""
    table = refinement_table(stability, n=[4, 8, 16, 32], velocity_degree=[1])
    assert table["spurious"].min() > 0
    assert_bounded(table["h"], table["reduced"], side="below", control=True)
