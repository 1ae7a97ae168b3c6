"""§5 and §6 on triangles that are not right isosceles."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from mixverify.api import RT, Domain, flux_error, solve, standard
from mixverify.api.meshes import Mesh, refine_uniformly
from mixverify.papers.adaptive.problems import SHEARED_CORNER

from .experiments import (
    CORNER,
    DECADE,
    L_SHAPE,
    MU,
    OSCILLATION_THETA,
    POINCARE,
    QUICK,
    THETA,
    equilateral,
    measured,
    refinement,
    steps_of,
    total_error,
)

STARTS = {
    "perturbed": lambda: (CORNER, Domain("l_shape", seed=0).grid(2)),
    "equilateral": lambda: (SHEARED_CORNER, equilateral(L_SHAPE.grid(2))),
}
RUNS = [
    (QUICK, "equilateral", "area"),
    standard(QUICK, "equilateral", "diameter"),
    standard(RT(1), "perturbed", "area"),
    standard(RT(0), "perturbed", "diameter"),
]
UNKNOWNS = {"quick": 7_000, "standard": 15_000, "full": 15_000}


@pytest.mark.claim("adaptive.general-shapes")
@pytest.mark.parametrize(("element", "shape", "weight"), RUNS, ids=str)
def test_amfem_on_triangles_of_other_shapes(element, shape, weight, tier, evidence):
    problem, start = STARTS[shape]()
    options = {"oscillation_theta": OSCILLATION_THETA, "mu": MU, "weight": weight}
    steps = steps_of(problem, element, start, UNKNOWNS[tier], THETA, **options)
    meshes, order = measured(steps), -element.flux_order / 2
    meshes["efficiency"] = meshes["error"] / meshes["estimator"]
    meshes["reliability"] = meshes["error"] / np.hypot(meshes["estimator"], POINCARE * meshes["oscillation"])
    for column in ("error", "estimator"):
        evidence.rate(meshes[1:], column, order, against="added", span=DECADE)
    evidence.about("(5.3)").bounded(meshes, "reliability", against="cells", span=DECADE)
    evidence.about("(5.4)").bounded(meshes, "efficiency", against="cells", span=DECADE)

    moves = pd.DataFrame([{"cells": a.grid.cell_count} | refinement(a, b, weight) for a, b in pairwise(steps)])
    moves = moves[["cells", "net_reduction"]].assign(contraction=total_error(meshes).shift(-1) / total_error(meshes))
    evidence.about("(6.10)").at_most(moves, "contraction", 1, strictly=True, tolerance="margin")
    if weight == "area" or element == RT(0):  # RT0 has no rotation
        evidence.about("(6.7) corrected").at_least(moves, "net_reduction", 1 / 2)
    if element != RT(0):  # whose smooth error hides the corner's on all but very fine meshes
        uniform = [solve(problem, element, Mesh(refine_uniformly(start, times))) for times in (1, 2, 3)]
        wrong = pd.DataFrame({"cells": each.mesh.grid.cell_count, "error": flux_error(each)} for each in uniform)
        evidence.about("uniform refinement").control.rate(wrong, "error", order, against="cells")
    evidence.plot(meshes[1:], "Error and estimator", x="added", y=["error", "estimator"], slopes=[order])
    evidence.mesh(next(step.grid for step in steps if step.grid.cell_count >= 400), f"AMFEM from {shape} triangles")
