"""§3 to §5 for all loads: the best constants of the bounds, on the unit square and on one cell."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest

from mixverify.api import RT, full, levels, mesh_of, standard
from mixverify.api.meshes import Mesh, field_picture, refine_uniformly
from mixverify.papers.adaptive import constants

from .experiments import ELEMENTS, POINCARE, SQUARE, bisected_once, equilateral, one_cell, refined_at

DIVISIONS = (4, 6, 12)
VANISHING = (1 / 4, 1 / 16, 1 / 64)  # a factor of the oscillation or of the height, in the controls

on_elements = pytest.mark.parametrize("element", [standard(e) if e == RT(0) else full(e) for e in ELEMENTS], ids=str)
in_the_full_tier = pytest.mark.parametrize("element", [full(e) for e in ELEMENTS], ids=str)


def refined(mesh, times):
    return Mesh(refine_uniformly(mesh.grid, times))


def judge_in_h(column, find, element, extra, evidence, divisions=DIVISIONS):
    """Ask that `find(mesh, extra)` has no trend, and stays for richer loads. Return the table and a worst load."""
    meshes = [mesh_of(SQUARE, n) for n in levels(*divisions)]
    found = [find(mesh, extra) for mesh in meshes]
    table = pd.DataFrame({"h": [mesh.h for mesh in meshes], column: [each.value for each in found]})
    evidence.bounded(table, column)
    degree = element.scalar_degree + extra
    richer = pd.DataFrame({"degree": [degree, degree + 1], column: [found[0].value, find(meshes[0], extra + 1).value]})
    evidence.independent(richer, column, of="degree", at=None)
    return table, found[0].datum


def in_depth(column, find, coarse, depths):
    """Tabulate `find(coarse, fine)` for uniform refinements of `coarse`, against the ratio H/h."""
    return pd.DataFrame({"ratio": 2**times, column: find(coarse, refined(coarse, times)).value} for times in depths)


@pytest.mark.claim("adaptive.quasi-orthogonality")
@on_elements
def test_the_constant_of_theorem_4_3_serves_all_loads_in_theorem_3_2(element, tier, evidence):
    @cache
    def nested(divisions):
        coarse = mesh_of(SQUARE, divisions)
        fine = bisected_once(coarse)
        return coarse, fine, constants.discrete_stability(element, coarse, fine, 0).value

    def share(divisions, extra, delta, share_of_c0=1, sign=-1):
        coarse, fine, root_c0 = nested(divisions)
        given = np.sqrt(share_of_c0) * root_c0
        found = constants.quasi_orthogonality(element, coarse, fine, given, delta, extra, sign)
        if (element, divisions, extra, share_of_c0, sign) == (RT(0), 1, 2, 1, -1):
            evidence.field("The worst quadratic load for (3.4)", *field_picture(found.datum, fine))
        row = {"h": coarse.h, "degree": element.scalar_degree + extra, "delta": delta, "root_c0": root_c0}
        return row | {"share_of_allowance": found.value}

    choices = [(1, 1, 1 / 4), (1, 2, 1)]  # divisions, extra degrees and δ
    if tier == "full":
        choices += [(1, 1, 1), (1, 4, 1), (2, 1, 1 / 4), (2, 1, 1), (4, 1, 1)]
    table = pd.DataFrame(share(*choice) for choice in choices)
    evidence.about("(3.4), all loads").at_most(table, "share_of_allowance", 1, tolerance="eigenvalue")
    above = pd.DataFrame(share(*choice, sign=1) for choice in (choices if tier == "full" else choices[1:]))
    evidence.about("(3.3), all loads").at_most(above, "share_of_allowance", 1, tolerance="eigenvalue")
    smaller = pd.DataFrame([share(1, 2, 1, share_of_c0=1 / 4)])
    evidence.about("with a quarter of $C_0$").control.at_most(smaller, "share_of_allowance", 1, tolerance="eigenvalue")
    evidence.show(table, "The largest share of the right side of (3.4) that a load takes")


@pytest.mark.claim("adaptive.data-stability")
@on_elements
def test_theorem_4_3_for_all_loads(element, tier, evidence):
    def find(coarse, fine, extra=0, **options):
        return constants.discrete_stability(element, coarse, fine, extra, **options)

    column, about = "best_stability", evidence.about("(4.3), all loads")
    table, _ = judge_in_h(column, lambda mesh, extra: find(mesh, bisected_once(mesh), extra), element, 0, about)
    about.at_most(table, column, POINCARE)
    evidence.plot(table, "The best constant of Theorem 4.3", x="h", y=column, log_y=False)
    if tier != "full":  # Lemma 4.2, from which the theorem follows, is taken to this depth in every run
        return
    deep = in_depth(column, find, one_cell(1), levels(2, 3, 4))
    about.bounded(deep, column, against="ratio")
    about.at_most(deep, column, POINCARE)
    wrong = in_depth(column, partial(find, fine_weight=True), one_cell(1), (1, 2, 3))
    evidence.about("with $h$ for $H$").control.bounded(wrong, column, against="ratio")


@pytest.mark.claim("adaptive.data-stability")
@pytest.mark.parametrize("element", [standard(RT(0)), full(RT(1))], ids=str)
def test_theorem_4_1_for_all_loads(element, evidence):
    """Only the scalars of the element matter."""
    mesh = mesh_of(SQUARE, 2)
    found = {element.scalar_degree + extra: constants.continuous_stability(element, mesh, extra) for extra in (3, 4)}
    table = pd.DataFrame({"degree": degree, "best_exact_stability": each.value} for degree, each in found.items())
    evidence.about("(4.1), all loads").at_most(table, "best_exact_stability", POINCARE)
    evidence.about("(4.1), all loads").independent(table, "best_exact_stability", of="degree", at=None)
    if element == RT(0):
        evidence.field("The worst load for Theorem 4.1", *field_picture(found[3].datum, mesh))


@pytest.mark.claim("adaptive.data-stability")
@on_elements
def test_lemma_4_2_for_all_data_on_a_cell(element, evidence):
    def find(cell, fine, extra=0, **options):
        return constants.discrete_poincare(element, cell, fine, extra, **options)

    column, about = "best_poincare", evidence.about("(4.2), all data")
    table = in_depth(column, find, one_cell(1), levels(2, 3, 4))
    about.bounded(table, column, against="ratio")
    about.at_most(table, column, POINCARE)
    if element.scalar_degree == 0:  # the first Neumann eigenvalue is π², and H_T² = 2
        limit = table[-1:].assign(best_over_limit=lambda last: last[column] * np.pi * np.sqrt(2))
        about.identity(limit, "best_over_limit", 1, tolerance="independent")
    small = one_cell(1 / 8)
    richer = [table[column][0], find(small, refined(small, 2), 1).value]
    other = pd.DataFrame({"h": [1, small.h], "degree": element.scalar_degree + np.arange(2), column: richer})
    evidence.about("richer data on a smaller cell").independent(other, column, of="degree", at=None)
    wrong = in_depth(column, partial(find, fine_weight=True), one_cell(1), (1, 2, 3))
    evidence.about("with $h$ for $H$").control.bounded(wrong, column, against="ratio")
    evidence.plot(table, "The best constant of Lemma 4.2", x="ratio", y=column, log_y=False)


@pytest.mark.claim("adaptive.estimator-bounds")
@on_elements
def test_the_upper_bound_for_all_loads(element, evidence):
    def find(mesh, extra, root_c0=1):
        return constants.upper_bound(element, mesh, extra, root_c0)

    extra = element.order + 1 - element.scalar_degree  # the degree k + 1, which also raises that of the reference
    table, worst = judge_in_h("best_upper", find, element, extra, evidence.about("(5.3), all loads"))
    mesh = mesh_of(SQUARE, 2)
    wrong = pd.DataFrame({"t": t, "best_upper": find(mesh, 1, t).value} for t in VANISHING)
    evidence.about("with $t$ osc for osc").control.bounded(wrong, "best_upper", against="t")
    evidence.plot(table, "The best constant of (5.3)", x="h", y="best_upper", log_y=False)
    if element == RT(0):
        evidence.field("The worst load for (5.3)", *field_picture(worst, mesh_of(SQUARE, DIVISIONS[0])))


@pytest.mark.claim("adaptive.estimator-bounds")
@on_elements
def test_the_lower_bound_for_all_loads_with_oscillation(element, evidence):
    def find(mesh, extra):
        return constants.lower_bound(element, mesh, extra)

    table, worst = judge_in_h("best_lower", find, element, 1, evidence.about("(5.4), all loads"))
    evidence.plot(table, "The best constant of (5.4)", x="h", y="best_lower", log_y=False)
    if element == RT(0):
        evidence.field("The worst load for (5.4)", *field_picture(worst, mesh_of(SQUARE, DIVISIONS[0])))


@pytest.mark.claim("adaptive.discrete-upper-bound")
@on_elements
def test_the_discrete_upper_bound_for_all_loads(element, evidence):
    def find(coarse, fine, extra=0, root_c0=1):
        return constants.discrete_upper_bound(element, coarse, fine, extra, root_c0)

    column, fine = "best_discrete_upper", {}

    def at_the_centre(mesh, extra):
        return find(mesh, fine.setdefault(mesh.h, refined_at(mesh, (1 / 2, 1 / 2))), extra)

    about = evidence.about("(5.5), all loads, refined at one vertex")
    table, worst = judge_in_h(column, at_the_centre, element, 0, about, (4, 8, 16))
    coarse = mesh_of(SQUARE, 2)
    wrong = pd.DataFrame({"t": t, column: find(coarse, refined(coarse, 1), root_c0=t).value} for t in VANISHING)
    evidence.about("with $t$ osc for osc").control.bounded(wrong, column, against="t")
    evidence.plot(table, "The best constant of (5.5)", x="h", y=column, log_y=False)
    if element == RT(0):
        evidence.field("The worst load for (5.5)", *field_picture(worst, fine[table["h"][0]]))


@pytest.mark.claim("adaptive.discrete-upper-bound")
@in_the_full_tier
def test_deep_refinements_keep_the_constant_of_the_upper_bound(element, evidence):
    """σ̃_h − σ_H is a projection of σ̃ − σ_H, and uniform refinement puts every edge into F_H."""
    coarse = mesh_of(SQUARE, 2)
    table = in_depth(
        "best_discrete_upper", partial(constants.discrete_upper_bound, element, extra=0), coarse, (1, 2, 3)
    )
    table["best_over_limit"] = table["best_discrete_upper"] / constants.upper_bound(element, coarse, 2).value
    evidence.about("(5.5) over (5.3), all loads").at_most(table, "best_over_limit", 1, tolerance="limit")


@pytest.mark.claim("adaptive.general-shapes")
@in_the_full_tier
def test_both_bounds_for_all_loads_on_equilateral_triangles(element, evidence):
    for column, bound in {"best_upper": constants.upper_bound, "best_lower": constants.lower_bound}.items():

        def find(mesh, extra, bound=bound):
            return bound(element, Mesh(equilateral(mesh.grid)), extra)

        judge_in_h(column, find, element, 1, evidence.about("all loads, equilateral triangles"), (6, 8, 12))


@pytest.mark.claim("adaptive.estimator-bounds")
@on_elements
def test_the_lower_bound_needs_shape_regularity(element, evidence):
    grid, rows = SQUARE.grid(2), []
    for t in (1 / 4, 1 / 8, 1 / 16):  # the round-off of a best constant grows like t⁻⁴
        flat = Mesh(replace(grid, vertices=grid.vertices * [1, t]))
        rows.append({"t": t, "best_lower": constants.lower_bound(element, flat, 1).value})
    evidence.about("cells flattened by $t$").control.bounded(pd.DataFrame(rows), "best_lower", against="t")
