"""§5 and §6.1: orders of convergence."""

from dataclasses import replace

import pytest

from mixverify.api import BDM, RT, Domain, stacked
from mixverify.papers.darcy.own_problems import CLOSED

from .experiments import (
    ANNULUS,
    DISK,
    EXAMPLES,
    METHODS,
    PENALTY,
    QUICK,
    SQUARES,
    SYMMETRIC,
    TRIANGLES,
    UNSYMMETRIC,
    by_method,
    of_method,
    on,
    perturbed_convergence,
    rate_between,
    without_coarsest,
)

on_every_example = on(quick=(*QUICK, (DISK, RT(0))))  # the disk has a source
IRREGULAR = replace(TRIANGLES, name="irregular", family=Domain("unit_square", seed=1, tiled=True))
NO_FLUX = replace(TRIANGLES, name="closed", problem=CLOSED)
DISTANCES = ["velocity_distance", "pressure_distance"]
PARTS = {"(A) velocity": "flux_l2", "(B) pressure": "scalar_l2"}
PLACES = ("Proposition 5.3", "Proposition 5.4")


def draw_as_in_the_paper(example, element, table, evidence):
    """Figures 1 to 12 take the three methods in turn on each example, with a panel for each field."""
    for number, name in enumerate(METHODS, 3 * EXAMPLES.index(example) + 1):
        # The reports join plots that have the same columns. So all elements share a figure, and no other method does.
        panels, own = f"part of Figure {number}", of_method(table, name)
        parts = {part: own[["h"]].assign(error_l2=own[column]) for part, column in PARTS.items()}
        title = f"Our version of Figure {number}: {name}"
        evidence.plot(stacked(panels, parts), title, y="error_l2", panels=panels, slopes=[element.flux_order])


def loses_its_order(example, element, weakened, column, order, evidence):
    """The control of a rate: the same method with a weaker weight on the boundary."""
    table = by_method(example, element, (weakened,), "quick", [column])
    evidence.control.rate(table, column, order)
    evidence.plot(table, "The control", y=column, slopes=[order])


@pytest.mark.claim("darcy.nitsche-rate")
@on_every_example
def test_nitsches_velocity_is_optimal(example, element, tier, evidence):
    table = by_method(example, element, (SYMMETRIC, UNSYMMETRIC), tier, ["flux_l2"])
    evidence.rate(table, "flux_l2", element.flux_order, by="method")
    evidence.plot(table, "The velocity", y="flux_l2", by="method", slopes=[element.flux_order])


@pytest.mark.claim("darcy.nitsche-rate")
@on((SQUARES,), (RT(1),))
def test_nitsches_velocity_needs_a_weight_that_does_not_vanish(example, element, evidence):
    loses_its_order(
        example,
        element,
        replace(UNSYMMETRIC, power=-1),
        "flux_l2",
        element.flux_order,
        evidence.about("with the weight h in place of 1/h"),
    )


@pytest.mark.claim("darcy.penalty-rate")
@on_every_example
def test_the_penalised_velocity_is_optimal(example, element, tier, evidence):
    table = by_method(example, element, (PENALTY,), tier, ["flux_l2"])
    evidence.rate(table, "flux_l2", element.flux_order)
    perturbed = perturbed_convergence(example, element, tier).rename(columns={"flux_l2": "perturbed_l2"})
    evidence.rate(perturbed[["h", "dofs", "perturbed_l2"]], "perturbed_l2", element.flux_order)
    evidence.plot(table, "The velocity", y="flux_l2", by="method", slopes=[element.flux_order])


@pytest.mark.claim("darcy.penalty-rate")
@on((NO_FLUX,), (RT(0),))
def test_the_order_under_the_hypotheses_of_the_theorem(example, element, tier, evidence):
    table = by_method(example, element, (PENALTY,), tier, ["flux_l2"])
    evidence.about("Theorem 5.8, with $u_N = 0$").rate(table, "flux_l2", 1)


@pytest.mark.claim("darcy.penalty-rate")
@on((SQUARES,), (RT(1),))
def test_the_penalised_velocity_needs_the_full_power(example, element, evidence):
    loses_its_order(
        example,
        element,
        replace(PENALTY, power=element.order),
        "flux_l2",
        element.flux_order,
        evidence.about("with one power of h less in ε"),
    )


@pytest.mark.claim("darcy.pressure-rate")
@on_every_example
def test_the_pressure_is_optimal(example, element, tier, evidence):
    table = by_method(example, element, METHODS.values(), tier, ["flux_l2", "scalar_l2"])
    evidence.rate(table, "scalar_l2", element.scalar_order, by="method")
    draw_as_in_the_paper(example, element, table, evidence)


@pytest.mark.claim("darcy.pressure-rate")
@on((SQUARES,), (RT(1),))
def test_the_penalised_pressure_needs_the_full_power(example, element, evidence):
    loses_its_order(
        example,
        element,
        replace(PENALTY, power=element.order),
        "scalar_l2",
        element.scalar_order,
        evidence.about("with one power of h less in ε"),
    )


@pytest.mark.claim("darcy.pressure-superconvergence")
@on((TRIANGLES, DISK), (RT(0),))
def test_only_the_projected_pressure_superconverges(example, element, tier, evidence):
    columns = ["scalar_l2", "best_l2", "projected_l2"]
    table = by_method(example, element, METHODS.values(), tier, columns)
    evidence.printed.about("any superconvergence").rate(table, "scalar_l2", 1.5, by="method", side="at_least")
    evidence.about("no piecewise constant does better").rate(of_method(table, "penalty"), "best_l2", 1)
    evidence.rate(of_method(table, "Nitsche m=1", "Nitsche m=0"), "projected_l2", 2, by="method")
    evidence.rate(of_method(table, "penalty"), "projected_l2", 1, by="method")
    evidence.plot(table, "The pressure error and its two orthogonal parts", y=columns, panels="method", slopes=[1, 2])


def distances(example, element, tier):
    nitsche = by_method(example, element, (SYMMETRIC,), tier, [*DISTANCES, "pressure_energy"])
    return nitsche, perturbed_convergence(example, element, tier)[["method", "h", "dofs", *DISTANCES]]


@pytest.mark.claim("darcy.superconvergence")
@on()
def test_the_solution_is_close_to_the_interpolants(example, element, tier, evidence):
    if (example, element) == (ANNULUS, RT(2)):  # at h = 1/32 its order is halfway down from 4 to 3
        example, tier = replace(example, finest=(32, 32, 64)), "quick"
    (nitsche, penalty), order = distances(example, element, tier), element.flux_order
    rate_between(evidence, nitsche, "velocity_distance", order, order + 0.5)
    evidence.rate(penalty, "velocity_distance", order, by="method", side="at_least")
    for table, place in zip((nitsche, penalty), PLACES, strict=True):
        evidence.rate(table, "pressure_distance", order, by="method", side="at_least")
        evidence.plot(table, place, y=DISTANCES, panels="method", slopes=[order])
    evidence.control.rate(nitsche, "pressure_energy", order, by="method", side="at_least")


@pytest.mark.claim("darcy.superconvergence")
@on((IRREGULAR,), quick=[(IRREGULAR, RT(0))])
def test_the_order_is_sharp_on_irregular_meshes(example, element, tier, evidence):
    for table, place in zip(distances(example, element, tier), PLACES, strict=True):
        evidence.rate(table, "pressure_distance", element.flux_order, by="method")
        evidence.plot(table, place, y=DISTANCES, panels="method", slopes=[element.flux_order])


@pytest.mark.claim("darcy.bdm")
@on(elements=(BDM(1), BDM(2)), quick=[(TRIANGLES, BDM(1))], costly=(SQUARES, ANNULUS))
def test_bdm_keeps_the_order_of_the_velocity(example, element, tier, evidence):
    k, tier = element.order, without_coarsest(tier)
    table = by_method(example, element, METHODS.values(), tier, ["flux_l2", "scalar_l2"])
    rate_between(evidence, of_method(table, "Nitsche m=1", "Nitsche m=0"), "flux_l2", k + 1, k + 1.5)
    evidence.rate(of_method(table, "penalty"), "flux_l2", k + 1, by="method")
    evidence.rate(of_method(table, "Nitsche m=1", "Nitsche m=0"), "scalar_l2", k, by="method")
    rate_between(evidence, of_method(table, "penalty"), "scalar_l2", k, k + 1)
    nitsche, penalty = distances(example, element, tier)
    evidence.rate(nitsche, "velocity_distance", k + 0.5, by="method")
    evidence.rate(penalty, "velocity_distance", k + 1, by="method", side="at_least")
    evidence.plot(table, "The velocity", y="flux_l2", by="method", slopes=[k + 1])
    evidence.plot(table, "The pressure", y="scalar_l2", by="method", slopes=[k])


@pytest.mark.claim("darcy.bdm")
@on((TRIANGLES,), (BDM(1),), quick=[(TRIANGLES, BDM(1))])
def test_bdm_needs_the_power_of_its_velocity(example, element, evidence):
    weakened = replace(PENALTY, power=element.scalar_order)
    loses_its_order(example, element, weakened, "flux_l2", element.flux_order, evidence.about("with ε = h^k"))
