"""Theorems 7, 19 and 20 and (57) for all data of a rich space, by their best constants."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mixverify.api import DIRICHLET, NEUMANN, RT, Domain, full, mesh_of, solve, stacked, standard
from mixverify.api.norms import cancelling_terms
from mixverify.papers.residual.estimator import natural_error, residual_indicators
from mixverify.papers.residual.patches import cell_at, neighbours_at, share_on
from mixverify.papers.residual.problems import flat_in_a_corner

from . import best_constants as bounds
from .best_constants import Trial, by_degree, by_mesh, draw_worst, holds_for_all_data, point_at

on_domains = pytest.mark.parametrize(
    ("element", "domain"),
    [standard(RT(0), "unit_square"), full(RT(1), "unit_square"), full(RT(0), "l_shape")],
    ids=str,
)
# A Dirichlet datum needs the degree r + 3 to be at its worst for reliability, which is one more than the others.
FOR_DIRICHLET_DATA = 3
# What certificates/residual_single_cell.py finds for h = 1/2.
EXACT_SLOPE = {"dirichlet": 3059 / 387, "mixed": -2135 / 9658}


def plot(evidence, title, tables, slopes=()):
    evidence.plot(stacked("bound", tables), title, y="best_constant", by="bound", slopes=slopes)


@pytest.mark.claim("residual.effectivity-dirichlet")
@on_domains
def test_the_estimator_is_reliable_for_all_loads_and_efficient_for_all_data(element, domain, evidence):
    trial = Trial(element, "dirichlet", domain=domain)
    # This constant falls at first, so it takes one more mesh to settle.
    finer = replace(trial, divisions=(*trial.divisions, 16))
    tables = {
        "reliability, g = 0": holds_for_all_data(
            evidence.about("reliability, g = 0"), bounds.reliability_for_loads, finer
        ),
        "efficiency": holds_for_all_data(evidence.about("efficiency"), bounds.efficiency, trial),
        "reliability without the jumps of the flux": by_mesh(bounds.reliability_without_jumps, trial.poorest()),
    }
    control = tables["reliability without the jumps of the flux"]
    evidence.about("without the jumps of the flux").control.bounded(control, "best_constant", side="above")
    plot(evidence, "The best constants of Theorem 7", tables)
    draw_worst(evidence, "The solution for which the estimator is largest beside the error", bounds.efficiency, trial)


@pytest.mark.claim("residual.effectivity-mixed")
@on_domains
def test_the_estimator_with_mixed_conditions_is_reliable_and_efficient_for_all_data(element, domain, evidence):
    trial = Trial(element, "mixed", domain=domain)
    tables = {
        "reliability of (58)": holds_for_all_data(evidence.about("reliability of (58)"), bounds.reliability, trial),
        "efficiency of (55)": holds_for_all_data(evidence.about("efficiency of (55)"), bounds.efficiency, trial),
        "reliability without the jumps of the flux": by_mesh(bounds.reliability_without_jumps, trial.poorest()),
    }
    control = tables["reliability without the jumps of the flux"]
    evidence.about("without the jumps of the flux").control.bounded(control, "best_constant", side="above")
    plot(evidence, "The best constants of Theorems 19 and 20", tables)
    draw_worst(evidence, "The solution for which the error is largest beside (58)", bounds.reliability, trial)


@pytest.mark.claim("residual.reliability")
@on_domains
def test_the_tangential_term_makes_the_estimator_reliable_for_all_dirichlet_data(element, domain, evidence):
    trial = Trial(element, "dirichlet", FOR_DIRICHLET_DATA, domain)
    printed = by_mesh(bounds.reliability, trial.poorest())
    evidence.about("all data").printed.bounded(printed, "best_constant", side="above")
    if (element, domain) == (RT(0), "unit_square"):
        zigzag = printed.assign(over_zigzag=printed["best_constant"] * printed["h"] / math.sqrt(2))
        evidence.at_least(zigzag, "over_zigzag", 1)
    about = evidence.about("all data, with the tangential term")
    completed = holds_for_all_data(about, bounds.reliability_with_tangential_term, trial)
    tables = {"(22)": printed, "(22) with the tangential term": completed}
    plot(evidence, "The best constant of reliability", tables, slopes=[-1])
    draw_worst(evidence, "The solution whose error (22) misses most", bounds.reliability, trial.poorest())


@pytest.mark.claim("residual.reliability")
@pytest.mark.parametrize("element", [full(RT(0)), full(RT(1))], ids=str)
def test_the_tangential_term_is_efficient_up_to_the_oscillation_of_the_data(element, evidence):
    trial = Trial(element, "dirichlet")
    holds_for_all_data(evidence.about("efficiency of the tangential term"), bounds.tangential_efficiency, trial)
    bare = by_degree(bounds.tangential_efficiency, trial, more=(0, 1, 2), with_oscillation=False)
    about = evidence.about("its efficiency without the oscillation")
    about.control.independent(bare, "best_constant", of="degree", tolerance="degree")


@pytest.mark.claim("residual.lifting-sign")
@pytest.mark.parametrize("element", [standard(RT(0))], ids=str)
def test_the_lifting_with_a_minus_sign_is_reliable_for_all_data(element, evidence):
    """From RT1 on, the printed sign has no finite constant on any mesh."""
    trial = Trial(element, "mixed")
    printed = by_mesh(bounds.reliability_with_printed_lifting, trial.poorest())
    evidence.about("all data").printed.bounded(printed, "best_constant", side="above")
    corrected = holds_for_all_data(evidence.about("all data, with the minus sign"), bounds.reliability, trial)
    plot(evidence, "The best constant of reliability", {"printed sign": printed, "minus sign": corrected}, [-1])
    title = "The worst solution for the printed sign"
    draw_worst(evidence, title, bounds.reliability_with_printed_lifting, trial.poorest())


@pytest.mark.claim("residual.neumann-data")
@pytest.mark.parametrize("element", [standard(RT(0)), full(RT(1))], ids=str)
def test_the_data_term_bounds_the_dual_norm_of_all_neumann_data(element, evidence):
    trial = Trial(element, "mixed")
    table = holds_for_all_data(evidence.about("(57), all data"), bounds.neumann_data_bound, trial)
    plot(evidence, "The best constant of (57)", {"(57)": table})
    draw_worst(evidence, "The solution of the worst Neumann datum of (57)", bounds.neumann_data_bound, trial)


@pytest.mark.claim("residual.neumann-data")
@pytest.mark.parametrize("element", [full(RT(0)), full(RT(1))], ids=str)
def test_the_data_term_is_efficient_for_all_data_of_one_degree_only(element, evidence):
    trial = Trial(element, "mixed")
    table = by_mesh(bounds.efficiency_with_data_term, trial)
    evidence.about("Remark 21, all data of one degree").bounded(table, "best_constant")
    richer = by_degree(bounds.efficiency_with_data_term, trial, more=(0, 1, 2))
    about = evidence.about("the same for data of any degree")
    about.control.independent(richer, "best_constant", of="degree", tolerance="degree")


@pytest.mark.claim("residual.local-efficiency")
@pytest.mark.parametrize(
    ("element", "boundary", "place"),
    [
        standard(RT(0), "dirichlet", "side"),
        *(full(RT(0), "dirichlet", place) for place in ("corner", "inside")),
        *(full(RT(0), "mixed", place) for place in ("corner", "side")),
        *(full(RT(1), boundary, "side") for boundary in ("dirichlet", "mixed")),
    ],
    ids=str,
)
def test_an_indicator_is_bounded_by_the_error_on_its_patch_for_all_data(element, boundary, place, evidence):
    trial = Trial(element, boundary)
    table = holds_for_all_data(evidence.about("all data"), bounds.local_efficiency, trial, place=place)
    control = by_mesh(bounds.local_efficiency, trial.poorest(), place=place, flux_power=1)
    evidence.about("with h times the flux error").control.bounded(control, "best_constant", side="above")
    tables = {"on the patch": table, "with h times the flux error": control}
    plot(evidence, "The best constant of local efficiency", tables)
    draw_worst(evidence, "The worst solution for one indicator", bounds.local_efficiency, trial, place=place)


@pytest.mark.claim("residual.single-cell")
@pytest.mark.parametrize("boundary", ["dirichlet", "mixed"])
@pytest.mark.parametrize("element", [RT(0)], ids=str)
def test_the_error_can_vanish_on_a_cell_whose_indicator_does_not(element, boundary, evidence):
    parts = {"top": NEUMANN} if boundary == "mixed" else {}

    def row(divisions):
        mesh = mesh_of(Domain("unit_square"), divisions)
        T, patch = (choose(mesh, point_at("corner", mesh)) for choose in (cell_at, neighbours_at))

        def solution_for(slope):
            return solve(flat_in_a_corner(mesh.h, slope).with_boundary(DIRICHLET, parts), element, mesh)

        # u_h on T is an affine function of the slope, and where it vanishes σ_h does too.
        at_0, at_1 = (one.quadrature.integral(T * one.scalar * mesh.dx) for one in map(solution_for, (0, 1)))
        solution = solution_for(at_0 / (at_0 - at_1))
        e, eta = (sum(terms(solution).values()) for terms in (natural_error, residual_indicators))
        norm = solution.quadrature.norm
        return {
            "h": mesh.h,
            "slope": at_0 / (at_0 - at_1),
            "cell_error": norm(share_on(T, e)),
            "cell_indicator": norm(share_on(T, eta)),
            "patch_error": norm(share_on(patch, e)),
            "terms": cancelling_terms(solution).divergence,
        }

    table = pd.DataFrame(row(divisions) for divisions in (2, 4))
    evidence.printed.zero(table, "cell_indicator", terms="terms")
    evidence.zero(table, "cell_error", terms="terms")
    first = table[["h", "slope"]][:1].assign(over_exact=table["slope"] / EXACT_SLOPE[boundary])
    evidence.identity(first, "over_exact", 1)
    evidence.show(table.drop(columns="terms"), "The indicator of the corner cell, and the errors there")


@pytest.mark.claim("residual.single-cell")
@pytest.mark.parametrize(
    ("element", "boundary"),
    [full(RT(0), "dirichlet"), full(RT(0), "mixed"), full(RT(1), "dirichlet")],
    ids=str,
)
def test_only_the_patch_bounds_an_indicator_for_all_data(element, boundary, evidence):
    trial = Trial(element, boundary)

    def by_weight(around):
        setting = trial.on(4)
        return pd.DataFrame(
            {"outside": weight, "best_constant": bounds.local_efficiency(setting, "side", around, weight).value}
            for weight in np.geomspace(0.1, bounds.OUTSIDE[element], 3)
        )

    tables = {"the cell alone": by_weight(cell_at), "its patch": by_weight(neighbours_at)}
    evidence.about("the cell alone").printed.bounded(
        tables["the cell alone"], "best_constant", against="outside", side="above"
    )
    evidence.about("its patch").bounded(tables["its patch"], "best_constant", against="outside")
    richer = by_degree(bounds.local_efficiency, trial, place="side")
    evidence.about("its patch").independent(richer, "best_constant", of="degree", tolerance="degree")
    title = "The best constant as the error elsewhere counts less"
    evidence.plot(stacked("bound", tables), title, x="outside", y="best_constant", by="bound", slopes=[-1])
