"""The saddle-point system as steps of a tape, for a problem whose data `best_constant` varies."""

import firedrake as fd
from scipy import sparse

from mixverify._support.exceptions import InputError
from mixverify.darcy.elements import Element
from mixverify.darcy.formulations import Formulation, Imposition
from mixverify.darcy.problem import Problem
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.systems import lifting
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.tape import is_recording, solve_linear, tape_of


def recorded_solution(
    problem: Problem, element: Element, mesh: Mesh, neumann: Imposition
) -> Solution | None:
    """Enter the solution on the tape that is recording, if `problem` depends on the tape's data.

    Otherwise return None. As in the saddle-point solver, the unknown is σ − σ_g.
    """
    if not is_recording():
        return None
    data = problem.on(mesh)
    tape = tape_of(data.f, data.b, data.u0, data.g)
    if tape is None:
        return None
    forms = Formulation(data, element, neumann)
    if forms.has_null_space:
        raise InputError(
            "a pure Neumann problem has no solution for most data: give it a Dirichlet or a Robin "
            "part, or state its equations for `solve_linear`"
        )

    fluxes, scalars = element.flux_space(mesh), element.scalar_space(mesh)
    sigma, u, lift = fd.Function(fluxes), fd.Function(scalars), lifting(data, element)
    tau, v = fd.TestFunction(fluxes), fd.TestFunction(scalars)
    darcys_law = forms.a(sigma, tau) - forms.b(tau, u) - forms.load(tau) + forms.mass(lift, tau)
    balance = forms.b(sigma + lift, v, forms.m) - forms.source(v)
    constrained = mesh.boundary_nodes(fluxes, forms.constrained_tags)
    solve_linear([darcys_law, balance], [sigma, u], zero_at={sigma: constrained})

    flux = sigma
    if tape_of(lift):
        identity = sparse.eye_array(fluxes.dim())
        flux = tape.define(fluxes, [(identity, sigma), (identity, lift)])
    return Solution(data, element, flux, u, flux_less_lifting=sigma)
