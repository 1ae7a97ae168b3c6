"""Controls for the orders: the same spaces and solver, with a load that is slightly wrong.

The spaces still hold an approximation of the full order, so only the discrete equations decide. An error in the load
that is small enough passes the same checks.
"""

import pandas as pd
import pytest

from mixverify.api import BDM, RT, full, levels, mesh_of, solve, standard, study
from mixverify.papers.maxnorm.errors import MaximumErrors, superconvergence_order
from mixverify.papers.maxnorm.problems import wave_with_load_error

from .experiments import domain_of

# It lets the error of the load outweigh that of the method from the coarsest mesh on.
AMPLITUDE = 30
on_some_spaces = pytest.mark.parametrize(
    ("element", "cell"),
    [(RT(0), "triangle"), standard(BDM(1), "triangle"), standard(RT(1), "quadrilateral"), full(BDM(2), "triangle")],
    ids=str,
)


@study
def wrong_load_study(element, cell, power):
    """The errors if the load is off by a share of order `power`, as a poor quadrature rule would leave it."""
    rows = []
    for divisions in levels(4, 8, 16, 32):
        mesh = mesh_of(domain_of(cell), divisions)
        errors = MaximumErrors(solve(wave_with_load_error(AMPLITUDE * mesh.h**power), element, mesh))
        row = errors.table_errors() | errors.theorem_bounds()
        if power > element.scalar_order:
            row |= errors.at_points() | errors.on_facets()
        rows.append({"h": mesh.h} | row)
    return pd.DataFrame(rows)


def check_half_an_order_less(element, cell, column, order, evidence):
    power = order - 0.5
    table = wrong_load_study(element, cell, power)[["h", column]]
    evidence.control.about(f"a load that is off by $h^{{{power}}}$").rate(table, column, order)


def check_the_full_order(element, cell, column, order, evidence):
    table = wrong_load_study(element, cell, order)[["h", column]]
    evidence.about(f"a load that is off by $h^{order}$ only").rate(table, column, order)


@pytest.mark.claim("maxnorm.flux-rate")
@on_some_spaces
def test_a_wrong_load_spoils_the_flux(element, cell, evidence):
    check_half_an_order_less(element, cell, "flux_max", element.flux_order, evidence)
    if element == RT(0):
        check_the_full_order(element, cell, "flux_max", element.flux_order, evidence)


@pytest.mark.claim("maxnorm.scalar-rate")
@on_some_spaces
def test_a_wrong_load_spoils_the_scalar(element, cell, evidence):
    check_half_an_order_less(element, cell, "scalar_max", element.scalar_order, evidence)
    if element == RT(0):
        check_the_full_order(element, cell, "scalar_max", element.scalar_order, evidence)


@pytest.mark.claim("maxnorm.quasi-optimality")
@on_some_spaces
def test_a_wrong_load_breaks_both_bounds(element, cell, evidence):
    for name, order in (("flux", element.flux_order), ("projection", superconvergence_order(element))):
        table = wrong_load_study(element, cell, order - 0.5)
        table[f"{name}_ratio"] = table[f"{name}_max"] / table[f"{name}_bound"]
        evidence.control.about("a wrong load").bounded(table[["h", f"{name}_ratio"]], f"{name}_ratio", side="above")


@pytest.mark.claim("maxnorm.projection-superconvergence")
@on_some_spaces
def test_a_wrong_load_spoils_the_closeness_to_the_projection(element, cell, evidence):
    check_half_an_order_less(element, cell, "projection_max", superconvergence_order(element), evidence)


@pytest.mark.claim("maxnorm.postprocessing")
@on_some_spaces
def test_a_wrong_load_spoils_the_postprocessed_scalar(element, cell, evidence):
    check_half_an_order_less(element, cell, "postprocessed_max", superconvergence_order(element), evidence)


@pytest.mark.claim("maxnorm.multipliers")
@on_some_spaces
def test_a_wrong_load_spoils_the_multipliers(element, cell, evidence):
    check_half_an_order_less(element, cell, "multiplier_max", superconvergence_order(element), evidence)


@pytest.mark.claim("maxnorm.point-superconvergence")
@pytest.mark.parametrize(("element", "cell"), [(RT(0), "triangle"), standard(RT(1), "quadrilateral")], ids=str)
def test_a_wrong_load_spoils_the_special_points(element, cell, evidence):
    check_half_an_order_less(element, cell, "scalar_at_points", element.scalar_order + 1, evidence)
