"""The harmonic function that is singular at the re-entrant corner of the L-shaped domain.

That domain is (−1, 1)² less the quadrant x > 0, y < 0.
"""

import math

from ufl import atan2, sin

from mixverify._support.aliases import Expression


def corner_singularity(x: Expression) -> Expression:
    """Return r^(2/3) sin(2θ/3) at the coordinates `x`, with 0 ≤ θ ≤ 3π/2.

    It vanishes on the two sides that meet at the corner.
    """
    # Measured from the bisector θ = 3π/4, the angle has its cut in the middle of the missing
    # quadrant.
    theta = 3 * math.pi / 4 + atan2(-x[0] - x[1], x[1] - x[0])
    return (x[0] ** 2 + x[1] ** 2) ** (1 / 3) * sin(2 * theta / 3)
