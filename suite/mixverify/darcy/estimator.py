"""The a posteriori estimator of Könnö, Schötzau and Stenberg, §5, as forms to integrate."""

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
    """Return ε(σ_h·n − g_h) on the boundary, where g_h is the projection of g.

    It is taken from whichever unknown of `solution` the solver found without a cancellation that ε
    would magnify.
    """
    data, n = solution.data, solution.mesh.n
    if solution.multiplier is not None:
        # The hybrid form's boundary equation says that it is λ less the projection of u₀.
        traces = solution.multiplier.function_space()
        u0 = conditional(data.epsilon > 0, data.u0, 0)
        projected_u0 = project_on_boundary(u0, traces, solution.quadrature)
        return conditional(data.epsilon > 0, solution.multiplier - projected_u0, 0)
    if solution.flux_less_lifting is not None:
        return data.epsilon * dot(solution.flux_less_lifting, n)
    return data.epsilon * dot(solution.flux - lifting(data, solution.element), n)


def unresolved_flux_data(data: Data, element: Element) -> Expression:
    """Return g − g_h: the part of the flux data of `data` that the traces of `element` miss."""
    return data.g - dot(lifting(data, element), data.mesh.n)


def robin_indicators(solution: Solution, postprocessed: Function) -> dict[str, Form]:
    """Return the five squared terms of η in (5.2), for `solution` and its `postprocessed` u*.

    The signs are those of σ = −∇u. The paper has K = 1 and b = 0; here each term is weighted by the
    K of its cell, so that all have the units of (K⁻¹σ, σ). With K = 1 they are:

        "gradient"    η_1,K²   ‖∇u* + σ_h − b‖²                           on each cell
        "load"        η_2,K²   h_K² ‖f − P_h f‖²                          on each cell
        "jump"        η_E²     ‖[u*]‖² / h_E                              on interior facets
        "boundary"    η_E²     ‖u* − u₀ − ε(σ_h·n − g_h)‖² / (ε + h_E)    where ε < ∞
        "flux_data"   η_g,E²   h_E ‖g − g_h‖²                             where ε > 0
    """
    mesh, data, element = solution.mesh, solution.data, solution.element
    h_K, h_E, epsilon = mesh.cell_diameter, mesh.facet_diameter, data.epsilon
    K = cell_permeability(data, solution.quadrature)
    # On a facet, K is the harmonic mean of its two sides.
    K_E = 1 if data.problem.permeability is None else 2 / (1 / K("+") + 1 / K("-"))
    gradient = grad(postprocessed) + data.resistance(solution.flux) - data.b
    load = h_K * (data.f - project(data.f, element.scalar_space(mesh), solution.quadrature))
    boundary = postprocessed - data.u0 - robin_defect(solution)
    unresolved_g = unresolved_flux_data(data, element)
    return {
        "gradient": l2(K * gradient, gradient, mesh),
        "load": l2(load / K, load, mesh),
        "jump": K_E * jump(postprocessed) ** 2 / h_E("+") * mesh.dS,
        "boundary": (1 - data.on_neumann) * boundary**2 / (epsilon + h_E / K) * mesh.ds,
        "flux_data": conditional(data.on_dirichlet > 0, 0, h_E / K * unresolved_g**2) * mesh.ds,
    }


def robin_estimator(solution: Solution) -> Contributions:
    """Return η² of (5.2) for `solution`, split over cells and facets."""
    terms = robin_indicators(solution, postprocess(solution))
    return solution.quadrature.contributions(sum(terms.values()))


def error_indicators(solution: Solution) -> Floats:
    """Compute the squared error indicators of Könnö, Schötzau and Stenberg.

    They hold for any mix of Dirichlet, Neumann and Robin parts. The estimator measures the error of
    the flux and of the postprocessed scalar; `robin_indicators` lists its terms.

    Parameters
    ----------
    solution : Solution
        A serial solution. No exact solution is needed.

    Returns
    -------
    ndarray
        η² for each cell, in the grid's order. An interior facet gives half of its term to each of
        its cells.

    References
    ----------
    Könnö, Schötzau and Stenberg, *Mixed finite element methods for problems with Robin boundary
    conditions*, (5.2).
    """
    return robin_estimator(solution).by_grid_cell()
