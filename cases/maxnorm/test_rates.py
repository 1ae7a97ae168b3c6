"""Theorem 4.1 and Table 1.1."""

import numpy as np
import pandas as pd
import pytest

from mixverify.api import BDM, RT, full, mesh_of, refinement_study, solve, standard
from mixverify.api.norms import cancelling_terms, maximum_norm
from mixverify.api.operators import project
from mixverify.api.tables import log_power, observed_order
from mixverify.papers.maxnorm.errors import MaximumErrors, gain_by_denser_sampling, superconvergence_order
from mixverify.papers.maxnorm.multipliers import inner_facets
from mixverify.papers.maxnorm.postprocessing import neumann_postprocess, postprocessing_defect
from mixverify.papers.maxnorm.problems import DISK_WAVE, WAVE

from .experiments import (
    PLANE,
    TRIANGLE_SPACES,
    above_round_off,
    check_bound,
    domain_of,
    gains_an_order_on_boxes,
    on_settings,
    on_spaces,
    problem_of,
    rough_study,
    shows_the_logarithm,
    side_of_bound,
    side_of_row_three,
    smooth_study,
    table_1_1,
)


def observed_log_power(element, cell, column):
    table = rough_study(element, cell)
    return log_power(table["h"].to_numpy(), table[column].to_numpy(), table_1_1(element)[column][0])


def rebuilt_row(element, cell):
    row = {"element": str(element), "cell": cell}
    table = smooth_study(element, cell, "uniform", *table_1_1(element))
    for column, (order, _) in table_1_1(element).items():
        row[column] = f"{observed_order(table['h'], table[column]):.2f} ({order})"
    if cell in PLANE:
        for column, (_, power) in table_1_1(element).items():
            row[f"log_{column}"] = f"{observed_log_power(element, cell, column):.1f} ({power})"
    return row


@pytest.mark.claim("maxnorm.flux-rate")
@on_settings()
def test_the_flux_has_order_k_plus_one(element, cell, mesh, evidence):
    table = smooth_study(element, cell, mesh, "flux_max")
    if shows_the_logarithm(element, mesh):
        table["flux_over_log"] = table["flux_max"] / -np.log(table["h"])
        evidence.rate(table, "flux_over_log", element.flux_order, side="at_least")
    evidence.rate(
        table, "flux_max", element.flux_order, side="at_most" if shows_the_logarithm(element, mesh) else "both"
    )
    if mesh == "uniform":
        evidence.summary(rebuilt_row(element, cell))


@pytest.mark.claim("maxnorm.flux-rate")
@on_settings(lambda element, cell, mesh: mesh == "uniform")
def test_denser_sampling_does_not_move_the_maximum(element, cell, mesh, evidence):
    coarse = mesh_of(domain_of(cell), 8 if cell in PLANE else 4)
    solution = solve(WAVE, element, coarse)
    errors = {
        "flux": solution.data.sigma - solution.flux,
        "postprocessed": solution.data.u - neumann_postprocess(solution),
    }
    gains = [gain_by_denser_sampling(error, coarse, coarse.cells) for error in errors.values()]
    gains.append(gain_by_denser_sampling(solution.data.u - solution.multiplier, coarse, inner_facets(coarse)))
    table = pd.DataFrame({"error": [*errors, "on facets"], "sampling_change": gains})
    evidence.identity(table, "sampling_change", tolerance="sampling")


@pytest.mark.claim("maxnorm.scalar-rate")
@on_settings()
def test_the_scalar_has_order_j_plus_one(element, cell, mesh, evidence):
    table = smooth_study(element, cell, mesh, "scalar_max")
    evidence.rate(table, "scalar_max", element.scalar_order)


@pytest.mark.claim("maxnorm.quasi-optimality")
@on_settings()
def test_the_errors_are_bounded_by_those_of_interpolation(element, cell, mesh, evidence):
    columns = ("flux_max", "interpolation_max", "data_term", "flux_bound", "projection_max", "projection_bound")
    table = smooth_study(element, cell, mesh, *columns)
    if shows_the_logarithm(element, mesh):
        table["flux_ratio"] = table["flux_max"] / (table["interpolation_max"] - np.log(table["h"]) * table["data_term"])
        evidence.about("with the logarithm").bounded(table, "flux_ratio", side="above")
        evidence.rate(table, "flux_bound", element.flux_order)
    else:
        check_bound(table, "flux", element.flux_order, evidence, sharp=True)
    evidence.rate(table, "data_term", element.scalar_order + 1)
    trend = tolerance_of_projection(element, cell, "trend")
    check_bound(table, "projection", superconvergence_order(element), evidence, trend=trend)
    evidence.plot(table, "Error over bound", y=["flux_ratio", "projection_ratio"])


@pytest.mark.claim("maxnorm.quasi-optimality")
@on_spaces(TRIANGLE_SPACES)
def test_the_logarithm_of_a_rough_load_is_that_of_the_interpolant(element, cell, evidence):
    table = rough_study(element, cell)[["h", "flux_max", "interpolation_max"]]
    table = table.assign(interpolation_ratio=table["flux_max"] / table["interpolation_max"])
    evidence.about("rough f").bounded(table, "interpolation_ratio")


def tolerance_of_projection(element, cell, usual):
    return "coarse" if (element, cell) == (RT(0), "tetrahedron") else usual


@pytest.mark.claim("maxnorm.projection-superconvergence")
@on_settings()
def test_the_scalar_is_superclose_to_the_projection(element, cell, mesh, evidence):
    table, order = smooth_study(element, cell, mesh, "projection_max"), superconvergence_order(element)
    side = "at_least" if gains_an_order_on_boxes(element, cell) else "both"
    evidence.rate(table, "projection_max", order, side=side, tolerance=tolerance_of_projection(element, cell, "rate"))
    if gains_an_order_on_boxes(element, cell):
        resolved = above_round_off(table, "projection_max", element)
        evidence.about("the further order on boxes").rate(resolved, "projection_max", order + 1)
    evidence.plot(table, "With a smooth solution", y="projection_max", slopes=[order])


@pytest.mark.claim("maxnorm.projection-superconvergence")
@pytest.mark.parametrize(("element", "cell", "mesh"), [full(RT(0), "tetrahedron", "finer")], ids=str)
def test_finer_tetrahedra_meet_the_usual_tolerance(element, cell, mesh, evidence):
    def measure(solution):
        return {"projection_max": MaximumErrors(solution).projection}

    table = refinement_study(WAVE, element, domain_of(cell), (16, 24, 28), measure)
    evidence.rate(table, "projection_max", 2)
    evidence.plot(table, "With a smooth solution", y="projection_max", slopes=[2])


@pytest.mark.claim("maxnorm.projection-superconvergence")
@pytest.mark.parametrize(("element", "cell"), [standard(BDM(2), "triangle")], ids=str)
def test_on_curved_cells_only_the_commuting_projection_is_superclose(element, cell, evidence):
    """The two projections differ by h^(j+2), which is the paper's order for every space but BDM with k > 1."""

    def measure(solution):
        plain = project(solution.data.u, solution.scalar.function_space(), solution.quadrature)
        return {"plain_projection_max": maximum_norm(plain - solution.scalar, solution.mesh)}

    table = refinement_study(DISK_WAVE, element, domain_of(cell, "curved"), (4, 8, 16, 32), measure)
    evidence.rate(table, "plain_projection_max", element.scalar_degree + 2)
    evidence.control.about("the plain projection").rate(table, "plain_projection_max", superconvergence_order(element))


@pytest.mark.claim("maxnorm.postprocessing")
@on_settings()
def test_the_postprocessed_scalar_superconverges(element, cell, mesh, evidence):
    table = smooth_study(element, cell, mesh, "postprocessed_max", "postprocessed_bound", "scalar_max")
    order, side = superconvergence_order(element), side_of_row_three(element, cell)
    evidence.rate(table, "postprocessed_max", order, side=side)
    check_bound(table, "postprocessed", order, evidence, side=side_of_bound(element, cell))
    evidence.control.about("not postprocessed").rate(table, "scalar_max", order, side=side)
    solution = solve(problem_of(mesh), element, mesh_of(domain_of(cell, mesh), 2))
    defects = pd.DataFrame({"defect": [postprocessing_defect(solution, neumann_postprocess(solution))]})
    evidence.zero(defects, "defect", terms=cancelling_terms(solution).condition)  # it is relative to the loads
    evidence.plot(table, "With a smooth solution", y="postprocessed_max", slopes=[order])
