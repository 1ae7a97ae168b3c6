"""Gastaldi and Nochetto, Remark 5.3: BDM3 on a rectangle or a box has a special point.

Statement, read for every degree. The scalars of BDM_k on boxes have the total degree j = k − 1.
For j > 0 there is no point at which P_h v = v for all v of degree j + 1.

Example. The cell (−1, 1)ⁿ for n = 2 and 3, with j = 2. Any other box is an affine image of it.

Proved. For j = 2, and in the plane for j = 4, the centre is such a point, and the only one. For
j = 1 and 3 there is none, not even a complex one.
"""

from itertools import product
from math import prod

from sympy import Matrix, Rational, groebner, symbols


def exponents(n, degrees):
    return [a for a in product(range(max(degrees) + 1), repeat=n) if sum(a) in degrees]


def mean_of_product(a, b):
    """Return the mean of x^a x^b over the cell."""
    return prod(Rational((i + k + 1) % 2, i + k + 1) for i, k in zip(a, b, strict=True))


def projection_errors(variables, j):
    """Return v − P_h v for each monomial v of degree j + 1. Lower degrees have no error."""
    lower, top = exponents(len(variables), range(j + 1)), exponents(len(variables), [j + 1])
    mass = Matrix([[mean_of_product(a, b) for b in lower] for a in lower])
    loads = Matrix([[mean_of_product(a, b) for b in top] for a in lower])

    def monomials(chosen):
        return Matrix([[prod(x**i for x, i in zip(variables, a, strict=True)) for a in chosen]])

    return list(monomials(top) - monomials(lower) * mass.LUsolve(loads))


for n, j in [(2, 1), (2, 2), (2, 3), (2, 4), (3, 1), (3, 2), (3, 3)]:
    variables = symbols(f"x:{n}")
    # The Gröbner basis has the same common zeros as the errors.
    basis = groebner(projection_errors(variables, j), *variables, order="grevlex").exprs
    print(f"BDM{j + 1} in {n}D: all errors vanish exactly where these do: {basis}")
    assert set(basis) == ({1} if j % 2 else set(variables))
