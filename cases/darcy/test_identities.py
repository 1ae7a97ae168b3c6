"""§3 and the data of §6.1: what holds exactly, on any mesh."""

import math
from dataclasses import replace
from functools import partial

import firedrake as fd
import numpy as np
import pandas as pd
import pytest
from ufl import as_vector, cos, div, dot, exp, sin

from mixverify.api import RT, flux_error, l2_norm, refinement_study, scalar_error, solve, stacked
from mixverify.api.norms import Quadrature, cancelling_terms, markov_factor, maximum_norm
from mixverify.api.operators import interpolate, project
from mixverify.api.solvers import Formulation
from mixverify.papers.darcy import problems as darcy
from mixverify.papers.darcy.bounds import h1_norm

from .experiments import (
    ANNULUS,
    DISK,
    EXAMPLES,
    METHODS,
    PENALTY,
    SQUARES,
    SYMMETRIC,
    TRIANGLES,
    of_method,
    on,
)
from .pictures import draw_examples

EXACT_DEGREE = 20  # a quadrature degree that leaves only round-off in the smooth data, at h = 1/4
PRINTED_DIVERGENCE = {
    TRIANGLES: lambda x, y: 0,
    DISK: lambda x, y: 2 * y + (exp(x) * sin(x * y) + y * exp(x) * cos(x * y)) / 10,
    SQUARES: lambda x, y: 0,
    ANNULUS: lambda x, y: -(x**2) - y**2 - 3 * y,
}


def largest_residual(problem, element, mesh, method):
    """Of the exact solution in both discrete equations, over all basis functions; and the size of their terms."""
    data, quadrature = problem.on(mesh), Quadrature(mesh, EXACT_DEGREE)
    form, fluxes, scalars = Formulation(data, element, method), element.flux_space(mesh), element.scalar_space(mesh)
    tau, v = fd.TestFunction(fluxes), fd.TestFunction(scalars)
    first = form.a(data.sigma, tau), -form.b(tau, data.u), -form.load(tau), -form.flux_data(tau)
    second = form.b(data.sigma, v, form.m), -form.source(v)
    equations = [
        np.array([quadrature.moments(term, space).dat.data_ro for term in terms])
        for terms, space in ((first, fluxes), (second, scalars))
    ]
    largest_terms = max(abs(terms).sum(axis=0).max() for terms in equations)
    return {
        "residual": max(abs(terms.sum(axis=0)).max() for terms in equations),
        "terms": mesh.local_size(fluxes) * largest_terms,  # a basis function is a sum of so many polynomials
    }


@pytest.mark.claim("darcy.consistency")
@on()
def test_both_methods_are_consistent(example, element, evidence):
    mesh, rows = example.mesh(element, 4), []
    degree = element.order if mesh.affine else 0  # curved cells hold no other polynomials
    in_space = replace(
        example.problem,
        scalar=lambda x: 1 + (x[0] - 2 * x[1]) ** degree,
        flux=lambda x: as_vector([(x[0] + x[1]) ** degree, 2 - (x[0] / 2 - x[1]) ** degree]),
    )
    perturb = partial(darcy.with_perturbed_data, epsilon=mesh.h**element.flux_order)
    for name, method in (METHODS | {"penalty, for (1)": PENALTY}).items():
        smooth, discrete = (perturb(p) if name == "penalty" else p for p in (example.problem, in_space))
        solution = solve(discrete, element, mesh, method)
        error = flux_error(solution) + scalar_error(solution)
        errors = {"error": error, "flux_terms": cancelling_terms(solution).flux}
        rows.append({"method": name} | largest_residual(smooth, element, mesh, method) | errors)
    table = pd.DataFrame(rows)
    evidence.zero(of_method(table, *METHODS), "residual", terms="terms")
    evidence.zero(of_method(table, *METHODS), "error", terms="flux_terms")
    inconsistent = evidence.control.about("(20) is not consistent with (1)")
    inconsistent.zero(of_method(table, "penalty, for (1)"), "residual", terms="terms")
    evidence.show(table, "Consistency")


@pytest.mark.claim("darcy.consistency")
@on()
def test_the_diagram_commutes_on_affine_cells(example, element, evidence):
    mesh = example.mesh(element, 4)
    quadrature, scalars, field = Quadrature(mesh, EXACT_DEGREE), element.scalar_space(mesh), darcy.DISK.flux(mesh.x)
    defect = div(interpolate(field, element, quadrature)) - project(div(field), scalars, quadrature)
    parts = {"commutator": defect, "projected_commutator": project(defect, scalars, quadrature)}
    table = pd.DataFrame([{name: l2_norm(part, quadrature) for name, part in parts.items()}])
    table["terms"] = markov_factor(element, mesh) * maximum_norm(field, mesh)
    evidence.zero(table, "projected_commutator", terms="terms")
    on_these_cells = evidence if mesh.affine else evidence.control.about("cells that are not affine")
    on_these_cells.zero(table, "commutator", terms="terms")


def divergence_defects(example, problem):
    """Against the printed g: by differentiating the velocity, and by Gauss's theorem, which needs no derivative."""
    mesh = example.mesh(RT(0), 4)
    quadrature, velocity = Quadrature(mesh, EXACT_DEGREE), problem.flux(mesh.x)
    printed = PRINTED_DIVERGENCE[example](*mesh.x)
    outflow = quadrature.integral(dot(velocity, mesh.n) * mesh.ds - printed * mesh.dx)
    return {
        "data": str(problem),
        "divergence_defect": l2_norm(div(velocity) - printed, quadrature),
        "outflow": outflow,
        "terms": h1_norm(velocity, quadrature),
    }


@pytest.mark.claim("darcy.example-data")
def test_one_printed_divergence_is_not_that_of_its_velocity(evidence):
    table = pd.DataFrame([divergence_defects(example, example.problem) for example in EXAMPLES])
    printed = pd.DataFrame([divergence_defects(SQUARES, darcy.SQUARES_AS_PRINTED)])
    for column in ("divergence_defect", "outflow"):
        evidence.zero(table, column, terms="terms", by="data")
        evidence.printed.zero(printed, column, terms="terms", by="data")
    closed_form = evidence.about("the divergence is −sin x exp(−y)")
    closed_form.identity(printed, "outflow", -(1 - math.cos(1)) * (1 - math.exp(-1)), by="data")
    draw_examples(evidence)


@pytest.mark.claim("darcy.example-data")
@on((SQUARES,), (RT(1),))
def test_the_printed_velocity_is_reached_only_with_its_own_divergence(example, element, evidence):
    problems = {
        "printed u, g = 0": replace(darcy.SQUARES_AS_PRINTED, source=lambda x: 0),
        "printed u, g = div u": darcy.SQUARES_AS_PRINTED,
        "corrected u, g = 0": replace(darcy.SQUARES, source=lambda x: 0),
    }
    measure, solver = (lambda solution: {"flux_l2": flux_error(solution)}), partial(solve, neumann=SYMMETRIC)
    run = partial(refinement_study, element=element, domain=example.family, divisions=(2, 4, 8))
    table = stacked("data", {name: run(problem, measure=measure, solver=solver) for name, problem in problems.items()})
    as_printed = table["data"] == "printed u, g = 0"
    evidence.printed.rate(table[as_printed], "flux_l2", element.flux_order, by="data")
    evidence.rate(table[~as_printed], "flux_l2", element.flux_order, by="data")
    evidence.plot(table, "§6.1.3 with Nitsche's method", y="flux_l2", by="data", slopes=[element.flux_order])
