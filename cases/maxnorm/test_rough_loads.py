"""The superconvergent errors, for the least regular loads that Corollaries 5.2, 5.3, 5.5, 5.6 and 6.1 admit."""

import pandas as pd
import pytest

from mixverify.api import BDM, standard
from mixverify.papers.maxnorm.errors import superconvergence_order
from mixverify.papers.maxnorm.reconstruction import RECONSTRUCTION_SPACES

from .experiments import above_round_off, borderline_study, has_special_points, lost_power, on_rough_spaces, rough_study


def check_logarithm(element, cell, column, evidence):
    order = superconvergence_order(element)

    def loss(table):
        return pd.DataFrame({"lost_power": [lost_power(table["h"], table[column], order)]})

    # A gain is a small difference of two errors, so their third digits count.
    table = above_round_off(rough_study(element, cell)[["h", column]], column, element, share=1e-3)
    evidence.about("rough f").at_most(loss(table), "lost_power", 0, tolerance="power")
    if cell == "triangle" and element.order < 2:
        power = 1.5 if element == BDM(1) else 0.1  # BDM1 has one order to spare
        rougher = loss(rough_study(element, cell, power))
        evidence.control.about(f"a power {power} in place of the logarithm").at_most(
            rougher, "lost_power", 0, tolerance="power"
        )
    table = table.assign(scaled_error=table[column] / table["h"] ** order)
    evidence.plot(table, "With a rough load, over its power of $h$", y="scaled_error", log_y=False)


@pytest.mark.claim("maxnorm.projection-superconvergence")
@on_rough_spaces()
def test_a_rough_load_costs_the_projection_no_power_of_h(element, cell, evidence):
    check_logarithm(element, cell, "projection_max", evidence)


@pytest.mark.claim("maxnorm.postprocessing")
@on_rough_spaces()
def test_a_rough_load_costs_the_postprocessed_scalar_no_power_of_h(element, cell, evidence):
    check_logarithm(element, cell, "postprocessed_max", evidence)


@pytest.mark.claim("maxnorm.point-superconvergence")
@on_rough_spaces(has_special_points)
def test_a_rough_load_costs_the_special_points_no_power_of_h(element, cell, evidence):
    check_logarithm(element, cell, "scalar_at_points", evidence)


@pytest.mark.claim("maxnorm.hybrid-reconstruction")
@on_rough_spaces(lambda element, cell: (element, cell) in RECONSTRUCTION_SPACES)
def test_a_rough_load_costs_the_reconstruction_no_power_of_h(element, cell, evidence):
    check_logarithm(element, cell, "reconstruction_max", evidence)


@pytest.mark.claim("maxnorm.point-superconvergence")
@pytest.mark.parametrize(("element", "cell"), [standard(BDM(1), "triangle")], ids=str)
def test_bdm1_needs_no_bounded_gradient_of_the_load(element, cell, evidence):
    """Corollary 5.3. With the power a, f is like r^(1−a), and lies in W^(1,s) for s < 2/a."""
    admitted, too_rough = (rough_study(element, cell, power)[["h", "scalar_at_points"]] for power in (0.5, 1.5))
    evidence.about("f like the root of r").rate(admitted, "scalar_at_points", 2)
    evidence.control.about("f unbounded").rate(too_rough, "scalar_at_points", 2)


@pytest.mark.claim("maxnorm.point-superconvergence")
@pytest.mark.parametrize(("element", "cell"), [standard(BDM(1), "triangle")], ids=str)
def test_bdm1_keeps_its_order_for_a_load_on_the_borderline(element, cell, evidence):
    table = borderline_study(element)[["h", "scalar_at_points"]]
    evidence.about("Remark 5.1").rate(table, "scalar_at_points", 2)
