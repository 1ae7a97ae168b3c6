"""Chen, Holst and Xu, "Convergence and optimality of adaptive mixed finite element methods", Lemma 5.2.

Statement: there is a β > 0 with β |η²(σ_H) − η²(τ_H)| ≤ ‖σ_H − τ_H‖² for all discrete fluxes (5.2).

Example: the unit square is cut into squares of side h, and each of those along its falling diagonal.
σ_H = (x − ½, y − ½)/2 lies in every RT and BDM space, and τ_H = (1 + t) σ_H.

Proved, for h = 1, ½ and ⅓ and every t > 0: (5.2) needs β ≤ t / (2h (2 + t)), which tends to 0 with t.
"""

from collections import defaultdict
from itertools import product

from sympy import Matrix, Poly, Rational, factorial, limit, simplify, symbols

x, y, r, s = symbols("x y r s")
t = symbols("t", positive=True)


def on_cell(integrand, a, b, c):
    """Integrate a polynomial over the triangle abc."""
    a, b, c = Matrix(a), Matrix(b), Matrix(c)
    point = a + r * (b - a) + s * (c - a)
    terms = Poly(integrand.subs({x: point[0], y: point[1]}), r, s).terms()
    unit = sum(value * factorial(i) * factorial(j) / factorial(i + j + 2) for (i, j), value in terms)
    return abs(Matrix.hstack(b - a, c - a).det()) * unit


def squared_estimator(flux):
    """Return η² of Definition 5.1. `flux` maps each triangle to its polynomial field."""
    total, sides = 0, defaultdict(list)
    for (a, b, c), field in flux.items():
        edges = [tuple(sorted(edge)) for edge in ((a, b), (b, c), (c, a))]
        squared_diameter = max((p[0] - q[0]) ** 2 + (p[1] - q[1]) ** 2 for p, q in edges)
        rotation = field[1].diff(x) - field[0].diff(y)
        total += 3 * squared_diameter * on_cell(rotation**2, a, b, c)  # once for each edge of the cell
        for edge in edges:
            sides[edge].append(field)
    for (p, q), fields in sides.items():
        jump = fields[0] - fields[1] if len(fields) == 2 else fields[0]
        along = Matrix(q) - Matrix(p)  # its length supplies H_E, and the length element
        tangential = jump.dot(along).subs({x: p[0] + s * along[0], y: p[1] + s * along[1]})
        total += Poly(tangential**2, s).integrate().eval(1)
    return total


for n in (1, 2, 3):
    h, cells = Rational(1, n), []
    for i, j in product(range(n), repeat=2):
        a, b, c, d = ((h * (i + di), h * (j + dj)) for di, dj in ((0, 0), (1, 0), (0, 1), (1, 1)))
        cells += [(a, b, c), (d, c, b)]
    sigma = Matrix([2 * x - 1, 2 * y - 1]) / 4
    tau = (1 + t) * sigma

    left = squared_estimator(dict.fromkeys(cells, tau)) - squared_estimator(dict.fromkeys(cells, sigma))
    right = sum(on_cell((tau - sigma).dot(tau - sigma), *cell) for cell in cells)
    largest_beta = simplify(right / left)
    assert left.expand().is_positive
    assert simplify(largest_beta - t / (2 * h * (2 + t))) == 0
    assert limit(largest_beta, t, 0) == 0
    print(f"h = {h}: η²(τ) − η²(σ) = {left.factor()}, ‖σ − τ‖² = {right.factor()}, so β ≤ {largest_beta}")
print("No β > 0 serves every t.")
