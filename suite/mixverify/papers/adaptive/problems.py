"""Problems for Chen, Holst and Xu, who give none: −Δu = f on the L-shape, with u = 0 on its boundary."""

from ufl import exp

from mixverify.aliases import Expression
from mixverify.problems.l_shape import corner_singularity
from mixverify.problems.problem import Problem

ORIGIN = (0.0, 0.0)

# ‖σ‖² for f = 1, from hp elements in NGSolve. Its ten digits give a squared error of 1e-8 to half a per cent.
UNIT_LOAD_ENERGY, UNIT_LOAD_FLOOR = 0.2140758027, 1e-8


def _ring(x: Expression) -> Expression:
    """A ridge of half-width 0.05 along a circle of radius 1/4. On the boundary it is below 1e-24."""
    return exp(-((((x[0] + 0.5) ** 2 + (x[1] - 0.5) ** 2 - 0.0625) / 0.025) ** 2)) / 10


CORNER = Problem("corner", lambda x: (1 - x[0] ** 2) * (1 - x[1] ** 2) * corner_singularity(x), singular_point=ORIGIN)
UNIT_LOAD = Problem("unit-load", source=lambda _: 1)  # no oscillation
LAYER = Problem("layer", _ring)  # oscillation dominates until the ring is resolved
SINGULAR_LOAD = Problem("singular-load", source=lambda x: (x[0] ** 2 + x[1] ** 2) ** (-1 / 3), singular_point=ORIGIN)
