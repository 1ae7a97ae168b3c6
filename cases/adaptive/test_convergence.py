"""§6.1: one step of AMFEM reduces the estimator, and the loop contracts."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from ufl import as_vector

from mixverify.api import BDM, RT, Domain, full, mesh_of, standard
from mixverify.api.adaptivity import adapt, mark_bulk
from mixverify.api.meshes import Mesh, bisect_cells, bisect_edges, field_picture
from mixverify.api.norms import Quadrature, markov_factor
from mixverify.api.operators import interpolate, transfer
from mixverify.papers.adaptive.amfem import amfem
from mixverify.papers.adaptive.constants import carried_estimator, estimator_reduction
from mixverify.papers.adaptive.estimator import continuity_bound, edge_indicators
from mixverify.papers.adaptive.nested import edges_not_in

from .experiments import (
    CORNER,
    ELEMENTS,
    L_SHAPE,
    MU,
    OSCILLATION_THETA,
    QUICK,
    SQUARE,
    THETA,
    UNIT_LOAD,
    agrees_with_closed_form,
    bisected_once,
    equilateral,
    measured,
    on_every_run,
    on_two_elements,
    refined_at,
    refinement,
    run,
    shared_run,
    tilted_first_step,
    total_error,
)

TOLERANCE = 1.0

# The factor of (6.7), and the loss of η² over what the refined edges carried, when each cell is bisected once.
# A vortex has a constant rotation and no jumps, so only the weights count, and each child lies at two new edges.
VORTEX = {
    ("diameter", "right isosceles"): (1, 3 / 2),
    ("diameter", "equilateral"): (2, 0),
    ("edge", "right isosceles"): (1 / 2, 1),
    ("edge", "equilateral"): (1, 1),
    ("area", "right isosceles"): (1, 3 / 2),
    ("area", "equilateral"): (1, 3 / 2),
}

with_rotation = pytest.mark.parametrize("element", [QUICK, standard(RT(1)), standard(BDM(2))], ids=str)


def share_of_corrected_bound(steps, theta, continuity):
    """η_{k+1} over √(1 − θ/2) η_k + C ‖σ_{k+1} − σ_k‖, which replaces (6.4)."""
    return steps["next_estimator"] / (np.sqrt(1 - theta / 2) * steps["estimator"] + continuity * steps["change"])


def bisected_vortex(element, grid, weight):
    coarse = Mesh(grid)
    fine = bisected_once(coarse)
    vortex = interpolate(as_vector([-coarse.x[1], coarse.x[0]]), element, Quadrature(coarse, 6))
    before = edge_indicators(vortex, coarse, weight)
    after = edge_indicators(transfer(vortex, coarse, fine), fine, weight)
    halved, new = before[edges_not_in(grid, fine.grid)].sum(), after[edges_not_in(fine.grid, grid)].sum()
    terms = markov_factor(element, fine) * (before.sum() + after.sum()) / halved
    reduction = (before.sum() - after.sum()) / halved
    return pd.DataFrame([{"new_edge_factor": new / halved, "net_reduction": reduction, "terms": terms}])


@pytest.mark.claim("adaptive.estimator-reduction")
@on_every_run
def test_each_step_reduces_the_estimator(element, problem, tier, evidence):
    history = shared_run(problem, element, tier)
    steps = history.steps
    table = steps[["cells", "halved_share", "new_edge_factor", "net_reduction"]].assign(
        carried_factor=(steps["carried_estimator"] / steps["estimator"]) ** 2,
        share_of_bound=share_of_corrected_bound(steps, THETA, history.continuity),
    )
    evidence.about("(6.8)").at_least(table, "halved_share", THETA)
    if element == RT(0):
        evidence.about("(6.7) without rotation").identity(table, "new_edge_factor", 1 / 2, tolerance="slack")
    else:
        evidence.about("(6.7) corrected").at_most(table, "new_edge_factor", 1)
    evidence.at_least(table, "net_reduction", 1 / 2)
    evidence.at_most(table, "carried_factor", 1 - THETA / 2)
    evidence.about("(6.4) corrected").at_most(table, "share_of_bound", 1)
    evidence.plot(table, "The factors of each step", x="cells", y=["new_edge_factor", "carried_factor"], log_y=False)


@pytest.mark.claim("adaptive.estimator-reduction")
@with_rotation
def test_new_edges_can_carry_more_than_half(element, evidence):
    def first_steps(weight):
        run = amfem(UNIT_LOAD, element, L_SHAPE.grid(1), lambda step: step.number == 3, theta=0.1, weight=weight)
        rows = [{"step": old.number} | refinement(old, new, weight) for (old, _), (new, _) in pairwise(run)]
        return pd.DataFrame(rows)[["step", "new_edge_factor", "net_reduction"]]

    table = first_steps("diameter")
    evidence.about(r"(6.7), $\theta = 0.1$").printed.at_most(table, "new_edge_factor", 1 / 2)
    evidence.about("(6.7) corrected").at_most(table, "new_edge_factor", 1)
    evidence.at_least(table, "net_reduction", 1 / 2)
    evidence.about("(6.7) with $H_E$").at_most(first_steps("edge"), "new_edge_factor", 1 / 2)


@pytest.mark.claim("adaptive.estimator-reduction")
@with_rotation
def test_the_factor_depends_on_the_weight_and_the_shape(element, evidence):
    grids = {"right isosceles": SQUARE.grid(2), "equilateral": equilateral(SQUARE.grid(2))}
    for (weight, shape), (factor, loss) in VORTEX.items():
        table = bisected_vortex(element, grids[shape], weight)
        about = f"a vortex on {shape} cells, weighted by the {weight}"
        evidence.about(about).identity(table, "new_edge_factor", factor, tolerance="slack")
        if loss:
            evidence.about(about).identity(table, "net_reduction", loss, tolerance="slack")
        else:
            evidence.about(about).zero(table, "net_reduction", terms="terms")
        if shape == "equilateral" and weight != "area":
            evidence.about(about).printed.at_most(table, "new_edge_factor", 1 / 2)


@pytest.mark.claim("adaptive.estimator-reduction")
def test_no_beta_serves_a_step_that_changes_little(evidence):
    step = tilted_first_step((1e-3, 1e-4, 1e-5))
    gain = step["next_estimator"] ** 2 - step["carried_estimator"] ** 2
    table = step[["t"]].assign(
        beta_in_6_6=step["change"] ** 2 / gain,
        beta_in_6_4=step["change"] ** 2 / (step["next_estimator"] ** 2 - (1 - 1 / 8) * step["estimator"] ** 2),
        gain=gain,
        closed_form=step["t"] / 144,
        share_of_bound=share_of_corrected_bound(step, 1 / 4, continuity_bound(RT(0), mesh_of(SQUARE, 2))),
    )
    evidence.about("(6.6)").printed.bounded(table, "beta_in_6_6", against="t", side="below")
    evidence.about("(6.4)").printed.bounded(table, "beta_in_6_4", against="t", side="below")
    agrees_with_closed_form(table, "gain", evidence)
    evidence.about("(6.4) corrected").at_most(table, "share_of_bound", 1)
    evidence.plot(table, r"The largest $\beta$ allowed", x="t", y=["beta_in_6_6", "beta_in_6_4"], slopes=[1])


@pytest.mark.claim("adaptive.estimator-reduction")
@on_two_elements
def test_refinement_reduces_the_estimator_of_every_flux(element, evidence):
    def factor(grid, weight):
        """Halving every fourth edge cuts cells into two, three and four."""
        coarse, fine = Mesh(grid), Mesh(bisect_edges(grid, np.arange(0, len(grid.facets), 4)))
        shares = np.where(edges_not_in(grid, fine.grid), 1 / 2, 1)
        return carried_estimator(element, coarse, fine, shares, weight=weight).value ** 2

    square = SQUARE.grid(4)
    starts = {
        "right isosceles, $H_T$": (square, "diameter"),
        "equilateral, $|T|^{1/2}$": (equilateral(square), "area"),
        "perturbed, $|T|^{1/2}$": (Domain("unit_square", seed=0).grid(4), "area"),
    }
    table = pd.DataFrame({"cells_and_weight": name, "best_carried": factor(*start)} for name, start in starts.items())
    evidence.about("(6.7) corrected, all fluxes").at_most(table, "best_carried", 1)
    if element != RT(0):  # which has no rotation
        wrong = pd.DataFrame({"best_carried": [factor(equilateral(square), "diameter")]})
        evidence.about("equilateral, $H_T$").control.at_most(wrong, "best_carried", 1, tolerance="eigenvalue")


@pytest.mark.claim("adaptive.estimator-reduction")
@pytest.mark.parametrize("element", [standard(e) if e == RT(0) else full(e) for e in ELEMENTS], ids=str)
def test_the_corrected_reduction_for_all_loads(element, evidence):
    """With Young's inequality for every δ, the corrected (6.4) is a family of quadratic bounds."""
    rows, pictures = [], []
    for divisions, delta, extra in ((2, 1, 0), (2, 1 / 10, 0), (2, 1 / 10, 1), (4, 1 / 100, 0)):
        coarse = mesh_of(SQUARE, divisions)
        fine = refined_at(coarse, (1 / 2, 1 / 2))
        b = continuity_bound(element, fine) ** 2
        found = estimator_reduction(element, coarse, fine, 1 + delta, (1 + 1 / delta) * b, extra)
        rows.append((coarse.h, delta, element.scalar_degree + extra, found.value))
        pictures.append(field_picture(found.datum, fine))
    table = pd.DataFrame(rows, columns=["h", "delta", "degree", "best_reduction"])
    evidence.about("(6.4) corrected, all loads").at_most(table, "best_reduction", 1)
    evidence.independent(table[1:3], "best_reduction", of="degree")
    wrong = pd.DataFrame({"best_reduction": [estimator_reduction(element, coarse, fine, 1, b, 0).value]})
    evidence.about("without Young's factors").control.at_most(wrong, "best_reduction", 1, tolerance="eigenvalue")
    if element == RT(0):
        evidence.field("The worst load for the corrected (6.4)", *pictures[-1])


@pytest.mark.claim("adaptive.estimator-reduction")
def test_one_bisection_of_each_triangle_need_not_halve_the_marked_edge(evidence):
    """For f = 1 on two triangles a side is marked, but one bisection cuts only the diagonal, which has no jump."""

    def bisect_once(grid, edges):
        return bisect_cells(grid, np.flatnonzero(np.isin(grid.cell_facets, edges).any(axis=1)))

    def halved_share(refine):
        (old, _), (new, _) = adapt(
            UNIT_LOAD,
            RT(0),
            SQUARE.grid(1),
            lambda solution: edge_indicators(solution.flux, solution.mesh),
            lambda step: mark_bulk(step.squares, 1 / 4),
            refine,
            lambda step: step.number == 1,
        )
        return pd.DataFrame({"halved_share": [old.squares[edges_not_in(old.grid, new.grid)].sum() / old.estimate**2]})

    evidence.about("(6.8)").at_least(halved_share(bisect_edges), "halved_share", 1 / 4)
    evidence.about("(6.8) with one bisection").control.at_least(halved_share(bisect_once), "halved_share", 1 / 4)


def judge_contraction(steps, theta, oscillates, evidence):
    table = steps[["step", "cells", "marked_share", "share_of_one_fewer"]].assign(
        contraction=total_error(steps, "next_") / total_error(steps)
    )
    evidence.about("(6.10)").at_most(table, "contraction", 1, strictly=True, tolerance="margin")
    evidence.about("(6.1)").at_least(table, "marked_share", theta)
    lagging = oscillates & (steps["oscillation"] > steps["oscillation"][0] * MU ** steps["step"])
    minimal = evidence.about("(6.1) is minimal")
    minimal.at_most(table[~lagging], "share_of_one_fewer", theta, strictly=True, tolerance="minimal")
    if lagging.any():
        enlarged = steps[["step"]].assign(
            oscillation_share=steps["marked_oscillation"] / steps["oscillation"],
            oscillation_factor=steps["next_oscillation"] / steps["oscillation"],
        )[lagging]
        evidence.about("(6.2)").at_least(enlarged, "oscillation_share", OSCILLATION_THETA)
        evidence.at_most(enlarged, "oscillation_factor", np.sqrt(1 - OSCILLATION_THETA**2 / 2))
    return table


@pytest.mark.claim("adaptive.contraction")
@on_every_run
def test_every_step_contracts(element, problem, tier, evidence):
    table = judge_contraction(shared_run(problem, element, tier).steps, THETA, problem != UNIT_LOAD, evidence)
    evidence.plot(table, "The factor of (6.10) at each step", x="cells", y="contraction", log_y=False)


@pytest.mark.claim("adaptive.contraction")
@pytest.mark.parametrize(
    ("element", "theta"),
    [(e, t) if (e, t) == (QUICK, 0.1) else standard(e, t) for e in ELEMENTS for t in (0.1, 0.8)],
    ids=str,
)
def test_the_loop_stops_for_other_thetas(element, theta, evidence):
    history = run(CORNER, element, theta, 20_000, TOLERANCE)
    judge_contraction(history.steps, theta, True, evidence)
    evidence.about("the loop stops").at_most(history.meshes[-1:], "estimator", TOLERANCE)


@pytest.mark.claim("adaptive.contraction")
@pytest.mark.parametrize("element", [QUICK], ids=str)
def test_marking_the_smallest_indicators_does_not_contract(element, evidence):
    def estimate(solution):
        return edge_indicators(solution.flux, solution.mesh)

    def mark(step):
        return np.argsort(step.squares.round(12), kind="stable")[: len(mark_bulk(step.squares, THETA))]

    loop = adapt(UNIT_LOAD, element, L_SHAPE.grid(4), estimate, mark, bisect_edges, lambda step: step.number == 3)
    meshes = measured([step for step, _ in loop])
    table = meshes[["cells"]].assign(contraction=total_error(meshes).shift(-1) / total_error(meshes))[:-1]
    evidence.about("as many edges, but the wrong ones").control.at_most(
        table, "contraction", 1, strictly=True, tolerance="margin"
    )
