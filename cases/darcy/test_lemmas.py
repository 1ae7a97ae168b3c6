"""Lemmas 5.1 and 5.2: the distance to the interpolants, against the error of interpolation."""

import math

import numpy as np
import pandas as pd
import pytest

from mixverify.api import RT, levels, mesh_of, solve, standard
from mixverify.papers.darcy.bounds import h1_norm, interpolation_errors
from mixverify.papers.darcy.norms import corrected_weight, distance_to_interpolants
from mixverify.papers.darcy.own_problems import boundary_layer, bubbles
from mixverify.papers.darcy.problems import penalty_with, with_perturbed_data

from .experiments import SQUARES, SYMMETRIC, TRIANGLES, on

BUBBLE_MEAN, BUBBLE_NORM = 9 / 20, math.sqrt(81 / 280)


def lemma_5_1(problem, element, mesh):
    solution = solve(problem, element, mesh, SYMMETRIC)
    left, right = distance_to_interpolants(solution, mesh.h, 0), interpolation_errors(solution)
    return right | {
        "h": mesh.h,
        "nitsche_constant": left["distance"] / (right["interpolation_l2"] + right["facet_sum"]),
        "velocity_share": left["velocity_distance"] / math.hypot(right["interpolation_l2"], right["facet_norm"]),
    }


def lemma_5_2(problem, element, mesh, epsilon):
    solution, h = solve(with_perturbed_data(problem, epsilon), element, mesh, penalty_with(epsilon, mesh)), mesh.h
    printed, corrected = (distance_to_interpolants(solution, epsilon, w) for w in (1 / h, corrected_weight(h, epsilon)))
    right = interpolation_errors(solution)["interpolation_l2"]
    return {
        "h": h,
        "interpolation_l2": right,
        "velocity_share": printed["velocity_distance"] / right,
        "printed_constant": printed["pressure_distance"] / right,
        "corrected_constant": corrected["pressure_distance"] / right,
        "constant_in_39": printed["distance"] / (h * h1_norm(solution.data.sigma, solution.quadrature)),
    }


@pytest.mark.claim("darcy.error-lemmas")
@on((TRIANGLES, SQUARES), quick=[(TRIANGLES, RT(0))])
def test_both_lemmas_hold_for_a_smooth_solution(example, element, evidence):
    order = element.flux_order
    meshes = [example.mesh(element, divisions) for divisions in levels(*example.divisions(element, "quick"))]
    nitsche = pd.DataFrame([lemma_5_1(example.problem, element, mesh) for mesh in meshes])
    evidence.about("Lemma 5.1").bounded(nitsche, "nitsche_constant", side="above")
    evidence.about("Lemma 5.1").at_most(nitsche, "velocity_share", 1)
    for column, expected in {"interpolation_l2": order, "facet_sum": order, "facet_norm": order + 1 / 2}.items():
        evidence.about("the right side").rate(nitsche, column, expected)
    penalty = pd.DataFrame([lemma_5_2(example.problem, element, mesh, mesh.h**order) for mesh in meshes])
    evidence.about("Lemma 5.2").at_most(penalty, "velocity_share", 1)
    evidence.about("Lemma 5.2").bounded(penalty, "printed_constant", side="above")


@pytest.mark.claim("darcy.error-lemmas")
@pytest.mark.parametrize("element", [RT(0), standard(RT(1))], ids=str)
def test_a_velocity_of_bubbles_needs_the_weaker_pressure_norm(element, evidence):
    lowest = element == RT(0)
    divisions = levels(8, 16, 32, 64) if lowest else levels(4, 8, 16)
    meshes = [mesh_of(TRIANGLES.family, count) for count in divisions]
    nitsche = pd.DataFrame([lemma_5_1(bubbles(mesh), element, mesh) for mesh in meshes])
    penalty = pd.DataFrame([lemma_5_2(bubbles(mesh), element, mesh, mesh.h**element.flux_order) for mesh in meshes])
    evidence.about("Lemma 5.1").bounded(nitsche, "nitsche_constant", side="both" if lowest else "above")
    evidence.about("Lemma 5.2").at_most(penalty, "velocity_share", 1)
    if not lowest:
        evidence.about("Lemma 5.2").bounded(penalty, "printed_constant", side="above")
        return
    evidence.about("Lemma 5.2").printed.bounded(penalty, "printed_constant", side="above")
    evidence.about("Proposition 5.4").printed.bounded(penalty, "constant_in_39", side="above")
    evidence.rate(penalty, "printed_constant", -1 / 2)
    evidence.about("Lemma 5.2 corrected").bounded(penalty, "corrected_constant")
    evidence.about("the right side").identity(penalty, "interpolation_l2", BUBBLE_NORM, tolerance="closed_form")
    evidence.plot(
        penalty, "The pressure term of Lemma 5.2", y=["printed_constant", "corrected_constant"], slopes=[-0.5]
    )


@pytest.mark.claim("darcy.error-lemmas")
@pytest.mark.parametrize("element", [RT(0)], ids=str)
def test_the_pressure_of_the_bubbles_has_its_closed_form(element, evidence):
    """RT0 sees only the mean of each bubble, a constant force. As ε → 0, u_h = 0 and p_h = −(9/20) Π_h y balance it."""
    meshes = [mesh_of(TRIANGLES.family, divisions) for divisions in (4, 8, 16)]
    table = pd.DataFrame([lemma_5_2(bubbles(mesh), element, mesh, 1e-9) for mesh in meshes])
    h = table["h"]
    # ‖Π_h y‖²_{1,h,ε}, from the values y_j + h/3 and y_j + 2h/3.
    interior, bottom, top, sides = (math.sqrt(2) + 5 * (1 - h)) / 9, h / 9, (1 - h / 3) ** 2 / h, 2 / (3 * h) - h / 9
    closed_form = BUBBLE_MEAN / BUBBLE_NORM * np.sqrt(interior + bottom + top + sides)
    table = table[["h", "printed_constant"]].assign(over_closed_form=table["printed_constant"] / closed_form)
    evidence.identity(table, "over_closed_form", 1, tolerance="closed_form")


@pytest.mark.claim("darcy.error-lemmas")
@pytest.mark.parametrize("element", [RT(0)], ids=str)
def test_proposition_5_3_needs_the_facets_summed_in_squares(element, evidence):
    """The proof bounds the facet term of (32) by h ‖p‖₁. A layer of width h has equal terms on all 1/h facets."""
    rows = []
    for mesh in (mesh_of(TRIANGLES.family, divisions) for divisions in levels(4, 8, 16)):
        solution = solve(boundary_layer(math.pi / mesh.h), element, mesh, SYMMETRIC)
        terms, bound = interpolation_errors(solution), mesh.h * h1_norm(solution.data.u, solution.quadrature)
        rows.append((mesh.h, terms["facet_norm"] / bound, terms["facet_sum"] / bound))
    table = pd.DataFrame(rows, columns=["h", "norm_over_bound", "sum_over_bound"])
    evidence.about("the facets summed in squares").bounded(table, "norm_over_bound")
    evidence.about("the facets summed as in (32)").rate(table, "sum_over_bound", -1 / 2)
