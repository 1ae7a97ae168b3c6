"""Which logarithms of Table 1.1 are attained, from the adjoint errors at the centre of the square."""

import pandas as pd
import pytest
from ufl import sign

from mixverify.api import BDM, RT, Domain, full, levels, mesh_of, standard, study
from mixverify.api.meshes import field_picture
from mixverify.papers.maxnorm.adjoint import AdjointError, Corner, solve_with_worst_load
from mixverify.papers.maxnorm.mirroring import MirroredDomain

from .experiments import rough_study, table_1_1

# The cells at the centre are of these three kinds.
PLACES = {
    "mirrored": (MirroredDomain(), Corner()),
    "parallel, right angle": (Domain("centred_square"), Corner()),
    "parallel, acute angle": (Domain("centred_square"), Corner(direction=(-1, 0.3))),
    "boundary": (Domain("centred_square"), Corner(x0=(-1, 0))),
}
ERRORS = {"flux": "$p-p_h$", "scalar": "$u-u_h$", "postprocessed": "$u-u_h^*$"}


def divisions_for(quantity, element):
    """An error of order 4 is 1e-9 at h = 1/64, and on one more level quadrature and round-off would decide its gain."""
    if table_1_1(element)[f"{quantity}_max"][0] == 4:
        return (8, 16, 32, 64)
    return levels(8, 16, 32, 64) if element.order == 1 and quantity == "postprocessed" else levels(4, 8, 16, 32)


@study
def all_loads(quantity, element, place):
    """The error at the point for all loads of norm 1 in W^(k,∞): the largest for k = 0, and else a bound."""
    (domain, corner), rows = PLACES[place], []
    for divisions in divisions_for(quantity, element):
        adjoint = AdjointError(quantity, element, mesh_of(domain, divisions), corner)
        row = {"h": adjoint.mesh.h, "worst_error": adjoint.for_smooth_loads(element.order)}
        if (quantity, element) == ("postprocessed", RT(0)):
            row["of_means"] = adjoint.for_cellwise_constant_loads()
            row["of_oscillation_squared"] = adjoint.for_oscillations() ** 2
        rows.append(row)
    table = pd.DataFrame(rows)
    return table.assign(constant=table["worst_error"] / table["h"] ** table_1_1(element)[f"{quantity}_max"][0])


def check_all_loads(quantity, element, place, evidence):
    """Check that no load has more logarithms than this returns."""
    table, (order, power) = all_loads(quantity, element, place), table_1_1(element)[f"{quantity}_max"]
    evidence = evidence.about(f"{ERRORS[quantity]}, {element}, all loads")
    if (quantity, element) == ("postprocessed", RT(0)):  # here f is in W^(1,2) too
        evidence.log_factor(table, "of_means", order)
        evidence.log_factor(table, "of_oscillation_squared", 2 * order)
        return 1
    if quantity == "flux" or power == 2:
        evidence.log_factor(table, "worst_error", order)
        return 1
    evidence.bounded(table, "constant", side="above")
    return 0


def check_one_load(quantity, element, evidence):
    """Check that the rough load of `maxnorm.log-factor` has one logarithm."""
    column = f"{quantity}_max"
    table = rough_study(element, "triangle")[["h", column]]
    evidence.about(f"{ERRORS[quantity]}, {element}, one load").log_factor(table, column, table_1_1(element)[column][0])


def entry(quantity, element, place, evidence):
    """Check one entry of Table 1.1, and return the least and the most logarithms that the checks show."""
    if quantity == "flux" and element == RT(0):  # the sign of the adjoint error attains the bound
        least = most = check_all_loads(quantity, element, place, evidence)
        return least, most
    if quantity == "flux":
        check_one_load(quantity, element, evidence)
        return 1, None
    most = check_all_loads(quantity, element, place, evidence)
    if quantity == "postprocessed" and element in (RT(1), RT(2)):
        check_one_load(quantity, element, evidence)
        return 1, most
    return 0, most


def outcome(power, least, most):
    if power == 0:
        return "has none"
    if least == power:
        return "attained"
    if most is None or most >= power:
        return "undecided"
    if most == 0:
        return "not there"
    return f"square not there; one is {'attained' if least else 'undecided'}"


@pytest.mark.claim("maxnorm.sharpness")
@pytest.mark.parametrize(
    "place", [standard("mirrored"), full("parallel, right angle"), full("parallel, acute angle")], ids=str
)
def test_which_logarithms_of_table_1_1_are_attained(place, evidence):
    rows = []
    for quantity, error in ERRORS.items():
        for element in (RT(0), RT(1), RT(2), BDM(1), BDM(2)):
            order, power = table_1_1(element)[f"{quantity}_max"]
            least, most = entry(quantity, element, place, evidence)
            shown = {"least_power": least, "most_power": "not tried" if most is None else str(most)}
            row = {"error": error, "element": str(element), "power_of_h": order, "printed_power": power}
            rows.append(row | shown | {"logarithm": outcome(power, least, most)})
    evidence.show(pd.DataFrame(rows), r"Table 1.1: the powers of $|\log h|$, as printed and on our meshes")
    bounded = all_loads("postprocessed", RT(0), place)
    evidence.control.about("$u-u_h^*$, RT0, loads that are only bounded").log_factor(bounded, "worst_error", 2)
    evidence.plot(bounded, "RT0: $u-u_h^*$ for all loads", y=["worst_error", "of_means"], slopes=[1, 2])


@pytest.mark.claim("maxnorm.sharpness")
@pytest.mark.parametrize("place", ["mirrored", standard("boundary")], ids=str)
def test_the_worst_bounded_load_costs_the_flux_a_logarithm_and_the_scalar_none(place, evidence):
    flux, scalar = (all_loads(quantity, RT(0), place) for quantity in ("flux", "scalar"))
    for quantity in ("flux", "scalar"):
        check_all_loads(quantity, RT(0), place, evidence)
    evidence.control.about("the scalar for the flux").log_factor(scalar, "worst_error", 1)
    evidence.control.about("the flux for the scalar").bounded(flux, "constant", side="above")
    both = pd.concat([flux.assign(error="flux"), scalar.assign(error="scalar")], ignore_index=True)
    evidence.plot(both, r"RT0: the largest error over $h$ for $|f| \leq 1$", y="constant", by="error", log_y=False)


@pytest.mark.claim("maxnorm.sharpness")
@pytest.mark.parametrize("quantity", ["flux", standard("scalar"), standard("postprocessed")])
def test_a_solve_with_the_worst_load_has_that_error(quantity, evidence):
    domain, corner = PLACES["mirrored"]
    adjoint = AdjointError(quantity, RT(0), mesh_of(domain, 2), corner)
    table = pd.DataFrame([solve_with_worst_load(adjoint) | {"worst_error": adjoint.for_smooth_loads(0)}])
    table["over_predicted"] = table["solved_error"] / table["predicted_error"]
    table["over_worst"] = table["solved_error"] / table["worst_error"]
    evidence.identity(table, "over_predicted", 1, tolerance="reference")
    evidence.identity(table, "over_worst", 1, tolerance="resolved")
    if quantity != "postprocessed":
        drawn = AdjointError(quantity, RT(0), mesh_of(domain, 4), corner)
        title = f"RT0: the worst load for {ERRORS[quantity]} at the centre"
        evidence.field(title, *field_picture(sign(drawn.function), drawn.mesh))
