import pytest

from mixverify.api import BDM, RT, Problem, full, refinement_study, stacked, standard
from mixverify.api.tables import published_table
from mixverify.papers.residual.problems import EXAMPLE_1, EXAMPLE_2

from .crouzeix_raviart import best_approximation_by_constants
from .experiments import (
    ADAPTIVE_TABLES,
    SINGULAR_ORDER,
    UNIFORM_TABLES,
    adaptive,
    beside_printed_steps,
    errors,
    meshes,
    on_every,
    printed_rows,
    uniform,
)

ERRORS = ["scalar_error", "flux_error", "error"]
SPAN = 10  # adaptive steps are irregular, so orders are fitted over the last factor of ten in N


@pytest.mark.claim("residual.rates")
@on_every("element, example, boundary", quick=[(RT(0), 1, "mixed"), (RT(0), 2, "mixed"), (RT(1), 1, "dirichlet")])
def test_uniform_refinement_has_the_order_that_regularity_allows(element, example, boundary, tier, evidence):
    table = uniform(example, boundary, element, tier)[["h", "dofs", *ERRORS]]
    order = element.flux_order if example == 1 else SINGULAR_ORDER
    for column in ERRORS if example == 1 else ["flux_error", "error"]:
        evidence.rate(table, column, order)
    evidence.plot(table, "The two parts of the error", y=ERRORS[:2], slopes=[order])


@pytest.mark.claim("residual.rates")
def test_other_spaces_and_other_regularity_give_other_orders(evidence):
    def table(problem, element, example):
        return refinement_study(problem, element, *meshes(example, range(1, 5)), lambda s: errors(s, s.quadrature))

    evidence.control.about("BDM1 in place of RT1").rate(table(EXAMPLE_1, BDM(1), 1), "error", 2)
    moved = Problem("moved", lambda x: EXAMPLE_2.scalar([x[0] - 1 / 2, x[1] + 1 / 2]), source=lambda x: 0)
    evidence.control.about("the singularity moved outside").rate(table(moved, RT(0), 2), "error", SINGULAR_ORDER)


@pytest.mark.claim("residual.scalar-rate")
@pytest.mark.parametrize("number", [2, 5], ids="table{}".format)
@pytest.mark.parametrize("element", [RT(0)], ids=str)
def test_the_scalar_has_order_two_only_at_barycentres(element, number, tier, evidence):
    table = uniform(*UNIFORM_TABLES[number], element, tier)[["h", "dofs", "scalar_error", "point_scalar_error"]]
    table = table.merge(printed_rows(number)[["dofs", "printed_scalar_error"]])
    domain, divisions = meshes(1, range(len(table)))
    table["best_error"] = [best_approximation_by_constants(domain.grid(count)) for count in divisions]
    table["printed_over_best"] = table["printed_scalar_error"] / table["best_error"]
    table["error_over_best"] = table["scalar_error"] / table["best_error"]

    evidence.printed.rate(table, "scalar_error", 2)
    evidence.printed.at_least(table, "printed_over_best", 1)
    evidence.at_least(table, "error_over_best", 1)
    evidence.about("finest mesh").identity(table[-1:], "error_over_best", 1, tolerance="best")
    evidence.rate(table, "best_error", 1)
    evidence.rate(table, "scalar_error", 1)
    evidence.rate(table, "point_scalar_error", 2)
    lines = ["scalar_error", "best_error", "printed_scalar_error", "point_scalar_error"]
    evidence.plot(table, "The printed error lies below the best approximation", y=lines, slopes=[1, 2])


@pytest.mark.claim("residual.adaptive")
@pytest.mark.parametrize(
    ("element", "boundary"),
    [(RT(0), "dirichlet"), standard(RT(0), "mixed"), standard(RT(1), "dirichlet"), full(RT(1), "mixed")],
    ids=str,
)
def test_adaptive_refinement_restores_the_order_of_a_smooth_solution(element, boundary, tier, evidence):
    table, grid = adaptive(boundary, element, tier)
    control = uniform(2, boundary, element, tier)[["dofs", "error"]]
    order = -element.flux_order / 2
    for column in ("flux_error", "error", "estimator"):
        evidence.rate(table, column, order, against="dofs", span=SPAN)
    evidence.bounded(table, "effectivity", against="dofs", span=SPAN)
    evidence.control.about("uniform refinement").rate(control, "error", order, against="dofs", span=SPAN)

    curves = {"adaptive": table[["dofs", "error"]], "uniform": control}
    if element == RT(0):
        number = ADAPTIVE_TABLES[boundary]
        printed = printed_rows(number)[["dofs", "printed_flux_error"]]
        evidence.about(f"Table {number}").rate(printed, "printed_flux_error", order, against="dofs", span=SPAN)
        curves[f"Table {number}"] = published_table(f"residual/table{number}")[["dofs", "error"]]
        evidence.show(beside_printed_steps(table, boundary), f"Table {number} beside ours, interpolated to its N")
    title = "Adaptive against uniform refinement, on Example 2"
    slopes = [order, -SINGULAR_ORDER / 2]
    evidence.plot(stacked("refinement", curves), title, x="dofs", y="error", by="refinement", slopes=slopes)
    evidence.mesh(grid, "An adapted mesh of Example 2")
