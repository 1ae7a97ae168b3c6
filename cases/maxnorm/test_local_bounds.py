"""Lemmas 4.5 and 6.1, (6.3), (6.6) and (6.7), on every single cell."""

import numpy as np
import pandas as pd
import pytest

from mixverify.api import BDM, RT, mesh_of, refinement_study, solve
from mixverify.papers.maxnorm.local_bounds import local_sides, multiplier_constants
from mixverify.papers.maxnorm.problems import WAVE, short_wave

from .experiments import domain_of, on_spaces

DIVISIONS = (8, 16, 32)
on_triangles = on_spaces([(element, "triangle") for element in (RT(0), RT(1), BDM(1), BDM(2))])


def worst_cell(solution):
    sides = local_sides(solution) | {f"{name}_l2": pair for name, pair in local_sides(solution, in_l2=True).items()}
    del sides["postprocessed_l2"]  # the paper states no such bound
    return {f"{name}_ratio": np.max(left / right) for name, (left, right) in sides.items()}


@pytest.mark.claim("maxnorm.local-bounds")
@on_triangles
def test_the_bounds_scale_with_the_cell(element, cell, evidence):
    meshes = (mesh_of(domain_of(cell, "perturbed"), divisions) for divisions in DIVISIONS)
    table = pd.DataFrame({"h": mesh.h} | worst_cell(solve(short_wave(mesh.h), element, mesh)) for mesh in meshes)
    ratios = list(table.columns.drop("h"))
    for column in ratios:
        evidence.bounded(table, column)
    evidence.plot(table, "Left side over right side, on the worst cell", y=ratios)


@pytest.mark.claim("maxnorm.local-bounds")
@on_triangles
def test_the_multipliers_of_a_smooth_solution_stay_below_the_constant_of_their_cell(element, cell, evidence):
    def measure(solution):
        left, right = local_sides(solution, in_l2=True)["multiplier"]
        constants = multiplier_constants(element, solution.mesh)
        return {"constant": constants.max(), "share_of_bound": np.max(left / (constants * right))}

    table = refinement_study(WAVE, element, domain_of(cell, "perturbed"), DIVISIONS, measure)
    evidence.at_most(table, "share_of_bound", 1)
    evidence.bounded(table, "constant")
