"""Theorem 2.2 and §6.2: the best rate in the number of cells."""

import numpy as np
import pandas as pd
import pytest

from mixverify.api import BDM, RT, flux_error, full, levels, mesh_of, refinement_study, solve, stacked, standard, study
from mixverify.api.meshes import Mesh, bisect_edges, diameters
from mixverify.papers.adaptive import constants
from mixverify.papers.adaptive.amfem import amfem, approx
from mixverify.papers.adaptive.approximation import FluxForest, best_trees, norm_at_least, norm_at_most
from mixverify.papers.adaptive.problems import ROUGH_CORNER, SINGULAR_LOAD, SKEW_CORNER, UNIT_LOAD_ENERGY
from mixverify.papers.adaptive.stages import second_stage, two_stage
from mixverify.papers.adaptive.tree import Forest, tree_approx

from .experiments import (
    CORNER,
    DECADE,
    DIVISIONS,
    ELEMENTS,
    L_SHAPE,
    LAYER,
    MAX_STEPS,
    MU,
    OSCILLATION_THETA,
    QUICK,
    THETA,
    UNIT_LOAD,
    error_of,
    is_preasymptotic,
    load_oscillation,
    measured,
    on_runs,
    shared_run,
    steps_of,
)

UNIFORM_ORDER = -1 / 3  # σ lies in H^s only for s < 2/3, and h ~ N^(−1/2)
TREE_CELLS = 1_000  # the best trees are followed to this size
# About a third of C₂/C₁ on the first mesh, which leaves room for the other meshes.
ADMITTED_THETA = {RT(0): 0.05, BDM(1): 0.01, RT(1): 0.003}
# Or a few more. The last decade then starts at four times the cells of the first mesh.
UNKNOWNS_OF_A_THOUSAND_CELLS = {RT(0): 3_000, BDM(1): 4_000, RT(1): 9_000}


@pytest.mark.claim("adaptive.approx")
@pytest.mark.parametrize(
    ("element", "problem"),
    [(QUICK, SINGULAR_LOAD), standard(RT(1), SINGULAR_LOAD), standard(QUICK, LAYER), standard(RT(1), LAYER)],
    ids=str,
)
def test_approx_meets_its_tolerance_with_the_fewest_cells(element, problem, evidence):
    order = (element.scalar_order + 1) / 2
    start = mesh = mesh_of(L_SHAPE, DIVISIONS.get(problem, 2))
    doublings = np.array(levels(*range(1, 9)))
    rows = []
    for tolerance in load_oscillation(problem, element, start) * 2.0 ** (-order * doublings):
        mesh, _ = approx(problem, element, mesh, tolerance)
        added, reached = mesh.grid.cell_count - start.grid.cell_count, load_oscillation(problem, element, mesh)
        rows.append((added, tolerance, reached, reached / tolerance))
    table = pd.DataFrame(rows, columns=["added", "tolerance", "oscillation", "share_of_tolerance"])
    evidence.at_most(table, "share_of_tolerance", 1)
    evidence.rate(table, "oscillation", -order, against="added", span=DECADE)
    evidence.at_least(table, "share_of_tolerance", 2 ** (-2 * order))
    curves = {"APPROX": table[["added", "oscillation"]]}
    if problem == SINGULAR_LOAD:
        meshes = [mesh_of(L_SHAPE, divisions) for divisions in levels(4, 8, 16, 32)]
        rows = [(m.grid.cell_count - start.grid.cell_count, load_oscillation(problem, element, m)) for m in meshes]
        curves["uniform"] = pd.DataFrame(rows, columns=["added", "oscillation"])
        evidence.about("uniform refinement").control.rate(curves["uniform"], "oscillation", -order, against="added")
    curves = stacked("refinement", curves)
    evidence.plot(curves, "The oscillation reached", x="added", y="oscillation", by="refinement", slopes=[-order])


@pytest.mark.claim("adaptive.optimality")
@on_runs(CORNER, UNIT_LOAD)
def test_amfem_has_the_optimal_rate_where_uniform_refinement_has_not(element, problem, tier, evidence):
    history, order = shared_run(problem, element, tier), -element.flux_order / 2
    adaptive = history.meshes[1:][["added", "dofs", "error", "estimator"]]
    side = "at_most" if is_preasymptotic(problem, element, tier) else "both"
    for column in ("error", "estimator"):
        evidence.rate(adaptive, column, order, against="added", span=DECADE, side=side)

    # RT0's smooth error, of order −1/2, hides the corner's for longer.
    divisions = (8, 16, 32, 64, 128) if element == RT(0) else (4, 8, 16)
    uniform = refinement_study(problem, element, L_SHAPE, divisions, lambda solution: {"error": error_of(solution)})
    uniform["added"] = uniform["cells"] - history.grids[0].cell_count
    evidence.about("uniform refinement").control.rate(uniform, "error", order, against="cells")
    evidence.about("uniform refinement").rate(uniform, "error", UNIFORM_ORDER, against="cells")

    curves = stacked("refinement", {"adaptive": adaptive, "uniform": uniform})[["refinement", "added", "error"]]
    title = "Adaptive against uniform refinement"
    evidence.plot(curves, f"{title}: {problem}", x="added", y="error", by="refinement", slopes=[order, UNIFORM_ORDER])
    if problem == CORNER:
        evidence.mesh(history.grid_with(500), "AMFEM")
        grid = history.grid_with(1500)
        evidence.mesh(grid, "Mesh density", diameters(grid), "$H_T$")
    elif element == BDM(2):
        table = pd.DataFrame({"finest_energy": [history.finest_energy]})
        evidence.identity(table, "finest_energy", UNIT_LOAD_ENERGY, tolerance="energy")


def best_constants(element, step, following, single_edges=False):
    """C₁ and C₂ over all loads on the mesh of `step`.

    One C₁ must serve (5.3), and (5.5) with the `following` step. It is larger still if only one edge is halved, and
    `single_edges` tries each.
    """
    mesh, finer = step.solution.mesh, [following.solution.mesh]
    if single_edges:
        finer += [Mesh(bisect_edges(mesh.grid, np.array([edge]))) for edge in range(len(mesh.grid.facets))]
    uppers = [constants.upper_bound(element, mesh, 0)]
    uppers += [constants.discrete_upper_bound(element, mesh, fine, 0) for fine in finer]
    return {
        "cells": step.grid.cell_count,
        "best_c1": max(each.value for each in uppers) ** 2,
        "best_c2": constants.lower_bound(element, mesh, 0).value ** -2,
    }


def check_theta(theta, rows, evidence):
    """Check the hypothesis θ < C₂/C₁, with the worst of these `best_constants`."""
    table = pd.DataFrame(rows)
    table["precision"] = table["best_c2"].min() / table["best_c1"].max()
    evidence.about(r"the hypothesis $\theta < C_2/C_1$").at_least(table, "precision", theta)
    evidence.show(table, "The best constants on meshes of the run")


@pytest.mark.claim("adaptive.optimality")
@pytest.mark.parametrize("element", [standard(RT(0)), full(BDM(1)), full(RT(1))], ids=str)
def test_the_rate_with_a_theta_that_the_theorem_admits(element, tier, evidence):
    theta, unknowns = ADMITTED_THETA[element], UNKNOWNS_OF_A_THOUSAND_CELLS[element]
    steps = steps_of(UNIT_LOAD, element, L_SHAPE.grid(2), unknowns, theta, max_steps=MAX_STEPS * THETA / theta)
    meshes = measured(steps)
    evidence.about("Theorem 6.4").rate(meshes[1:], "error", -element.flux_order / 2, against="added", span=DECADE)
    sizes = [24, 96]
    if tier == "full" and element == RT(0):  # on the finer meshes of the others, round-off hides the constants
        sizes += list(np.geomspace(meshes["cells"][0], meshes["cells"].iloc[-2], 8).round())
    numbers = np.unique(np.searchsorted(meshes["cells"], sizes))
    rows = (best_constants(element, *steps[k : k + 2], single_edges=tier == "full" and k == 0) for k in numbers)
    check_theta(theta, rows, evidence)


@study
def best_trees_of_the_skew_corner(element, cells):
    """Return the best trees for the flux and for the load, up to so many cells."""
    start = L_SHAPE.grid(2)
    return tuple(best_trees(kind(SKEW_CORNER, element, start), cells) for kind in (FluxForest, Forest))


def tolerances_for(element, count):
    """Return tolerances for the skew corner, each of which should take twice the cells of the one before."""
    doublings = np.array(levels(*range(count)))
    first = 3 / 2 * load_oscillation(SKEW_CORNER, element, mesh_of(L_SHAPE, 2))  # of which APPROX gets half
    return first * 2.0 ** (-element.flux_order / 2 * doublings)


@pytest.mark.claim("adaptive.optimality")
@pytest.mark.parametrize(
    ("element", "theta", "count"),
    [
        standard(RT(0), ADMITTED_THETA[RT(0)], 5),
        full(BDM(1), ADMITTED_THETA[BDM(1)], 7),
        *(full(element, THETA, 9 if element == RT(0) else 8) for element in ELEMENTS),
    ],
    ids=str,
)
def test_two_stages_have_the_optimal_rate(element, theta, count, tier, evidence):
    start, order, rows = L_SHAPE.grid(2), element.flux_order / 2, []
    forest, first_steps = Forest(SKEW_CORNER, element, start), []
    for tolerance in tolerances_for(element, count):
        steps = [step for step, _ in two_stage(forest, start, tolerance, theta)]
        coarse, last = steps[0].grid, steps[-1].grid
        first_steps.append(steps[:2])
        rows.append(
            {
                "tolerance": tolerance,
                "added_by_approx": coarse.cell_count - start.cell_count,
                "added_by_amfem": last.cell_count - coarse.cell_count,
                "added": last.cell_count - start.cell_count,
                "error": flux_error(steps[-1].solution),
            }
        )
        if len(rows) == 3 and theta != THETA:
            evidence.mesh(coarse, "after APPROX")
            evidence.mesh(last, "after both stages")
    table = pd.DataFrame(rows).assign(share_of_tolerance=lambda table: table["error"] / table["tolerance"])
    # With a large θ the last step overshoots each tolerance by a different share, which a longer fit averages out.
    span = DECADE**2 if theta == THETA else DECADE
    evidence.about("Theorem 6.5").rate(table, "error", -order, against="added", span=span)
    evidence.at_most(table, "share_of_tolerance", 1)
    following = evidence.about("the error follows the tolerance")
    following.rate(table, "error", 1, against="tolerance", span=span**order)
    for stage in ("added_by_approx", "added_by_amfem"):
        evidence.about("each stage adds cells").at_least(table, stage, 1)
    evidence.plot(table, "The two-stage algorithm", x="added", y="error", slopes=[-order])
    if theta != THETA:
        tried = first_steps[:3] if tier == "full" else first_steps[:1]
        check_theta(theta, (best_constants(element, *steps) for steps in tried), evidence)
    if theta != THETA and element == QUICK:
        norms = sum(norm_at_least(trees, order) for trees in best_trees_of_the_skew_corner(element, TREE_CELLS))
        table = table[["added"]].assign(optimality_constant=table["error"] * table["added"] ** order / norms)
        evidence.show(table, "An upper bound for the constant of Theorem 6.5")


@pytest.mark.claim("adaptive.optimality")
@pytest.mark.parametrize("element", [standard(QUICK)], ids=str)
def test_either_stage_alone_misses_the_rate(element, evidence):
    start, order, tolerances = L_SHAPE.grid(2), element.flux_order / 2, tolerances_for(element, 8)
    forest = Forest(SKEW_CORNER, element, start)
    # The error of APPROX falls in stairs. With only four meshes in a decade, a fit cannot tell those from a trend.
    closer = np.geomspace(tolerances[0], tolerances[-1], 2 * len(tolerances) - 1)
    meshes = [Mesh(tree_approx(forest, start, tolerance / 2)[0]) for tolerance in closer]
    table = pd.DataFrame(
        {"added": mesh.grid.cell_count - start.cell_count, "error": flux_error(solve(SKEW_CORNER, element, mesh))}
        for mesh in meshes
    )
    evidence.about("APPROX alone").control.rate(table, "error", -order, against="added", span=DECADE)
    stalled = measured([step for step, _ in second_stage(SKEW_CORNER, element, start, tolerances[3] / 2, THETA)])[1:]
    evidence.about("AMFEM alone").control.rate(stalled, "error", -order, against="added", span=DECADE)


@pytest.mark.claim("adaptive.optimality")
@pytest.mark.parametrize("element", [full(QUICK)], ids=str)
def test_no_mesh_has_a_better_rate(element, evidence):
    """The best trees bound ‖σ‖ in the class A^s from below, and the meshes of AMFEM bound it from above."""
    order, (trees, _) = element.flux_order / 2, best_trees_of_the_skew_corner(element, TREE_CELLS)
    best = pd.DataFrame({"cells": tree.cells, "best_error": tree.error} for tree in trees)
    evidence.about("the best trees").rate(best, "best_error", -order, against="cells", span=DECADE)

    def stop(step):
        return step.grid.cell_count > trees[-1].cells or step.number >= MAX_STEPS

    run = amfem(SKEW_CORNER, element, L_SHAPE.grid(2), stop, THETA, OSCILLATION_THETA, MU)
    meshes = measured([step for step, _ in run])
    lower, upper = norm_at_least(trees, order), norm_at_most(meshes["cells"], meshes["error"], order)
    norm = pd.DataFrame({"norm_at_least": [lower], "norm_at_most": [upper], "width_of_enclosure": [upper / lower]})
    evidence.about(r"$\|\sigma\|_{\mathcal{A}^s}$").at_least(norm, "width_of_enclosure", 1)
    evidence.show(norm, "The norm of the flux in its approximation class")


@pytest.mark.claim("adaptive.rough-load")
def test_a_load_that_is_barely_square_integrable_has_the_rate_one_half(tier, evidence):
    unknowns = {"quick": 10_000, "standard": 10_000, "full": 100_000}[tier]
    options = {"oscillation_theta": OSCILLATION_THETA, "mu": MU}
    meshes = measured(steps_of(ROUGH_CORNER, RT(0), L_SHAPE.grid(2), unknowns, THETA, **options))[1:]
    evidence.rate(meshes, "error", -1 / 2, against="added", span=DECADE)
    uniform = refinement_study(
        ROUGH_CORNER, RT(0), L_SHAPE, (8, 16, 32), lambda solution: {"error": flux_error(solution)}
    )
    evidence.about("uniform refinement").control.rate(uniform, "error", -1 / 2, against="cells")
    curves = stacked("refinement", {"adaptive": meshes[["cells", "error"]], "uniform": uniform[["cells", "error"]]})
    evidence.plot(curves, "RT0 for a rough load", x="cells", y="error", by="refinement", slopes=[-1 / 2, UNIFORM_ORDER])
