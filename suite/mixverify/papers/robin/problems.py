"""The solutions of Könnö, Schötzau and Stenberg, §7, smooth ones with a load, and rough ones.

They are for the unit square, and have Dirichlet data until `with_boundary` gives them an ε.
"""

import math

from ufl import atan2, cos, exp, sign, sin, sinh

from mixverify._support.aliases import Expression
from mixverify.darcy.problem import Condition, Problem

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


def ripple(waves: int, epsilon: float = 0) -> Problem:
    """Return the problem with u = exp(−κy) sin κx, whose u₀ has this many `waves` on the bottom.

    So κ = 2π · `waves`. The bottom has this `epsilon` and g = 0, and the other sides are Dirichlet.
    If each boundary edge holds whole periods, RT0 sees no data and its solution is zero.
    """
    kappa = 2 * math.pi * waves

    def u(x: Expression) -> Expression:
        return exp(-kappa * x[1]) * sin(kappa * x[0])

    bottom = Condition(epsilon, u0=lambda x: (1 + epsilon * kappa) * u(x), g=lambda x: 0)
    # Gauss points converge fast once there are π of them to a period, and u² has twice the periods.
    problem = Problem("ripple", u, source=lambda x: 0, least_degree=20 + math.ceil(kappa))
    return problem.with_boundary(parts={"bottom": bottom})


def checkerboard(divisions: int) -> Problem:
    """Return the problem with f = 1 below the falling diagonal of each square, and −1 above it.

    The mesh has this many `divisions`. All other data are zero, and the solution is not known.
    """

    def load(x: Expression) -> Expression:
        a, b = math.pi * divisions * x[0], math.pi * divisions * x[1]
        return sign(sin(a) * sin(b) * sin(a + b))

    return Problem("checkerboard", source=load)
