"""The best constants of Propositions 2.1 and 2.2 and Theorem 5.8 of Burman and Puppi. Serial.

In each function, the parts of the boundary that `dirichlet` names are Γ_D, and there may be none.
`degree` is that of the continuous fields among the data. A sum of norms is summed in squares.
"""

from collections.abc import Callable

import firedrake as fd
import numpy as np
from ufl import as_vector

from mixverify._support.aliases import Expression, Form, Function
from mixverify.darcy.elements import RT, Element
from mixverify.darcy.problem import DIRICHLET, NEUMANN, Data, Problem
from mixverify.darcy.solvers.solve import solve
from mixverify.fem.best_constant import BestConstant, best_constant
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import h1, l2
from mixverify.fem.tape import solve_linear
from mixverify.papers.darcy.problems import darcy, penalty_with


def data_squares(data: Data, degree: int) -> dict[str, Form]:
    """Return ‖f‖², ‖g‖², ‖u_N‖²_{−½} and ‖p_D‖²_½, by the names "f", "g", "u_N" and "p_D".

    The last two are H¹ norms of continuous functions of this `degree`: of the Riesz representative
    of u_N that vanishes on Γ_D, and of the least extension of p_D. `data` needs an exact pressure.
    """
    mesh = data.mesh
    space = mesh.continuous_polynomials(degree)
    v = fd.TestFunction(space)
    tags = data.tags(lambda epsilon: epsilon == 0)
    on_dirichlet = fd.DirichletBC(space, 0, tags).nodes if tags else np.empty(0, dtype=int)

    representative, surplus = fd.Function(space), fd.Function(space)
    riesz = h1(representative, v, mesh) - data.on_neumann * data.g * v * mesh.ds
    solve_linear([riesz], [representative], zero_at={representative: on_dirichlet})
    squares = {
        "f": l2(data.b, data.b, mesh),
        "g": l2(data.f, data.f, mesh),
        "u_N": h1(representative, representative, mesh),
    }
    if tags:
        extension = data.u - surplus
        solve_linear([h1(extension, v, mesh)], [surplus], zero_at={surplus: on_dirichlet})
        squares["p_D"] = h1(extension, extension, mesh)
    return squares


def perturbation_constant(
    mesh: Mesh, dirichlet: tuple[str, ...], epsilon: float, degree: int, force_weight: float = 1
) -> BestConstant:
    """Return the best C in ‖u − u^ε‖ ≤ Cε (‖f‖ + ‖g‖ + ‖u_N‖ + ‖p_D‖), with the worst (u, p).

    That is Proposition 2.1 as corrected, in the norms of `data_squares`; `force_weight` multiplies
    ‖f‖. The data range over those of all solutions (u, p) of (1), so they are compatible if
    Γ_N = Γ. A solve of higher degree than u stands for u^ε.
    """

    def problem(u: Function, p: Function) -> Problem:
        return darcy("any solution", lambda _: u, lambda _: p, dirichlet)

    def left(u: Function, p: Function) -> Form:
        return _error_square(problem(u, p), RT(degree), mesh, epsilon)

    def right(u: Function, p: Function) -> Form:
        squares = data_squares(problem(u, p).on(mesh), degree)
        squares["f"] = fd.Constant(force_weight**2) * squares["f"]
        return fd.Constant(epsilon**2) * sum(squares.values())

    return best_constant(
        left, right, [RT(degree - 1).flux_space(mesh), mesh.continuous_polynomials(degree)]
    )


def regularity_constant(
    mesh: Mesh, dirichlet: tuple[str, ...], epsilon: float, degree: int
) -> BestConstant:
    """Return the best C in (9), ‖u^ε‖₁ ≤ C (‖f‖₁ + ‖g‖), with its worst data (f₁, f₂, g).

    u_N and p_D are zero, and g need not have mean zero. A solve of higher degree than f stands for
    u^ε.
    """

    def left(f_1: Function, f_2: Function, g: Function) -> Form:
        problem = Problem("any data", source=lambda _: g, body_force=lambda _: [f_1, f_2])
        problem = problem.with_boundary(NEUMANN, dict.fromkeys(dirichlet, DIRICHLET))
        u = solve(problem, RT(degree + 1), mesh, penalty_with(epsilon, mesh)).flux
        return h1(u, u, mesh)

    def right(f_1: Function, f_2: Function, g: Function) -> Form:
        return h1(f_1, f_1, mesh) + h1(f_2, f_2, mesh) + l2(g, g, mesh)

    components = mesh.continuous_polynomials(degree)
    return best_constant(left, right, [components, components, mesh.polynomials(degree - 1)])


def velocity_error_constant(
    element: Element,
    mesh: Mesh,
    dirichlet: tuple[str, ...],
    epsilon: float,
    degree: int,
    norm: Callable[[Expression, Expression, Mesh], Form] = h1,
) -> BestConstant:
    """Return the best C in ‖u − u_h‖ ≤ C h ‖u‖₁ over the solutions (u, 0), with the worst (u₁, u₂).

    u_h solves (20). With `pressure_error_constant`, linearity gives Theorem 5.8 as corrected:
    ‖u − u_h‖ ≤ C (h ‖u‖₁ + ε ‖p‖₁). `norm` is the inner product on the right.
    """

    def left(*components: Function) -> Form:
        problem = darcy("any velocity", lambda _: as_vector(components), lambda _: 0, dirichlet)
        return _error_square(problem, element, mesh, epsilon)

    def right(*components: Function) -> Form:
        scaled = fd.Constant(mesh.h) * as_vector(components)
        return norm(scaled, scaled, mesh)

    return best_constant(left, right, [mesh.continuous_polynomials(degree)] * 2)


def pressure_error_constant(
    element: Element, mesh: Mesh, dirichlet: tuple[str, ...], epsilon: float, degree: int
) -> BestConstant:
    """Return the best C in ‖u_h‖ ≤ C ε ‖p‖₁ over the solutions (0, p), with the worst p."""

    def left(p: Function) -> Form:
        problem = darcy("any pressure", lambda _: as_vector([0, 0]), lambda _: p, dirichlet)
        return _error_square(problem, element, mesh, epsilon)

    def right(p: Function) -> Form:
        scaled = fd.Constant(epsilon) * p
        return h1(scaled, scaled, mesh)

    return best_constant(left, right, mesh.continuous_polynomials(degree))


def _error_square(problem: Problem, element: Element, mesh: Mesh, epsilon: float) -> Form:
    """Return ‖u − u_h‖², where u_h solves (20) with this `epsilon`."""
    solution = solve(problem, element, mesh, penalty_with(epsilon, mesh))
    error = solution.data.sigma - solution.flux
    return l2(error, error, mesh)
