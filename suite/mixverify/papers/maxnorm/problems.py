"""Solutions for the maximum-norm estimates of Gastaldi and Nochetto, in two or three dimensions."""

import firedrake as fd
from ufl import conditional, dot, ln, pi, sin

from mixverify._support.aliases import Expression
from mixverify.darcy.problem import NEUMANN, Problem

_TINY = 1e-100  # added to r², so that the samples at the origin itself are finite
# log(r/8) has one sign on the whole square. The largest error then sits at the origin on coarse meshes already.
RADIUS = 8


def _wave(x: Expression) -> Expression:
    """Every derivative has a crest inside the unit square or cube, which lets the maxima settle early."""
    return sin(
        0.6 + sum(speed * coordinate for speed, coordinate in zip((1.5, 1.9, 0.7), x, strict=False))
    )


WAVE = Problem("wave", _wave)
LONG_WAVE = Problem(
    "long-wave", lambda x: _wave(x / 8)
)  # on a mesh, it is the wave on one eight times as fine
DISK_WAVE = Problem(
    "disk-wave", lambda x: (1 - dot(x, x)) * _wave(x)
)  # zero on the circle, as in (2.1)


def short_wave(h: float) -> Problem:
    """It has a period of four cells across and of eight upwards, on every mesh."""
    return Problem("short-wave", lambda x: sin(0.6 + pi / 4 * (2 * x[0] + x[1]) / fd.Constant(h)))


def _harmonic(x: Expression, degree: int) -> Expression:
    """Im (x + iy)^degree."""
    real, imaginary = x[0], x[1]
    for _ in range(degree - 1):
        real, imaginary = real * x[0] - imaginary * x[1], real * x[1] + imaginary * x[0]
    return imaginary


def _square(x: Expression) -> Expression:
    return dot(x, x) / RADIUS**2 + _TINY


def rough(k: int, dimension: int = 2, power: float = 0) -> Problem:
    """u = Im(z^(k+2)) log(r/8): f lies in W^(k,∞), but u does not lie in W^(k+2,∞).

    With a `power`, (1 − (r/8)^−power)/power replaces the logarithm. Then the derivatives of f are unbounded too.
    """
    degree = k + 2

    def scalar(x: Expression) -> Expression:
        square = _square(x)
        return _harmonic(x, degree) * (
            (1 - square ** (-power / 2)) / power if power else ln(square) / 2
        )

    def source(x: Expression) -> Expression:
        return (
            -(2 * degree + dimension - 2 - power)
            * _harmonic(x, degree)
            / RADIUS**2
            / _square(x) ** (1 + power / 2)
        )

    name = f"rough{k}" + (f"-power{power:g}" if power else "")
    return Problem(name, scalar, source=source, singular_point=(0.0,) * dimension)


def rough_in_orthant(k: int, dimension: int) -> Problem:
    """The same on the unit square or cube, with u's symmetries as boundary conditions.

    On rectangles and boxes the discrete solution is that of (−1,1)ⁿ, for a quarter or an eighth of the cells.
    """
    even = ["left"] * (k % 2) + ["bottom"] * (dimension == 3)
    return rough(k, dimension).with_boundary(parts=dict.fromkeys(even, NEUMANN))


def _borderline_scalar(x: Expression) -> Expression:
    return _harmonic(x, 3) / _square(x) ** (1 / 2) / (-ln(_square(x)) / 2)


def _borderline_source(x: Expression) -> Expression:
    log = -ln(_square(x)) / 2
    return _harmonic(x, 3) / RADIUS**2 / _square(x) ** (3 / 2) * (5 / log - 4 / log**2 - 2 / log**3)


# In the plane, f ~ sin 3φ / |log r|. It lies in W^(1,2) and in no W^(1,s) beyond, and u lies in W^(2,∞).
BORDERLINE = Problem(
    "borderline", _borderline_scalar, source=_borderline_source, singular_point=(0.0, 0.0)
)


def wave_in_left_half(k: int) -> Problem:
    """A polynomial of degree k + 1 for x > 1/2, whose flux BDM_k holds. The load is continuous."""

    def scalar(x: Expression) -> Expression:
        return (0.3 + x[0] - 0.6 * x[1]) ** (k + 1) + conditional(
            x[0] < 0.5, (x[0] - 0.5) ** 3 * _wave(x), 0
        )

    return Problem(f"half-wave{k}", scalar)


# With no flow through the other two sides, BDM1 on rectangles is the trapezoid rule for u′ = −p.
QUARTIC = Problem("quartic", lambda x: x[0] ** 4).with_boundary(
    parts={"bottom": NEUMANN, "top": NEUMANN}
)
CUBIC = Problem("cubic", lambda x: -(x[0] ** 3) / 6)  # f = x
