"""Gastaldi and Nochetto, §6: for BDM1 on triangles no quadratic need meet the conditions on ũ_h.

Statement, as our copy reads. On each triangle, ũ_h in P2 is defined by having the moments of the
multiplier λ_h up to degree 1 on each edge, and the mean of u_h.

Example. The quadrilateral (0,0), (1,0), (2,1), (0,1), cut from (1,0) to (0,1); −Δu = 1 with zero
boundary values; BDM1 in the hybrid form (6.1).

Proved. On both triangles the seven conditions have rank 6 on P2, and rank 7 with their right side,
so they have no solution. With the cubic (b1 − b2)(b2 − b3)(b3 − b1) of the barycentric coordinates
they have exactly one, for any right side. An affine map carries that to every triangle.
"""

from sympy import Matrix, Poly, factorial, linsolve, symbols

x, y, s, t = symbols("x y s t")
A, B, C, D = Matrix([1, 0]), Matrix([0, 1]), Matrix([0, 0]), Matrix([2, 1])
TRIANGLES = [(A, B, C), (B, A, D)]  # counter-clockwise, with the common edge first
LINEAR = [x**0, x, y]


def at(g, point):
    return g.subs({x: point[0], y: point[1]}, simultaneous=True)


def over_cell(g, T):
    a, b, c = T
    terms = Poly(at(g, a + s * (b - a) + t * (c - a)), s, t).terms()
    total = sum(k * factorial(i) * factorial(j) / factorial(i + j + 2) for (i, j), k in terms)
    return total * Matrix.hstack(b - a, c - a).det()


def edge_mean(g, a, b):
    return sum(k / (i + 1) for (i,), k in Poly(at(g, a + s * (b - a)), s).terms())


def outflow(q, g, a, b):
    """Return the integral of g q·n over the edge from a to b."""
    return edge_mean(g * (q[0] * (b - a)[1] - q[1] * (b - a)[0]), a, b)


def div(q):
    return q[0].diff(x) + q[1].diff(y)


# (6.1). The multiplier is linear on the common edge, and zero on the boundary.
FIELDS = [Matrix([m, 0]) for m in LINEAR] + [Matrix([0, m]) for m in LINEAR]
l0, l1 = symbols("l0 l1")
multiplier, unknowns, equations, jumps = l0 + l1 * x, [l0, l1], [], [0, 0]
for number, T in enumerate(TRIANGLES):
    u, *coefficients = symbols(f"c{number}_:7")
    p = Matrix.hstack(*FIELDS) * Matrix(coefficients)
    for q in FIELDS:
        equations.append(over_cell(p.dot(q) - u * div(q), T) + outflow(q, multiplier, *T[:2]))
    equations.append(over_cell(div(p) - 1, T))
    jumps = [jump + outflow(p, mu, *T[:2]) for jump, mu in zip(jumps, (1, x), strict=True)]
    unknowns += [u, *coefficients]
(values,) = linsolve(equations + jumps, unknowns)
assert all(value.is_Rational for value in values)  # the solution is unique
multiplier, scalars = values[0] + values[1] * x, values[2::7]
print(f"λ_h = {multiplier} on the common edge; u_h = {scalars}")


def conditions(T, on_edges, in_cell):
    """Return the two moments on each edge, and the integral over the cell."""
    edges = zip(on_edges, T, T[1:] + T[:1], strict=True)
    moments = [edge_mean(g * mu, a, b) for g, a, b in edges for mu in (x**0, (b - a).dot([x, y]))]
    return Matrix([*moments, over_cell(in_cell, T)])


for T, u in zip(TRIANGLES, scalars, strict=True):
    b1, b2, b3 = Matrix.hstack(*T).col_join(Matrix([[1, 1, 1]])).inv() * Matrix([x, y, 1])
    basis = [*LINEAR, x**2, x * y, y**2, (b1 - b2) * (b2 - b3) * (b3 - b1)]
    enriched = Matrix.hstack(*(conditions(T, [v, v, v], v) for v in basis))
    quadratics, data = enriched[:, :6], conditions(T, [multiplier, 0, 0], u)
    ranks = quadratics.rank(), quadratics.row_join(data).rank(), enriched.rank()
    print("rank on P2: {}; with the right side: {}; with the cubic: {}".format(*ranks))
    assert ranks == (6, 7, 7)
