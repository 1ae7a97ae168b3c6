"""Könnö, Schötzau and Stenberg, §1 and §6: the condition number of the hybrid system grows like ε.

The statement: once the flux is eliminated from (6.4)–(6.6), the condition number of the system for
(u, m) does not depend on ε.

The example: the unit square in two triangles, the lowest RT element (the paper's k = 1), and one
ε > 0 on the whole boundary. The unknowns are the values of u on the two cells and of m on the diagonal.

What is proved: the condition number of that 3 × 3 matrix exceeds ε for every ε > 0. Its least
eigenvalue is below 4/(3ε), and the other two have positive limits. Another basis that does not
depend on ε changes each eigenvalue by a bounded factor.
"""

from itertools import combinations

from sympy import Matrix, S, cancel, factor, limit, oo, symbols, zeros

x, y = symbols("x y")
epsilon = symbols("epsilon", positive=True)
# The first vertex of each cell lies opposite the diagonal, and its other two edges have length 1.
CELLS, AREA = [((0, 0), (1, 0), (0, 1)), ((1, 1), (1, 0), (0, 1))], S(1) / 2


def integral(value, cell):
    """The rule of the three midpoints, which is exact for quadratics."""
    midpoints = [(Matrix(a) + Matrix(b)) / 2 for a, b in combinations(cell, 2)]
    return AREA * sum(value.subs({x: p[0], y: p[1]}) for p in midpoints) / 3


matrix = zeros(3)
for number, cell in enumerate(CELLS):
    # Each has the outflow 1 through the edge opposite its vertex, and none through the others.
    basis = [(Matrix([x, y]) - Matrix(vertex)) / (2 * AREA) for vertex in cell]
    A = Matrix([[integral(sigma.dot(tau), cell) for sigma in basis] for tau in basis])
    A += epsilon * Matrix.diag(0, 1, 1)  # ⟨ε σ·n, τ·n⟩ on the boundary
    D = zeros(3)  # [B C], with a column for each of (u₁, u₂, m)
    D[:, number] = Matrix([integral(tau[0].diff(x) + tau[1].diff(y), cell) for tau in basis])
    D[0, 2] = 1  # ⟨τ·n, m⟩ on the diagonal
    matrix += D.T * A.inv() * D  # by (6.8)
matrix = matrix.applyfunc(cancel)


def rayleigh(*vector):
    z = Matrix(vector)
    return factor(z.dot(matrix * z) / z.dot(z))


# With the signs of (6.4), m approximates −u, so the constant is (1, 1, −1).
small, large = rayleigh(1, 1, -1), rayleigh(1, 1, 2)
assert factor(large / small - epsilon).is_positive  # the condition number is at least large / small
assert factor(4 / (3 * epsilon) - small).is_positive
limits = matrix.applyfunc(lambda entry: limit(entry, epsilon, oo)).eigenvals(multiple=True)
assert sorted(limits)[0] == 0 < sorted(limits)[1]
print(f"least eigenvalue ≤ {small}, largest ≥ {large}")
print(f"condition number ≥ {factor(large / small)} > ε")
print(f"eigenvalues as ε → ∞: {sorted(limits)}")
