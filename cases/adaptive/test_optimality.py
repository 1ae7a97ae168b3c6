"""Theorem 2.2 and §6.2: the best rate in the number of cells."""

import numpy as np
import pandas as pd
import pytest

from mixverify.api import BDM, RT, flux_error, full, levels, mesh_of, refinement_study, stacked, standard
from mixverify.api.meshes import diameters
from mixverify.papers.adaptive.amfem import approx, two_stage
from mixverify.papers.adaptive.problems import SINGULAR_LOAD, UNIT_LOAD_ENERGY

from .experiments import (
    CORNER,
    DECADE,
    DIVISIONS,
    L_SHAPE,
    LAYER,
    QUICK,
    THETA,
    UNIT_LOAD,
    error_of,
    is_preasymptotic,
    load_oscillation,
    on_runs,
    shared_run,
)

UNIFORM_ORDER = -1 / 3  # σ lies in H^s only for s < 2/3, and h ~ N^(−1/2)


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


@pytest.mark.claim("adaptive.optimality")
@pytest.mark.parametrize("element", [full(RT(0)), full(RT(1)), standard(BDM(1)), full(BDM(2))], ids=str)
def test_two_stages_have_the_optimal_rate(element, evidence):
    start, order, rows = mesh_of(L_SHAPE, DIVISIONS[LAYER]), element.flux_order / 2, []
    count = 7 if element in (RT(1), BDM(2)) else 5  # these meet the first tolerances before the ring is resolved
    for tolerance in 2.0 ** (-order * np.array(levels(*range(count)))):
        steps = [step for step, _ in two_stage(LAYER, element, start, tolerance, THETA)]
        first, last = steps[0], steps[-1]
        error, sizes = flux_error(last.solution), [s.grid.cell_count - start.grid.cell_count for s in (first, last)]
        rows.append((tolerance, *sizes, error, error / tolerance))
        if len(rows) == 2 and element == QUICK:
            evidence.mesh(last.grid, "two stages on the layer")
    table = pd.DataFrame(rows, columns=["tolerance", "added_by_approx", "added", "error", "share_of_tolerance"])
    evidence.at_most(table, "share_of_tolerance", 1)
    evidence.rate(table, "error", -order, against="added", span=DECADE)
    evidence.plot(table, "The two-stage algorithm on the layer", x="added", y="error", slopes=[-order])
