"""§5: the estimator."""

import pandas as pd
import pytest
from ufl import cos, dot, grad, pi

from mixverify.api import RT, Condition, Problem, flux_error, mesh_of, refinement_study, solve, stacked
from mixverify.api.operators import postprocess, project_on_boundary
from mixverify.api.solvers import solve_mixed
from mixverify.papers.robin.bounds import efficiency_ratios
from mixverify.papers.robin.estimator import robin_indicators
from mixverify.papers.robin.norms import energy_error, scalar_energy_error
from mixverify.papers.robin.problems import HARMONIC, LOADED

from .experiments import (
    BY_SIDE,
    DOMAINS,
    EPSILONS,
    SQUARE,
    errors_and_estimator,
    on_every_smooth_problem,
    on_every_space,
    on_triangles,
    smooth_sweep,
    with_epsilon,
)


@pytest.mark.claim("robin.effectivity")
@on_every_smooth_problem
@pytest.mark.both_engines
def test_the_estimator_follows_the_error_for_every_epsilon(element, cell, problem, tier, evidence):
    table = smooth_sweep(problem, element, cell, tier)
    evidence.bounded(table, "residual_effectivity", by="epsilon")
    # With RT0 on tetrahedra the data terms, of higher order, still make a fading half of η.
    fading = (element, cell) == (RT(0), "tetrahedron")
    evidence.bounded(table, "effectivity", by="epsilon", side="above" if fading else "both")
    evidence.independent(table, "effectivity", of="epsilon", at=None, tolerance="band")
    if problem is HARMONIC and element.family == "BDM":
        title = "Error and estimator, after Figures 7.1 to 7.4"
        shown = table[table["epsilon"].isin([0, 1e-2, 1e4, 1e12])]
        slopes = [-element.flux_order / 2]
        evidence.plot(shown, title, x="dofs", y=["energy_error", "estimator"], panels="epsilon", slopes=slopes)
    evidence.plot(table, "Effectivity", y="effectivity", by="epsilon")


@pytest.mark.claim("robin.effectivity")
@on_triangles
def test_each_of_the_five_indicators_has_its_own_order(element, tier, evidence):
    table, k = smooth_sweep(LOADED, element, "triangle", tier), element.order
    dirichlet, nearly_neumann = table[table["epsilon"] == 0], table[table["epsilon"] == 1e4]
    for column, order in [("eta_gradient", k + 1), ("eta_jump", k + 1), ("eta_load", element.scalar_order + 1)]:
        evidence.rate(nearly_neumann, column, order)
    # There are only 1/h boundary facets, which gains half an order; the weight 1/ε in place of 1/h gains another half.
    evidence.rate(nearly_neumann, "eta_flux_data", k + 1.5)
    evidence.about("ε = 0").rate(dirichlet, "eta_boundary", k + 1.5)
    evidence.about("ε = 1e4").rate(nearly_neumann, "eta_boundary", k + 2)


@pytest.mark.claim("robin.effectivity")
@on_triangles
def test_nothing_happens_as_epsilon_passes_h(element, evidence):
    def row(epsilon_over_h, divisions):
        solution = solve(with_epsilon(HARMONIC, epsilon_over_h / divisions), element, mesh_of(SQUARE, divisions))
        raw = solution.quadrature.norm(sum(robin_indicators(solution, solution.scalar).values()))
        measured = errors_and_estimator(solution)
        ratios = {"effectivity": measured["effectivity"], "raw_effectivity": raw / measured["energy_error"]}
        return {"epsilon_over_h": epsilon_over_h, "h": solution.mesh.h, **ratios}

    table = pd.DataFrame([row(ratio, divisions) for ratio in (0.1, 1, 10) for divisions in (8, 16, 32)])
    evidence.bounded(table, "effectivity", by="epsilon_over_h")
    evidence.independent(table, "effectivity", of="epsilon_over_h")
    evidence.control.bounded(table, "raw_effectivity", by="epsilon_over_h")
    evidence.plot(table, "Effectivity with $\\varepsilon$ tied to $h$", y="effectivity", by="epsilon_over_h")


def worst_ratios(solution):
    if solution.data.problem.elsewhere.epsilon >= 1e8:
        # The balance of mass gives ∮(λ − u) = 0. Round-off, times ε, would otherwise be most of the local error.
        mesh, integral = solution.mesh, solution.quadrature.integral
        solution.raised_by(integral((solution.data.u - solution.multiplier) * mesh.ds) / integral(1 * mesh.ds))
    ratios = efficiency_ratios(solution, postprocess(solution))
    return {f"{name}_ratio": values.max(initial=0) for name, values in ratios.items()}


@pytest.mark.claim("robin.efficiency")
@on_every_space
def test_each_indicator_is_below_its_local_bound(element, cell, evidence):
    divisions = (4, 8) if cell == "triangle" else (2, 4)
    table = stacked(
        "epsilon",
        {
            eps: refinement_study(with_epsilon(LOADED, eps), element, DOMAINS[cell], divisions, worst_ratios)
            for eps in (*EPSILONS, BY_SIDE)
        },
    )
    evidence.at_most(table, "cell_ratio", 1)
    on_robin_facets = table[table["epsilon"] != 0]
    evidence.at_most(on_robin_facets, "robin_ratio", 1)
    evidence.about("with the smaller data term").at_most(on_robin_facets, "robin_corrected_ratio", 1)
    evidence.control.at_most(on_robin_facets, "shortened_ratio", 1)
    # These two bounds are equalities, since the exact solution has no jump and meets u₀.
    evidence.identity(table, "interior_ratio", 1, tolerance="slack")
    evidence.identity(table[table["epsilon"].isin([0, BY_SIDE])], "dirichlet_ratio", 1, tolerance="slack")


@pytest.mark.claim("robin.efficiency-general-data")
@on_triangles
def test_the_bound_with_r1_needs_u0_to_be_the_trace_of_u(element, evidence):
    u = HARMONIC.scalar
    normals = {"left": (0, -1), "right": (0, 1), "bottom": (1, -1), "top": (1, 1)}
    # The same solution from other data: with ε = 1 and u₀ = 0, the condition gives g = σ·n − u.
    parts = {
        name: Condition(1.0, u0=lambda x: 0, g=lambda x, axis=axis, sign=sign: -sign * grad(u(x))[axis] - u(x))
        for name, (axis, sign) in normals.items()
    }

    def measure(solution):
        # A second route, in norms over the whole boundary: the mixed solver, and η_E written out for ε = 1, u₀ = 0.
        mesh, data, norm = solution.mesh, solution.data, solution.quadrature.norm
        mixed = solve_mixed(data.problem, element, mesh)
        postprocessed, weight = postprocess(mixed), 1 / (1 + mesh.facet_diameter)
        g_h, exact = (
            project_on_boundary(g, solution.multiplier.function_space(), mixed.quadrature)
            for g in (data.g, dot(data.sigma, mesh.n))
        )
        outflow = dot(mixed.flux, mesh.n)
        return worst_ratios(solution) | {
            "eta_boundary": norm(weight * (postprocessed - (outflow - g_h)) ** 2 * mesh.ds),
            "printed_bound": sum(
                norm(weight * term**2 * mesh.ds) for term in (outflow - exact, data.u - postprocessed)
            ),
            "energy_error": energy_error(mixed, postprocessed),
        }

    table = refinement_study(HARMONIC.with_boundary(parts=parts), element, SQUARE, (4, 8, 16, 32), measure)
    evidence.rate(table, "energy_error", element.flux_order)
    evidence.printed.at_most(table, "robin_ratio", 1)
    evidence.at_most(table, "robin_corrected_ratio", 1)
    evidence.rate(table, "eta_boundary", element.flux_order)
    evidence.rate(table, "printed_bound", element.flux_order + 1)
    evidence.plot(
        table, "Indicator over bound, on the worst facet", y=["robin_ratio", "robin_corrected_ratio"], slopes=[-1]
    )


def _flat_flux(x):
    return cos(pi * x[0]) * cos(pi * x[1]) + dot(x, x) / 2 + x[0]


@pytest.mark.claim("robin.saturation")
@on_every_space
def test_halving_h_reduces_the_error_by_a_fixed_factor(element, cell, evidence):
    problem = Problem("constant g", _flat_flux)  # on each side; so g_h = g, and (5.3) is the problem itself

    def errors(solution):
        raw = flux_error(solution) + scalar_energy_error(solution, solution.scalar)
        return {"energy_error": energy_error(solution, postprocess(solution)), "raw_energy_error": raw}

    def factors(epsilon):
        divisions = (4, 8, 16) if cell == "triangle" else (3, 6)
        table = refinement_study(with_epsilon(problem, epsilon), element, DOMAINS[cell], divisions, errors)
        ratios = table[["energy_error", "raw_energy_error"]].pct_change() + 1
        return table[["h"]].assign(beta=ratios["energy_error"], raw_beta=ratios["raw_energy_error"])[1:]

    table = stacked("epsilon", {epsilon: factors(epsilon) for epsilon in (*EPSILONS, BY_SIDE)})
    evidence.at_most(table, "beta", 1, strictly=True, tolerance="margin")
    if element.scalar_degree == 0:
        evidence.control.at_most(table, "raw_beta", 1, strictly=True, tolerance="margin")
    evidence.plot(table, "The saturation constant", y="beta", by="epsilon", log_y=False)
