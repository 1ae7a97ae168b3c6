"""Problems for Chen, Holst and Xu, who give none: −Δu = f on the L-shape, with u = 0 on its boundary."""

import math

from ufl import atan2, exp, pi, sin

from mixverify._support.aliases import Expression
from mixverify.darcy.l_shape import corner_singularity
from mixverify.darcy.problem import Problem

ORIGIN = (0.0, 0.0)

# ‖σ‖² for f = 1, from hp elements in NGSolve. Its ten digits give a squared error of 1e-8 to half a per cent.
UNIT_LOAD_ENERGY, UNIT_LOAD_FLOOR = 0.2140758027, 1e-8


def _ring(x: Expression) -> Expression:
    """A ridge of half-width 0.05 along a circle of radius 1/4. On the boundary it is below 1e-24."""
    return exp(-((((x[0] + 0.5) ** 2 + (x[1] - 0.5) ** 2 - 0.0625) / 0.025) ** 2)) / 10


def _sheared_corner(x: Expression) -> Expression:
    """On the L-shape whose y-axis is tilted to 60°. The angle at the origin is 240°, so the exponent is 3/4."""
    c, s = 1 / 2, math.sqrt(3) / 2
    along, up = x[0] - c / s * x[1], x[1] / s
    angle = 2 * pi / 3 + atan2(
        -s * x[0] - c * x[1], s * x[1] - c * x[0]
    )  # its cut lies outside the domain
    return (1 - along**2) * (1 - up**2) * (x[0] ** 2 + x[1] ** 2) ** (3 / 8) * sin(3 / 4 * angle)


def _needle(x: Expression) -> Expression:
    """A spike at the origin, on which forty bisections gain nothing in L², and a wave, on which the first gains much.

    With four divisions and constant scalars, a cell at the spike holds a little more error than any other.
    """
    width = 1e-7
    return width / (x[0] ** 2 + x[1] ** 2 + width**2) + (4.5 - x[0] - x[1]) * sin(
        4 * pi * (x[0] - x[1])
    )


CORNER = Problem(
    "corner",
    lambda x: (1 - x[0] ** 2) * (1 - x[1] ** 2) * corner_singularity(x),
    singular_point=ORIGIN,
)
UNIT_LOAD = Problem("unit-load", source=lambda _: 1)  # no oscillation
LAYER = Problem("layer", _ring)  # oscillation dominates until the ring is resolved
SINGULAR_LOAD = Problem(
    "singular-load", source=lambda x: (x[0] ** 2 + x[1] ** 2) ** (-1 / 3), singular_point=ORIGIN
)
SHEARED_CORNER = Problem("sheared-corner", _sheared_corner, singular_point=ORIGIN)
NEEDLE = Problem("needle", source=_needle, singular_point=ORIGIN)  # on the unit square
