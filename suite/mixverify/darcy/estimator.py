"""The estimator of Könnö, Schötzau and Stenberg, as forms to integrate."""

from ufl import conditional, dot, grad, jump

from mixverify._support.aliases import Expression, Floats, Form, Function
from mixverify.darcy.elements import Element
from mixverify.darcy.permeability import cell_permeability
from mixverify.darcy.postprocessing import postprocess
from mixverify.darcy.problem import Data
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.systems import lifting
from mixverify.fem.norms import l2
from mixverify.fem.projection import project, project_on_boundary
from mixverify.fem.quadrature_rules import Contributions


def robin_defect(solution: Solution) -> Expression:
    """ε(σ_h·n − g_h), from whichever unknown the solver found without a cancellation that ε would magnify."""
    data, n = solution.data, solution.mesh.n
    if solution.multiplier is not None:  # the hybrid form's boundary equation
        u0 = conditional(data.epsilon > 0, data.u0, 0)
        projected = project_on_boundary(
            u0, solution.multiplier.function_space(), solution.quadrature
        )
        return conditional(data.epsilon > 0, solution.multiplier - projected, 0)
    if solution.flux_less_lifting is not None:
        return data.epsilon * dot(solution.flux_less_lifting, n)
    return data.epsilon * dot(solution.flux - lifting(data, solution.element), n)


def unresolved_flux_data(data: Data, element: Element) -> Expression:
    """g − g_h."""
    return data.g - dot(lifting(data, element), data.mesh.n)


def robin_indicators(solution: Solution, postprocessed: Function) -> dict[str, Form]:
    """The five squared terms of η in (5.2). The signs are those of σ = −∇u.

    The paper has K = 1. Each term is weighted by the K of its cell, so that all have the units of (K⁻¹σ, σ).
    """
    mesh, data, element = solution.mesh, solution.data, solution.element
    h_K, h_E, epsilon = mesh.cell_diameter, mesh.facet_diameter, data.epsilon
    K = cell_permeability(data, solution.quadrature)
    K_E = 1 if data.problem.permeability is None else 2 / (1 / K("+") + 1 / K("-"))
    gradient = grad(postprocessed) + data.resistance(solution.flux) - data.b
    load = h_K * (data.f - project(data.f, element.scalar_space(mesh), solution.quadrature))
    boundary = postprocessed - data.u0 - robin_defect(solution)
    unresolved_g = unresolved_flux_data(data, element)
    return {
        "gradient": l2(K * gradient, gradient, mesh),  # η_1,K
        "load": l2(load / K, load, mesh),  # η_2,K
        "jump": K_E * jump(postprocessed) ** 2 / h_E("+") * mesh.dS,  # η_E inside
        "boundary": (1 - data.on_neumann)
        * boundary**2
        / (epsilon + h_E / K)
        * mesh.ds,  # η_E on the boundary
        "flux_data": conditional(data.on_dirichlet > 0, 0, h_E / K * unresolved_g**2)
        * mesh.ds,  # η_g,E
    }


def robin_estimator(solution: Solution) -> Contributions:
    """η² of (5.2), by cells and facets."""
    return solution.quadrature.contributions(
        sum(robin_indicators(solution, postprocess(solution)).values())
    )


def error_indicators(solution: Solution) -> Floats:
    """η² for each cell of the grid. An interior facet gives half of its term to each of its cells."""
    return robin_estimator(solution).by_grid_cell()
