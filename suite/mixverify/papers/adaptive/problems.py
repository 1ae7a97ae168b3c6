"""Test problems for Chen, Holst and Xu, who give none.

Unless a comment says otherwise, they are −Δu = f on the L-shape, with u = 0 on its boundary.
"""

import math

from ufl import atan2, exp, pi, sin

from mixverify._support.aliases import Expression
from mixverify.darcy.l_shape import corner_singularity
from mixverify.darcy.problem import Problem

_ORIGIN = (0.0, 0.0)

# ‖σ‖² for f = 1, from hp elements in NGSolve.
UNIT_LOAD_ENERGY = 0.2140758027
# The ten digits of that energy give a squared error ‖σ − σ_h‖² of this size to half a per cent.
MIN_UNIT_LOAD_SQUARED_ERROR = 1e-8


def _corner(x: Expression) -> Expression:
    """The singular function of the re-entrant corner, made to vanish on the outer sides."""
    return (1 - x[0] ** 2) * (1 - x[1] ** 2) * corner_singularity(x)


def _skew_corner(x: Expression) -> Expression:
    """Like `_corner`, without a symmetry that would make ties. Its load grows like r^(−1/3)."""
    return (1 + x[0] / 3) * _corner(x)


def _rough_corner(x: Expression) -> Expression:
    """Like `_corner`, with a further term in r^(16/15). Its load grows like r^(−14/15)."""
    return (1 - (x[0] ** 2 + x[1] ** 2) ** (1 / 5)) * _corner(x)


def _ring(x: Expression) -> Expression:
    """A ridge of half-width 0.05 along a circle of radius 1/4. It is < 1e-24 on the boundary."""
    return exp(-((((x[0] + 0.5) ** 2 + (x[1] - 0.5) ** 2 - 0.0625) / 0.025) ** 2)) / 10


def _sheared_corner(x: Expression) -> Expression:
    """Like `_corner`, for an angle of 240° at the origin, which makes the exponent 3/4."""
    c, s = 1 / 2, math.sqrt(3) / 2
    along, up = x[0] - c / s * x[1], x[1] / s
    # The branch cut of the angle lies outside the domain.
    angle = 2 * pi / 3 + atan2(-s * x[0] - c * x[1], s * x[1] - c * x[0])
    return (1 - along**2) * (1 - up**2) * (x[0] ** 2 + x[1] ** 2) ** (3 / 8) * sin(3 / 4 * angle)


def _needle(x: Expression) -> Expression:
    """A spike at the origin, and a wave.

    In L², forty bisections gain nothing on the spike, and the first gains much on the wave. With
    four divisions and constant scalars, a cell at the spike has a little more error than any other.
    """
    width = 1e-7
    spike = width / (x[0] ** 2 + x[1] ** 2 + width**2)
    wave = (4.5 - x[0] - x[1]) * sin(4 * pi * (x[0] - x[1]))
    return spike + wave


# u behaves like r^(2/3) at the re-entrant corner.
CORNER = Problem("corner", _corner, singular_point=_ORIGIN)
# The flux and the load are both singular there.
SKEW_CORNER = Problem("skew-corner", _skew_corner, singular_point=_ORIGIN)
# The load is in L², and in no L^p with p ≥ 15/7.
ROUGH_CORNER = Problem("rough-corner", _rough_corner, singular_point=_ORIGIN)
# f = 1, which has no oscillation.
UNIT_LOAD = Problem("unit-load", source=lambda _: 1)
# The oscillation dominates until the ring is resolved.
LAYER = Problem("layer", _ring)
# f = r^(−2/3), which is unbounded but in L².
SINGULAR_LOAD = Problem(
    "singular-load", source=lambda x: (x[0] ** 2 + x[1] ** 2) ** (-1 / 3), singular_point=_ORIGIN
)
# On the L-shape whose y-axis is tilted to 60°.
SHEARED_CORNER = Problem("sheared-corner", _sheared_corner, singular_point=_ORIGIN)
# On the unit square: a load that misleads greedy refinement in L².
NEEDLE = Problem("needle", source=_needle, singular_point=_ORIGIN)
