"""Könnö, Schötzau and Stenberg, Theorem 4.4: the constant must multiply the infimum too.

The statement in our copy: ⦀σ_h − R_h σ⦀ + ⦀u − u*_h⦀ ≤ C ‖σ − R_h σ‖ + inf ⦀u − u*⦀.

The example: the unit square in 2 × 2 squares, each cut by its falling diagonal; the lowest RT
element (the paper's k = 1); ε = 1, u = (x² + y²)/2, u₀ = u and g = σ·n, with σ = ∇u.

What is proved: σ_h = R_h σ = σ, so C multiplies zero, and yet u* = (3u*_h + I_h u)/4, with the nodal
interpolant I_h u, is nearer to u than u*_h is. Both errors repeat from square to square. Each square
with its edges adds 7h⁴/54 and h⁴/8 to the squared errors, so the gap stays as h → 0.
"""

from itertools import combinations, product

from sympy import Matrix, Poly, S, diag, symbols, zeros

x, y, t = symbols("x y t")
X, h, epsilon = Matrix([x, y]), S(1) / 2, S(1)
u, sigma, f, AREA = (x**2 + y**2) / 2, X, -2, h**2 / 2
# A vertex is a pair of integers, to be multiplied by h.
CELLS = [((i + 1, j), (i, j + 1), (i + k, j + k)) for i, j, k in product(range(2), repeat=3)]
EDGES = sorted({tuple(sorted(pair)) for cell in CELLS for pair in combinations(cell, 2)})
SIDES = {edge: [cell for cell in CELLS if set(edge) <= set(cell)] for edge in EDGES}


def at(value, point):
    return value.xreplace({x: h * point[0], y: h * point[1]})


def cell_mean(value, cell):
    """The rule of the three midpoints, which is exact for quadratics."""
    return sum(at(value, (Matrix(a) + Matrix(b)) / 2) for a, b in combinations(cell, 2)) / 3


def edge_mean(value, edge):
    return Poly(at(value, (1 - t) * Matrix(edge[0]) + t * Matrix(edge[1])), t).integrate().eval(1)


def basis(edge, cell):
    """The RT function with flux 1 through the edge, out of the first cell that has it."""
    (opposite,) = set(cell) - set(edge)
    return (1 if cell == SIDES[edge][0] else -1) * (X - h * Matrix(opposite)) / (2 * AREA)


# The method (2.14). On a boundary edge its own basis function has τ·n = 1/h, and all others 0.
A, B, load = zeros(16), zeros(16, 8), zeros(16, 1)
local = {cell: {i: basis(edge, cell) for i, edge in enumerate(EDGES) if cell in SIDES[edge]} for cell in CELLS}
for k, cell in enumerate(CELLS):
    for i, tau in local[cell].items():
        B[i, k] = AREA * (tau[0].diff(x) + tau[1].diff(y))
        for j, other in local[cell].items():
            A[i, j] += AREA * cell_mean(tau.dot(other), cell)
for i, (a, b) in enumerate(EDGES):
    if len(SIDES[a, b]) == 1:
        n = Matrix([a[0] - 1, 0] if a[0] == b[0] else [0, a[1] - 1])
        A[i, i] += epsilon / h
        load[i] = edge_mean(u + epsilon * sigma.dot(n), (a, b))
system = diag(A, zeros(8))
system[:16, 16:], system[16:, :16] = B, B.T
unknowns = system.inv() * load.col_join(Matrix([-f * AREA] * 8))

postprocessed, blend = {}, {}
for k, cell in enumerate(CELLS):
    sigma_h = sum((unknowns[i] * tau for i, tau in local[cell].items()), zeros(2, 1))
    assert sigma_h.expand() == sigma  # so σ is discrete, and R_h σ = σ
    # By (4.2) and (4.3), u*_h is linear, with the mean u_h and the mean of σ_h for its gradient.
    slope = sum(cell_mean(sigma_h[i], cell) * (X[i] - cell_mean(X[i], cell)) for i in range(2))
    postprocessed[cell] = unknowns[16 + k] + slope
    nodal = Matrix([[1, h * a, h * b] for a, b in cell]).solve(Matrix([at(u, vertex) for vertex in cell]))
    blend[cell] = (3 * postprocessed[cell] + nodal.dot(Matrix([1, x, y]))) / 4


def squared_error(scalar):
    """Return ⦀u − scalar⦀² of (3.4), and what one inner square adds to it, over h⁴."""
    error = {cell: u - scalar[cell] for cell in CELLS}
    cells = [AREA * cell_mean(e.diff(x) ** 2 + e.diff(y) ** 2, cell) for cell, e in error.items()]
    legs, diagonals, boundary = [], [], []
    for (a, b), sides in SIDES.items():
        if len(sides) == 1:
            boundary.append(h / (epsilon + h) * edge_mean(error[sides[0]] ** 2, (a, b)))
        else:  # the weight 1/h_E turns the integral into the mean
            is_leg = a[0] == b[0] or a[1] == b[1]
            (legs if is_leg else diagonals).append(edge_mean((error[sides[0]] - error[sides[1]]) ** 2, (a, b)))
    (on_cell,), (on_leg,), (on_diagonal,) = set(cells), set(legs), set(diagonals)  # all of a kind agree
    return sum(cells + legs + diagonals + boundary), (2 * on_cell + 2 * on_leg + on_diagonal) / h**4


(ours, ours_per_square), (rival, rival_per_square) = squared_error(postprocessed), squared_error(blend)
assert ours > rival
assert ours_per_square == S(7) / 54 > S(1) / 8 == rival_per_square
print(f"σ_h = σ, and ⦀u − u*_h⦀² = {ours} > {rival} = ⦀u − u*⦀²")
print(f"for each square, over h⁴: {ours_per_square} > {rival_per_square}")
