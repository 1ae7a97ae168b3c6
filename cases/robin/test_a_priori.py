"""§2 to §4: rates, identities and limits."""

import math
from dataclasses import replace
from functools import partial

import firedrake as fd
import pandas as pd
import pytest
from ufl import div, dot

from mixverify.api import (
    BDM,
    NEUMANN,
    RT,
    Condition,
    Problem,
    l2_norm,
    mesh_of,
    refinement_study,
    solve,
    stacked,
    study,
)
from mixverify.api.norms import Quadrature, barycentre, cancelling_terms
from mixverify.api.operators import postprocess, project
from mixverify.api.solvers import solve_mixed
from mixverify.papers.robin.bounds import best_scalar_error, distance_to_interpolants
from mixverify.papers.robin.norms import scalar_energy_error
from mixverify.papers.robin.problems import BETA, HARMONIC, LOADED, SINGULAR

from .experiments import (
    EPSILONS,
    SINGULAR_EPSILONS,
    SQUARE,
    equilibrium_sweep,
    errors_and_estimator,
    on_every_smooth_problem,
    on_triangles,
    on_triangles_by_cost,
    singular_sweep,
    smooth_sweep,
    with_epsilon,
)

TILED = replace(SQUARE, seed=1, tiled=True)


def size_tolerance(element, problem):
    return "smooth_mode" if element == BDM(1) and problem is LOADED else "independent"


@pytest.mark.claim("robin.energy-rate")
@on_every_smooth_problem
@pytest.mark.both_engines
def test_energy_error_is_optimal_for_every_epsilon(element, cell, problem, tier, evidence):
    table = smooth_sweep(problem, element, cell, tier)
    evidence.rate(table, "energy_error", element.flux_order, by="epsilon")
    evidence.independent(table, "energy_error", of="epsilon", tolerance=size_tolerance(element, problem))
    evidence.plot(table, "Error for each $\\varepsilon$", y="energy_error", by="epsilon", slopes=[element.flux_order])


@study
def not_lifted(element):
    """(2.14) assembled as it stands. At the largest ε its error is round-off, which has a size but no order."""
    run = partial(refinement_study, element=element, domain=SQUARE, divisions=(4, 8, 16), measure=errors_and_estimator)
    solver = partial(solve_mixed, lifted=False)
    return stacked("epsilon", {eps: run(with_epsilon(HARMONIC, eps), solver=solver) for eps in (1, 1e12)})


@pytest.mark.claim("robin.flux-rate")
@pytest.mark.parametrize("element", [BDM(2)], ids=str)
def test_round_off_would_show_in_the_flux(element, evidence):
    evidence.about("mixed system, not lifted").control.independent(not_lifted(element), "flux_error", of="epsilon")


@pytest.mark.claim("robin.energy-rate")
@pytest.mark.parametrize("element", [BDM(2)], ids=str)
def test_the_rate_needs_postprocessing_and_a_form_without_cancellation(element, evidence):
    def raw_error(solution):
        return {"raw_energy_error": scalar_energy_error(solution, solution.scalar)}

    problem, divisions = with_epsilon(HARMONIC, 1e12), (4, 8, 16)
    reformulated = refinement_study(problem, element, SQUARE, divisions, errors_and_estimator, solve_mixed)
    reformulated = reformulated[["h", "dofs", "energy_error"]]  # the boundary's indicator is the round-off of the level
    evidence.about("mixed system, lifted").rate(reformulated, "energy_error", element.flux_order)
    evidence.about("mixed system, not lifted").control.independent(not_lifted(element), "energy_error", of="epsilon")
    raw = refinement_study(problem, element, SQUARE, divisions, raw_error)
    evidence.about("no postprocessing").control.rate(raw, "raw_energy_error", element.flux_order)


@pytest.mark.claim("robin.flux-rate")
@on_every_smooth_problem
def test_flux_error_is_optimal_with_a_constant_that_epsilon_does_not_spoil(element, cell, problem, tier, evidence):
    table = smooth_sweep(problem, element, cell, tier)
    evidence.rate(table, "flux_error", element.flux_order, by="epsilon")
    evidence.independent(table, "flux_error", of="epsilon", tolerance=size_tolerance(element, problem))


@pytest.mark.claim("robin.equilibrium")
@on_every_smooth_problem
def test_the_divergence_is_the_projected_load(element, cell, problem, tier, evidence):
    evidence.zero(equilibrium_sweep(problem, element, cell, tier), "equilibrium_defect", terms="divergence_terms")


@pytest.mark.claim("robin.equilibrium")
@pytest.mark.parametrize("element", [RT(0)], ids=str)
def test_each_cell_balances_the_exact_flux(element, evidence):
    def with_the_load_at_barycentres(problem, element, mesh):
        one_point = Quadrature(mesh, 0, cell_rule=barycentre(mesh.shape))
        load = project(problem.on(mesh).f, mesh.polynomials(0), one_point)
        return solve(replace(problem, source=lambda _: load), element, mesh)

    def defects(solution):
        mesh, quadrature = solution.mesh, replace(solution.quadrature, degree=16)
        outflow = dot(solution.data.sigma - solution.flux, mesh.n) * fd.TestFunction(mesh.polynomials(0))
        balance = quadrature.cell_tensors((outflow("+") + outflow("-")) * mesh.dS + outflow * mesh.ds)
        return {"cell_balance": abs(balance).max(), "terms": cancelling_terms(solution).divergence * mesh.h**2}

    run = partial(refinement_study, with_epsilon(LOADED, 1), element, SQUARE, (8, 16), defects)
    evidence.zero(run(), "cell_balance", terms="terms")
    one_point = evidence.about("the load by a one-point rule").control
    one_point.zero(run(with_the_load_at_barycentres), "cell_balance", terms="terms")


@pytest.mark.claim("robin.superconvergence")
@on_every_smooth_problem
def test_the_solution_is_close_to_the_interpolants(element, cell, problem, tier, evidence):
    table = smooth_sweep(problem, element, cell, tier)
    table["distance_ratio"] = table["interpolant_distance"] / table["interpolation_error"]
    # The mesh's symmetry can cancel the leading term; the next case takes that away.
    evidence.rate(table, "interpolant_distance", element.flux_order, by="epsilon", side="at_least")
    evidence.rate(table[table["epsilon"] == 0], "interpolation_error", element.flux_order)
    evidence.bounded(
        table.groupby("h", sort=False, as_index=False)["distance_ratio"].max(), "distance_ratio", side="above"
    )


@pytest.mark.claim("robin.superconvergence")
@on_triangles
def test_the_order_is_no_higher_without_symmetry(element, evidence):
    def distances(solution):
        return distance_to_interpolants(solution) | {"raw_energy_error": scalar_energy_error(solution, solution.scalar)}

    table = refinement_study(with_epsilon(LOADED, 1e4), element, TILED, (16, 32, 64), distances)
    table["distance_ratio"] = table["interpolant_distance"] / table["interpolation_error"]
    evidence.about("perturbed meshes").rate(table, "interpolant_distance", element.flux_order)
    evidence.about("perturbed meshes").bounded(table, "distance_ratio")
    evidence.control.rate(table, "raw_energy_error", element.flux_order)


def sides_of_theorem_4_4(solution):
    postprocessed, distances = postprocess(solution), distance_to_interpolants(solution)
    left = distances["flux_distance"] + scalar_energy_error(solution, postprocessed)
    best = best_scalar_error(solution, postprocessed)
    return {
        "left_side": left,
        "interpolation_error": distances["interpolation_error"],
        "best_error": best,
        "bound_ratio": left / (distances["interpolation_error"] + best),
        "raw_bound_ratio": scalar_energy_error(solution, solution.scalar) / (distances["interpolation_error"] + best),
    }


@pytest.mark.claim("robin.quasi-optimality")
@on_triangles_by_cost
def test_the_error_is_bounded_by_two_best_approximations(element, evidence):
    tables = {
        eps: refinement_study(with_epsilon(LOADED, eps), element, SQUARE, (4, 8, 16), sides_of_theorem_4_4)
        for eps in EPSILONS[:-1]
    }
    table = stacked("epsilon", tables)
    worst = table.groupby("h", sort=False, as_index=False).max().drop(columns="epsilon")
    evidence.about("worst over ε").bounded(worst, "bound_ratio")
    evidence.about("large ε").independent(table[table["epsilon"] > 1], "bound_ratio", of="epsilon")
    for column in ("interpolation_error", "best_error"):
        evidence.about("worst over ε").rate(worst, column, element.flux_order)
    evidence.control.bounded(worst, "raw_bound_ratio")
    evidence.plot(table, "Left side over right side", y="bound_ratio", by="epsilon", log_y=False)


@pytest.mark.claim("robin.quasi-optimality")
@pytest.mark.parametrize("element", [RT(0)], ids=str)
def test_the_infimum_needs_the_constant_too(element, evidence):
    """For u = |x|²/2 the flux lies in RT0, so that C multiplies zero. The closed forms neglect terms of size 1/ε."""

    def measure(solution):
        h = solution.mesh.h
        # On a cell, u − u* is half the squared distance from the barycentre, less its mean.
        gradients, jumps = h**2 / 9, (1 - h) * h**2 / 54
        # A quarter of the way to the nodal interpolant, which has no jumps and the squared error h²/6.
        rival = math.sqrt(gradients + (h**2 / 6 - gradients) / 16 + jumps * 9 / 16)
        row = sides_of_theorem_4_4(solution)
        return {name: row[name] for name in ("interpolation_error", "bound_ratio")} | {
            "left_over_closed_form": row["left_side"] / math.sqrt(gradients + jumps),
            "best_over_rival": row["best_error"] / rival,
            "closed_form_ratio": math.sqrt(gradients + jumps) / rival,
        }

    paraboloid = with_epsilon(Problem("paraboloid", lambda x: dot(x, x) / 2), 1e6)
    table = refinement_study(paraboloid, element, SQUARE, (4, 8, 16), measure)
    evidence.zero(table, "interpolation_error", terms=math.sqrt(2))  # the largest |σ|
    evidence.printed.at_most(table, "bound_ratio", 1)
    evidence.printed.at_most(table, "closed_form_ratio", 1)
    evidence.identity(table, "left_over_closed_form", 1, tolerance="slack")
    evidence.at_most(table, "best_over_rival", 1)
    evidence.bounded(table, "bound_ratio")


def textbook_dirichlet_flux(problem, element, mesh):
    """Plain Firedrake, with none of the suite's forms, loads or solvers."""
    space, u = element.flux_space(mesh) * element.scalar_space(mesh), problem.scalar(mesh.x)
    (sigma, p), (tau, q) = fd.TrialFunctions(space), fd.TestFunctions(space)
    a = (dot(sigma, tau) - p * div(tau) - div(sigma) * q) * fd.dx
    load = div(fd.grad(u)) * q * fd.dx(degree=12) - u * dot(tau, mesh.n) * fd.ds(degree=16)
    solution = fd.Function(space)
    fd.solve(a == load, solution)
    return solution.subfunctions[0]


@pytest.mark.claim("robin.limits")
@on_triangles
def test_the_flux_tends_to_the_dirichlet_and_to_the_neumann_one(element, evidence):
    mesh = mesh_of(SQUARE, 8)
    dirichlet, neumann = (
        textbook_dirichlet_flux(LOADED, element, mesh),
        solve(LOADED.with_boundary(NEUMANN), element, mesh),
    )

    def distance(condition, limit):
        return l2_norm(solve(LOADED.with_boundary(condition), element, mesh).flux - limit, neumann.quadrature)

    # In each limit the other datum is wrong, so that the limit has something to remove.
    small = pd.DataFrame({"epsilon": [1e-3, 1e-4, 1e-5, 1e-6, 0]})
    small["to_dirichlet"] = [distance(Condition(eps, g=lambda x: 1), dirichlet) for eps in small["epsilon"]]
    evidence.zero(small[-1:], "to_dirichlet", terms=cancelling_terms(neumann).flux)
    evidence.rate(small[:-1], "to_dirichlet", 1, against="epsilon")

    large = pd.DataFrame({"epsilon": [1e1, 1e2, 1e3, 1e4, 1e5, 1e6]})
    large["to_neumann"] = [distance(Condition(eps, u0=lambda x: 0), neumann.flux) for eps in large["epsilon"]]
    large["other_g_to_neumann"] = [distance(Condition(eps, g=lambda x: 1), neumann.flux) for eps in large["epsilon"]]
    evidence.rate(large, "to_neumann", -1, against="epsilon")
    evidence.control.rate(large, "other_g_to_neumann", -1, against="epsilon")


@pytest.mark.claim("robin.singular-uniform")
@on_triangles
def test_the_singular_solution_converges_at_its_regularity(element, evidence):
    table = singular_sweep(element)
    evidence.rate(table, "energy_error", BETA, by="epsilon")
    evidence.rate(table, "estimator", BETA, by="epsilon")
    evidence.independent(table[table["epsilon"] > 0], "energy_error", of="epsilon")
    for column in ("energy_error", "estimator"):
        evidence.plot(table, "Uniform refinement, after Figures 7.5 to 7.8", y=column, by="epsilon", slopes=[BETA])


@pytest.mark.claim("robin.singular-uniform")
@pytest.mark.parametrize("element", [BDM(1)], ids=str)
def test_gauss_rules_on_singular_data_spoil_the_robustness(element, evidence):
    mesh = mesh_of(SQUARE, 8)

    def errors(problem):
        solutions = {eps: solve(with_epsilon(problem, eps), element, mesh) for eps in SINGULAR_EPSILONS[1:]}
        return pd.DataFrame({"epsilon": eps, "h": mesh.h, **errors_and_estimator(s)} for eps, s in solutions.items())

    evidence.about("graded rule").independent(errors(SINGULAR), "energy_error", of="epsilon")
    ungraded = errors(replace(SINGULAR, singular_point=None))
    evidence.about("Gauss rule").control.independent(ungraded, "energy_error", of="epsilon")
