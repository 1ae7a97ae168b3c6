import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from ufl import div, grad

from mixverify.api import RT, mesh_of, refinement_study, solve, standard
from mixverify.api.tables import sizes
from mixverify.papers.residual.estimator import tangential_indicator
from mixverify.papers.residual.problems import ripple

from .experiments import (
    EXAMPLES,
    SINGULAR_ORDER,
    SQUARE,
    by_true_norms,
    errors,
    errors_and_estimator,
    meshes,
    on_every,
    uniform,
)


def estimator_table(example, boundary, element, tier):
    table = uniform(example, boundary, element, tier).filter(regex="^(h|dofs|error|estimator|effectivity|eta_.*)$")
    # Dividing by h removes the weight h_e, up to the fixed ratios between the edges of these meshes.
    unweighted = table["estimator"] ** 2 + table["eta_flux_jump"] ** 2 * (1 / table["h"] - 1)
    return table.assign(unweighted_effectivity=table["error"] / np.sqrt(unweighted))


def check_terms(table, example, element, boundary_term, evidence):
    """A term with a wrong weight can hide behind the others, so each one must have its own order."""
    terms = ["eta_flux_jump"]
    if element == RT(0):  # its fields a + bx have no rotation
        evidence.identity(table, "eta_rotation")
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
    evidence.control.bounded(table, "unweighted_effectivity")
    check_terms(table, example, element, "eta_trace", evidence)
    title = "The effectivity, and the control"
    evidence.plot(table, title, y=["effectivity", "unweighted_effectivity"])
    present(table, example, "dirichlet", element, evidence)


@pytest.mark.claim("residual.effectivity-mixed")
@on_every("element, example", quick=[(RT(0), 1), (RT(0), 2)])
def test_error_and_estimator_are_equivalent_with_mixed_data(element, example, tier, evidence):
    table = estimator_table(example, "mixed", element, tier)
    table["lifted_effectivity"] = table["error"] / np.sqrt(table["estimator"] ** 2 - table["eta_neumann"] ** 2)
    evidence.bounded(table, "effectivity", band="band")
    evidence.bounded(table, "lifted_effectivity", band="band")
    evidence.control.bounded(table, "unweighted_effectivity")
    check_terms(table, example, element, "eta_neumann", evidence)
    present(table, example, "mixed", element, evidence)


@pytest.mark.claim("residual.effectivity-mixed")
def test_the_sign_of_the_lifting_matters(evidence):
    problem = EXAMPLES["mixed"][1]
    # The same load and the same zero Dirichlet data, with the opposite Neumann data.
    flipped = replace(problem, scalar=lambda x: -problem.scalar(x), source=lambda x: -div(grad(problem.scalar(x))))

    def against_the_true_solution(solution):
        error = errors(replace(solution, data=problem.on(solution.mesh)), solution.quadrature)["error"]
        return {"flipped_effectivity": error / by_true_norms(solution)["estimator"]}

    table = refinement_study(flipped, RT(0), *meshes(1, range(1, 4)), against_the_true_solution)
    evidence.control.bounded(table, "flipped_effectivity")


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
    table = pd.DataFrame([ripple_row(element, periods) for periods in (2, 4, 8, 16)])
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
    evidence.control.rate(table, "error", order)
    title = "The added term against the error, on Example 1"
    evidence.plot(table, title, y=["error", "tangential_term"], slopes=[order])
