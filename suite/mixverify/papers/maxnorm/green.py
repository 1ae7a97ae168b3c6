"""Green's function of −Δ with zero boundary values, on the square (−1, 1)².

That of the strip |x| < 1 has a closed form. Its images in the bottom and the top are added up.
"""

from collections.abc import Iterator
from math import pi, prod

import firedrake as fd
from ufl import cos, ln, sin, sinh

from mixverify._support.aliases import Expression
from mixverify.fem.meshes.mesh import Mesh

Point = tuple[float, float]

# On each side. The first image that is left out would add less than exp(−9π), which is 5e-13.
_IMAGES = 9


def green(mesh: Mesh, x0: Point) -> Expression:
    """Return G with u(`x0`) = (f, G) for all loads f, on a `mesh` of the square."""
    far, near = _angles(mesh, x0)
    ratios = (
        ((height + cos(far) ** 2) / (height + sin(near) ** 2)) ** sign
        for sign, height in _images(mesh, x0)
    )
    return ln(prod(ratios)) / (4 * pi)


def green_of_flux(mesh: Mesh, x0: Point) -> Expression:
    """Return the function that gives p₁(`x0`) = −∂u/∂x in the same way: −∂G/∂x₀, in x."""
    far, near = _angles(mesh, x0)
    terms = (
        sign * sin(2 * far) / (height + cos(far) ** 2)
        - sign * sin(2 * near) / (height + sin(near) ** 2)
        for sign, height in _images(mesh, x0)
    )
    return sum(terms) / 16


def _angles(mesh: Mesh, x0: Point) -> tuple[Expression, Expression]:
    x, xi = mesh.x[0], fd.Constant(x0[0])
    return pi / 4 * (x + xi), pi / 4 * (x - xi)


def _images(mesh: Mesh, x0: Point) -> Iterator[tuple[int, Expression]]:
    """Yield the sign of each image of `x0`, and sinh²(π(y − η)/4) for its ordinate η."""
    for m in range(-_IMAGES, _IMAGES + 1):
        sign = -1 if m % 2 else 1
        yield sign, sinh(pi / 4 * (mesh.x[1] - fd.Constant(2 * m + sign * x0[1]))) ** 2
