import pytest

from mixverify.api import BDM, RT, full, stacked, standard

from .experiments import ERRORS, SQUARES, solved
from .pictures import draw_example


def orders_on_trapezoids(element):
    """Of the flux, the scalar and the divergence. The mapped space must hold all polynomials below that degree."""
    k = element.order
    return (k + 1, k + 1, k) if element.family == "RT" else ((k + 1) // 2, (k + 1) // 2, k // 2)


@pytest.mark.claim("classics.trapezoids")
@pytest.mark.parametrize(
    ("element", "divisions"), [(BDM(1), 8), standard(RT(0), 8), standard(RT(1), 8), full(BDM(2), 32)], ids=str
)
def test_orders_are_lost_on_trapezoids_and_not_on_squares(element, divisions, evidence):
    name, first = f"trapezoids_{element.family.lower()}", {"mesh.divisions": divisions}
    trapezoids, squares = solved(name, element, first), solved(name, element, SQUARES | {"mesh.divisions": 4})
    optimal = element.flux_order, element.scalar_order, element.scalar_order
    for column, order, best in zip(ERRORS, orders_on_trapezoids(element), optimal, strict=True):
        evidence.about("trapezoids").rate(trapezoids, column, order)
        evidence.about("squares").rate(squares, column, best)
        if order < best:
            evidence.about("squares").control.rate(squares, column, order)
    both = stacked("mesh", {"trapezoids": trapezoids, "squares": squares})
    slopes = sorted({*orders_on_trapezoids(element), *optimal} - {0})
    evidence.plot(both, "The errors", y=ERRORS, panels="mesh", slopes=slopes)
    draw_example(evidence, "trapezoids", name, 8)
