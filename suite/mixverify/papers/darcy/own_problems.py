"""Problems for what Burman and Puppi state but do not compute.

All but `CUBE` are on the unit square.
"""

from dataclasses import replace

import firedrake as fd
from ufl import as_matrix, as_vector, cos, cosh, exp, pi, sin, sinh

from mixverify._support.aliases import Expression
from mixverify.darcy.problem import DIRICHLET, NEUMANN, Problem
from mixverify.fem.meshes.mesh import Mesh
from mixverify.papers.darcy.problems import darcy

_BOTTOM = ("bottom",)
_ALL_BUT_THE_TOP = ("left", "right", "bottom")
_ORIGIN = (0.0, 0.0)


def _at_rest(x: Expression) -> Expression:
    return as_vector([0, 0])


def _root(x: Expression) -> Expression:
    """r^½, which lies in H^s for s < 3/2."""
    return (x[0] ** 2 + x[1] ** 2) ** (1 / 4)


def wave(frequency: float) -> Problem:
    """Return the problem with p_D = sin ωx on the bottom, Γ_N the top, and all other data zero.

    ω = `frequency` must be a multiple of π, so that p vanishes on the left and on the right.
    """
    omega = fd.Constant(frequency)

    def pressure(x: Expression) -> Expression:
        return sin(omega * x[0]) * cosh(omega * (1 - x[1])) / cosh(omega)

    problem = Problem("wave", scalar=lambda x: -pressure(x), source=lambda _: 0)
    return problem.with_boundary(NEUMANN, dict.fromkeys(_ALL_BUT_THE_TOP, DIRICHLET))


def boundary_layer(frequency: float) -> Problem:
    """Return the problem with u = 0 and p = sin ωx exp ω(y − 1), for ω = `frequency`.

    Γ_N is the top.
    """
    omega = fd.Constant(frequency)

    def pressure(x: Expression) -> Expression:
        return sin(omega * x[0]) * exp(omega * (x[1] - 1))

    return darcy("boundary layer", _at_rest, pressure, _ALL_BUT_THE_TOP)


def bubbles(mesh: Mesh) -> Problem:
    """Return the problem with p = 0, and u = (0, 27 λ₁λ₂λ₃) on each triangle of `mesh`.

    This pair solves both (1) and (2), and for RT0 its interpolant is zero.
    """
    bubble = fd.Function(mesh.space(mesh.finite_element("B", 3)))
    bubble.dat.data[:] = 1
    return darcy("bubbles", lambda _: as_vector([0, bubble]), lambda _: 0, _BOTTOM)


# In these two the force is a gradient without divergence, and the pressure balances it.
GRAVITY = darcy("gravity", _at_rest, lambda x: -x[1], _BOTTOM)
HARMONIC_FORCE = darcy(
    "harmonic force", _at_rest, lambda x: -sin(pi * x[0]) * sinh(pi * x[1]), _ALL_BUT_THE_TOP
)

# f = (1, 0), and all other data are zero. At each end of the bottom, Γ_D asks for u₁ = 1 and Γ_N
# for u₁ = 0. So u is like (1 − 2θ/π, ±(2/π) log r) there, and is not in H¹.
SIDEWAYS_FORCE = Problem("sideways force", body_force=lambda _: as_vector([1, 0])).with_boundary(
    NEUMANN, dict.fromkeys(_BOTTOM, DIRICHLET)
)

# u·n = 0 on all sides, so u_N = 0, as Theorem 5.8 asks.
CLOSED = darcy(
    "closed",
    lambda x: as_vector([sin(pi * x[0]) * exp(x[1]), x[1] * (1 - x[1]) * cos(x[0])]),
    lambda x: exp(x[0]) * cos(x[1]),
    _BOTTOM,
)
# On the unit cube, with two sides in Γ_N. With more, the perturbation ε/(1 + cε) has a large c, and
# RT0 would need 64 divisions to show its order.
CUBE = darcy(
    "cube",
    lambda x: as_vector([sin(x[1] + x[2]), x[1] * exp(x[0] - x[2]), cos(x[0] + x[2])]),
    lambda x: exp(x[0] / 2) * sin(x[1] + x[2]),
    ("left", "front", "back", "bottom"),
)
# The permeability is a full tensor that varies. The velocity follows from it, so a method with a
# wrong κ⁻¹ solves another problem.
PERMEABLE = Problem(
    "permeable",
    scalar=lambda x: exp(x[0] / 2) * sin(x[0] + x[1]),
    permeability=lambda x: as_matrix([[2 + x[0], x[1] / 2], [x[1] / 2, 1 + x[0] * x[1]]]),
    body_force=lambda x: as_vector([x[1] ** 2, sin(x[0])]),
).with_boundary(NEUMANN, dict.fromkeys(_BOTTOM, DIRICHLET))

# In these two, one field is rough at a corner of Γ_N. The other is linear, so that it adds no error
# of another order.
ROUGH_VELOCITY = replace(
    darcy(
        "rough velocity", lambda x: _root(x) * as_vector([1, 2]), lambda x: x[0] + x[1], ("top",)
    ),
    singular_point=_ORIGIN,
)
ROUGH_PRESSURE = replace(
    darcy("rough pressure", lambda x: as_vector([x[1], x[0] + x[1]]), _root, ("top",)),
    singular_point=_ORIGIN,
    # Beside the graded cells, the quadrature error in ∇p reaches the pressure like h^½. That is two
    # orders behind its distance to the projection. With the usual rule it takes over at h = 1/32.
    least_degree=20,
)
