"""Chen, Holst and Xu, "Convergence and optimality of adaptive mixed finite element methods", Lemma 6.1.

Statement: a step of AMFEM has β η²(σ_1) ≤ β (1 − θ/2) η²(σ_0) + ‖σ_1 − σ_0‖² (6.4), for some β > 0.

Example: RT0 on the unit square, cut along its falling diagonal, with f = 1 + t (x − y) and θ = ¼.
Each side carries a quarter of η²(σ_0), so marking the left one is minimal. It and the diagonal are halved.

Proved: η²(σ_1) − (1 − θ/2) η²(σ_0) = t/144 + O(t²) and ‖σ_1 − σ_0‖² = O(t²), so no β serves every t > 0.
The same holds for (6.6), since η² of σ_0 on the new mesh is exactly (1 − θ/2) η²(σ_0).
"""

from collections import defaultdict

from sympy import Matrix, Poly, Rational, factorial, limit, linsolve, symbols

x, y, r, s, t = symbols("x y r s t")
half, theta, f = Rational(1, 2), Rational(1, 4), 1 + t * (x - y)
A, B, C, D, M, N = (0, 0), (1, 0), (1, 1), (0, 1), (half, half), (0, half)
coarse = [(A, B, D), (C, D, B)]
parent = {(N, A, M): coarse[0], (N, M, D): coarse[0], (M, A, B): coarse[0], (M, C, D): coarse[1], (M, B, C): coarse[1]}


def on_cell(integrand, cell):
    """Integrate a polynomial over a triangle."""
    a, b, c = map(Matrix, cell)
    point = a + r * (b - a) + s * (c - a)
    terms = Poly(integrand.subs({x: point[0], y: point[1]}), r, s).terms()
    unit = sum(value * factorial(i) * factorial(j) / factorial(i + j + 2) for (i, j), value in terms)
    return abs(Matrix.hstack(b - a, c - a).det()) * unit


def cells_at_edges(cells):
    """Map each edge to its one or two triangles."""
    found = defaultdict(list)
    for a, b, c in cells:
        for edge in ((a, b), (b, c), (c, a)):
            found[tuple(sorted(edge))].append((a, b, c))
    return found


def solution(cells):
    """Solve (2.5) and (2.6), and return σ on each triangle. RT0 has a basis field for each edge."""
    edges = cells_at_edges(cells)
    basis = [{cell: Matrix([0, 0]) for cell in cells} for _ in edges]
    for tau, (edge, neighbours) in zip(basis, edges.items(), strict=True):
        for sign, cell in zip((1, -1), neighbours, strict=False):
            (opposite,) = set(cell) - set(edge)
            tau[cell] = sign * (Matrix([x, y]) - Matrix(opposite)) / on_cell(Rational(2), cell)
    weights, u = symbols(f"w:{len(edges)}"), dict(zip(cells, symbols(f"u:{len(cells)}"), strict=True))
    sigma = {T: sum((w * tau[T] for w, tau in zip(weights, basis, strict=True)), Matrix([0, 0])) for T in cells}

    def div(field):
        return field[0].diff(x) + field[1].diff(y)

    equations = [sum(on_cell(sigma[T].dot(tau[T]) - div(tau[T]) * u[T], T) for T in cells) for tau in basis]
    equations += [on_cell(div(sigma[T]) - f, T) for T in cells]
    (values,) = linsolve(equations, [*weights, *u.values()])
    return {T: sigma[T].subs(zip(weights, values, strict=False)).expand() for T in cells}


def indicators(flux):
    """Return η_E² of Definition 5.1 for each edge. RT0 has no rotation."""
    squares = {}
    for (p, q), cells in cells_at_edges(flux).items():
        jump = flux[cells[0]] - flux[cells[1]] if len(cells) == 2 else flux[cells[0]]
        along = Matrix(q) - Matrix(p)  # its length supplies H_E, and the length element
        tangential = jump.dot(along).subs({x: p[0] + s * along[0], y: p[1] + s * along[1]})
        squares[p, q] = Poly(tangential**2, s).integrate().eval(1)
    return squares


old, new = solution(coarse), solution(list(parent))
carried = {T: old[parent[T]] for T in new}
before, between, after = (sum(indicators(flux).values()) for flux in (old, carried, new))
gain = (after - (1 - theta / 2) * before).expand()
change = sum(on_cell((new[T] - carried[T]).dot(new[T] - carried[T]), T) for T in new).expand()

assert indicators(old)[A, D] == theta * before and between == (1 - theta / 2) * before
assert limit(gain / t, t, 0) == Rational(1, 144) and limit(change / gain, t, 0) == 0
print(f"η²(σ_0) = {before}, η²(σ_1) − (1 − θ/2) η²(σ_0) = {gain}, ‖σ_1 − σ_0‖² = {change}")
print(f"(6.4) and (6.6) need β ≤ {(change / gain).factor()}, which tends to 0 with t.")
