"""The solutions of Könnö, Schötzau and Stenberg, §7, and smooth ones with a load.

They are for the unit square, and have Dirichlet data until `with_boundary` gives them an ε.
"""

import math

from ufl import atan2, cos, exp, sin, sinh

from mixverify._support.aliases import Expression
from mixverify.darcy.problem import Problem

# The exponent β of the singular solution (7.2), and so the order on uniform meshes.
BETA = 0.67


def _harmonic(x: Expression) -> Expression:
    return -sin(x[0]) * sinh(x[1]) - (math.cos(1) - 1) * (math.cosh(1) - 1)


def _singular(x: Expression) -> Expression:
    """(7.2) without its constant, which changes no error: u₀ is the trace of u."""
    return (x[0] ** 2 + x[1] ** 2) ** (BETA / 2) * sin(BETA * atan2(x[1], x[0]))


def _loaded(x: Expression) -> Expression:
    z = x[2] if len(x) == 3 else 0
    return exp(x[0] - z / 2) * cos(2 * x[1] + z) + x[0] ** 2 * x[1]


# The smooth solution (7.1).
HARMONIC = Problem("harmonic", _harmonic)
# A smooth solution with f ≠ 0, for the unit cube too.
LOADED = Problem("loaded", _loaded)
# The same with a body force b that is no gradient. The paper has none, but `error_indicators`
# serves problems with one.
DRIVEN = Problem("driven", _loaded, body_force=lambda x: [sin(2 * x[1]) + x[0] ** 2, cos(3 * x[0])])
# The singular solution (7.2). It is harmonic, and giving f = 0 keeps the round-off of div grad near
# the corner out of the data.
SINGULAR = Problem("singular", _singular, source=lambda x: 0, singular_point=(0.0, 0.0))
