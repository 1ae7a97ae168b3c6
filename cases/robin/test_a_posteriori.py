"""§5: the estimator."""

from dataclasses import replace

import pandas as pd
import pytest
from ufl import cos, dot, pi

from mixverify.api import BDM, RT, Problem, flux_error, levels, mesh_of, refinement_study, solve, stacked, standard
from mixverify.api.operators import postprocess
from mixverify.darcy.estimator import robin_indicators, unresolved_flux_data
from mixverify.papers.robin.bounds import data_perturbation
from mixverify.papers.robin.norms import energy_error, scalar_energy_error
from mixverify.papers.robin.problems import BETA, DRIVEN, HARMONIC, LOADED, SINGULAR

from .experiments import (
    BY_SIDE,
    DOMAINS,
    EPSILONS,
    SINGULAR_EPSILONS,
    SQUARE,
    errors_and_estimator,
    on_every_smooth_problem,
    on_every_space,
    on_few_cells,
    on_triangles,
    on_triangles_by_cost,
    singular_sweep,
    smooth_sweep,
    with_epsilon,
)
from .pictures import draw_examples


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

    table = pd.DataFrame([row(ratio, divisions) for ratio in (0.1, 1, 10) for divisions in levels(8, 16, 32)])
    evidence.bounded(table, "effectivity", by="epsilon_over_h")
    evidence.independent(table, "effectivity", of="epsilon_over_h")
    evidence.control.bounded(table, "raw_effectivity", by="epsilon_over_h")
    evidence.plot(table, "Effectivity with $\\varepsilon$ tied to $h$", y="effectivity", by="epsilon_over_h")


@pytest.mark.claim("robin.effectivity")
@on_triangles_by_cost
def test_the_estimator_follows_the_error_under_a_body_force(element, evidence):
    def measure(solution):
        # The same solution, judged as if there were no force.
        unforced = replace(solution, data=with_epsilon(LOADED, 1).on(solution.mesh))
        gradient = robin_indicators(unforced, postprocess(solution))["gradient"]
        return errors_and_estimator(solution) | {"unforced_gradient": solution.quadrature.norm(gradient)}

    table = refinement_study(with_epsilon(DRIVEN, 1), element, SQUARE, (4, 8, 16, 32), measure)
    for column in ("energy_error", "eta_gradient"):
        evidence.about("with a body force").rate(table, column, element.flux_order)
    evidence.about("with a body force").bounded(table, "effectivity")
    evidence.control.rate(table, "unforced_gradient", element.flux_order)


@pytest.mark.claim("robin.data-perturbation")
@on_triangles_by_cost
def test_projecting_g_changes_the_solution_by_no_more_than_its_indicator(element, evidence):
    def row(epsilon, divisions):
        solution = solve(with_epsilon(LOADED, epsilon), element, mesh_of(SQUARE, divisions))
        data, degree = solution.data, element.order + 3
        eta = solution.quadrature.norm(robin_indicators(solution, solution.scalar)["flux_data"])
        defect = unresolved_flux_data(data, element)
        change = data_perturbation(data, defect, degree)
        row = {"h": data.mesh.h, "eta_flux_data": eta, "perturbation": change, "perturbation_ratio": change / eta}
        # |g − g_h| has the same indicator, but is not orthogonal to the constants.
        return row | {"one_signed_ratio": data_perturbation(data, abs(defect), degree) / eta}

    tables = {eps: pd.DataFrame(row(eps, n) for n in levels(4, 8, 16)) for eps in (1e-2, 1, 1e4, 1e8)}
    table = stacked("epsilon", tables)
    worst = table.groupby("h", sort=False, as_index=False).max().drop(columns="epsilon")
    evidence.about("worst over ε").bounded(worst, "perturbation_ratio", side="above")
    evidence.rate(worst, "eta_flux_data", element.order + 1.5)
    evidence.about("large ε").independent(table[table["epsilon"] > 1], "perturbation_ratio", of="epsilon")
    evidence.about("ε = 1").control.bounded(tables[1], "one_signed_ratio", side="above")
    evidence.plot(table, "Left side of (5.5) over $\\eta_g$", y="perturbation_ratio", by="epsilon", log_y=False)


@pytest.mark.claim("robin.data-perturbation")
def test_the_change_of_the_solution_has_its_closed_form(evidence):
    """The defect n₁ + x/ε changes u by x, whose square has the integral 5/3 over the boundary."""
    mesh = mesh_of(SQUARE, 4)

    def row(epsilon):
        data = with_epsilon(LOADED, epsilon).on(mesh)
        change = data_perturbation(data, mesh.n[0] + mesh.x[0] / data.epsilon, 3)
        return {"epsilon": epsilon, "left_over_closed_form": change / (1 + (1 + 5 / 3 / (epsilon + mesh.h)) ** 0.5)}

    evidence.identity(pd.DataFrame(map(row, (0.1, 10))), "left_over_closed_form", 1)
    draw_examples(evidence)


@pytest.mark.claim("robin.singular-effectivity")
@pytest.mark.parametrize("element", [BDM(1)], ids=str)
def test_the_papers_estimator_follows_the_singular_error_from_below(element, evidence):
    def row(problem, epsilon, divisions):
        solution = solve(with_epsilon(problem, epsilon), element, mesh_of(SQUARE, divisions))
        return {"epsilon": epsilon, "h": solution.mesh.h, **errors_and_estimator(solution)}

    shown = ["energy_error", "residual_estimator", "residual_effectivity", "effectivity"]
    table = singular_sweep(element)[["epsilon", "h", *shown]]
    evidence.at_most(table, "residual_effectivity", 1)
    evidence.rate(table, "residual_estimator", BETA, by="epsilon")
    for column in ("residual_effectivity", "effectivity"):
        evidence.bounded(table, column, by="epsilon")
        evidence.about("ε ≥ 1").independent(table[table["epsilon"] > 0], column, of="epsilon")
    evidence.show(table[table["h"] == table["h"].min()], "The finest uniform mesh")

    # Near the corner only ε/h matters, so no trend at fixed ε/h means one constant for all ε and h.
    ratios = (0.01, 0.1, 1, 10, 100)
    tied = {ratio: pd.DataFrame(row(SINGULAR, ratio / n, n) for n in levels(4, 8, 16)) for ratio in ratios}
    passing = stacked("epsilon_over_h", tied)[["epsilon_over_h", "h", *shown]]
    evidence.bounded(passing, "residual_effectivity", by="epsilon_over_h")
    evidence.about("ε tied to h").at_most(passing, "residual_effectivity", 1)
    title = "From the Dirichlet to the Neumann value"
    evidence.plot(passing[passing["h"] == passing["h"].min()], title, x="epsilon_over_h", y=shown[2:], log_y=False)

    ungraded = pd.DataFrame(row(replace(SINGULAR, singular_point=None), eps, 8) for eps in SINGULAR_EPSILONS[1:])
    evidence.about("Gauss rule").control.independent(ungraded, "residual_effectivity", of="epsilon")


@pytest.mark.claim("robin.singular-effectivity")
@pytest.mark.parametrize("element", [standard(BDM(1)), standard(BDM(2))], ids=str)
def test_the_papers_estimator_is_below_the_smooth_error_too(element, tier, evidence):
    table = smooth_sweep(HARMONIC, element, "triangle", tier)[["epsilon", "h", "residual_effectivity"]]
    evidence.about("smooth solution").at_most(table, "residual_effectivity", 1)


def _flat_flux(x):
    return cos(pi * x[0]) * cos(pi * x[1]) + dot(x, x) / 2 + x[0]


@pytest.mark.claim("robin.saturation")
@on_every_space
def test_halving_h_reduces_the_error_by_a_fixed_factor(element, cell, evidence):
    # g is constant on each side; so g_h = g, and (5.3) is the problem itself.
    problem = on_few_cells(Problem("constant g", _flat_flux), cell)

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
