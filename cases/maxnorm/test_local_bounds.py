"""Lemmas 4.5 and 6.1, (6.3), (6.6) and (6.7), on every single cell."""

import pandas as pd
import pytest

from mixverify.api import BDM, RT, levels, mesh_of, refinement_study, solve
from mixverify.papers.maxnorm.local_bounds import local_bounds
from mixverify.papers.maxnorm.local_constants import local_constants
from mixverify.papers.maxnorm.problems import WAVE, short_wave

from .experiments import domain_of, on_spaces

DIVISIONS = (8, 16, 32)
on_triangles = on_spaces([(element, "triangle") for element in (RT(0), RT(1), BDM(1), BDM(2))])


def in_both_norms(solution):
    return local_bounds(solution) | local_bounds(solution, in_l2=True)


@pytest.mark.claim("maxnorm.local-bounds")
@on_triangles
def test_the_bounds_hold_with_the_constants_of_each_cell(element, cell, evidence):
    def measure(solution):
        bounds, row = in_both_norms(solution), {}
        for name, constants in local_constants(element, solution.mesh).items():
            row[f"{name}_share"] = bounds[name].worst_ratio(constants)
            row[f"{name}_constant"] = sum(constants.values()).max()
        return row

    table = refinement_study(WAVE, element, domain_of(cell, "perturbed"), DIVISIONS, measure)
    for column in table.filter(like="_share"):
        evidence.at_most(table, column, 1)
    for column in table.filter(like="_constant"):
        evidence.bounded(table, column)


@pytest.mark.claim("maxnorm.local-bounds")
def test_the_bounds_fail_without_the_error_of_the_projection(evidence):
    """For BDM1 that term has the lowest order. λ_h − Q_h u has the same, so it goes too."""

    def measure(solution):
        bounds, row = in_both_norms(solution), {}
        for name, constants in local_constants(BDM(1), solution.mesh).items():
            kept = {term: constants[term] for term in constants if term not in ("projection", "multiplier")}
            row[f"{name}_share"] = bounds[name].worst_ratio(kept)
        return row

    table = refinement_study(WAVE, BDM(1), domain_of("triangle", "perturbed"), DIVISIONS, measure)
    for column in table.filter(like="_share"):
        evidence.about("without the terms of order 2").control.at_most(table, column, 1)


@pytest.mark.claim("maxnorm.local-bounds")
@on_triangles
def test_the_bounds_scale_with_the_cell(element, cell, evidence):
    """On a wave that shrinks with the mesh. This shows the powers of h only: with a term missing it would pass too."""
    rows = []
    for mesh in (mesh_of(domain_of(cell, "perturbed"), divisions) for divisions in levels(*DIVISIONS)):
        bounds = in_both_norms(solve(short_wave(mesh.h), element, mesh))
        rows.append({"h": mesh.h} | {f"{name}_ratio": bound.worst_ratio() for name, bound in bounds.items()})
    table = pd.DataFrame(rows)
    ratios = list(table.columns.drop("h"))
    for column in ratios:
        evidence.bounded(table, column)
    evidence.plot(table, "Left side over right side, on the worst cell", y=ratios)
