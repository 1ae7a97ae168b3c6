"""The solutions of Könnö, Schötzau and Stenberg, §7, and smooth ones with a load."""

import math

from ufl import atan2, cos, exp, sin, sinh

from mixverify._support.aliases import Expression
from mixverify.darcy.problem import Problem

BETA = 0.67


def _singular(x: Expression) -> Expression:
    """(7.2) without its constant, which changes no error: u₀ is the trace of u."""
    return (x[0] ** 2 + x[1] ** 2) ** (BETA / 2) * sin(BETA * atan2(x[1], x[0]))


def _loaded(x: Expression) -> Expression:
    depth = x[2] if len(x) == 3 else 0
    return exp(x[0] - depth / 2) * cos(2 * x[1] + depth) + x[0] ** 2 * x[1]


HARMONIC = Problem(
    "harmonic", lambda x: -sin(x[0]) * sinh(x[1]) - (math.cos(1) - 1) * (math.cosh(1) - 1)
)  # (7.1)
LOADED = Problem("loaded", _loaded)  # f ≠ 0, in two or three dimensions
# The paper has no body force b, but `error_indicators` serves problems with one. This b is no gradient.
DRIVEN = Problem("driven", _loaded, body_force=lambda x: [sin(2 * x[1]) + x[0] ** 2, cos(3 * x[0])])
# It is harmonic. Saying so keeps the round-off of div grad near the corner out of the data.
SINGULAR = Problem("singular", _singular, source=lambda x: 0, singular_point=(0.0, 0.0))
