"""Burman and Puppi, Lemma 5.2: ‖p_h − Π_h p‖_{1,h,ε} ≤ C ‖u − r_h u‖ has no C for RT0.

Example. The unit square is cut into n × n squares of side h, and each into two triangles. Γ_D is
the bottom. The solution of (2) is p = 0, with u = (0, 27 λ₁λ₂λ₃) on each triangle. So f = u, and
p_D, u_N, the cell means of g and r_h u are zero. The left side is at least h^−½ ‖p_h‖ on Γ_N.

Proved. With ε = h and n = 2, 4, 6, the solution of (20) gives C² ≥ 1/(4h). For every n, its limit
as ε → 0 is u_h = 0 and p_h = −(9/20) Π_h y, for which the top alone gives C² ≥ 14/(45h).
"""

from collections import Counter
from itertools import product

from sympy import Matrix, Rational, SparseMatrix, cancel, factorial, prod, symbols


def mean(*factors):
    """Return the mean on a triangle of the product of the barycentric coordinates `factors`."""
    return 2 * prod(map(factorial, Counter(factors).values())) / factorial(len(factors) + 2)


def triangles(x, y, h):
    """Return the corners of the lower and of the upper triangle of a square."""
    return [(x, y), (x + h, y), (x, y + h)], [(x + h, y + h), (x, y + h), (x + h, y)]


def integrals(a, h):
    """Return (φ_i, φ_j) and (f, φ_i). φ_i = (x − a_i)/h² has the outflow 1 opposite corner a_i."""
    phi = [Matrix([[(b[c] - own[c]) / h**2 for b in a] for c in (0, 1)]) for own in a]  # at corners
    mass = Matrix(3, 3, lambda i, j: (phi[i] * Matrix(3, 3, mean) * phi[j].T).trace())
    load = Matrix([sum(27 * mean(0, 1, 2, m) * v[1, m] for m in range(3)) for v in phi])
    return mass * h**2 / 2, load * h**2 / 2


RIGHT_SQUARE = 27**2 * mean(0, 0, 1, 1, 2, 2)  # ‖u − r_h u‖² = ‖u‖²


def constant_square(n):
    """Solve (20) with ε = h, and return h⁻¹ ‖p_h‖² on Γ_N over ‖u − r_h u‖²."""
    h = epsilon = Rational(1, n)
    local = [integrals(a, h) for a in triangles(0, 0, h)]  # all other cells are translates
    cells = [a for i, j in product(range(n), repeat=2) for a in triangles(i * h, j * h, h)]
    size = 5 * n**2 + 2 * n  # the unknowns; the column after them holds the right side
    number, system, on_neumann = {}, Counter(), []
    for k, a in enumerate(cells):
        (mass, load), sign = local[k % 2], (-1) ** k  # fluxes count out of the lower triangles
        edges = [frozenset(a) - {corner} for corner in a]
        *u, p = (number.setdefault(key, len(number)) for key in (*edges, k))
        for i, ((x0, y0), (x1, y1)) in enumerate(edges):
            system.update({(u[i], u[j]): mass[i, j] for j in range(3)})
            system.update({(u[i], p): sign, (p, u[i]): sign, (u[i], size): sign * load[i]})
            if x0 == x1 in (0, 1) or y0 == y1 == 1:
                system[u[i], u[i]] += 1 / (epsilon * h)
                on_neumann.append(p)
    reduced, pivots = SparseMatrix(size, size + 1, system).to_DM(field=True).rref(method="GJ")
    assert pivots == tuple(range(size))
    return sum(reduced.getitem_sympy(p, size) ** 2 for p in on_neumann) / RIGHT_SQUARE


for n in (2, 4, 6):
    square = constant_square(n)
    assert square >= Rational(n, 4)
    print(f"h = ε = 1/{n}: C² ≥ {1000 * square // 1}/1000")

# On any cell, (Π_h q, div φ_i) − (f, φ_i) is the mean of q = −cy on the edge of φ_i. These means
# cancel between cells and vanish on Γ_D. So (0, Π_h q) solves (20) for all v with v·n = 0 on Γ_N.
x, y, h = symbols("x y h")
c = 27 * mean(0, 1, 2)
for a in triangles(x, y, h):
    total = sum(-c * height for _, height in a)
    for (_, height), load in zip(a, integrals(a, h)[1], strict=True):
        assert cancel(total / 3 - load - (total + c * height) / 2) == 0
at_the_top = -c * sum(height for _, height in triangles(x, 1 - h, h)[1]) / 3  # on 1/h cells
assert cancel(at_the_top**2 / RIGHT_SQUARE - Rational(14, 45) * ((3 - h) / 2) ** 2) == 0
print(f"ε → 0, any h ≤ 1: p_h = −{c} Π_h y and ‖u − r_h u‖² = {RIGHT_SQUARE}, so C² ≥ 14/(45h)")
