"""Solutions for the estimates of Gastaldi and Nochetto, in two or three dimensions."""

from dataclasses import replace

import firedrake as fd
from ufl import conditional, div, dot, grad, ln, pi, sin

from mixverify._support.aliases import Expression
from mixverify.darcy.problem import NEUMANN, Problem

# It is added to (r/8)², so that samples at the origin itself are finite.
_REGULARISATION = 1e-100
# The rough solutions have log(r/8), which has one sign on the whole square. The largest error then
# sits at the origin on coarse meshes already.
_LOG_RADIUS = 8


def _wave(x: Expression) -> Expression:
    """Each derivative of this wave has a crest in the unit square or cube: maxima settle early."""
    wave_vector = (1.5, 1.9, 0.7)
    phase = sum(k * coordinate for k, coordinate in zip(wave_vector, x, strict=False))
    return sin(0.6 + phase)


# The smooth solution of most cases.
WAVE = Problem("wave", _wave)
# On a mesh, this is what `WAVE` is on one eight times as fine.
LONG_WAVE = Problem("long-wave", lambda x: _wave(x / 8))
# On the unit disk. It is zero on the circle, as in (2.1).
DISK_WAVE = Problem("disk-wave", lambda x: (1 - dot(x, x)) * _wave(x))


def short_wave(h: float) -> Problem:
    """Return a wave whose period is four cells of width `h` in x, and eight in y."""
    return Problem("short-wave", lambda x: sin(0.6 + pi / 4 * (2 * x[0] + x[1]) / fd.Constant(h)))


def wave_with_load_error(share: float) -> Problem:
    """Return `WAVE`, but with a load that is too large by this `share`. Errors refer to `WAVE`."""
    return replace(WAVE, source=lambda x: -fd.Constant(1 + share) * div(grad(_wave(x))))


def _harmonic(x: Expression, degree: int) -> Expression:
    """Return the harmonic polynomial Im (x + iy)^degree."""
    real, imaginary = x[0], x[1]
    for _ in range(degree - 1):
        real, imaginary = real * x[0] - imaginary * x[1], real * x[1] + imaginary * x[0]
    return imaginary


def _squared_radius(x: Expression) -> Expression:
    """Return (r/8)², kept above zero."""
    return dot(x, x) / _LOG_RADIUS**2 + _REGULARISATION


def rough(k: int, dimension: int = 2, power: float = 0) -> Problem:
    """Return the problem with u = Im (x + iy)^(k+2) log(r/8), in this `dimension`.

    f lies in W^(k,∞), as Corollaries 5.2 and 5.5 ask, but u does not lie in W^(k+2,∞). With a
    `power`, (1 − (r/8)^−power)/power replaces the logarithm. Then the derivatives of f of order `k`
    are unbounded too.
    """
    degree = k + 2

    def scalar(x: Expression) -> Expression:
        square = _squared_radius(x)
        radial = (1 - square ** (-power / 2)) / power if power else ln(square) / 2
        return _harmonic(x, degree) * radial

    def source(x: Expression) -> Expression:
        factor = -(2 * degree + dimension - 2 - power)
        square = _squared_radius(x)
        return factor * _harmonic(x, degree) / _LOG_RADIUS**2 / square ** (1 + power / 2)

    name = f"rough{k}-power{power:g}" if power else f"rough{k}"
    return Problem(name, scalar, source=source, singular_point=(0.0,) * dimension)


def rough_in_orthant(k: int, dimension: int) -> Problem:
    """Return `rough(k, dimension)` for the unit square or cube, with its symmetries as conditions.

    A plane about which u is even becomes a Neumann side. On rectangles and boxes the discrete
    solution is then that of (−1,1)ⁿ, for a quarter or an eighth of the cells.
    """
    even_sides = []
    if k % 2 == 1:
        even_sides.append("left")
    if dimension == 3:
        even_sides.append("bottom")
    return rough(k, dimension).with_boundary(parts=dict.fromkeys(even_sides, NEUMANN))


def _borderline_scalar(x: Expression) -> Expression:
    square = _squared_radius(x)
    return _harmonic(x, 3) / square ** (1 / 2) / (-ln(square) / 2)


def _borderline_source(x: Expression) -> Expression:
    square = _squared_radius(x)
    log = -ln(square) / 2
    radial = 5 / log - 4 / log**2 - 2 / log**3
    return _harmonic(x, 3) / _LOG_RADIUS**2 / square ** (3 / 2) * radial


# For Remarks 5.1 and 5.2, in the plane: f ~ sin 3φ / |log r|. It lies in W^(1,2) and in no W^(1,s)
# beyond, and u lies in W^(2,∞).
BORDERLINE = Problem(
    "borderline", _borderline_scalar, source=_borderline_source, singular_point=(0.0, 0.0)
)


def wave_in_left_half(k: int) -> Problem:
    """Return a problem whose u is a polynomial of degree `k` + 1, plus a wave where x < 1/2.

    So BDM_k holds its flux in the right half. The load is continuous.
    """

    def scalar(x: Expression) -> Expression:
        polynomial = (0.3 + x[0] - 0.6 * x[1]) ** (k + 1)
        return polynomial + conditional(x[0] < 0.5, (x[0] - 0.5) ** 3 * _wave(x), 0)

    return Problem(f"half-wave{k}", scalar)


# u = x⁴. With no flow through the bottom and the top, BDM1 on rectangles is the trapezoid rule for
# u′ = −p.
QUARTIC = Problem("quartic", lambda x: x[0] ** 4).with_boundary(
    parts={"bottom": NEUMANN, "top": NEUMANN}
)
# The load is f = x.
CUBIC = Problem("cubic", lambda x: -(x[0] ** 3) / 6)
