"""The examples of Bustinza and co-authors, §5, and those that show the limits of their bounds."""

import math

import firedrake as fd
from ufl import conditional, exp, sin

from mixverify._support.aliases import Expression
from mixverify.darcy.l_shape import corner_singularity
from mixverify.darcy.problem import DIRICHLET, NEUMANN, Problem

# Table 1: a smooth solution on the unit square.
EXAMPLE_1 = Problem(
    "example-1", lambda x: (1 - x[0]) * (1 - x[1]) * exp(-10 * (x[0] ** 2 + x[1] ** 2))
)
# Table 1: r^(2/3) sin(2θ/3) on the L-shape. The load is given, so that the round-off of Δu near the
# corner is not taken for data.
EXAMPLE_2 = Problem("example-2", corner_singularity, source=lambda x: 0, singular_point=(0.0, 0.0))

# The boundary conditions of §5.2. In both, u vanishes on the Dirichlet part, as (41) demands.
MIXED_EXAMPLE_1 = EXAMPLE_1.with_boundary(DIRICHLET, {"left": NEUMANN, "bottom": NEUMANN})
MIXED_EXAMPLE_2 = EXAMPLE_2.with_boundary(NEUMANN, {"corner": DIRICHLET})


def ripple(periods: int) -> Problem:
    """Return a Dirichlet problem on the unit square whose data have this many `periods` in x.

    The solution is harmonic. Its trace is orthogonal to P₁ on boundary edges of length 1/periods.
    """
    k = fd.Constant(2 * math.pi * periods)

    def scalar(x: Expression) -> Expression:
        return sin(k * x[0]) * exp(-k * x[1]) - 2 * sin(2 * k * x[0]) * exp(-2 * k * x[1])

    return Problem(f"ripple-{periods}", scalar, source=lambda x: 0)


def flat_in_a_corner(width: float, slope: float) -> Problem:
    """Return a problem on the unit square whose solution vanishes where x + y ≤ `width`.

    Elsewhere it is (x + y − width)² x (1 − x) y (1 − y)² (1 + slope x). It lies in H², vanishes on
    the boundary, and has no flux through the top.
    """
    a, c = fd.Constant(width), fd.Constant(slope)

    def scalar(point: Expression) -> Expression:
        x, y = point
        outside = (x + y - a) ** 2 * x * (1 - x) * y * (1 - y) ** 2 * (1 + c * x)
        return conditional(x + y > a, outside, 0)

    return Problem("flat in a corner", scalar)
