"""Kinds of program in which Firedrake has given wrong numbers: each on one rank, on one layer, and on two ranks."""

from functools import partial

import pandas as pd
import pytest

from mixverify.api import full, study
from mixverify.papers.firedrake.ranks import on_ranks

from .open_bugs import mean_of_a_parabola, one_from_cells_to_vertices, two_on_one_of_three_squares
from .strips.algebra import sums_and_actions
from .strips.elimination import preconditioners, slate_expressions
from .strips.functions import writing_and_reading
from .strips.setting import DEGREE, DIVISIONS, Strips
from .strips.subdomains import mixed_forms, sums_of_measures, with_two_strips_exchanged
from .two_ranks import PROGRAMS, all_programs

pytestmark = pytest.mark.plain_firedrake

# The terms of a quantity exceed it by the square of the unknowns across the domain, n²: in a solve that is the
# condition number, and in an integral the count of what is summed. Coefficients have a contrast of up to 10.
TERMS = 10 * (DIVISIONS * DEGREE) ** 2

on_cells = pytest.mark.parametrize("cell", ["triangle", full("quadrilateral")])


def table_of(deviations):
    return pd.DataFrame(dict(deviations).items(), columns=["quantity", "deviation"])


def check_exact(deviations, evidence):
    found = {}
    try:
        for name, deviation in deviations:
            found[name] = deviation
    finally:  # a wrong number often leads to a crash later, and says more than that does
        if found:
            evidence.zero(table_of(found), "deviation", terms=TERMS, by="quantity")


@pytest.mark.claim("firedrake.subdomains")
@on_cells
def test_sums_of_measures(cell, evidence):
    check_exact(sums_of_measures(Strips(cell)), evidence)


@pytest.mark.claim("firedrake.subdomains")
@on_cells
def test_mixed_forms(cell, evidence):
    strips = Strips(cell)
    check_exact(mixed_forms(strips), evidence)
    check_exact(with_two_strips_exchanged(strips), evidence.control)


@pytest.mark.claim("firedrake.form-algebra")
@on_cells
def test_sums_and_actions(cell, evidence):
    check_exact(sums_and_actions(Strips(cell)), evidence)


@pytest.mark.claim("firedrake.functions")
@on_cells
def test_writing_and_reading(cell, evidence):
    check_exact(writing_and_reading(Strips(cell)), evidence)


@pytest.mark.claim("firedrake.elimination")
@on_cells
def test_slate_expressions(cell, evidence):
    check_exact(slate_expressions(Strips(cell)), evidence)


@pytest.mark.claim("firedrake.elimination")
@on_cells
def test_preconditioners(cell, evidence):
    check_exact(preconditioners(Strips(cell)), evidence)


@pytest.mark.claim("firedrake.extrusion")
@pytest.mark.parametrize("layers", [1, 2])
@pytest.mark.parametrize(
    "program",
    [each if each in (mixed_forms, slate_expressions) else full(each) for each in PROGRAMS],
    ids=lambda program: program.__name__,
)
def test_on_an_extruded_interval(program, layers, evidence):
    check_exact(program(Strips("extruded", layers)), evidence)


@study
def on_two_ranks(cell):
    return on_ranks(2, partial(all_programs, cell, layers=1))


@pytest.mark.claim("firedrake.two-ranks")
@pytest.mark.parametrize("cell", ["triangle", full("quadrilateral"), full("extruded")])
def test_on_two_ranks(cell, evidence):
    first, second = on_two_ranks(cell)
    for name in (program.__name__ for program in PROGRAMS):
        both = pd.concat([table_of(first[name]), table_of(second[name])])
        evidence.about(name.replace("_", " ")).zero(both, "deviation", terms=TERMS, by="quantity")
    shares = pd.DataFrame({"share_of_cells": [first["cells"], second["cells"]]})
    evidence.at_least(shares, "share_of_cells", 0, strictly=True, tolerance="share")


@pytest.mark.claim("firedrake.interpolation-matrix")
def test_the_matrix_adds_the_values_of_all_cells_at_a_vertex(evidence):
    found = table_of(one_from_cells_to_vertices())
    evidence.printed.zero(found[:1], "deviation", terms=1, by="quantity")
    evidence.zero(found[1:], "deviation", terms=1, by="quantity")


@pytest.mark.claim("firedrake.subset-interpolation")
def test_two_ranks_lose_values_that_one_rank_keeps(evidence):
    serial, parallel = table_of(two_on_one_of_three_squares()), table_of(on_two_ranks("triangle")[0]["open bug"])
    evidence.printed.about("two ranks").zero(parallel[:1], "deviation", terms=1, by="quantity")
    evidence.about("two ranks").zero(parallel[1:], "deviation", terms=1, by="quantity")
    evidence.about("one rank").zero(serial, "deviation", terms=1, by="quantity")


@pytest.mark.claim("firedrake.marked-interfaces")
def test_hybridization_goes_wrong_on_marked_interior_facets(evidence):
    found = table_of(mean_of_a_parabola())
    evidence.printed.zero(found[:1], "deviation", terms=TERMS, by="quantity")
    evidence.zero(found[1:], "deviation", terms=TERMS, by="quantity")
