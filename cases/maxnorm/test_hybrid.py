"""§6: the multipliers, and the scalars that are made from them."""

import numpy as np
import pandas as pd
import pytest
from ufl import curl

from mixverify.api import BDM, RT, l2_norm, levels, mesh_of, solve, study
from mixverify.api.norms import barycentre, cancelling_terms, maximum_norm, sample
from mixverify.api.operators import project_commuting
from mixverify.api.solvers import solve_mixed
from mixverify.papers.maxnorm.errors import superconvergence_order
from mixverify.papers.maxnorm.multipliers import hybrid_defects, inner_facets, project_on_inner_facets
from mixverify.papers.maxnorm.problems import WAVE
from mixverify.papers.maxnorm.reconstruction import QUADRATICS, RECONSTRUCTION_SPACES, reconstruct

from .experiments import (
    above_round_off,
    check_bound,
    domain_of,
    gains_an_order_on_boxes,
    on_settings,
    on_spaces,
    problem_of,
    side_of_bound,
    side_of_row_three,
    smooth_study,
)


@pytest.mark.claim("maxnorm.multipliers")
@on_settings()
def test_the_multipliers_are_superclose_to_the_projection(element, cell, mesh, evidence):
    table = smooth_study(element, cell, mesh, "multiplier_max", "multiplier_bound", "trace_max")
    order, side = superconvergence_order(element), side_of_bound(element, cell)
    evidence.rate(table, "multiplier_max", order, side=side)
    if gains_an_order_on_boxes(element, cell):
        resolved = above_round_off(table, "multiplier_max", element)
        evidence.about("the further order on boxes").rate(resolved, "multiplier_max", order + 1)
    check_bound(table, "multiplier", order, evidence, side=side)
    evidence.rate(table, "trace_max", element.flux_order)

    solution = solve(problem_of(mesh), element, mesh_of(domain_of(cell, mesh), 2))
    defects = pd.DataFrame([hybrid_defects(solution)])
    for column in defects:  # they are relative to the loads, which the terms exceed by the condition number
        evidence.zero(defects, column, terms=cancelling_terms(solution).condition)
    evidence.plot(table, "The multipliers against the projection of $u$", y="multiplier_max", slopes=[order])


@pytest.mark.claim("maxnorm.multipliers")
@on_spaces([(RT(0), "triangle"), (BDM(1), "triangle")])
def test_the_saddle_point_solver_finds_the_same_solution(element, cell, evidence):
    mesh = mesh_of(domain_of(cell, "perturbed"), 8)
    hybrid, mixed = solve(WAVE, element, mesh), solve_mixed(WAVE, element, mesh)
    gaps = [l2_norm(gap, mixed.quadrature) for gap in (hybrid.flux - mixed.flux, hybrid.scalar - mixed.scalar)]
    terms = cancelling_terms(mixed)
    table = pd.DataFrame({"field": ["flux", "scalar"], "solver_gap": gaps, "terms": [terms.flux, terms.scalar]})
    evidence.zero(table, "solver_gap", terms="terms")


def unmet_conditions(solution, reconstruction):
    """Measured on the mesh, apart from the matrices that `reconstruct` solves with. The terms are local."""
    mesh, rule, multiplier = solution.mesh, solution.quadrature, solution.multiplier
    on_facets = project_on_inner_facets(reconstruction, multiplier.function_space(), rule) - multiplier
    defect = maximum_norm(on_facets, mesh, inner_facets(mesh))
    if solution.element.family == "BDM":
        defect += maximum_norm(
            project_commuting(reconstruction, solution.scalar.function_space(), rule) - solution.scalar, mesh
        )
    terms = mesh.local_size(reconstruction.function_space()) * maximum_norm(reconstruction, mesh)
    return {"unmet": defect, "terms": terms}


@pytest.mark.claim("maxnorm.hybrid-reconstruction")
@on_settings(lambda element, cell, mesh: (element, cell) in RECONSTRUCTION_SPACES)
def test_the_reconstruction_has_order_two(element, cell, mesh, evidence):
    table = smooth_study(element, cell, mesh, "reconstruction_max", "reconstruction_bound", "scalar_max")
    side = side_of_row_three(element, cell)
    evidence.rate(table, "reconstruction_max", 2, side=side)
    check_bound(table, "reconstruction", 2, evidence, side=side)
    evidence.control.about("not reconstructed").rate(table, "scalar_max", 2, side=side)
    solution = solve(WAVE, element, mesh_of(domain_of(cell, mesh), 4))
    evidence.zero(pd.DataFrame([unmet_conditions(solution, reconstruct(solution)[0])]), "unmet", terms="terms")
    evidence.plot(table, "With and without reconstruction", y=["reconstruction_max", "scalar_max"], slopes=[1, 2])


@study
def nearest_quadratic_study(element, cell):
    rows = []
    for divisions in levels(8, 16, 32, 64):
        mesh = mesh_of(domain_of(cell), divisions)
        solution = solve(WAVE, element, mesh)
        nearest, misfit = reconstruct(solution, QUADRATICS)
        rotation = abs(sample(curl(solution.flux), mesh, barycentre(mesh.shape))[:, 0])
        rows.append(
            {
                "h": mesh.h,
                **unmet_conditions(solution, nearest),
                "rotation_gap": np.max(abs(misfit / misfit.max() - rotation / rotation.max())),
                "misfit_terms": maximum_norm(nearest, mesh) / misfit.max(),
                "least_squares_max": maximum_norm(solution.data.u - nearest, mesh),
            }
        )
    return pd.DataFrame(rows)


@pytest.mark.claim("maxnorm.hybrid-reconstruction")
@on_spaces([(BDM(1), "triangle")])
def test_the_nearest_quadratic_has_order_two(element, cell, evidence):
    table = nearest_quadratic_study(element, cell)[["h", "least_squares_max"]]
    evidence.rate(table, "least_squares_max", 2)


@pytest.mark.claim("maxnorm.quadratic-reconstruction")
@on_spaces([(BDM(1), "triangle")])
def test_no_quadratic_meets_the_seven_conditions(element, cell, evidence):
    table = nearest_quadratic_study(element, cell)[["h", "unmet", "terms", "least_squares_max"]]
    evidence.printed.about("in the quadratics").zero(table, "unmet", terms="terms")
    evidence.about("in the quadratics").rate(table, "unmet", 3)
    solution = solve(WAVE, element, mesh_of(domain_of(cell), 8))
    enriched = pd.DataFrame([unmet_conditions(solution, reconstruct(solution)[0])])
    evidence.about("with the cubic").zero(enriched, "unmet", terms="terms")
    errors = smooth_study(element, cell, "uniform", "reconstruction_max")
    evidence.about("with the cubic").rate(errors, "reconstruction_max", 2)
    evidence.plot(table, "The nearest quadratic", y=["least_squares_max", "unmet"], slopes=[2, 3])


@pytest.mark.claim("maxnorm.quadratic-reconstruction")
@on_spaces([(BDM(1), "triangle")])
def test_the_misfit_is_the_rotation_of_the_flux(element, cell, evidence):
    """By (6.1) the conditions are consistent only where p_h is the gradient of a quadratic."""
    table = nearest_quadratic_study(element, cell)[["h", "rotation_gap", "misfit_terms"]]
    evidence.zero(table, "rotation_gap", terms="misfit_terms")
