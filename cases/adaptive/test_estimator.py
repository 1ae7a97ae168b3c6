"""§5: the edge estimator, its continuity, and its three bounds."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import pandas as pd
import pytest
from ufl import as_vector, conditional, cos, curl, sin

from mixverify.api import RT, Problem, flux_error, l2_norm, levels, mesh_of, solve
from mixverify.api.meshes import Mesh, field_picture
from mixverify.api.norms import Quadrature
from mixverify.api.operators import interpolate
from mixverify.papers.adaptive.amfem import approximate_load, load_oscillations
from mixverify.papers.adaptive.constants import continuity
from mixverify.papers.adaptive.estimator import continuity_bound, edge_indicators
from mixverify.papers.adaptive.nested import NestedPair, edges_not_in

from .experiments import (
    CORNER,
    DECADE,
    POINCARE,
    QUICK,
    SQUARE,
    UNIT_LOAD,
    agrees_with_closed_form,
    is_preasymptotic,
    largest_by_mesh,
    on_every_element,
    on_every_run,
    on_runs,
    on_two_elements,
    refined_at,
    shared_run,
    tilted_first_step,
)
from .pictures import draw_examples

DIVISIONS = (4, 8, 16, 32)

# Fields on the unit square that bring out one term each, with η² on the uniform mesh of width h.
FIELDS = {
    "radial": (lambda x: [(x[0] - 0.5) / 2, (x[1] - 0.5) / 2], lambda h: h / 12),  # the boundary term
    "shear": (lambda x: [0, conditional(x[0] > 0.5, 1, 0)], lambda h: 2 * h),  # half of it is an interior jump
    "vortex": (lambda x: [0.5 - x[1], x[0] - 0.5], lambda h: 24 * h**2 + h),  # rot = 2
}


def field_on(name, element, mesh):
    return interpolate(as_vector(FIELDS[name][0](mesh.x)), element, Quadrature(mesh, 6))


def estimate(flux, mesh):
    return np.sqrt(edge_indicators(flux, mesh).sum())


def norm(flux, mesh):
    return l2_norm(flux, Quadrature(mesh, 6))


def with_values(function, values):
    return fd.Function(function.function_space(), val=values)


@pytest.mark.claim("adaptive.estimator-bounds")
@on_every_element
def test_each_term_has_its_value(element, evidence):
    rows = []
    for mesh in (mesh_of(SQUARE, divisions) for divisions in DIVISIONS[:2]):
        for name, (_, closed_form) in FIELDS.items():
            if (name, element) != ("vortex", RT(0)):  # RT0 has no rotation
                rows.append((name, mesh.h, estimate(field_on(name, element, mesh), mesh) ** 2, closed_form(mesh.h)))
        # H² = 2h² times the mean square of what the projection leaves of x, or of x².
        load = Problem("monomial", source=lambda x: x[0] ** element.scalar_order)
        closed_form = (mesh.h**4 / 9, mesh.h**6 / 150)[element.scalar_degree]
        rows.append(("oscillation", mesh.h, approximate_load(load, element, mesh)[1].sum(), closed_form))
    table = pd.DataFrame(rows, columns=["field", "h", "square", "closed_form"])
    agrees_with_closed_form(table, "square", evidence)


@pytest.mark.claim("adaptive.estimator-bounds")
@on_every_run
def test_the_estimator_bounds_the_error_from_both_sides(element, problem, tier, evidence):
    meshes = shared_run(problem, element, tier).meshes
    table = meshes[["cells", "error", "estimator", "oscillation"]].copy()
    table["efficiency"] = table["error"] / table["estimator"]
    table["reliability"] = table["error"] / np.hypot(table["estimator"], POINCARE * table["oscillation"])
    evidence.about("(5.3)").bounded(table, "reliability", against="cells", span=DECADE)
    evidence.about("(5.4)").bounded(table, "efficiency", against="cells", span=DECADE)
    if problem == CORNER and element.family == "RT":  # there the oscillation is of higher order
        alone = table[["cells"]].assign(oscillation_alone=table["error"] / table["oscillation"])
        evidence.control.bounded(alone, "oscillation_alone", against="cells", span=DECADE)
    evidence.plot(table, "Error over estimator", x="cells", y=["reliability", "efficiency"], log_y=False)
    constants = {"C1": table["reliability"].max() ** 2, "C2": table["efficiency"].min() ** 2}
    evidence.summary({"element": str(element), "problem": str(problem), "dofs": meshes["dofs"].max(), **constants})


@pytest.mark.claim("adaptive.estimator-bounds")
def test_the_estimator_alone_misses_what_the_load_hides(evidence):
    """The tilt is odd about x = y, so its load has mean zero on both triangles, and σ_H does not depend on t."""
    mesh, rows = mesh_of(SQUARE, 1), []
    for t in (1e2, 1e3, 1e4):
        tilt = fd.Constant(t)
        problem = Problem("tilted", lambda x, t=tilt: x[0] * (1 - x[0]) * x[1] * (1 - x[1]) * (1 + t * (x[0] - x[1])))
        solution = solve(problem, RT(0), mesh)
        error, estimator = flux_error(solution), estimate(solution.flux, mesh)
        oscillation = np.sqrt(load_oscillations(solution).sum())
        rows.append((t, error / np.hypot(estimator, POINCARE * oscillation), error / estimator))
    table = pd.DataFrame(rows, columns=["t", "reliability", "efficiency"])
    evidence.about("(5.3)").bounded(table, "reliability", against="t")
    evidence.about("(5.3) without osc").control.bounded(table, "efficiency", against="t", side="above")


@pytest.mark.claim("adaptive.estimator-continuity")
@on_every_element
def test_no_beta_serves_a_small_perturbation(element, evidence):
    mesh = mesh_of(SQUARE, 4)
    sigma, rows = field_on("radial", element, mesh), []
    for t in (1e-1, 1e-2, 1e-3, 1e-4):
        tau = with_values(sigma, (1 + t) * sigma.dat.data_ro)
        before, after, distance = estimate(sigma, mesh), estimate(tau, mesh), norm(sigma - tau, mesh)
        closed_form = t / (2 * mesh.h * (2 + t))  # ‖σ‖² = 1/24 and η² = h/12
        rows.append((t, distance**2 / (after**2 - before**2), closed_form, (after - before) / distance))
    table = pd.DataFrame(rows, columns=["t", "largest_beta", "closed_form", "lipschitz_quotient"])
    evidence.about("(5.2)").printed.bounded(table, "largest_beta", against="t", side="below")
    agrees_with_closed_form(table, "largest_beta", evidence)
    evidence.bounded(table, "lipschitz_quotient", against="t")
    evidence.plot(table, r"The largest $\beta$ that (5.2) allows", x="t", y="largest_beta", slopes=[1])


@pytest.mark.claim("adaptive.estimator-continuity")
@on_every_element
def test_the_estimator_itself_is_lipschitz_on_every_mesh(element, evidence):
    rows = []
    for mesh in (mesh_of(SQUARE, divisions) for divisions in levels(*DIVISIONS, 64)):
        sigma = field_on("radial", element, mesh)
        s, t = mesh.x / fd.Constant(mesh.h)  # it changes from cell to cell, with a period that is no multiple of h
        ripple = interpolate(as_vector([sin(2 * s + t), cos(s - 3 * t)]), element, Quadrature(mesh, 20))
        tau = with_values(sigma, sigma.dat.data_ro + ripple.dat.data_ro / mesh.h)
        bound = continuity_bound(element, mesh)
        quotient = abs(estimate(sigma, mesh) - estimate(tau, mesh)) / norm(sigma - tau, mesh)
        rows.append((mesh.h, bound, quotient, quotient / bound))
    table = pd.DataFrame(rows, columns=["h", "continuity_bound", "lipschitz_quotient", "share_of_bound"])
    evidence.bounded(table, "continuity_bound")
    evidence.bounded(table, "lipschitz_quotient", span=8)
    evidence.at_most(table, "share_of_bound", 1)


@pytest.mark.claim("adaptive.estimator-continuity")
@on_two_elements
def test_the_corrected_lemma_for_all_fluxes(element, evidence):
    meshes = [mesh_of(SQUARE, divisions) for divisions in levels(*DIVISIONS[:3])]
    found = [continuity(element, mesh) for mesh in meshes]
    table = pd.DataFrame({"h": [mesh.h for mesh in meshes], "best_continuity": [each.value for each in found]})
    table["best_share"] = table["best_continuity"] / [continuity_bound(element, mesh) for mesh in meshes]
    evidence.about("(5.2) corrected, all fluxes").bounded(table, "best_continuity")
    evidence.about("the bound from single cells").at_most(table, "best_share", 1)
    grid = meshes[0].grid
    flat = {t: Mesh(replace(grid, vertices=grid.vertices * [1, t])) for t in (1 / 4, 1 / 16, 1 / 64)}
    wrong = pd.DataFrame({"t": t, "best_continuity": continuity(element, mesh).value} for t, mesh in flat.items())
    evidence.about("cells flattened by $t$").control.bounded(wrong, "best_continuity", against="t")
    if element == QUICK:
        evidence.field("The rotation of the worst flux", *field_picture(curl(found[0].datum), meshes[0]))


@pytest.mark.claim("adaptive.estimator-continuity")
def test_the_constant_has_its_closed_form_for_rt0(evidence):
    """In the orthonormal basis of (1, 1) and x less its mean, the cell's eigenvalue problem is [[4, √8], [√8, 20]]."""
    table = pd.DataFrame({"continuity_bound": [continuity_bound(RT(0), mesh_of(SQUARE, 4))]})
    agrees_with_closed_form(table.assign(closed_form=np.sqrt(12 + 6 * np.sqrt(2))), "continuity_bound", evidence)


@pytest.mark.claim("adaptive.estimator-continuity")
@on_runs(CORNER)
def test_the_same_bound_holds_between_the_steps_of_amfem(element, problem, tier, evidence):
    run = shared_run(problem, element, tier)
    quotient = abs(run.steps["next_estimator"] - run.steps["carried_estimator"]) / run.steps["change"]
    evidence.at_most(run.steps[["cells"]].assign(share_of_bound=quotient / run.continuity), "share_of_bound", 1)


def with_upper_bound(table, halved_estimator):
    return table["change"] / np.hypot(halved_estimator, POINCARE * table["pair_oscillation"])


@pytest.mark.claim("adaptive.discrete-upper-bound")
@on_every_run
def test_the_refined_edges_bound_the_change(element, problem, tier, evidence):
    pairs = shared_run(problem, element, tier).pairs
    table = pairs[["apart", "cells"]].assign(
        discrete_reliability=with_upper_bound(pairs, pairs["halved_estimator"]),
        mesh_reliability=pairs["change_by_mesh"] / pairs["halved_estimator"],
        edges_per_new_cell=pairs["halved_edges"] / (pairs["cells"] - pairs["coarse_cells"]),
    )
    side = "above" if is_preasymptotic(problem, element, tier) else "both"
    for column, place in {"discrete_reliability": "(5.5)", "mesh_reliability": "(5.9)"}.items():
        evidence.about(place).bounded(largest_by_mesh(table, column), column, against="cells", span=DECADE, side=side)
    evidence.about("(5.6)").at_most(table, "edges_per_new_cell", 3)
    one_step = table[table["apart"] == "1 step"]
    evidence.about("in one step a halved edge adds at most two cells").at_least(one_step, "edges_per_new_cell", 1 / 2)
    evidence.plot(table, "The constant of (5.5)", x="cells", y="discrete_reliability", by="apart", log_y=False)


@pytest.mark.claim("adaptive.discrete-upper-bound")
@on_every_element
def test_the_bound_is_local(element, evidence):
    """AMFEM refines edges that carry θη², so its steps cannot tell η(F_H) from η. The edges at one vertex can."""
    rows = []
    for mesh in (mesh_of(SQUARE, divisions) for divisions in levels(*DIVISIONS[:3])):
        grid, coarse = mesh.grid, solve(UNIT_LOAD, element, mesh)
        fine = refined_at(mesh, (1 / 4, 1 / 2))
        change, squares = NestedPair(coarse, solve(UNIT_LOAD, element, fine)).change, edge_indicators(coarse.flux, mesh)
        halved = squares[edges_not_in(grid, fine.grid)]
        rows.append((mesh.h, change / np.sqrt(halved.sum()), change / np.sqrt(squares.sum())))
    table = pd.DataFrame(rows, columns=["h", "discrete_reliability", "with_all_edges"])
    evidence.about("(5.5), refined at one vertex").bounded(table, "discrete_reliability")
    evidence.about("all edges are not sharp").control.bounded(table, "with_all_edges", side="below")


@pytest.mark.claim("adaptive.discrete-upper-bound")
def test_the_oscillation_term_is_needed(evidence):
    step = tilted_first_step((1e2, 1e3, 1e4))
    halved = np.sqrt(step["halved_share"]) * step["estimator"]
    table = step[["t"]].assign(
        discrete_reliability=with_upper_bound(step, halved), without_oscillation=step["change"] / halved
    )
    evidence.bounded(table, "discrete_reliability", against="t")
    evidence.control.bounded(table, "without_oscillation", against="t")
    draw_examples(evidence)
