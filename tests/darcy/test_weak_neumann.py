"""Nitsche's method and the penalty method, against Burman and Puppi's (17) and (20) in plain Firedrake."""

import firedrake as fd
import numpy as np
import pytest
from scipy.linalg import eigh, null_space, svdvals
from ufl import div, dot, grad, jump

from mixverify.api import RT, Domain, Nitsche, Penalty, mesh_of
from mixverify.darcy.formulations import Formulation
from mixverify.darcy.solvers.solve import solve_mixed
from mixverify.papers.darcy.matrices import condition_numbers, stability_constants
from mixverify.papers.darcy.problems import darcy

ELEMENT, DIVISIONS, H = RT(1), 3, 1 / 3
METHODS = [Nitsche(1), Nitsche(0), Penalty(), Nitsche(0, power=-1), Penalty(power=0.5)]


def velocity(x):
    return fd.as_vector([x[0] ** 3 - x[1], x[0] * x[1] ** 2 + 1])


def pressure(x):
    return x[0] ** 2 * x[1] + x[1] ** 3 + 2


class Printed:
    """The paper's forms in its own signs, as dense matrices. The data is polynomial, so every integral is exact."""

    def __init__(self, dirichlet):
        self.mesh = mesh = mesh_of(Domain("unit_square", seed=2), DIVISIONS)
        self.problem = darcy("polynomial", velocity, pressure, dirichlet)
        V, Q, n = fd.FunctionSpace(mesh.ufl, "RT", 2), fd.FunctionSpace(mesh.ufl, "DG", 1), fd.FacetNormal(mesh.ufl)
        u, v, p, q = fd.TrialFunction(V), fd.TestFunction(V), fd.TrialFunction(Q), fd.TestFunction(Q)
        exact_u, exact_p = velocity(mesh.x), pressure(mesh.x)
        bottom, others = fd.ds(mesh.tag("bottom")), fd.ds(tuple(map(mesh.tag, ("left", "right", "top"))))

        def dense(form):
            tensor = fd.assemble(form)
            return tensor.M.values if len(form.arguments()) == 2 else tensor.dat.data_ro

        def by_part(integrand):
            """On Γ_N and on Γ_D."""
            on_bottom, elsewhere = dense(integrand * bottom), dense(integrand * others)
            return (elsewhere, on_bottom) if dirichlet else (elsewhere + on_bottom, 0 * on_bottom)

        self.mass, self.pressure_mass = dense(dot(u, v) * fd.dx), dense(p * q * fd.dx)
        self.b0, self.coupling = dense(div(u) * q * fd.dx), by_part(dot(u, n) * q)[0]
        self.traces = by_part(dot(u, n) * dot(v, n))[0]
        self.f = dense(dot(exact_u - grad(exact_p), v) * fd.dx) + by_part(exact_p * dot(v, n))[1]
        self.g, self.volumes = dense(div(exact_u) * q * fd.dx), dense(q * fd.dx)
        self.u_n_by_v, self.u_n_by_q = by_part(dot(exact_u, n) * dot(v, n))[0], by_part(dot(exact_u, n) * q)[0]
        self.on_neumann, on_dirichlet = by_part(p * q)
        self.norm_1h = dense(dot(grad(p), grad(q)) * fd.dx + jump(p) * jump(q) / H * fd.dS) + on_dirichlet / H

    def system(self, method):
        gamma = H ** -(method.power or ELEMENT.order + 1)
        first, m = (1, method.m) if isinstance(method, Nitsche) else (0, 0)
        a, zero = self.mass + gamma * self.traces, 0 * self.pressure_mass
        matrix = np.block([[a, (self.b0 - first * self.coupling).T], [self.b0 - m * self.coupling, zero]])
        return matrix, np.concatenate([self.f + gamma * self.u_n_by_v, self.g - m * self.u_n_by_q])


@pytest.fixture(scope="module")
def mixed():
    return Printed(dirichlet=("bottom",))


@pytest.fixture(scope="module")
def pure_neumann():
    return Printed(dirichlet=())


@pytest.mark.parametrize("method", METHODS, ids=repr)
@pytest.mark.parametrize("boundary", ["mixed", "pure_neumann"])
@pytest.mark.parametrize("lifted", [True, False])
def test_the_solver_solves_the_printed_equations(boundary, method, lifted, request):
    printed = request.getfixturevalue(boundary)
    matrix, load = printed.system(method)
    count, basis = len(printed.mass), np.eye(len(load))
    if boundary == "pure_neumann" and isinstance(method, Nitsche):  # trial and test pressures of mean zero
        basis = null_space(np.concatenate([np.zeros(count), printed.volumes])[None])
    expected = basis @ np.linalg.solve(basis.T @ matrix @ basis, basis.T @ load)

    solution = solve_mixed(printed.problem, ELEMENT, printed.mesh, method, lifted)
    np.testing.assert_allclose(solution.flux.dat.data_ro, expected[:count], atol=1e-10)
    np.testing.assert_allclose(-solution.scalar.dat.data_ro, expected[count:], atol=1e-10)


@pytest.mark.parametrize("method", METHODS[:3], ids=str)
def test_condition_numbers_are_those_of_dense_algebra(mixed, method):
    matrix, _ = mixed.system(method)
    zero = np.zeros_like(mixed.b0)
    to_orthonormal = np.linalg.inv(np.linalg.cholesky(np.block([[mixed.mass, zero.T], [zero, mixed.pressure_mass]])))
    dense = {
        "orthonormal": np.linalg.cond(to_orthonormal @ matrix @ to_orthonormal.T),
        "native": np.linalg.cond(matrix),
    }
    ours = condition_numbers(Formulation(mixed.problem.on(mixed.mesh), ELEMENT, method))
    assert ours == pytest.approx(dense, rel=1e-3)


@pytest.mark.parametrize("boundary", ["mixed", "pure_neumann"])
@pytest.mark.parametrize(
    ("method", "epsilon", "weight"),
    [(Nitsche(), H, 0), (Penalty(), H**2, 1 / H), (Penalty(), H**2, 1 / (H + H**-2))],
    ids=["nitsche", "penalty as printed", "penalty corrected"],
)
def test_stability_constants_are_those_of_dense_algebra(boundary, method, epsilon, weight, request):
    printed = request.getfixturevalue(boundary)
    b = printed.b0 - printed.coupling * isinstance(method, Nitsche)
    space = null_space(printed.volumes[None]) if boundary == "pure_neumann" else np.eye(len(b))  # Q_h ∩ L²₀, or Q_h
    sizes, modes = eigh(space.T @ (printed.norm_1h + weight * printed.on_neumann) @ space)
    pressures = space @ modes / np.sqrt(sizes)  # orthonormal
    velocities = np.linalg.inv(np.linalg.cholesky(printed.mass + printed.traces / epsilon))
    values = svdvals(velocities @ b.T @ pressures)

    (ours,) = stability_constants(Formulation(printed.problem.on(printed.mesh), ELEMENT, method), epsilon, [weight])
    dense = {"a_continuity": 1, "coercivity": 1, "b_continuity": values[0], "inf_sup": values[-1]}
    assert ours == pytest.approx(dense, rel=1e-3)
