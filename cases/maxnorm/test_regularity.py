"""Lemmas 3.1 and 3.2. Nothing is meshed, so θ stands in the column h, as it does for C* = 1."""

from math import log

import pandas as pd
import pytest

from mixverify.api import full, levels, standard
from mixverify.papers.maxnorm.off_centre import OffCentreDisk
from mixverify.papers.maxnorm.regularity import Mode, divergence_constant, load_constant

HALVINGS = range(5, 10)  # of θ
HARMONICS = (0, 1, 2, 4)
IN_BOTH_DIMENSIONS = pytest.mark.parametrize("dimension", [2, standard(3)])


def best_constants(dimension, **constants):
    """For each θ, the largest of each constant over the spherical harmonics."""
    rows = []
    for theta in (2.0**-halvings for halvings in levels(*HALVINGS)):
        modes = [Mode(dimension, m, theta) for m in HARMONICS]
        rows.append({"h": theta} | {name: max(map(constant, modes)) for name, constant in constants.items()})
    return pd.DataFrame(rows)


@pytest.mark.claim("maxnorm.weighted-regularity")
@IN_BOTH_DIMENSIONS
def test_a_load_costs_a_logarithm_over_theta_squared(dimension, evidence):
    n = dimension
    table = best_constants(
        n,
        load_constant=lambda mode: load_constant(mode, n + 2),
        weaker_constant=lambda mode: load_constant(mode, n + 2.2),
    )
    evidence.log_factor(table, "load_constant", -2)
    evidence.control.about("a higher power on the right").log_factor(table, "weaker_constant", -2)
    # Far from x₀ the worst v is the fundamental solution, whose norms give this gain at each halving of θ.
    gains = (table["load_constant"] * table["h"] ** 2).diff() / ((n - 1 + 1 / n) * log(2))
    evidence.identity(table[["h"]].assign(relative_gain=gains)[-1:], "relative_gain", 1, tolerance="gain")


@pytest.mark.claim("maxnorm.weighted-regularity")
@IN_BOTH_DIMENSIONS
def test_a_divergence_costs_a_logarithm_only_at_the_critical_power(dimension, evidence):
    table = best_constants(
        dimension,
        half_constant=lambda mode: divergence_constant(mode, 0.5, 1),
        one_constant=lambda mode: divergence_constant(mode, 1, 1),
        critical_constant=lambda mode: divergence_constant(mode, 2, 1),
        logarithmic_constant=lambda mode: divergence_constant(mode, 2, -log(mode.theta)),
        fieldless_constant=lambda mode: divergence_constant(mode, 1, 0),
    )
    evidence.bounded(table, "half_constant")
    evidence.bounded(table, "one_constant")
    evidence.log_factor(table, "critical_constant", 0)
    evidence.bounded(table, "logarithmic_constant")
    evidence.control.about("without the term in b").bounded(table, "fieldless_constant")


def off_centre_constants(a, theta, degree):
    """The largest of each constant over the functions that are even in y, and those that are odd."""
    rows = [
        {
            "load_constant": load_constant(disk, 4),
            "weaker_constant": load_constant(disk, 4.2),
            "one_constant": divergence_constant(disk, 1, 1),
            "critical_constant": divergence_constant(disk, 2, 1),
            "logarithmic_constant": divergence_constant(disk, 2, -log(theta)),
        }
        for disk in (OffCentreDisk(a, theta, degree, odd) for odd in (False, True))
    ]
    return {"h": theta, "degree": degree, **pd.DataFrame(rows).max()}


@pytest.mark.claim("maxnorm.weighted-regularity")
@pytest.mark.parametrize(("offset", "degree"), [standard(0.5, 3), full(0.75, 6), full(0.875, 8)], ids=str)
def test_both_lemmas_hold_off_the_centre_of_the_disk(offset, degree, evidence):
    """θ shrinks with the distance of x₀ from the circle, so that the constants settle alike."""
    thetas = [2 * (1 - offset) * 2.0**-halvings for halvings in levels(*HALVINGS[1:])]
    table = pd.DataFrame([off_centre_constants(offset, theta, degree) for theta in thetas])
    evidence.log_factor(table, "load_constant", -2)
    evidence.control.about("a higher power on the right").log_factor(table, "weaker_constant", -2)
    evidence.bounded(table, "one_constant")
    evidence.log_factor(table, "critical_constant", 0)
    evidence.bounded(table, "logarithmic_constant")
    richer = pd.DataFrame([table.iloc[0].to_dict(), off_centre_constants(offset, thetas[0], 2 * degree)])
    for column in ("load_constant", "one_constant", "critical_constant"):
        evidence.independent(richer, column, of="degree")
