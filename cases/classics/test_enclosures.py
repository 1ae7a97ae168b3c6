import math

import pandas as pd
import pytest
from ufl import cos, exp, grad, sin

from mixverify.api import BDM, NEUMANN, RT, Domain, Problem, full, refinement_study, robin, standard
from mixverify.api.bounds import Energy, FlowThrough, MeanOver, guaranteed_bounds
from mixverify.api.norms import l2

from .experiments import energy_error, solved

# σ = −K∇u with K = 2 + x. The truths below are its integrals over the unit square, in closed form.
SMOOTH = Problem("smooth", lambda x: exp(x[0]) * sin(2 * x[1]), permeability=lambda x: 2 + x[0]).with_boundary(
    parts={"bottom": NEUMANN, "top": NEUMANN, "right": robin(0.5)}
)
MEAN_OF_SINE, MEAN_OF_SQUARE = (1 - math.cos(2)) / 2, 1 / 2 - math.sin(4) / 8
TRUTHS = {
    "flow": -3 * math.e * MEAN_OF_SINE,
    "mean": (math.e - 1) * MEAN_OF_SINE,
    "energy": (5 * math.e**2 - 3) / 4 * (4 - 3 * MEAN_OF_SQUARE),
}
OFFSETS = [f"{name}_offset" for name in TRUTHS]


def offset(truth, lower, upper):
    """The distance of the truth from the middle, in half-widths."""
    return abs(2 * truth - lower - upper) / (upper - lower)


def against_the_truths(solution):
    goals = {"flow": FlowThrough([solution.mesh.tag("right")]), "mean": MeanOver(), "energy": Energy()}
    bounds = guaranteed_bounds(solution, goals)
    row = {"error_over_bound": energy_error(solution, solution.flux) / bounds.error_bound}
    for name, interval in bounds.intervals.items():
        row[f"{name}_offset"] = offset(TRUTHS[name], interval.lower, interval.upper)
        row[f"{name}_half_width"] = interval.half_width
    return row


@pytest.mark.claim("classics.enclosures")
@pytest.mark.parametrize(
    ("element", "cell"),
    [(RT(0), "triangle"), standard(RT(1), "quadrilateral"), full(RT(1), "triangle"), full(BDM(1), "triangle")],
    ids=str,
)
def test_smooth_data_on_every_mesh(element, cell, evidence):
    table = refinement_study(SMOOTH, element, Domain("unit_square", cell), (1, 2, 4, 8, 16), against_the_truths)
    for column in (*OFFSETS, "error_over_bound"):
        evidence.at_most(table, column, 1)
    evidence.rate(table, "flow_half_width", 2 * element.flux_order, side="at_least")


@pytest.mark.claim("classics.enclosures")
def test_a_source_that_the_mesh_does_not_resolve(evidence):
    """Its mean is 0 on each cell, so both discrete solutions all but vanish, and with them the gap."""
    problem = Problem("waves", lambda x: cos(4 * math.pi * x[0]), least_degree=24).with_boundary(NEUMANN)

    def ratios(solution):
        bounds = guaranteed_bounds(solution, {})
        gap = solution.flux + grad(bounds.potential)
        error = energy_error(solution, solution.flux)
        gap_norm = solution.quadrature.norm(l2(gap, gap, solution.mesh))
        return {"error_over_bound": error / bounds.error_bound, "error_less_gap": 1 - gap_norm / error}

    table = refinement_study(problem, RT(0), Domain("unit_square", "quadrilateral"), (1, 2), ratios)[:2]
    evidence.at_most(table, "error_over_bound", 1)
    evidence.about("the gap alone, without the oscillation").control.at_most(table, "error_less_gap", 0)


@pytest.mark.claim("classics.enclosures")
def test_the_checkerboard_on_every_mesh(evidence):
    levels = solved("checkerboard", RT(0), {"study.levels": 4, "study.bounds": True})
    table = levels[["h", "dofs", "lower_flow_right", "upper_flow_right"]].assign(
        flow_offset=offset(10, levels["lower_flow_right"], levels["upper_flow_right"]),
        energy_offset=offset(10, levels["lower_energy"], levels["upper_energy"]),
        series_offset=offset(200 / 101, levels["lower_flow_right"], levels["upper_flow_right"]),
    )
    evidence.at_most(table, "flow_offset", 1)
    evidence.at_most(table, "energy_offset", 1)
    evidence.about("the flow of the same materials in series").control.at_most(table, "series_offset", 1)
    evidence.plot(table, "The bounds for the flow 10", y=["lower_flow_right", "upper_flow_right"], log_y=False)


@pytest.mark.claim("classics.enclosures")
@pytest.mark.parametrize(
    ("name", "element", "tolerance", "truth"),
    [standard("checkerboard", RT(1), 0.02, 10), standard("square_inclusion", RT(2), 1e-8, math.sqrt(301 / 103))],
    ids=["checkerboard", "square_inclusion"],
)
def test_a_tolerance_is_met(name, element, tolerance, truth, evidence):
    changes = {"mesh.cell": "triangle", "study.refine": "adaptive", "study.levels": 100, "study.bounds": True}
    levels = solved(name, element, changes | {"study.tolerance": tolerance})
    offsets = offset(truth, levels["lower_flow_right"], levels["upper_flow_right"])
    last = levels.iloc[-1]
    half_width = (last["upper_flow_right"] - last["lower_flow_right"]) / 2
    row = {"dofs": int(last["dofs"]), "flow_offset": offsets.max(), "over_tolerance": half_width / truth / tolerance}
    table = pd.DataFrame([row])
    evidence.at_most(table, "flow_offset", 1)
    evidence.at_most(table, "over_tolerance", 1)
    evidence.at_most(table, "dofs", 150_000)
