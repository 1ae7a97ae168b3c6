import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mixverify.api import DIRICHLET, NEUMANN, RT, Condition, Problem, levels, mesh_of, refinement_study, solve, standard
from mixverify.api.norms import cancelling_terms
from mixverify.api.solvers import solve_mixed
from mixverify.api.tables import sizes
from mixverify.papers.residual.estimator import tangential_indicator
from mixverify.papers.residual.problems import ripple

from .experiments import (
    EXAMPLES,
    SINGULAR_ORDER,
    SQUARE,
    errors_and_estimator,
    meshes,
    off_by_a_constant,
    on_every,
    refined,
    uniform,
)
from .pictures import draw_examples


def estimator_table(example, boundary, element, tier):
    return uniform(example, boundary, element, tier).filter(
        regex="^(h|dofs|error|estimator|effectivity|flux_size|eta_.*)$"
    )


def without_orthogonality(boundary):
    """The estimator is reliable for the Galerkin solution only."""

    def measure(solution):
        row = errors_and_estimator(off_by_a_constant(solution), solution.quadrature)
        return {"other_effectivity": row["effectivity"]}

    return refined(1, boundary, RT(0), range(2, 5), measure)


def check_terms(table, example, element, boundary_term, evidence):
    """A term with a wrong weight can hide behind the others, so each one must have its own order."""
    terms = ["eta_flux_jump"]
    if element == RT(0):  # its fields a + bx have no rotation; the weight h undoes the derivative in its terms
        evidence.zero(table, "eta_rotation", terms="flux_size")
    else:
        terms.append("eta_rotation")
    if example == 1:
        terms += ["eta_load", "eta_gradient", "eta_scalar_jump"]
        evidence.rate(table, boundary_term, element.flux_order + 1 / 2)
    elif "eta_tangential" in table:
        terms.append("eta_tangential")
    for term in terms:
        evidence.rate(table, term, element.flux_order if example == 1 else SINGULAR_ORDER)


def present(table, example, boundary, element, evidence):
    visible = [name for name in table if name.startswith("eta_") and table[name].iloc[0] > 1e-10]
    evidence.plot(table, "The error and the terms of the estimator", y=["error", *visible])
    finest = table.iloc[-1]
    evidence.summary(
        {"example": example, "boundary": boundary, "element": str(element), "dofs": int(finest["dofs"])}
        | {name: finest[name] for name in ("error", "estimator", "effectivity")}
    )


@pytest.mark.claim("residual.effectivity-dirichlet")
@on_every("element, example", quick=[(RT(0), 1), (RT(0), 2), (RT(1), 1)])
@pytest.mark.both_engines
def test_error_and_estimator_are_equivalent_with_dirichlet_data(element, example, tier, evidence):
    table = estimator_table(example, "dirichlet", element, tier)
    evidence.bounded(table, "effectivity", band="band")
    check_terms(table, example, element, "eta_trace", evidence)
    evidence.plot(table, "The effectivity", y="effectivity", log_y=False)
    present(table, example, "dirichlet", element, evidence)


@pytest.mark.claim("residual.effectivity-mixed")
@on_every("element, example", quick=[(RT(0), 1), (RT(0), 2)])
def test_error_and_estimator_are_equivalent_with_mixed_data(element, example, tier, evidence):
    table = estimator_table(example, "mixed", element, tier)
    table["lifted_effectivity"] = table["error"] / np.sqrt(table["estimator"] ** 2 - table["eta_neumann"] ** 2)
    evidence.bounded(table, "effectivity", band="band")
    evidence.bounded(table, "lifted_effectivity", band="band")
    check_terms(table, example, element, "eta_neumann", evidence)
    present(table, example, "mixed", element, evidence)


@pytest.mark.claim("residual.effectivity-dirichlet")
def test_the_estimator_with_dirichlet_data_misses_a_constant_flux(evidence):
    evidence.control.bounded(without_orthogonality("dirichlet"), "other_effectivity")
    draw_examples(evidence)


@pytest.mark.claim("residual.effectivity-mixed")
def test_the_estimator_with_mixed_data_misses_a_constant_flux(evidence):
    evidence.control.bounded(without_orthogonality("mixed"), "other_effectivity")


def with_both_liftings(problem, element, divisions, solver=solve):
    def measure(solution):
        # Lifting +π g_N solves the problem with the opposite Neumann data; (58) as printed is that problem's estimator.
        mesh, data = solution.mesh, solution.data
        opposite = {tag: Condition(math.inf, g=lambda x: -data.g) for tag in data.tags(lambda epsilon: epsilon > 0)}
        printed = solver(problem.with_boundary(DIRICHLET, opposite), element, mesh)
        row, flipped = (errors_and_estimator(one, solution.quadrature) for one in (solution, printed))
        names = ("error", "estimator")
        both = {name: row[name] for name in names} | {f"flipped_{name}": flipped[name] for name in names}
        return both | {"divergence_terms": cancelling_terms(solution).divergence}

    return refinement_study(problem, element, SQUARE, divisions, measure, solver)


@pytest.mark.claim("residual.lifting-sign")
@pytest.mark.parametrize("element", [RT(0), standard(RT(1))], ids=str)
def test_the_lifting_needs_a_minus_sign(element, evidence):
    table = with_both_liftings(EXAMPLES["mixed"][1], element, meshes(1, range(1, 5))[1])
    table["effectivity"] = table["error"] / table["estimator"]
    table["flipped_effectivity"] = table["flipped_error"] / table["flipped_estimator"]
    evidence.printed.bounded(table, "flipped_effectivity", side="above")
    evidence.rate(table, "flipped_estimator", element.flux_order)
    evidence.bounded(table, "effectivity")
    evidence.rate(table, "error", element.flux_order)
    lines = ["flipped_error", "flipped_estimator", "error"]
    evidence.plot(table, "Example 1 with either sign", y=lines, slopes=[element.flux_order])


@pytest.mark.claim("residual.lifting-sign")
@pytest.mark.parametrize("element", [RT(1)], ids=str)
def test_the_printed_lifting_negates_a_linear_solution(element, evidence):
    """RT1 holds u = 1 − x. The printed sign gives −u, with no residual and the error 2‖(σ, u)‖ = 4/√3."""
    problem = Problem("linear", lambda x: 1 - x[0], source=lambda x: 0).with_boundary(NEUMANN, {"right": DIRICHLET})
    table = with_both_liftings(problem, element, (2, 4), solve_mixed)
    evidence.identity(table, "flipped_error", 4 / math.sqrt(3))
    for column in ("flipped_estimator", "error", "estimator"):
        evidence.zero(table, column, terms="divergence_terms")


def ripple_row(element, periods):
    mesh = mesh_of(SQUARE, periods)
    solution = solve(ripple(periods), element, mesh)
    quadrature = replace(solution.quadrature, degree=30)  # a cell holds two periods
    row = errors_and_estimator(solution, quadrature)
    completed = math.hypot(row["estimator"], quadrature.norm(tangential_indicator(solution)))
    # With σ_h = 0 and u_h = 0, e is the H¹ norm of u and η² is h‖u‖² on the bottom side.
    k = 2 * math.pi * periods
    closed_form = math.sqrt((9 * k / 2 + 3 / (4 * k)) / (5 / 2 / periods))
    return (
        sizes(mesh, element)
        | {name: row[name] for name in ("error", "estimator", "effectivity")}
        | {"over_closed_form": row["effectivity"] / closed_form, "completed_effectivity": row["error"] / completed}
    )


@pytest.mark.claim("residual.reliability")
@pytest.mark.parametrize("element", [RT(0), standard(RT(1))], ids=str)
def test_reliability_needs_a_tangential_term_on_the_boundary(element, evidence):
    table = pd.DataFrame([ripple_row(element, periods) for periods in levels(2, 4, 8, 16)])
    evidence.printed.bounded(table, "effectivity", side="above")
    evidence.identity(table, "over_closed_form", 1, tolerance="closed_form")
    evidence.bounded(table, "completed_effectivity")
    title = "Dirichlet data that oscillates on the scale of the mesh"
    evidence.plot(table, title, y=["effectivity", "completed_effectivity"], slopes=[-1])


@pytest.mark.claim("residual.reliability")
@pytest.mark.parametrize("element", [RT(0), standard(RT(1))], ids=str)
def test_the_added_term_is_of_higher_order_for_smooth_data(element, tier, evidence):
    """On the ripples σ_h vanishes, so they cannot tell whether the term is a residual."""
    table = uniform(1, "dirichlet", element, tier)[["h", "dofs", "error", "tangential_term"]]
    order = element.flux_order + 1 / 2
    evidence.rate(table, "tangential_term", order)

    def without_the_data(solution):
        homogeneous = replace(solution, data=Problem("no data").on(solution.mesh))
        return {"bare_tangential_term": solution.quadrature.norm(tangential_indicator(homogeneous))}

    bare = refined(1, "dirichlet", element, range(1, 4), without_the_data)
    evidence.control.rate(bare, "bare_tangential_term", order)
    title = "The added term against the error, on Example 1"
    evidence.plot(table, title, y=["error", "tangential_term"], slopes=[order])
