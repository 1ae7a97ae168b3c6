"""Proposition 5.2 and Remark 5.3: the local lower bounds, and the size of their right sides."""

import math

import numpy as np
import pandas as pd
import pytest
from ufl import dot, grad

from mixverify.api import DIRICHLET, Condition, Problem, levels, mesh_of, refinement_study, robin, solve, stacked
from mixverify.api.norms import cancelling_terms
from mixverify.api.operators import postprocess, project_on_boundary
from mixverify.api.solvers import solve_mixed
from mixverify.darcy.estimator import robin_indicators
from mixverify.papers.robin.efficiency import local_bounds
from mixverify.papers.robin.norms import energy_error
from mixverify.papers.robin.problems import HARMONIC, LOADED

from .experiments import (
    BY_SIDE,
    DOMAINS,
    EPSILONS,
    SQUARE,
    on_every_space,
    on_few_cells,
    on_triangles,
    on_triangles_by_cost,
    with_epsilon,
)

REGIMES = {"1e-5": lambda h: 1e-5, "h": lambda h: h, "10": lambda h: 10}  # ε below h, equal to it, and above
EPSILON = 4.0  # of the closed forms; at ε = 1 a wrong power of it would not show


def worst_ratios(solution):
    if solution.data.problem.elsewhere.epsilon >= 1e8:
        # The balance of mass gives ∮(λ − u) = 0. Round-off, times ε, would otherwise be most of the local error.
        mesh, integral = solution.mesh, solution.quadrature.integral
        solution.raised_by(integral((solution.data.u - solution.multiplier) * mesh.ds) / integral(1 * mesh.ds))
    ratios = local_bounds(solution, postprocess(solution)).ratios()
    return {f"{name}_ratio": values.max(initial=0) for name, values in ratios.items()}


@pytest.mark.claim("robin.efficiency")
@on_every_space
def test_each_indicator_is_below_its_local_bound(element, cell, evidence):
    problem, divisions = on_few_cells(LOADED, cell), (4, 8) if cell == "triangle" else (2, 4)
    table = stacked(
        "epsilon",
        {
            eps: refinement_study(with_epsilon(problem, eps), element, DOMAINS[cell], divisions, worst_ratios)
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
        bounds = local_bounds(solution, postprocess(solution))
        return worst_ratios(solution) | {
            "corrected_bound": np.linalg.norm(bounds.robin_bound(bounds.corrected_r1)),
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
    evidence.bounded(table, "robin_corrected_ratio")
    evidence.rate(table, "corrected_bound", element.flux_order)
    evidence.rate(table, "eta_boundary", element.flux_order)
    evidence.rate(table, "printed_bound", element.flux_order + 1)
    evidence.plot(
        table, "Indicator over bound, on the worst facet", y=["robin_ratio", "robin_corrected_ratio"], slopes=[-1]
    )


def unresolved_power(k, h):
    """‖(I − Π)s^(k+1)‖ on an edge of length h: a multiple of a Legendre polynomial."""
    return h ** (k + 1.5) / math.comb(2 * k + 2, k + 1) / math.sqrt(2 * k + 3)


def on_the_bottom_side(slope, condition, element, row):
    """For u = x^(k+1) (1 + slope y), a row for each facet of the one Robin side, from the arrays `row(bounds, h)`."""
    k = element.order
    # The load is given, since `assemble` refuses one that vanishes only after differentiation.
    problem = Problem(
        "polynomial",
        lambda x: x[0] ** (k + 1) * (1 + slope * x[1]),
        source=lambda x: -k * (k + 1) * x[0] ** (k - 1) * (1 + slope * x[1]) if k else 0,
    ).with_boundary(DIRICHLET, {"bottom": condition})

    def facets(divisions):
        solution = solve(problem, element, mesh_of(SQUARE, divisions))
        table = pd.DataFrame(row(local_bounds(solution, postprocess(solution)), solution.mesh.h))
        return table.assign(scalar_terms=cancelling_terms(solution).scalar)

    return stacked("h", {1 / divisions: facets(divisions) for divisions in (2, 4)})


@pytest.mark.claim("robin.efficiency-general-data")
@on_triangles
def test_a_polynomial_solution_leaves_the_printed_bound_zero(element, evidence):
    """σ_h and u*_h are exact for u = x^(k+1), so η_E is what Π leaves of u."""
    k = element.order

    def row(bounds, h):
        eta = unresolved_power(k, h) / math.sqrt(EPSILON + h)
        return {
            "eta_over_closed_form": bounds.eta_robin / eta,
            "printed_over_closed_form": bounds.robin_bound(bounds.r1) / eta,
            "corrected_over_closed_form": bounds.robin_bound(bounds.corrected_r1) / eta,
            "r2_over_closed_form": bounds.r2 / (unresolved_power(k, h) / math.sqrt(EPSILON)),
        }

    condition = Condition(EPSILON, u0=lambda x: 0, g=lambda x: -(x[0] ** (k + 1)) / EPSILON)
    table = on_the_bottom_side(0, condition, element, row)
    for column in ("eta_over_closed_form", "corrected_over_closed_form", "r2_over_closed_form"):
        evidence.identity(table, column, 1, tolerance="slack")
    table["terms"] = table["scalar_terms"] * table["h"] ** 0.5 / unresolved_power(k, table["h"])  # in the same norm
    evidence.zero(table, "printed_over_closed_form", terms="terms")
    evidence.printed.at_least(table, "printed_over_closed_form", 1)


@pytest.mark.claim("robin.efficiency")
@on_triangles
def test_the_data_terms_have_their_closed_forms(element, evidence):
    """On the bottom side, u₀ = x^(k+1) and g = σ·n = 3x^(k+1)."""
    k = element.order

    def row(bounds, h):
        return {
            "r1_over_closed_form": bounds.r1 / (unresolved_power(k, h) / math.sqrt(EPSILON + h)),
            "r2_over_closed_form": bounds.r2 / (2 * 3 * unresolved_power(k, h) * math.sqrt(EPSILON)),
        }

    table = on_the_bottom_side(3, robin(EPSILON), element, row)
    for column in ("r1_over_closed_form", "r2_over_closed_form"):
        evidence.identity(table, column, 1, tolerance="slack")


def by_regime(problem, element, regimes, measure):
    def row(epsilon, divisions):
        solution = solve(with_epsilon(problem, epsilon(1 / divisions)), element, mesh_of(SQUARE, divisions))
        return {"h": solution.mesh.h, **measure(solution)}

    return stacked(
        "regime", {name: pd.DataFrame(row(REGIMES[name], n) for n in levels(4, 8, 16, 32)) for name in regimes}
    )


def right_sides(solution):
    """The terms of the bounds, each summed in squares over the mesh."""
    bounds = local_bounds(solution, postprocess(solution))
    terms = {name: getattr(bounds, name) for name in ("cell_bound", "trace_term", "scalar_term", "r1", "r2")}
    terms["smaller_data_term"] = np.minimum(bounds.r1, bounds.r2)
    norms = {name: np.linalg.norm(values) for name, values in terms.items()}
    return norms | {"cell_ratio": bounds.ratios()["cell"].max()}


@pytest.mark.claim("robin.efficiency")
@on_triangles_by_cost
def test_the_right_sides_are_no_larger_than_theory_gives(element, evidence):
    loaded = by_regime(LOADED, element, ["10"], right_sides)  # with no load, η_1 of RT0 vanishes
    evidence.rate(loaded, "cell_bound", element.flux_order)
    evidence.bounded(loaded, "cell_ratio")
    # Without a load, u − u* has order k + 2 for BDM1 too. The weight costs half an order where ε ≤ h.
    orders = {"h": element.order + 1.5, "10": element.order + 2}
    table = by_regime(HARMONIC, element, orders, right_sides)
    for regime, order in orders.items():
        rows, about = table[table["regime"] == regime], evidence.about(f"ε = {regime}")
        about.rate(rows, "scalar_term", order)
        about.rate(rows, "trace_term", order, side="at_least")


@pytest.mark.claim("robin.matched-orders")
@on_triangles_by_cost
def test_no_indicator_and_no_data_term_lags_behind_the_error(element, evidence):
    def measure(solution):
        forms = robin_indicators(solution, postprocess(solution))
        return right_sides(solution) | {f"eta_{name}": solution.quadrature.norm(form) for name, form in forms.items()}

    table, order = by_regime(LOADED, element, REGIMES, measure), element.flux_order
    # The remark bounds each term with one constant for all ε, so the sum over ε must keep the order.
    columns = [*table.filter(like="eta_"), "trace_term", "smaller_data_term"]
    summed = table.groupby("h", sort=False, as_index=False)[columns].sum()
    for column in columns:
        evidence.about("summed over ε").rate(summed, column, order, side="at_least")
    below, equal, above = (table[table["regime"] == regime] for regime in REGIMES)
    evidence.about("ε = 10").rate(above, "r1", order)
    evidence.about("ε = 1e-5").rate(below, "r2", order)
    evidence.about("ε = h").rate(equal, "smaller_data_term", order + 1 / 2)
    evidence.about("ε = h, without the minimum").control.rate(equal, "r1", order, side="at_least")
    evidence.plot(table, "The two data terms", y=["r1", "r2"], panels="regime", slopes=[order])
