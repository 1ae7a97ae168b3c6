"""Integrals of polynomials over the parts of the strips, as fractions. Nothing here comes from Firedrake or UFL."""

from fractions import Fraction
from math import prod

import sympy

THIRD = Fraction(1, 3)
WHOLE = (0, 1)
# A part is its range in x and in y, and its normal. A range that is one number is a facet's position.
STRIPS = {k: (((k - 1) * THIRD, k * THIRD), WHOLE, None) for k in (1, 2, 3)}
SIDES = {1: (0, WHOLE, (-1, 0)), 2: (1, WHOLE, (1, 0)), 3: (WHOLE, 0, (0, -1)), 4: (WHOLE, 1, (0, 1))}
INTERFACES = {5: (THIRD, WHOLE, None), 6: (2 * THIRD, WHOLE, None)}


def integral_of_power(power, extent):
    if not isinstance(extent, tuple):
        return Fraction(extent) ** power
    start, end = map(Fraction, extent)
    return (end ** (power + 1) - start ** (power + 1)) / (power + 1)


class Parts:
    """Stands where UFL has a measure: a polynomial times this is its integral, and a call picks parts by their ids."""

    def __init__(self, parts):
        self.parts = parts

    def __call__(self, *ids):
        return Parts({key: self.parts[key] for key in ids})

    def __rmul__(self, integrand):
        total = Fraction(0)
        for *extents, normal in self.parts.values():
            on_part = Exact.ring(integrand).subs(list(zip(Exact.n, normal, strict=True)) if normal else [])
            for powers, factor in on_part.terms():
                monomial = prod(map(integral_of_power, powers, extents))
                total += Fraction(int(factor.numerator), int(factor.denominator)) * monomial
        return total


class Exact:
    """Has the names of `Strips`, so that a form is written once, and evaluated by both."""

    ring, *_symbols = sympy.ring("x, y, n_x, n_y", sympy.QQ)
    x, n = _symbols[:2], _symbols[2:]
    dx, ds, dS = Parts(STRIPS), Parts(SIDES), Parts(INTERFACES)

    def constant(self, value):
        return value

    def coefficient(self, polynomial):
        return polynomial(*self.x)

    def dot(self, first, second):
        return sum(a * b for a, b in zip(first, second, strict=True))

    def div(self, field):
        return sum(component.diff(x) for component, x in zip(field, self.x, strict=True))

    def on_side(self, side, scalar):
        """Our polynomials have one value on both sides of an interface."""
        return scalar

    def fields(self, polynomials):
        *flux, scalar = polynomials(*self.x)
        return flux, scalar


EXACT = Exact()
