"""Remark 3.3, and Lemmas 4.4 and 4.5: facts about projections and the divergence that the proofs use."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import pandas as pd
import pytest
from ufl import as_vector, conditional, cos, div, dot, exp, sin, sqrt

from mixverify.api import Domain, Problem, l2_norm, levels, mesh_of, solve
from mixverify.api.meshes import Mesh, bisect_cells, field_picture, refine_uniformly
from mixverify.api.norms import Quadrature, markov_factor, maximum_norm
from mixverify.api.operators import interpolate, project, project_on_boundary, transfer
from mixverify.papers.adaptive.constants import interpolation
from mixverify.papers.adaptive.divergence import right_inverse_constant
from mixverify.papers.adaptive.nested import NestedPair

from .experiments import (
    L_SHAPE,
    QUICK,
    SQUARE,
    agrees_with_closed_form,
    load_oscillation,
    on_every_element,
    on_two_elements,
    one_cell,
)

CUBIC_LOAD = Problem("cubic", source=lambda x: (x[0] + 2 * x[1]) ** 3)  # every rule is exact for its square


@pytest.mark.claim("adaptive.nested-oscillation")
@on_every_element
def test_the_fine_load_oscillates_less_than_the_load(element, evidence):
    grid = Domain("l_shape", seed=0).grid(2)
    coarse, rows = solve(CUBIC_LOAD, element, Mesh(grid)), []
    whole = load_oscillation(CUBIC_LOAD, element, coarse.mesh)
    for _ in range(4):
        grid = bisect_cells(grid, np.arange(0, grid.cell_count, 2))
        fine = solve(CUBIC_LOAD, element, Mesh(grid))
        pair, diameter = NestedPair(coarse, fine), transfer(coarse.mesh.cell_diameter, coarse.mesh, fine.mesh)
        rest = l2_norm(diameter * (fine.data.f - div(fine.flux)), fine.quadrature)
        rows.append((grid.cell_count, pair.oscillation / whole, np.hypot(pair.oscillation, rest) / whole))
    table = pd.DataFrame(rows, columns=["cells", "share_of_bound", "with_the_rest"])
    evidence.at_most(table, "share_of_bound", 1)
    evidence.about("Pythagoras").identity(table, "with_the_rest", 1, tolerance="closed_form")
    on_the_fine_mesh = pair.oscillation / load_oscillation(CUBIC_LOAD, element, fine.mesh)
    control = evidence.about("with the fine mesh on the right").control
    control.at_most(pd.DataFrame({"share_of_bound": [on_the_fine_mesh]}), "share_of_bound", 1)


@pytest.mark.claim("adaptive.nested-oscillation")
@on_every_element
def test_the_oscillation_of_a_fine_load_has_its_value(element, evidence):
    """The projection leaves of x, or of x², a mean square that is proportional to h², or to h⁴."""
    j, mesh, rows = element.scalar_order, mesh_of(SQUARE, 2), []
    load = Problem("monomial", source=lambda x: x[0] ** j)
    whole = (mesh.h**4 / 9, mesh.h**6 / 150)[j - 1]
    for times in (1, 2):
        pair = NestedPair(solve(load, element, mesh), solve(load, element, Mesh(refine_uniformly(mesh.grid, times))))
        rows.append((pair.fine.mesh.grid.cell_count, pair.oscillation**2, whole * (1 - 4.0 ** (-j * times))))
    agrees_with_closed_form(pd.DataFrame(rows, columns=["cells", "square", "closed_form"]), "square", evidence)


@pytest.mark.claim("adaptive.right-inverse")
def test_the_divergence_has_a_right_inverse_on_a_fixed_domain(evidence):
    def constants(height):
        grids = {1 / divisions: L_SHAPE.grid(divisions) for divisions in levels(2, 4, 8)}
        meshes = (Mesh(replace(grid, vertices=grid.vertices * [1, height(h)]), h=h) for h, grid in grids.items())
        return pd.DataFrame({"h": mesh.h, "right_inverse": right_inverse_constant(mesh)} for mesh in meshes)

    table = constants(lambda h: 1)
    evidence.bounded(table, "right_inverse")
    evidence.at_least(table, "right_inverse", 1)
    evidence.about("a domain that flattens").control.bounded(constants(lambda h: h), "right_inverse")


def without_boundary_moments(field, element, rule):
    """The interpolant less its normal traces on the boundary. On one cell it is local, and keeps bubbles as well."""
    traces = project_on_boundary(dot(field, rule.mesh.n), element.flux_space(rule.mesh), rule)
    return interpolate(field, element, rule) - traces


@pytest.mark.claim("adaptive.interpolant")
@on_two_elements
def test_the_interpolant_approximates_every_field(element, evidence):
    def find(operator, cell, degree=5):
        return interpolation(lambda tau: operator(tau, element, Quadrature(cell, 2 * degree)), cell, degree)

    cells = [one_cell(1 / divisions) for divisions in levels(2, 4, 8)]
    found = [find(interpolate, cell) for cell in cells]
    table = pd.DataFrame({"h": [cell.h for cell in cells], "approximation": [each.value for each in found]})
    evidence.about("(2), all fields").bounded(table, "approximation")
    richer = pd.DataFrame({"degree": [5, 6], "approximation": [found[0].value, find(interpolate, cells[0], 6).value]})
    evidence.independent(richer, "approximation", of="degree", at=None)
    wrong = table.assign(approximation=[find(without_boundary_moments, cell).value for cell in cells])
    evidence.about("(2) without the moments on the edges").control.bounded(wrong, "approximation")
    if element == QUICK:
        worst = found[0].datum
        evidence.field("The length of the worst field", *field_picture(sqrt(dot(worst, worst)), cells[0], 12))


@pytest.mark.claim("adaptive.interpolant")
@on_every_element
def test_the_interpolant_commutes_and_keeps_zero_traces(element, evidence):
    def commutator(operator, field, rule):
        projected = project(div(field), element.scalar_space(rule.mesh), rule)
        return l2_norm(div(operator(field, element, rule)) - projected, rule)

    def normal_traces(field, rule):
        normal = dot(interpolate(field, element, rule), rule.mesh.n)
        return rule.norm(normal("+") ** 2 * rule.mesh.dS + normal**2 * rule.mesh.ds)

    rows = []
    for divisions in levels(2, 4, 8):
        mesh = mesh_of(SQUARE, divisions)
        (x, y), rule = mesh.x, Quadrature(mesh, 20)
        smooth = as_vector([exp(x) * sin(2 * y), cos(x + y**2)])
        # On the cell at the origin, the first field vanishes on two edges, and the bubble on all three.
        s, t = mesh.x / fd.Constant(mesh.h)
        open_bubble = conditional(s + t < 1, t * (1 - s - t), 0) * as_vector([1 + s, 1 + t])
        rows.append(
            {
                "h": mesh.h,
                "commutator": commutator(interpolate, smooth, rule),
                "wrong_commutator": commutator(without_boundary_moments, smooth, rule),
                "terms": markov_factor(element, mesh) * maximum_norm(smooth, mesh),
                "normal_traces": normal_traces(s * open_bubble, rule),
                "open_traces": normal_traces(open_bubble, rule),
            }
        )
    table = pd.DataFrame(rows)
    evidence.about("(1)").zero(table, "commutator", terms="terms")
    evidence.about("(3)").zero(table, "normal_traces", terms=1)  # the factors of the bubble have that size
    evidence.control.zero(table, "wrong_commutator", terms="terms")
    evidence.control.zero(table, "open_traces", terms=1)
