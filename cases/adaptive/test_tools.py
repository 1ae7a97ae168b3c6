"""Remark 3.3, and Lemmas 4.4 and 4.5: facts about projections and the divergence that the proofs use."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import pandas as pd
import pytest
from ufl import as_vector, conditional, cos, div, dot, exp, grad, sin

from mixverify.api import Domain, Problem, l2_norm, levels, mesh_of, solve
from mixverify.api.meshes import Mesh, bisect_cells, refine_uniformly
from mixverify.api.norms import Quadrature, markov_factor, maximum_norm
from mixverify.api.operators import interpolate, project, transfer
from mixverify.papers.adaptive.divergence import right_inverse_constant
from mixverify.papers.adaptive.nested import NestedPair

from .experiments import L_SHAPE, SQUARE, agrees_with_closed_form, load_oscillation, on_every_element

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


@pytest.mark.claim("adaptive.interpolant")
@on_every_element
def test_the_interpolant_commutes_approximates_and_keeps_zero_traces(element, evidence):
    rows = []
    for divisions in levels(2, 4, 8):
        mesh = mesh_of(SQUARE, divisions)
        (x, y), rule = mesh.x, Quadrature(mesh, 20)
        smooth = as_vector([exp(x) * sin(2 * y), cos(x + y**2)])
        defect = div(interpolate(smooth, element, rule)) - project(div(smooth), element.scalar_space(mesh), rule)
        # In H¹₀ of the cell at the origin, and scaled with it, so that the quotient in (2) must not change.
        s, t = mesh.x / fd.Constant(mesh.h)
        bubble = conditional(s + t < 1, s * t * (1 - s - t), 0) * as_vector([s, 1 + t])
        image = interpolate(bubble, element, rule)
        traces = dot(image, mesh.n)("+") ** 2 * mesh.dS + dot(image, mesh.n) ** 2 * mesh.ds
        quotient = l2_norm(bubble - image, rule) / (mesh.h * l2_norm(grad(bubble), rule))
        terms = markov_factor(element, mesh) * maximum_norm(smooth, mesh)
        rows.append((mesh.h, l2_norm(defect, rule), terms, quotient, rule.norm(traces)))
    table = pd.DataFrame(rows, columns=["h", "commutator", "terms", "approximation", "normal_traces"])
    evidence.about("(1)").zero(table, "commutator", terms="terms")
    evidence.about("(2)").bounded(table, "approximation")
    evidence.about("(3)").zero(table, "normal_traces", terms=1)  # the factors of the bubble have that size
