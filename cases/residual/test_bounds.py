import math
from dataclasses import replace

import pytest
from ufl import as_vector

from mixverify.api import RT, refinement_study, stacked, standard
from mixverify.papers.residual.bounds import (
    boundary_dual_norm,
    efficiency_ratios,
    neumann_data_norm,
    residual_norms,
    ritz_norm,
)
from mixverify.papers.residual.estimator import mixed_indicators, unresolved_neumann_data

from .experiments import (
    EXAMPLES,
    by_true_norms,
    errors,
    meshes,
    off_by_a_constant,
    on_every,
    refined,
)

# The first eigenvalue of −Δ on the unit square, with the boundary conditions of Example 1.
FIRST_EIGENVALUE = {"dirichlet": 2 * math.pi**2, "mixed": math.pi**2 / 2}
# "trace" belongs to the estimator for Dirichlet data, and "tangential" to that for mixed conditions.
INDICATORS_OF_PART = {
    "load": ["load"],
    "regular": ["gradient", "scalar_jump", "trace"],
    "curl": ["rotation", "flux_jump", "tangential"],
}


def worst_ratios(solution):
    row = {f"ratio_{name}": ratios.max() for name, ratios in efficiency_ratios(solution).items()}
    row.pop("ratio_neumann", None)  # Remark 21 asks for other data
    row["shortened_ratio"] = row.pop("ratio_shortened")
    return row


@pytest.mark.claim("residual.local-efficiency")
@pytest.mark.parametrize("element", [RT(0), standard(RT(1))], ids=str)
def test_each_indicator_is_bounded_by_the_error_nearby(element, tier, evidence):
    examples, levels = ([2], range(2, 5)) if tier == "quick" else ([1, 2], range(2, 6))

    def by_level(example, boundary):
        table = refined(example, boundary, element, levels, worst_ratios)
        return table.assign(level=levels.start + table.index)

    tables = {
        f"Example {example}, {boundary}": by_level(example, boundary) for example in examples for boundary in EXAMPLES
    }
    table = stacked("problem", tables).drop(columns=["ratio_rotation"] if element == RT(0) else [])
    ratios = [name for name in table if name.startswith("ratio_")]
    # A lemma has one constant for all data, so each level that all problems have counts with its worst one.
    common = table[table["level"] <= table.groupby("problem")["level"].max().min()]
    worst = common.groupby("level")[[*ratios, "shortened_ratio"]].max().reset_index()
    worst.insert(0, "h", 0.5 ** worst.pop("level"))
    for ratio in ratios:
        evidence.bounded(worst, ratio)
    evidence.control.bounded(worst, "shortened_ratio")
    evidence.show(worst, "The largest ratios over all problems, with h relative to the first mesh")
    evidence.show(table[["problem", "dofs", *ratios]], "The largest ratios for each problem")
    evidence.plot(worst, "The largest ratio of an indicator to its bound", y=ratios)


def ritz_ratios(solution):
    row, other = by_true_norms(solution), off_by_a_constant(solution)
    ritz = ritz_norm(solution, RT(solution.element.order + 2))
    return {
        "ritz": ritz,
        "ritz_over_error": ritz / row["error"],
        "ritz_over_estimator": ritz / row["estimator"],
        "own_ritz_over_error": ritz_norm(solution, solution.element) / row["error"],
        "other_ritz_over_error": ritz_norm(other, solution.element) / errors(other, solution.quadrature)["error"],
    }


@pytest.mark.claim("residual.ritz-projection")
@on_every("element, example, boundary", quick=[(RT(0), 1, "mixed")])
def test_the_ritz_projection_lies_between_error_and_estimator(element, example, boundary, tier, evidence):
    table = refined(example, boundary, element, range(1, 5 if tier == "full" else 4), ritz_ratios)
    evidence.bounded(table, "ritz_over_error")
    evidence.bounded(table, "ritz_over_estimator")
    evidence.at_most(table, "ritz_over_error", 1)
    evidence.identity(table, "own_ritz_over_error", tolerance="orthogonality")
    evidence.control.identity(table, "other_ritz_over_error", tolerance="orthogonality")
    if example == 1:
        inf_sup = FIRST_EIGENVALUE[boundary] / (1 + FIRST_EIGENVALUE[boundary])
        evidence.at_least(table, "ritz_over_error", inf_sup)
    title = "The Ritz projection over the error, and over the estimator"
    evidence.plot(table, title, y=["ritz_over_error", "ritz_over_estimator"], log_y=False)


def parts_over_indicators(solution):
    row, norms = by_true_norms(solution), residual_norms(solution, solution.element.order + 3)
    return {
        f"{part}_ratio": norms[part] / math.hypot(*(row.get(f"eta_{name}", 0) for name in names))
        for part, names in INDICATORS_OF_PART.items()
    }


@pytest.mark.claim("residual.residual-parts")
@on_every("element, boundary", quick=[(RT(0), "mixed")])
def test_each_part_of_the_residual_has_its_own_indicators(element, boundary, evidence):
    table = refined(1, boundary, element, range(1, 4), parts_over_indicators)
    ratios = [f"{part}_ratio" for part in INDICATORS_OF_PART]
    for column in ratios:
        evidence.bounded(table, column)
    evidence.at_most(table, "load_ratio", 1)
    evidence.plot(table, "Each part of the residual over its indicators", y=ratios, log_y=False)


@pytest.mark.claim("residual.residual-parts")
def test_the_indicators_miss_the_residual_of_a_vortex(evidence):
    def measure(solution):
        x = solution.mesh.x
        return parts_over_indicators(replace(solution, flux=solution.flux + 10 * as_vector([-x[1], x[0]])))

    table = refined(1, "dirichlet", RT(0), range(3), measure)
    for column in ("regular_ratio", "curl_ratio"):
        evidence.control.bounded(table, column)


def neumann_data(solution):
    term = solution.quadrature.norm(mixed_indicators(solution)["neumann"])
    degree = solution.element.order + 3
    dual = neumann_data_norm(solution, degree)
    # It has the same norm on each edge, but is not orthogonal to the constants.
    one_signed = boundary_dual_norm(abs(unresolved_neumann_data(solution)), solution, degree)
    return {
        "error": errors(solution, solution.quadrature)["error"],
        "eta_neumann": term,
        "data_norm": dual,
        "data_ratio": dual / term,
        "one_signed_ratio": one_signed / term,
    }


@pytest.mark.claim("residual.neumann-data")
@on_every("element, example", quick=[(RT(0), 1)])
def test_the_neumann_data_term_bounds_the_dual_norm_and_is_of_higher_order(element, example, evidence):
    finest = 5 if (element, example) == (RT(0), 1) else 4  # there the ratio settles last
    table = refined(example, "mixed", element, range(1, finest + 1), neumann_data)
    evidence.bounded(table, "data_ratio", side="above")
    evidence.control.bounded(table, "one_signed_ratio", side="above")
    order = element.flux_order + 1 / 2
    evidence.rate(table, "eta_neumann", order)
    title = "The data term against the error"
    evidence.plot(table, title, y=["error", "eta_neumann", "data_norm"], slopes=[order])


@pytest.mark.claim("residual.neumann-data")
@pytest.mark.parametrize("element", [RT(0), standard(RT(1))], ids=str)
def test_the_data_term_is_efficient_for_polynomial_data(element, evidence):
    def worst(solution):
        return {"ratio_neumann": efficiency_ratios(solution)["neumann"].max()}

    problem = replace(EXAMPLES["mixed"][1], scalar=lambda x: (1 - x[0]) * (1 - x[1]) * (1 + x[0] ** 2 + x[1] ** 2))
    evidence.bounded(
        refinement_study(problem, element, *meshes(1, range(2, 7 - element.order)), worst), "ratio_neumann"
    )
