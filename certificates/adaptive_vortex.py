"""Chen, Holst and Xu, "Convergence and optimality of adaptive mixed finite element methods", (6.7).

Statement: after a refinement, the new edges carry at most half of what the refined edges carried of η²(σ_k).
The proof uses only that σ_k is a polynomial on each old triangle.

Example: the vortex (−y, x), which lies in RT1, BDM1 and all higher spaces. Two triangles share the edge
from (1, 0) to the top of the y-axis, and are bisected there. They are right isosceles, or equilateral.

Proved: the factor is 1 or 2, and not ½, for each reading of the weight H in the rotation term of Definition 5.1,
but for H_E on right isosceles triangles. With H_T on equilateral ones, the sum over all edges does not fall.
"""

from collections import defaultdict

from sympy import Matrix, Poly, Rational, sqrt, symbols

x, y, s = symbols("x y s")
vortex = Matrix([-y, x])
rotation = vortex[1].diff(x) - vortex[0].diff(y)


def squared_length(p, q):
    return (p[0] - q[0]) ** 2 + (p[1] - q[1]) ** 2


def indicators(cells, weight):
    """Return η_E² of Definition 5.1 for each edge, with the `weight` "H_T", "H_E" or "|T|^½"."""
    squares, counts = defaultdict(int), defaultdict(int)
    for a, b, c in cells:
        area = abs(Matrix([[*a, 1], [*b, 1], [*c, 1]]).det()) / 2
        edges = [frozenset(edge) for edge in ((a, b), (b, c), (c, a))]
        for edge in edges:
            diameter = max(squared_length(*each) for each in edges)
            squared_h = {"H_T": diameter, "H_E": squared_length(*edge), "|T|^½": area}[weight]
            squares[edge] += squared_h * rotation**2 * area
            counts[edge] += 1
    for edge in (edge for edge, count in counts.items() if count == 1):  # the vortex has no jump inside
        p, q = map(Matrix, edge)
        point = p + s * (q - p)  # the length of q − p supplies H_E, and the length element
        squares[edge] += Poly(vortex.subs({x: point[0], y: point[1]}).dot(q - p) ** 2, s).integrate().eval(1)
    return squares


one, zero = Rational(1), Rational(0)
shapes = {
    "right isosceles": ((zero, zero), (one, zero), (zero, one), (one, one)),
    "equilateral": ((-one, zero), (one, zero), (zero, sqrt(3)), (2 * one, sqrt(3))),
}
factors, losses = {}, {}
for shape, (a, b, c, d) in shapes.items():
    m = ((b[0] + c[0]) / 2, (b[1] + c[1]) / 2)
    for weight in ("H_T", "H_E", "|T|^½"):
        old = indicators([(a, b, c), (d, c, b)], weight)
        new = indicators([(m, a, b), (m, c, a), (m, d, c), (m, b, d)], weight)
        refined = sum(old[edge] for edge in old.keys() - new.keys())
        factor = factors[shape, weight] = (sum(new[edge] for edge in new.keys() - old.keys()) / refined).simplify()
        loss = losses[shape, weight] = ((sum(old.values()) - sum(new.values())) / refined).simplify()
        print(f"{shape}, {weight}: new / refined edges = {factor}, loss of η² / refined edges = {loss}")

assert factors.pop(("right isosceles", "H_E")) == one / 2
assert factors.pop(("equilateral", "H_T")) == 2 and losses["equilateral", "H_T"] == 0
assert set(factors.values()) == {1}
