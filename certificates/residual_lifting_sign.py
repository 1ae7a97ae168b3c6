"""Bustinza and co-authors, Theorem 20: the lifting of the Neumann data needs a minus sign.

Statement: if σ_g·n = π_r g_N on Γ_N, the error of (σ_h + σ_g, u_h) is at most C η̃, with η̃ of (58).
Example: RT1 on the unit square, cut by its falling diagonal. Γ_D is the side x = 1 and u = 1 − x.
So f = 0, and g_N = ∂u/∂n is 1 on the side x = 0 and 0 on the top and the bottom.
Proved: with the printed sign η̃ = 0, while the squared error is 16/3, so no constant C exists. With
σ_g·n = −π_r g_N, and the data term changed to match, both are 0.
"""

from sympy import Matrix, Poly, factorial, linsolve, symbols

x, y, s = symbols("x y s")
X = Matrix([x, y])
LOWER, UPPER = 0, 1
# Each side of the square with its triangle, its points for 0 < s < 1, and its outward normal.
NEUMANN = [(LOWER, {x: 0, y: s}, [-1, 0]), (LOWER, {x: s, y: 0}, [0, -1]), (UPPER, {x: s, y: 1}, [0, 1])]
DIRICHLET, DIAGONAL = {x: 1, y: s}, {x: s, y: 1 - s}


def integral(polynomial, cell):
    mapped = polynomial if cell == LOWER else polynomial.xreplace({x: 1 - x, y: 1 - y})
    terms = Poly(mapped, x, y).terms()
    return sum(v * factorial(i) * factorial(j) / factorial(i + j + 2) for (i, j), v in terms)


def along(polynomial, edge):
    return Poly(polynomial.subs(edge), s).integrate().eval(1)


def grad(scalar):
    return Matrix([scalar.diff(x), scalar.diff(y)])


def div(field):
    return field[0].diff(x) + field[1].diff(y)


def rt1(a):
    return Matrix(2, 3, a[:6]) * Matrix([1, x, y]) + (a[6] * x + a[7] * y) * X


u = 1 - x
sigma, f = -grad(u), -div(grad(u))
a, b = symbols("a:16"), symbols("b:6")
general = [rt1(a[:8]), rt1(a[8:])]
# What must vanish for a field of H_0,h: the jump of its normal trace, and that trace on Γ_N.
traces = [(general[0] - general[1]).dot([1, 1]).subs(DIAGONAL)]
traces += [general[K].dot(n).subs(edge) for K, edge, n in NEUMANN]
(in_space,) = linsolve([v for trace in traces for v in Poly(trace, s).coeffs()], a)
sigma_h = [field.xreplace(dict(zip(a, in_space, strict=True))) for field in general]
free = sorted(in_space.free_symbols, key=str)
u_h = [b[3 * K] + b[3 * K + 1] * x + b[3 * K + 2] * y for K in (0, 1)]

for name, sign, expected in [("printed", 1, 16), ("corrected", -1, 0)]:
    lifting = sign * grad(u)  # in RT1, with the normal trace ±g_N; any other gives the same sum
    total = [field + lifting for field in sigma_h]
    equations = [  # the scheme (47)
        sum(integral(total[K].dot(tau) - u_h[K] * div(tau), K) for K, tau in enumerate(test))
        for test in ([field.diff(q) for field in sigma_h] for q in free)
    ]
    equations += [integral((div(total[K]) - f) * v, K) for K in (0, 1) for v in (1, x, y)]
    (values,) = linsolve(equations, [*free, *b])
    solution = dict(zip([*free, *b], values, strict=True))
    flux, scalar = ([each.subs(solution) for each in pair] for pair in (total, u_h))

    error = eta = 0  # both squared; h_T² = 2
    for K, (q, p) in enumerate(zip(flux, scalar, strict=True)):
        rot, residual = q[1].diff(x) - q[0].diff(y), q + grad(p)
        error += integral((sigma - q).dot(sigma - q) + (f - div(q)) ** 2 + (u - p) ** 2, K)
        eta += integral((f - div(q)) ** 2 + 2 * residual.dot(residual) + 2 * rot**2, K)
        eta += along(2 * (scalar[0] - scalar[1]) ** 2 + (flux[0] - flux[1]).dot([1, -1]) ** 2, DIAGONAL)
    eta += along(flux[UPPER][1] ** 2, DIRICHLET)
    eta += sum(along((grad(u) - sign * lifting).dot(n) ** 2, edge) for _, edge, n in NEUMANN)
    assert eta == 0 and 3 * error == expected
    print(f"{name} sign: u_h = {scalar[0]}, squared error = {error}, squared estimator = {eta}")
