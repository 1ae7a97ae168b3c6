"""Lemmas 1, 2, 8 and 9, (12) and (39), which the note quotes. A wave that shrinks with the mesh pins a power of h."""

import math

import firedrake as fd
import pandas as pd
import pytest
from ufl import as_vector, cos, exp, pi, sin

from mixverify.api import RT, Domain, full, levels, mesh_of, stacked, standard
from mixverify.api.meshes import field_picture
from mixverify.api.norms import Quadrature
from mixverify.api.stability import best_constant
from mixverify.papers.residual.patches import cell_at, edge_at, share_on, touching_at
from mixverify.papers.residual.quoted_lemmas import (
    clement,
    clement_quotients,
    clement_sides,
    interpolation_quotients,
    right_triangle,
    trace_constant,
    triangle_constants,
    without_trace,
)
from mixverify.papers.residual.rough_fields import rough_interpolation_constant

from .best_constants import point_at

DIVISIONS = (4, 8, 16)


def by_mesh(measure, divisions=DIVISIONS):
    """A row of `measure(rule, s, t)` for each mesh, where s and t advance by a quarter of a period on each cell."""
    meshes = (mesh_of(Domain("unit_square"), count) for count in levels(*divisions))
    return pd.DataFrame({"h": m.h} | measure(Quadrature(m, 8), *(pi / 2 * m.x / fd.Constant(m.h))) for m in meshes)


def one(x, s, t):
    return sin(s) ** 2 + cos(s) ** 2  # UFL takes no gradient of a bare number


def arch(x, s, t):
    return sin(pi * x[0]) * sin(pi * x[1])


def of_clement(function, zero_on_boundary, divisions=DIVISIONS):
    def measure(rule, s, t):
        v = function(rule.mesh.x, s, t)
        return clement_quotients(v, clement(v, rule, zero_on_boundary), rule)

    return by_mesh(measure, divisions)


@pytest.mark.claim("residual.clement")
def test_the_interpolant_must_have_the_boundary_values_of_the_function(evidence):
    corrected = {
        "both vanish on the boundary": of_clement(lambda x, s, t: sin(s) * sin(t), zero_on_boundary=True),
        "neither does": of_clement(lambda x, s, t: 2 + cos(s) * cos(t), zero_on_boundary=False),
    }
    constant, reproduced = (of_clement(one, zero_on_boundary) for zero_on_boundary in (True, False))
    reproduced["terms"] = 4 / reproduced["h"]  # each quotient divides the error by h, or takes its gradient
    # On the waves, even I_h = 0 would pass. For this v the worst patch changes its place until h = 1/32.
    fixed = of_clement(arch, zero_on_boundary=True, divisions=(32, 64, 128))
    for column in ("clement_l2", "clement_h1", "clement_edge"):
        evidence.about("both vanish on the boundary, v fixed").bounded(fixed, column, side="above")
        evidence.about("v = 1").printed.bounded(constant, column, side="above")
        evidence.about("v = 1, with free boundary values").zero(reproduced, column, terms="terms")
        for note, table in corrected.items():
            evidence.about(note).bounded(table, column)
    # The error is 1 on a boundary edge whatever the interpolant is, and the smallest patch has three triangles.
    constant["over_closed_form"] = constant["clement_edge"] * constant["h"] * math.sqrt(3 / 2)
    evidence.about("v = 1").identity(constant, "over_closed_form", 1)


def best_of_clement(column, mesh, degree, place, zero_interpolant, zero_function):
    """The best constant of one estimate of Lemma 1, on the cell or the edge at `place`."""
    point = point_at(place, mesh)
    choose, entities = (edge_at, mesh.grid.facets) if column == "clement_edge" else (cell_at, mesh.grid.cells)
    chosen, patch = choose(mesh, point), touching_at(mesh, entities, point)

    def sides(v):
        v = without_trace(v) if zero_function else v
        return clement_sides(v, clement(v, Quadrature(mesh, degree), zero_interpolant), mesh)

    return best_constant(
        lambda v: share_on(chosen, sides(v)[column]),
        lambda v: share_on(patch, sides(v)["norm"]),
        mesh.continuous_polynomials(degree),
    )


@pytest.mark.claim("residual.clement")
@pytest.mark.parametrize("place", [standard("side"), full("corner"), full("near the side")])
def test_either_correction_of_clements_estimates_holds_for_all_functions(place, evidence):
    columns = ["clement_l2", "clement_h1", "clement_edge"]
    meshes = [mesh_of(Domain("unit_square"), count) for count in levels(*DIVISIONS)]

    def row(mesh, degree, *zeros, names=columns):
        found = {f"best_{name}": best_of_clement(name, mesh, degree, place, *zeros).value for name in names}
        return {"h": mesh.h, "degree": degree} | found

    tables = {"as printed": pd.DataFrame(row(mesh, 1, True, False, names=columns[:1]) for mesh in meshes)}
    evidence.about("all v").printed.bounded(tables["as printed"], "best_clement_l2", side="above")
    for note, vanish in {"both vanish on the boundary": True, "neither does": False}.items():
        # Cubics are the first functions with a bubble in a cell.
        table = tables[note] = pd.DataFrame(row(mesh, 3, vanish, vanish) for mesh in meshes)
        richer = pd.DataFrame([table.iloc[0].to_dict(), row(meshes[0], 4, vanish, vanish)])
        for name in columns:
            evidence.about(f"all v, {note}").bounded(table, f"best_{name}")
            evidence.about(f"all v, {note}").independent(richer, f"best_{name}", of="degree", tolerance="degree")
    evidence.plot(stacked("bound", tables), "The best constant for m = 0", y="best_clement_l2", by="bound", slopes=[-1])
    worst = best_of_clement("clement_l2", meshes[0], 3, place, True, False).datum
    evidence.field("The worst function for the lemma as printed", *field_picture(worst, meshes[0]))


@pytest.mark.claim("residual.quoted-lemmas")
@pytest.mark.parametrize("element", [RT(0), standard(RT(1))], ids=str)
def test_the_raviart_thomas_interpolant_approximates(element, evidence):
    for m in range(1, element.order + 2):
        table = by_mesh(
            lambda rule, s, t, m=m: interpolation_quotients(as_vector([sin(s + t), cos(s - 2 * t)]), element, rule, m)
        )
        for column in ("interpolation_l2", "interpolation_div", "interpolation_edge"):
            evidence.about(f"Lemma 2, m = {m}").bounded(table, column)

    def of_a_fixed_field(rule, s, t):
        """On the waves, an operator that approximates nothing would have the same powers of h."""
        return interpolation_quotients(exp(sum(rule.mesh.x)) * as_vector([1, 2]), element, rule, element.order + 1)

    table = by_mesh(of_a_fixed_field)
    for column in ("interpolation_l2", "interpolation_div"):
        evidence.about("Lemma 2, a fixed field").bounded(table, column)
    evidence.about("Lemma 2, a fixed field").bounded(table, "interpolation_edge", side="above")


@pytest.mark.claim("residual.quoted-lemmas")
@pytest.mark.parametrize("degree", [1, standard(2)])
def test_the_constants_of_bubbles_and_inverse_estimates_depend_on_the_shape_alone(degree, evidence):
    widths = [1 / divisions for divisions in levels(*DIVISIONS)]
    similar = pd.DataFrame({"h": h} | triangle_constants(h, h / 3, degree) for h in widths)
    for column in similar.columns.drop("h"):
        evidence.bounded(similar, column)
    for column in ("cell_bubble_share", "edge_bubble_share"):
        evidence.at_most(similar, column, 1)
    flattening = pd.DataFrame({"h": h} | triangle_constants(h, h**2, degree) for h in widths)
    for column in ("c4", "inverse_0_1"):
        evidence.about("triangles that flatten").control.bounded(flattening, column)


@pytest.mark.claim("residual.quoted-lemmas")
def test_the_constants_of_the_lowest_degrees_have_their_closed_forms(evidence):
    """The bubbles have the means 9/20 on T, 2/3 on e, and 1/3 on T. A linear q has a variance ≥ h_T² |∇q|²/72."""
    by_hand = {"c1": 20 / 9, "c2": 3 / 2, "c3": 1 / 6, "c4": 1 / 6, "inverse_0_1": math.sqrt(72)}
    found = triangle_constants(1 / 4, 1 / 4, 1) | triangle_constants(1 / 4, 1 / 4, 0)
    table = pd.DataFrame({"constant": name, "over_closed_form": found[name] / by_hand[name]} for name in by_hand)
    evidence.identity(table, "over_closed_form", 1)


def holds_on_similar_triangles(evidence, column, constant, degree):
    """`constant(width, height, degree)` must depend on neither the size nor the degree, but on the shape."""
    widths = [1 / divisions for divisions in levels(16, 32, 64)]  # the norms hold terms of lower order

    def table(sizes):
        return pd.DataFrame({"h": h, "degree": k, column: constant(h, height, k)} for h, height, k in sizes)

    evidence.bounded(table((h, h, degree) for h in widths), column)
    richer = table((widths[0], widths[0], k) for k in (degree, degree + 1))
    evidence.independent(richer, column, of="degree", tolerance="degree")
    evidence.about("triangles that flatten").control.bounded(table((h, h**2, degree) for h in widths), column)


@pytest.mark.claim("residual.quoted-lemmas")
def test_the_trace_inequality_holds_for_all_functions(evidence):
    holds_on_similar_triangles(evidence, "trace_constant", trace_constant, degree=2)


@pytest.mark.claim("residual.quoted-lemmas")
@pytest.mark.parametrize(
    ("element", "s"), [standard(RT(0), 1 / 2), full(RT(0), 1 / 4), full(RT(0), 3 / 4), full(RT(1), 1 / 2)], ids=str
)
def test_the_interpolant_approximates_all_rough_fields(element, s, evidence):
    def constant(width, height, degree):
        return rough_interpolation_constant(right_triangle(width, height), element, degree, s)

    holds_on_similar_triangles(evidence, "rough_constant", constant, degree=element.order + 3)
