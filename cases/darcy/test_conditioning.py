"""§6.2: how the condition number grows."""

import pytest

from mixverify.api import RT, Nitsche, Penalty, stacked
from mixverify.api.solvers import STRONG
from mixverify.papers.darcy.matrices import condition_numbers

from .experiments import ANNULUS, METHODS, SQUARES, matrix_study, of_method, on


@pytest.mark.claim("darcy.conditioning")
@on((SQUARES, ANNULUS))
@pytest.mark.both_engines
def test_the_boundary_weight_sets_the_growth_of_the_condition_number(example, element, tier, evidence):
    k, methods = element.order, {"standard": STRONG} | METHODS
    if (example, element, tier) == (SQUARES, RT(1), "standard"):
        tier = "full"  # the reports' first page shows this case, and gets a fourth mesh
    table = stacked(
        "method", {name: matrix_study(example, element, methods[name], tier, condition_numbers) for name in methods}
    )
    table["figure"] = "Figs 13, 14" if example == SQUARES else "Figs 15, 16"
    # The largest singular value is 1/h or γ/h, the smallest 1. In Firedrake's basis they are 1 or γ/h, and h².
    orders = {"standard": (-1, -2), "Nitsche m=1": (-2, -4), "Nitsche m=0": (-2, -4), "penalty": (-k - 2, -k - 4)}
    summary = {"example": str(example), "element": str(element)}
    for name, (orthonormal, native) in orders.items():
        rows = of_method(table, name)
        (check,) = evidence.about(name).rate(rows, "orthonormal", orthonormal)
        evidence.about(name).rate(rows, "native", native)
        summary[name] = check.observed
    evidence.summary(summary)
    for column, title, slopes in zip(
        ("orthonormal", "native"),
        ("Our version of the paper's figures, in an orthonormal basis", "The same matrices in Firedrake's basis"),
        zip(*orders.values(), strict=True),
        strict=True,
    ):
        evidence.plot(table, title, y=column, by="method", panels="figure", slopes=sorted(set(slopes)))


@pytest.mark.claim("darcy.conditioning")
@on((SQUARES,), (RT(1),))
def test_a_weaker_weight_gives_a_better_condition_number(example, element, tier, evidence):
    """Each variant has the paper's exponent for its method as the control, and that of γ/h as the check."""
    k = element.order
    for name, method, stated in (("Nitsche, γ = 1", Nitsche(1, 0), -2), ("penalty, γ = h^−k", Penalty(k), -k - 2)):
        table = matrix_study(example, element, method, tier, condition_numbers)
        evidence.about(name).control.rate(table, "orthonormal", stated)
        evidence.about(name).rate(table, "orthonormal", -method.power - 1)
