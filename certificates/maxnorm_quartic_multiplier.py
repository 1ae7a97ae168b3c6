"""Gastaldi and Nochetto, (6.5): for BDM1 the multiplier has order 2 at the Gauss points, not 3.

Statement, as our copy reads. At the Gauss points of interior edges, u − λ_h = O(h^(k+2) |log h|²).

Example. u = x⁴ on the unit square, with its values on the left and the right, and no flow through
the bottom and the top; BDM1, of (5.3), on squares of any width h = 1/N.

Proved. For every N, u − λ_h = h² x (1 − x) on each vertical edge. The hybrid form (6.1) has only
one solution, and this script constructs it.
"""

from sympy import Matrix, Poly, expand, factor, linsolve, symbols

# The cell is (a, a + h) × (0, h), and x = a + h s, y = h t. Every row of cells is alike.
s, t, a, h = symbols("s t a h")
f = -((a + h * s) ** 4).diff(s, 2) / h**2
# P1², and the curls of s²t and s t².
FIELDS = [(1, 0), (s, 0), (t, 0), (0, 1), (0, s), (0, t), (s**2, -2 * s * t), (2 * s * t, -(t**2))]
FIELDS = [Matrix(q) for q in FIELDS]


def mean(g):
    """Return the mean over the cell, or over an edge if g is a trace."""
    return sum(k / ((i + 1) * (j + 1)) for (i, j), k in Poly(g, s, t).terms())


def div(q):
    return (q[0].diff(s) + q[1].diff(t)) / h


def outflows(q):
    """Return q·n on the left, the right, the bottom and the top."""
    return [-q[0].subs(s, 0), q[0].subs(s, 1), -q[1].subs(t, 0), q[1].subs(t, 1)]


# 1. Solve (6.1) on the cell, for constant multipliers on its sides and no flow through the others.
left, right, u_h = symbols("left right u_h")
coefficients, m = symbols("c:8"), symbols("m:4")
p = Matrix.hstack(*FIELDS) * Matrix(coefficients)
multipliers = [left, right, m[0] + m[1] * s, m[2] + m[3] * s]
equations = [mean(div(p) - f)] + [mean(flow * mu) for flow in outflows(p)[2:] for mu in (1, s)]
for q in FIELDS:
    on_edges = sum(mean(lam * flow) for lam, flow in zip(multipliers, outflows(q), strict=True))
    equations.append(expand(h * mean(p.dot(q) - u_h * div(q)) + on_edges))
unknowns = [u_h, *coefficients, *m]
(values,) = linsolve(equations, unknowns)
local = dict(zip(unknowns, values, strict=True))
# The rows fit together, since the multipliers on the bottom and the top agree.
assert expand((multipliers[2] - multipliers[3]).subs(local)) == 0

# 2. Find the λ_h(a) for which the flux is continuous across x = a, with λ_h = u at both ends.
d = symbols("d:5")
ansatz = sum(d[i] * a**i for i in range(5))
sides = {left: ansatz, right: ansatz.subs(a, a + h)}
out_left, out_right = (flow.subs(local).subs(sides) for flow in outflows(p)[:2])
jump = Poly(expand(h * (out_left + out_right.subs(a, a - h))), a, t)
ends = [(ansatz - a**4).subs(a, end) for end in (0, 1)]
(values,) = linsolve(jump.coeffs() + ends, d)
error = factor(a**4 - ansatz.subs(dict(zip(d, values, strict=True))))
print(f"on the edge x = a, u − λ_h = {error}")
assert expand(error - h**2 * a * (1 - a)) == 0
