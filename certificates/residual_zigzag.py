"""Bustinza and co-authors, Theorem 7: the estimator (22) is not reliable for all Dirichlet data.

Statement: ‖(σ − σ_h, u − u_h)‖ ≤ C η for all g in H^½(Γ), with one C for all h and g.
Example: RT0 on the unit square, cut into n × n squares of side h and these by their falling
diagonals. f = 0, and g is linear on each boundary edge, with the value (−1)^(i + j) at (i h, j h).
Proved: ‖σ − σ_h‖² ≥ 2 η² / h² for n = 2, 4, 8 and 16.

The right sides of (6) are computed to be zero. (6) has one solution, so σ_h and u_h vanish. For a
lower bound of ‖σ‖, test (3) with τ = curl ψ, which has no divergence: (σ, τ) = −⟨τ·n, g⟩. Here ψ is
a sum of quadratic bubbles, one for each boundary edge, so that it is continuous.
"""

from fractions import Fraction
from itertools import product


def simpson(function):
    """The integral over (0, 1) of a polynomial of degree 3 at most."""
    return (function(Fraction(0)) + 4 * function(Fraction(1, 2)) + function(Fraction(1))) / 6


def g(a, b, s):
    """The datum at the share `s` of the way from the vertex `a` to the vertex `b`."""
    return (1 - s) * (-1) ** sum(a) + s * (-1) ** sum(b)


def energy(cell, weights):
    """‖∇ψ‖² on a cell for ψ = Σ weights[k] 4 λ_k λ_(k+1). It is free of h, so the legs are 1."""
    opposite = [(cell[k - 2], cell[k - 1]) for k in range(3)]
    gradients = [(a[1] - b[1], b[0] - a[0]) for a, b in opposite]  # of the λ_k
    total = Fraction(0)
    for zero in range(3):  # the midpoints of the edges integrate quadratics exactly
        lam = [Fraction(k != zero, 2) for k in range(3)]
        for axis in range(2):
            products = [lam[k] * gradients[k - 2][axis] + lam[k - 2] * gradients[k][axis] for k in range(3)]
            total += (4 * sum(w * p for w, p in zip(weights, products, strict=True))) ** 2 / 6
    return total


for n in (2, 4, 8, 16):
    h = Fraction(1, n)
    cells = []  # by the numbers (i, j) of their vertices, anticlockwise
    for i, j in product(range(n), repeat=2):
        cells += [((i, j), (i + 1, j), (i, j + 1)), ((i + 1, j + 1), (i, j + 1), (i + 1, j))]
    edges = {(cell[k], cell[k - 2]) for cell in cells for k in range(3)}
    boundary = {(a, b) for a, b in edges if (b, a) not in edges}

    # τ_h·n is constant on an edge, so the right sides of (6) are multiples of the means of g.
    assert all(simpson(lambda s, e=e: g(*e, s)) == 0 for e in boundary)
    # With σ_h = 0, u_h = 0 and f = 0, only h_e ‖g − u_h‖² is left of (22).
    eta_squared = sum(h * h * simpson(lambda s, e=e: g(*e, s) ** 2) for e in boundary)

    # On a boundary edge ψ = ±4 s (1 − s), and curl ψ·n is its derivative along the edge.
    pairing = sum(simpson(lambda s, e=e: g(*e, 0) * (4 - 8 * s) * g(*e, s)) for e in boundary)
    sign = {e: g(*e, 0) for e in boundary}
    tau_squared = sum(energy(K, [sign.get((K[k], K[k - 2]), 0) for k in range(3)]) for K in cells)
    least_error_squared = pairing**2 / tau_squared  # by Cauchy and Schwarz

    assert least_error_squared >= 2 * eta_squared / h**2
    print(f"h = {h}: η² = {eta_squared}, ‖σ − σ_h‖² ≥ {least_error_squared}")
