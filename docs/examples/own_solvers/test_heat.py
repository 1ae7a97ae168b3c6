"""The heat equation, by linear elements and the theta-method."""

from firedrake import *

from mixverify.testing import assert_order, refinement_table
from mixverify.testing.fem import error_norm, manufactured, time_derivative


def error_at_the_end(h, dt, theta, source_lags=False):
    mesh = UnitSquareMesh(round(1 / h), round(1 / h))
    x, y = SpatialCoordinate(mesh)
    t = Constant(0.0)
    # The solution changes fast, so that the errors in space and in time are of like size.
    data = manufactured(
        lambda u: time_derivative(u, t) - div(grad(u)),
        exp(x) * sin(pi * y) * sin(2 * pi * t + 1),
        boundary=lambda u, n: dot(grad(u), n),
    )

    V = FunctionSpace(mesh, "CG", 1)
    u, v = TrialFunction(V), TestFunction(V)
    u_h = Function(V).interpolate(data.exact)
    mean = Constant(theta) * u + Constant(1 - theta) * u_h
    F = (u - u_h) / Constant(dt) * v * dx + inner(grad(mean), grad(v)) * dx
    F -= data.source * v * dx(degree=6) + data.boundary * v * ds(degree=6)
    new = Function(V)
    solver = LinearVariationalSolver(LinearVariationalProblem(lhs(F), rhs(F), new, constant_jacobian=True))
    for step in range(round(1 / dt)):
        t.assign(step * dt if source_lags else (step + theta) * dt)
        solver.solve()
        u_h.assign(new)
    t.assign(1.0)
    return error_norm(data.exact, u_h)


def grid(**method):
    sizes = {"h": [1 / 4, 1 / 8, 1 / 16, 1 / 32], "dt": [1 / 8, 1 / 16, 1 / 32, 1 / 64]}
    return refinement_table(lambda h, dt: error_at_the_end(h, dt, **method), **sizes)


def test_crank_nicolson():
    """Crank–Nicolson is of second order, unless its source is taken at the start of each step."""
    right, wrong = grid(theta=0.5), grid(theta=0.5, source_lags=True)
    assert_order(right, right["error"], {"h": 2, "dt": 2})
    assert_order(wrong, wrong["error"], {"h": 2, "dt": 2}, name="error with a lagging source", control=True)
