"""§7.2: adaptive refinement for the singular solution."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.tri import Triangulation

from mixverify.api import BDM, stacked, standard, study
from mixverify.api.adaptivity import adapt, at_unknowns, cell_indicators, error_indicators
from mixverify.api.meshes import Grid, diameters, red_green_blue
from mixverify.api.operators import postprocess
from mixverify.api.tables import fitted_order
from mixverify.darcy.estimator import robin_indicators
from mixverify.papers.robin.all_solutions import RESIDUALS
from mixverify.papers.robin.marking import halving_maximum
from mixverify.papers.robin.norms import energy_error
from mixverify.papers.robin.problems import BETA, SINGULAR

from .experiments import SINGULAR_EPSILONS, SQUARE, singular_sweep, with_epsilon

UNKNOWNS = {"quick": 5_000, "standard": 10_000, "full": 270_000}
STAGES = {"after one step": 0, "midway": 200, "late": 700}  # the first refined mesh with this many cells


def without_data_terms(solution):
    forms = robin_indicators(solution, postprocess(solution))
    return cell_indicators(sum(forms[name] for name in RESIDUALS), solution.quadrature)


@study
def adaptive_run(element, epsilon, unknowns, data_terms=True):
    """The table, and the grids of the stages."""
    steps = adapt(
        with_epsilon(SINGULAR, epsilon),
        element,
        SQUARE.grid(2),
        estimate=error_indicators if data_terms else without_data_terms,
        mark=lambda step: halving_maximum(step.squares),
        refine=red_green_blue,
        stop=at_unknowns(unknowns),
    )
    rows, grids = [], {}
    for step, marked in steps:
        error, grid = energy_error(step.solution, postprocess(step.solution)), step.grid
        shape = {"smallest_h": diameters(grid).min(), "marked_share": len(marked) / grid.cell_count}
        rows.append(step.row() | {"energy_error": error} | shape)
        for stage, cells in STAGES.items():
            if step.number > 0 and grid.cell_count >= cells:
                grids.setdefault(stage, Grid(grid.vertices, grid.cells, grid.boundary, grid.tags))
    return pd.DataFrame(rows), grids


def fitted_orders(table):
    last = {eps: rows[-4:] for eps, rows in table.groupby("epsilon", sort=False)}
    orders = [fitted_order(rows["dofs"], rows["energy_error"]) for rows in last.values()]
    return pd.DataFrame({"epsilon": list(last), "order_in_dofs": orders})


@pytest.mark.claim("robin.singular-adaptive")
@pytest.mark.parametrize("element", [BDM(1)], ids=str)
def test_adaptive_refinement_beats_uniform_for_every_epsilon(element, tier, evidence):
    runs = stacked("epsilon", {eps: adaptive_run(element, eps, UNKNOWNS[tier])[0] for eps in SINGULAR_EPSILONS})
    runs["effectivity"] = runs["estimator"] / runs["energy_error"]
    uniform = singular_sweep(element)
    evidence.at_most(fitted_orders(runs), "order_in_dofs", -BETA / 2, strictly=True, tolerance="margin")
    evidence.about("uniform").control.at_most(
        fitted_orders(uniform), "order_in_dofs", -BETA / 2, strictly=True, tolerance="margin"
    )
    evidence.rate(runs[runs["step"] > 1], "energy_error", BETA, against="smallest_h", by="epsilon", span=8)
    evidence.bounded(runs, "effectivity", against="dofs", by="epsilon", span=8)
    evidence.at_least(runs[runs["marked_share"] > 0], "marked_share", 0.1)

    columns = ["epsilon", "dofs", "energy_error", "estimator"]
    both = stacked("refinement", {"adaptive": runs[columns], "uniform": uniform[columns]})
    title = "Adaptive against uniform, after Figures 7.5 to 7.8"
    evidence.plot(both, title, x="dofs", y=columns[2:], by="refinement", panels="epsilon", slopes=[-BETA / 2])


@pytest.mark.claim("robin.singular-effectivity")
@pytest.mark.parametrize("element", [standard(BDM(1))], ids=str)
def test_the_papers_estimator_follows_the_error_on_its_own_meshes(element, evidence):
    runs = {eps: adaptive_run(element, eps, UNKNOWNS["standard"], data_terms=False)[0] for eps in SINGULAR_EPSILONS}
    table = stacked("epsilon", runs)
    table["residual_effectivity"] = table["estimator"] / table["energy_error"]
    table = table[["epsilon", "dofs", "energy_error", "residual_effectivity"]]
    evidence.about("adaptive").at_most(table, "residual_effectivity", 1)
    evidence.about("adaptive").bounded(table, "residual_effectivity", against="dofs", by="epsilon", span=8)
    evidence.plot(table, "On adapted meshes", x="dofs", y="residual_effectivity", by="epsilon", log_y=False)


def density_distance(grid, reference):
    """The mean of |log₂| of the ratio of the two cell sizes, over the cells of `reference`."""
    centres = reference.vertices[reference.cells].mean(axis=1) + 1e-3 * diameters(reference)[:, None] * [1, 0.3]
    cells = Triangulation(*grid.vertices.T, grid.cells).get_trifinder()(*centres.T)
    return np.mean(abs(np.log2(diameters(grid)[cells] / diameters(reference))))


@pytest.mark.claim("robin.mesh-density")
@pytest.mark.parametrize("element", [BDM(1)], ids=str)
def test_the_adapted_meshes_agree_across_epsilon(element, tier, evidence):
    grids = {eps: adaptive_run(element, eps, UNKNOWNS[tier])[1] for eps in SINGULAR_EPSILONS}
    table = pd.DataFrame(
        {
            "epsilon": eps,
            "stage": stage,
            "cells": grid.cell_count,
            "density_distance": density_distance(grid, grids[0][stage]),
        }
        for eps in SINGULAR_EPSILONS[1:]
        for stage, grid in grids[eps].items()
    )
    evidence.at_most(table, "density_distance", 0, by="epsilon", tolerance="density")
    uniform = SQUARE.grid(round((grids[0]["late"].cell_count / 2) ** 0.5))
    control = pd.DataFrame(
        [{"cells": uniform.cell_count, "density_distance": density_distance(uniform, grids[0]["late"])}]
    )
    on_uniform = evidence.about("a uniform mesh of as many cells").control
    on_uniform.at_most(control, "density_distance", 0, tolerance="density")
    for eps in SINGULAR_EPSILONS[:3]:
        for stage, grid in grids[eps].items():
            sizes = diameters(grid)
            evidence.mesh(grid, f"$\\varepsilon$ = {eps:g}, {stage}", sizes / sizes.max(), "cell size over the largest")
