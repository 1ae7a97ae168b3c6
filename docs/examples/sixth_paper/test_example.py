"""The cases of a made-up paper: an order of convergence, an inf-sup constant and an adaptive rate."""

import math

import firedrake as fd
import pandas as pd
import pytest
from ufl import atan2, cos, div, exp, sin

from mixverify.api import BDM, RT, Domain, Problem, flux_error, mesh_of, refinement_study, standard
from mixverify.api.adaptivity import adapt, at_unknowns, error_indicators, mark_bulk
from mixverify.api.meshes import red_green_blue
from mixverify.api.norms import broken_h1, hdiv, l2
from mixverify.api.stability import inf_sup_constant, matrix_of

SQUARE, L_SHAPE = Domain("unit_square"), Domain("l_shape")
SMOOTH = Problem("smooth", lambda x: exp(x[0]) * cos(2 * x[1]))


def corner(x):
    """r^(2/3) sin(2θ/3), with the cut of the angle in the quadrant that the L-shape lacks."""
    theta = 3 * math.pi / 4 + atan2(-x[0] - x[1], x[1] - x[0])
    return (x[0] ** 2 + x[1] ** 2) ** (1 / 3) * sin(2 * theta / 3)


SINGULAR = Problem("singular", corner, source=lambda x: 0, singular_point=(0, 0))


@pytest.mark.claim("example.flux-beats-scalar")
@pytest.mark.parametrize("element", [BDM(1), standard(BDM(2))], ids=str)
def test_the_flux_is_one_order_better(element, evidence):
    table = refinement_study(SMOOTH, element, SQUARE, divisions=(4, 8, 16))
    evidence.rate(table, "flux_l2", order=element.order + 1)
    evidence.rate(table, "scalar_l2", order=element.order)
    poorer = refinement_study(SMOOTH, RT(element.order - 1), SQUARE, divisions=(4, 8, 16))
    evidence.about("RT").control.rate(poorer, "flux_l2", order=element.order + 1)


def inf_sup_constants(element, mesh):
    """Return a table's row: the inf-sup constant of (u, div τ), with u in L² and in a broken H¹ norm."""
    fluxes = element.flux_space(mesh)
    scalars = element.scalar_space(mesh)
    sigma, tau = fd.TrialFunction(fluxes), fd.TestFunction(fluxes)
    u, v = fd.TrialFunction(scalars), fd.TestFunction(scalars)

    def matrix(form):
        return matrix_of(form, mesh, degree=2 * element.flux_order)

    b = matrix(u * div(tau) * mesh.dx)
    flux_norm = matrix(hdiv(sigma, tau, mesh))
    h = mesh.facet_diameter
    return {
        "h": mesh.h,
        "inf_sup": inf_sup_constant(b, matrix(l2(u, v, mesh)), flux_norm),
        "in_stronger_norm": inf_sup_constant(b, matrix(broken_h1(u, v, mesh, h, 1 / h)), flux_norm),
    }


@pytest.mark.claim("example.inf-sup")
@pytest.mark.parametrize("element", [RT(0), standard(BDM(2))], ids=str)
def test_the_inf_sup_constant_tends_to_that_of_the_continuous_problem(element, evidence):
    table = pd.DataFrame([inf_sup_constants(element, mesh_of(SQUARE, divisions)) for divisions in (4, 8, 16)])
    first_eigenvalue = 2 * math.pi**2
    evidence.bounded(table, "inf_sup")
    evidence.identity(table[-1:], "inf_sup", math.sqrt(first_eigenvalue / (1 + first_eigenvalue)))
    evidence.control.bounded(table, "in_stronger_norm")


@pytest.mark.claim("example.adaptive-rate")
def test_adaptive_refinement_restores_the_order(evidence):
    steps = adapt(
        SINGULAR,
        RT(0),
        L_SHAPE.grid(2),
        estimate=error_indicators,
        mark=lambda step: mark_bulk(step.squares, theta=0.3),
        refine=red_green_blue,
        stop=at_unknowns(20_000),
    )
    adaptive = pd.DataFrame([step.row() | {"flux_l2": flux_error(step.solution)} for step, _ in steps])
    uniform = refinement_study(SINGULAR, RT(0), L_SHAPE, divisions=(4, 8, 16, 32))
    evidence.rate(adaptive, "flux_l2", order=-1 / 2, against="dofs", span=10)
    evidence.about("uniform refinement").control.rate(uniform, "flux_l2", order=-1 / 2, against="dofs")
