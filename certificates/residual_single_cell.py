"""Bustinza and co-authors, (24), (56) and (59): η_T is not bounded by the error on T alone.

Statement: η_T ≤ C ‖(σ − σ_h, u − u_h)‖_T for each triangle T, in the norm of H(div; T) × L²(T).
Example: RT0 on the unit square, cut into 2 × 2 squares and these by their falling diagonals. T is
the triangle x + y ≤ 1/2. The exact u is 0 on T, and (x + y − 1/2)² x (1 − x) y (1 − y)² (1 + c x)
elsewhere. It lies in H², so f = −Δu is in L². Also g = 0, and g_N = 0 if Γ_N is the top side.
Proved: with Dirichlet and with mixed conditions there is a c for which σ_h and u_h vanish on T. So
the error on T is 0, while η_T > 0, and no constant C exists.
"""

from itertools import combinations, product

from sympy import Matrix, Poly, Rational, Symbol, factorial, linsolve, symbols

x, y, s, t, c = symbols("x y s t c")
X, h = Matrix([x, y]), Rational(1, 2)
cells = [
    (((i + k) * h, (j + k) * h), ((i + 1) * h, j * h), (i * h, (j + 1) * h)) for i, j, k in product(range(2), repeat=3)
]
T, neighbour = cells[:2]
u = (x + y - h) ** 2 * x * (1 - x) * y * (1 - y) ** 2 * (1 + c * x)
f = {K: -u.diff(x, 2) - u.diff(y, 2) for K in cells} | {T: Rational(0)}
edges = sorted({tuple(sorted(ends)) for K in cells for ends in combinations(K, 2)})


def integral(polynomial, K):
    a, b, d = map(Matrix, K)
    mapped = polynomial.xreplace(dict(zip(X, a + s * (b - a) + t * (d - a), strict=True)))
    terms = Poly(mapped, s, t).terms()
    return h**2 * sum(v * factorial(i) * factorial(j) / factorial(i + j + 2) for (i, j), v in terms)


def basis(edge):
    """The field of RT0 with the flux 1 through `edge`, on each triangle at that edge."""
    sides = [K for K in cells if set(edge) < set(K)]
    apexes = [Matrix(*(set(K) - set(edge))) for K in sides]
    return {K: (-1) ** i * (X - apexes[i]) / h**2 for i, K in enumerate(sides)}


def div(field):
    return field[0].diff(x) + field[1].diff(y)


loads = {K: integral(f[K], K) for K in cells}
for name, on_neumann in [("Dirichlet", []), ("mixed", [e for e in edges if e[0][1] == e[1][1] == 1])]:
    tests = {Symbol(f"q{i}"): basis(e) for i, e in enumerate(edges) if e not in on_neumann}
    sigma_h = {K: sum((q * tau[K] for q, tau in tests.items() if K in tau), 0 * X) for K in cells}
    u_h = {K: Symbol(f"u{i}") for i, K in enumerate(cells)}
    # The scheme (6) or (47), whose boundary data are zero, and one more equation that picks c.
    equations = [sum(integral(sigma_h[K].dot(tau[K]) - u_h[K] * div(tau[K]), K) for K in tau) for tau in tests.values()]
    equations += [integral(div(sigma_h[K]), K) - loads[K] for K in cells]
    unknowns = [*tests, *u_h.values(), c]
    (values,) = linsolve([*equations, u_h[T]], unknowns)
    solution = dict(zip(unknowns, values, strict=True))
    assert all(value.is_Rational for value in values)
    assert sigma_h[T].subs(solution).is_zero_matrix and solution[u_h[T]] == 0  # as σ and u are

    # Of η_T² only h_e ‖[u_h]‖² and h_e ‖[σ_h·t]‖² on the long edge of T are left; h_e² = 2 h².
    jump = (sigma_h[neighbour] - sigma_h[T]).subs(solution).subs({x: h - h * s, y: h * s})
    squares = 2 * h**2 * solution[u_h[neighbour]] ** 2 + jump.dot([-h, h]) ** 2
    eta_squared = Poly(squares, s).integrate().eval(1)
    assert eta_squared > 0
    print(f"{name}: c = {solution[c]}, error on T = 0, η_T² = {eta_squared}")
