"""What the paper allows and its examples leave out: three dimensions, a permeability, and rough solutions."""

from dataclasses import replace

import pytest

from mixverify.api import RT, Domain, full, standard
from mixverify.papers.darcy import own_problems as own

from .experiments import (
    METHODS,
    PENALTY,
    SYMMETRIC,
    TRIANGLES,
    Example,
    by_method,
    on,
    perturbed_convergence,
)

TETRAHEDRA = Example("cube-tet", own.CUBE, Domain("unit_cube", "tetrahedron"), finest=(8, 8))
BOXES = Example("cube-hex", own.CUBE, Domain("unit_cube", "hexahedron"), finest=(8, 8))
PERMEABLE = Example("permeable", own.PERMEABLE, TRIANGLES.family, finest=(64, 32))
ROUGH_VELOCITY = Example("rough-velocity", own.ROUGH_VELOCITY, TRIANGLES.family, finest=(32, 32, 32))
ROUGH_PRESSURE = Example("rough-pressure", own.ROUGH_PRESSURE, TRIANGLES.family, finest=(16, 16, 16))
ROUGH_ORDER = 3 / 2  # s + 1, as r or t tends to 1/2


def all_methods_are_optimal(example, element, evidence):
    table = by_method(example, element, METHODS.values(), "quick", ["flux_l2", "scalar_l2"])
    for column, title in (("flux_l2", "The velocity"), ("scalar_l2", "The pressure")):
        evidence.rate(table, column, element.flux_order, by="method")
        evidence.plot(table, title, y=column, by="method", slopes=[element.flux_order])
    weakened = by_method(example, element, [replace(PENALTY, power=element.order)], "quick", ["flux_l2"])
    evidence.about("with one power of h less in ε").control.rate(weakened, "flux_l2", element.flux_order)


@pytest.mark.claim("darcy.three-dimensions")
@pytest.mark.parametrize(
    ("example", "element"),
    [(TETRAHEDRA, RT(0)), standard(BOXES, RT(0)), full(TETRAHEDRA, RT(1)), full(BOXES, RT(1))],
    ids=str,
)
def test_the_orders_hold_in_three_dimensions(example, element, evidence):
    all_methods_are_optimal(example, element, evidence)
    evidence.about("Lemma 5.7").rate(perturbed_convergence(example, element, "quick"), "flux_l2", element.flux_order)


@pytest.mark.claim("darcy.permeability")
@pytest.mark.parametrize(("example", "element"), [(PERMEABLE, RT(0)), standard(PERMEABLE, RT(1))], ids=str)
def test_the_orders_hold_with_a_permeability(example, element, evidence):
    all_methods_are_optimal(example, element, evidence)


@pytest.mark.claim("darcy.low-regularity")
@on((ROUGH_VELOCITY,), (RT(1), RT(2)), quick=[(ROUGH_VELOCITY, RT(1))])
def test_a_rough_velocity_sets_the_order(example, element, evidence):
    nitsche = by_method(example, element, [SYMMETRIC], "quick", ["flux_l2", "velocity_distance"])
    evidence.about("Theorem 5.6").rate(nitsche, "flux_l2", ROUGH_ORDER)
    evidence.about("Proposition 5.3").rate(nitsche, "velocity_distance", ROUGH_ORDER)
    evidence.about("Lemma 5.7").rate(perturbed_convergence(example, element, "quick"), "flux_l2", ROUGH_ORDER)
    smooth = by_method(TRIANGLES, element, [SYMMETRIC], "quick", ["flux_l2"])
    evidence.about("a smooth solution").control.rate(smooth, "flux_l2", ROUGH_ORDER)


@pytest.mark.claim("darcy.low-regularity")
@on((ROUGH_PRESSURE,), (RT(1), RT(2)))
def test_a_rough_pressure_sets_the_order_of_nitsches_distance(example, element, evidence):
    table = by_method(example, element, [SYMMETRIC], "quick", ["flux_l2", "velocity_distance", "pressure_distance"])
    evidence.about("Proposition 5.3").rate(table, "velocity_distance", ROUGH_ORDER)
    evidence.about("Proposition 5.3").rate(table, "pressure_distance", ROUGH_ORDER, side="at_least")
    evidence.about("one order above Theorem 5.6").rate(table, "flux_l2", ROUGH_ORDER + 1)
