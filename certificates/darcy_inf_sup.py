"""Burman and Puppi, Proposition 4.3: the inf-sup constant β₀ of b₀ tends to zero with h.

Example. The unit square is cut into n × n squares of side h, Γ_D is the bottom, the element is
RT0, and q = Π_h y. Then β₀ ≤ sup b₀(v, q) / (‖v‖_{0,h,ε} ‖q‖_{1,h,ε}), over all discrete v.

Proved. β₀² ≤ h (3 + 5ε)/(5 − 2h²) for every n and ε. For n = 1, 2, 4, 8 and ε = h, the supremum
is also computed from the matrices, and respects this bound.
"""

from collections import Counter
from itertools import product

from sympy import Matrix, Rational, SparseMatrix, cancel, integrate, summation, symbols

y, t, h, epsilon = symbols("y t h epsilon", positive=True)
n, j = symbols("n j", positive=True, integer=True)


def q(row):
    """Return Π_h y on the squares of this row, which is counted from 0."""
    return (integrate(y, (y, j * h, (j + 1) * h)) / h).expand().subs(j, row)


# ‖q‖²_{1,h,ε}: each edge adds the square of the jump or the value, since its length cancels 1/h.
jumps = n * summation((q(j) - q(j - 1)) ** 2, (j, 1, n - 1))
boundary = n * q(0) ** 2 + n * q(n - 1) ** 2 + 2 * summation(q(j) ** 2, (j, 0, n - 1))
pressure_square = cancel((jumps + boundary).subs(n, 1 / h))

# div v is constant on each cell, so b₀(v, q) = (y, div v) = ⟨y, v·n⟩ − (v₂, 1), and y = 0 on Γ_D.
# By Cauchy and Schwarz, b₀(v, q)² ≤ (|Ω| + ε ‖y‖² on Γ_N) ‖v‖²_{0,h,ε}.
dual_bound = 1 + epsilon * (1 + 2 * integrate(y**2, (y, 0, 1)))
bound = cancel(dual_bound / pressure_square)
assert cancel(bound - h * (3 + 5 * epsilon) / (5 - 2 * h**2)) == 0
print(f"any h and ε: ‖q‖² = {pressure_square}, so β₀² ≤ h (3 + 5ε)/(5 − 2h²)")

# The velocity of an edge has the normal component 1 there, and is 1 − t or t across a square.
SHAPES = 1 - t, t
MASS = Matrix(2, 2, lambda a, b: integrate(SHAPES[a] * SHAPES[b], (t, 0, 1)))


def dual_square(count):
    """Return sup b₀(v, q)² / ‖v‖²_{0,h,ε} for ε = h. It is bᵀG⁻¹b, with the Gram matrix G."""
    side = Rational(1, count)
    values = [q(row).subs(h, side) for row in range(count)]
    number, gram, b = {}, Counter(), Counter()
    for column, row, axis in product(range(count), range(count), (0, 1)):
        along, across = (column, row) if axis == 0 else (row, column)
        edges = [number.setdefault((axis, along + end, across), len(number)) for end in (0, 1)]
        for end, edge in enumerate(edges):
            gram.update({(edge, edges[other]): side**2 * MASS[end, other] for other in (0, 1)})
            b[edge, 0] += side * values[row] * SHAPES[end].diff(t)
            if along + end == count or (axis, along + end) == (0, 0):  # on Γ_N
                gram[edge, edge] += 1  # its length over ε
    size = len(number)
    G, load = SparseMatrix(size, size, gram), SparseMatrix(size, 1, b)
    reduced, _ = G.row_join(load).to_DM(field=True).rref(method="GJ")
    return load.dot(reduced[:, size].to_Matrix())


for count in (1, 2, 4, 8):
    on_this_mesh = dict.fromkeys((h, epsilon), Rational(1, count))
    square = dual_square(count) / pressure_square.subs(on_this_mesh)
    assert 0 < square <= bound.subs(on_this_mesh)
    print(f"h = ε = 1/{count}: β₀² ≤ {-(-1000 * square // 1)}/1000")
