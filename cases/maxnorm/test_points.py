"""Corollaries 5.3 and 5.6, Remark 5.3, and (6.5)."""

import pandas as pd
import pytest

from mixverify.api import BDM, RT, levels, mesh_of, refinement_study, solve, standard
from mixverify.api.norms import barycentre, cancelling_terms, corners, maximum_at, maximum_norm
from mixverify.papers.maxnorm.assumptions import Operators
from mixverify.papers.maxnorm.multipliers import inner_facets
from mixverify.papers.maxnorm.problems import QUARTIC, WAVE

from .experiments import PLANE, SPACES, domain_of, has_special_points, on_settings, on_spaces, smooth_study


def least_projection_error(element, cell):
    return pd.DataFrame({"least_error": [Operators(element, mesh_of(domain_of(cell), 1)).least_projection_error()]})


@pytest.mark.claim("maxnorm.point-superconvergence")
@on_settings(has_special_points)
def test_the_scalar_gains_an_order_at_barycentres_and_gauss_points(element, cell, mesh, evidence):
    table = smooth_study(element, cell, mesh, "scalar_at_points", "scalar_at_vertices")
    evidence.rate(table, "scalar_at_points", element.scalar_order + 1)
    evidence.control.rate(table, "scalar_at_vertices", element.scalar_order + 1)


@pytest.mark.claim("maxnorm.point-superconvergence")
@on_settings(lambda element, cell, mesh: mesh == "uniform" and not has_special_points(element, cell))
def test_other_spaces_gain_nothing_there(element, cell, mesh, evidence):
    table = smooth_study(element, cell, mesh, "scalar_at_points", "postprocessed_at_points")
    evidence.rate(table, "scalar_at_points", element.scalar_order)
    evidence.control.about("postprocessed").rate(table, "postprocessed_at_points", element.scalar_order)


@pytest.mark.claim("maxnorm.special-points")
@on_spaces([space for space in SPACES if space[0].family != "BDFM" and not has_special_points(*space)])
def test_the_projection_keeps_no_point_value(element, cell, evidence):
    evidence.at_least(least_projection_error(element, cell), "least_error", 0, strictly=True, tolerance="margin")


@pytest.mark.claim("maxnorm.special-points")
@pytest.mark.parametrize(("element", "cell"), [(BDM(3), "quadrilateral"), standard(BDM(3), "hexahedron")], ids=str)
def test_but_for_even_j_it_keeps_the_value_at_the_centre_of_a_box(element, cell, evidence):
    table = least_projection_error(element, cell)
    evidence.printed.at_least(table, "least_error", 0, strictly=True, tolerance="margin")
    local_basis = Operators(element, mesh_of(domain_of(cell), 1)).local_dimensions()[1]
    evidence.zero(table, "least_error", terms=local_basis)  # it is relative already
    known = least_projection_error(RT(1), cell)
    evidence.control.about("RT1, which has the Gauss points").at_least(
        known, "least_error", 0, strictly=True, tolerance="margin"
    )


@pytest.mark.claim("maxnorm.special-points")
@pytest.mark.parametrize(("element", "cell"), [standard(BDM(3), "quadrilateral")], ids=str)
def test_and_the_scalar_gains_an_order_there(element, cell, evidence):
    def measure(solution):
        mesh, error = solution.mesh, solution.data.u - solution.scalar
        return {
            "scalar_at_centres": maximum_at(error, mesh, barycentre(mesh.shape)),
            "scalar_at_vertices": maximum_at(error, mesh, corners(mesh.shape)),
        }

    table = refinement_study(WAVE, element, domain_of(cell), (4, 8, 16, 32), measure)
    evidence.rate(table, "scalar_at_centres", element.scalar_order + 1)
    evidence.rate(table, "scalar_at_vertices", element.scalar_order)


def has_points_on_facets(element, cell, mesh):
    return cell in PLANE or has_special_points(element, cell)


@pytest.mark.claim("maxnorm.multiplier-points")
@on_settings(lambda element, cell, mesh: element != BDM(1) and has_points_on_facets(element, cell, mesh))
def test_the_multiplier_has_order_k_plus_two_at_gauss_points(element, cell, mesh, evidence):
    table = smooth_study(element, cell, mesh, "trace_at_points", "trace_max")
    evidence.rate(table, "trace_at_points", element.order + 2)
    evidence.control.about("on the whole facet").rate(table, "trace_max", element.order + 2)


@pytest.mark.claim("maxnorm.multiplier-points")
@on_settings(lambda element, cell, mesh: element == BDM(1))
def test_but_for_bdm1_it_has_order_two(element, cell, mesh, evidence):
    table = smooth_study(element, cell, mesh, "trace_at_points")
    if cell != "tetrahedron":  # for a triangular face the paper names no points
        evidence.printed.rate(table, "trace_at_points", element.order + 2)
    evidence.rate(table, "trace_at_points", 2)


@pytest.mark.claim("maxnorm.multiplier-points")
@pytest.mark.parametrize(("element", "cell"), [standard(BDM(1), "quadrilateral")], ids=str)
def test_for_a_quartic_the_error_of_bdm1_has_a_closed_form(element, cell, evidence):
    """p_h interpolates p up to a constant, so λ_h is the trapezoid rule for u = x⁴, whose error is known."""
    rows = []
    for divisions in levels(4, 8, 16):
        mesh = mesh_of(domain_of(cell), divisions)
        solution = solve(QUARTIC, element, mesh)
        x, error = mesh.x[0], (solution.data.u - solution.multiplier) / mesh.h**2
        on_vertical_edges = (error - x * (1 - x)) * mesh.n[0]
        gap = maximum_norm(on_vertical_edges, mesh, inner_facets(mesh))
        rows.append({"h": mesh.h, "closed_form_gap": gap, "terms": cancelling_terms(solution).scalar / mesh.h**2})
    evidence.zero(pd.DataFrame(rows), "closed_form_gap", terms="terms")
