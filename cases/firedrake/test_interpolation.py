"""`interpolate` and `project` into H(div)."""

from dataclasses import replace

import firedrake as fd
import pandas as pd
import pytest
from firedrake import div, grad

from mixverify.api import BDM, RT, l2_norm, levels
from mixverify.api.norms import Quadrature, markov_factor, maximum_norm
from mixverify.api.operators import interpolate

from .experiments import CURVED, SOLIDS, SQUARES, interpolated, on, polynomial, setting_of, suite_mesh
from .programs import LU, distance

pytestmark = pytest.mark.plain_firedrake


def wave(x):
    return fd.as_vector([fd.sin(0.4 + axis + sum(x) / 2 + x[axis] / 2) for axis in range(len(x))])


def commutator(setting, field):
    """The largest moment of div (field − Π field) against the scalars, which is 0 if div Π = P div."""
    defect = div(field - interpolated(setting, field))
    return abs(fd.assemble(defect * fd.TestFunction(setting.scalars) * setting.dx(degree=14)).dat.data_ro).max()


@pytest.mark.claim("firedrake.interpolation")
@on([(RT(1), "triangle")], [(BDM(1), "triangle"), *SQUARES, *SOLIDS, *CURVED])
def test_both_have_the_order_of_the_space(element, cell, evidence):
    rows = []
    for divisions in (2, 4, 8) if cell.endswith("hedron") else levels(4, 8, 16, 32):
        setting = setting_of(element, cell, divisions)
        field, accurate = wave(setting.x), {"quadrature_degree": 2 * element.flux_order + 4}
        interpolant = interpolated(setting, field)
        projection = fd.project(field, setting.fluxes, solver_parameters=LU, form_compiler_parameters=accurate)
        rows.append((1 / divisions, distance(setting, field, interpolant), distance(setting, field, projection)))
    table = pd.DataFrame(rows, columns=["h", "interpolation_l2", "projection_l2"])
    for column in ("interpolation_l2", "projection_l2"):
        evidence.rate(table, column, element.flux_order)
    evidence.at_most(table.assign(best_ratio=table["projection_l2"] / table["interpolation_l2"]), "best_ratio", 1)
    evidence.plot(table, "Errors in $L^2$", y=["interpolation_l2", "projection_l2"], slopes=[element.flux_order])


@pytest.mark.claim("firedrake.interpolation")
@on([(RT(1), "triangle"), *SQUARES, *SOLIDS, *CURVED], [(BDM(1), "triangle")])
def test_the_diagram_commutes_and_the_interpolant_is_the_suites(element, cell, evidence):
    setting, mesh = setting_of(element, cell), suite_mesh(cell)
    field, ours, rule = grad(polynomial(element)(setting.x)), grad(polynomial(element)(mesh.x)), Quadrature(mesh, 18)
    error = distance(setting, field, interpolated(setting, field))
    our_error = l2_norm(ours - interpolate(ours, element, rule), replace(rule, degree=2 * setting.degree + 4))
    table = pd.DataFrame([{"commutator": commutator(setting, field), "error_gap": error / our_error - 1}])
    size = maximum_norm(ours, mesh)
    moment_terms = markov_factor(element, mesh) * size * mesh.h**mesh.dimension
    evidence.zero(table, "commutator", terms=moment_terms)
    evidence.zero(table, "error_gap", terms=size / our_error)
    if (element, cell) == (RT(1), "triangle"):
        pointwise = replace(setting, variant="point")
        control = pd.DataFrame({"commutator": [commutator(pointwise, grad(polynomial(element)(pointwise.x)))]})
        evidence.control.about("point values in place of moments").zero(control, "commutator", terms=moment_terms)
