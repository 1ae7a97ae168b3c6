"""Könnö, Schötzau and Stenberg, Proposition 5.2: the third bound fails, and its correction holds.

The statement: on an edge E with ε > 0,

    η_E ≤ (ε‖(σ_h − R_h σ)·n‖ + ‖u − u*_h‖) / (ε + h_E)^½ + min{R₁, R₂},
    R₁ = ‖(I − Π)u₀‖ / (ε + h_E)^½,   R₂ = ε^½ ‖(σ − R_h σ)·n‖ + ε^½ ‖g − g_h‖.

The example: the unit square in two triangles, the lowest RT element (the paper's k = 1), ε = 1,
u = x, f = 0, u₀ = 0, and g = σ·n + u/ε as (2.3) demands. The signs are the paper's: σ = ∇u.

What is proved: on the bottom edge η_E² = 1/24, and the right side is 0. With u₀ − u in place of u₀
in R₁, the two sides are equal.
"""

from sympy import Matrix, Poly, S, eye, sqrt, symbols, zeros

x, y, t = symbols("x y t")
X = Matrix([x, y])
VERTICES = [Matrix(point) for point in [(0, 0), (1, 0), (1, 1), (0, 1)]]
CELLS, AREA = [(0, 1, 3), (1, 2, 3)], S(1) / 2
NORMALS = {(0, 1): (0, -1), (1, 2): (1, 0), (2, 3): (0, 1), (0, 3): (-1, 0)}  # each has h_E = 1
EDGES = [*NORMALS, (1, 3)]
epsilon, u, u0 = S(1), x, S(0)
sigma = Matrix([u.diff(x), u.diff(y)])


def cell_mean(value, cell):
    """The rule of the three midpoints, which is exact for quadratics."""
    first, second, third = (VERTICES[i] for i in cell)
    midpoints = [(first + second) / 2, (second + third) / 2, (third + first) / 2]
    return sum(S(value).subs({x: p[0], y: p[1]}) for p in midpoints) / 3


def edge_mean(value, edge):
    """This is Π, and also the integral over a boundary edge."""
    p = (1 - t) * VERTICES[edge[0]] + t * VERTICES[edge[1]]
    return Poly(S(value).subs({x: p[0], y: p[1]}), t).integrate().eval(1)


def basis(edge, cell):
    """The RT function with flux 1 through the edge, out of the first cell that has it."""
    if not set(edge) <= set(cell):
        return zeros(2, 1)
    (opposite,) = set(cell) - set(edge)
    is_first = cell == next(each for each in CELLS if set(edge) <= set(each))
    return (1 if is_first else -1) * (X - VERTICES[opposite]) / (2 * AREA)


def divergence(field):
    return field[0].diff(x) + field[1].diff(y)


# The method (2.14). On a boundary edge its own basis function has τ·n = 1, and all others 0.
g = {edge: sigma.dot(Matrix(n)) + (u - u0) / epsilon for edge, n in NORMALS.items()}
A = Matrix([[sum(AREA * cell_mean(basis(e, K).dot(basis(f, K)), K) for K in CELLS) for f in EDGES] for e in EDGES])
A[:4, :4] += epsilon * eye(4)
B = Matrix([[AREA * divergence(basis(edge, cell)) for cell in CELLS] for edge in EDGES])
load = [edge_mean(u0 + epsilon * g[edge], edge) for edge in NORMALS] + [0]
load += [AREA * cell_mean(divergence(sigma), cell) for cell in CELLS]
unknowns = Matrix.vstack(A.row_join(B), B.T.row_join(zeros(2))).LUsolve(Matrix(load))

# By (4.2) and (4.3), u*_h is linear, with the mean u_h and the mean of σ_h for its gradient.
K, E, n = CELLS[0], EDGES[0], Matrix(NORMALS[EDGES[0]])
sigma_h = sum((unknowns[i] * basis(edge, K) for i, edge in enumerate(EDGES)), zeros(2, 1))
u_star = unknowns[5] + sum(cell_mean(sigma_h[i], K) * (X[i] - cell_mean(X[i], K)) for i in range(2))


def norm(value):
    return sqrt(edge_mean(value**2, E))


def unresolved(value):
    return norm(value - edge_mean(value, E))


weight = 1 / sqrt(epsilon + 1)
eta = weight * norm(epsilon * (sigma_h.dot(n) - edge_mean(g[E], E)) + u_star - u0)
errors = weight * (epsilon * norm(sigma_h.dot(n) - edge_mean(sigma.dot(n), E)) + norm(u - u_star))
r2 = sqrt(epsilon) * (unresolved(sigma.dot(n)) + unresolved(g[E]))
printed = errors + min(weight * unresolved(u0), r2)
corrected = errors + min(weight * unresolved(u0 - u), r2)

assert printed == 0 < eta == corrected
assert eta**2 == S(1) / 24
print(f"On the cell at the bottom edge: σ_h = {tuple(sigma_h)}, u*_h = {u_star}")
print(f"η_E² = {eta**2}, (printed bound)² = {printed**2}, (corrected bound)² = {corrected**2}")
