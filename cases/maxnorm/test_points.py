"""Corollaries 5.3 and 5.6, and Remark 5.3."""

import pandas as pd
import pytest

from mixverify.api import BDM, RT, mesh_of, refinement_study, standard
from mixverify.api.norms import barycentre, corners, maximum_at
from mixverify.papers.maxnorm.assumptions import Operators
from mixverify.papers.maxnorm.problems import WAVE

from .experiments import SIMPLICES, SPACES, domain_of, on_settings, on_spaces, smooth_study


def has_special_points(element, cell, mesh=None):
    return element.scalar_degree == 0 or (element.family == "RT" and cell not in SIMPLICES)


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
    table = smooth_study(element, cell, mesh, "scalar_at_points")
    evidence.rate(table, "scalar_at_points", element.scalar_order)
    evidence.control.rate(table, "scalar_at_points", element.scalar_order + 1)


@pytest.mark.claim("maxnorm.special-points")
@on_spaces([space for space in SPACES if space[0].family != "BDFM" and not has_special_points(*space)])
def test_the_projection_keeps_no_point_value(element, cell, evidence):
    evidence.at_least(least_projection_error(element, cell), "least_error", 0, strictly=True, tolerance="margin")


@pytest.mark.claim("maxnorm.special-points")
@pytest.mark.parametrize(("element", "cell"), [(BDM(3), "quadrilateral"), standard(BDM(3), "hexahedron")], ids=str)
def test_but_for_even_j_it_keeps_the_value_at_the_centre_of_a_box(element, cell, evidence):
    table = least_projection_error(element, cell)
    evidence.printed.at_least(table, "least_error", 0, strictly=True, tolerance="margin")
    evidence.identity(table, "least_error")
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
