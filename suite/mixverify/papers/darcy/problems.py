"""The examples of Burman and Puppi, §6.1, and problems for their perturbed formulation (2).

Their velocity is our flux, and their pressure is minus our scalar.
"""

import math
from dataclasses import replace

import firedrake as fd
import ufl
from ufl import as_vector, cos, cosh, exp, pi, sin, sinh

from mixverify._support.aliases import Expression
from mixverify.darcy.problem import DIRICHLET, NEUMANN, Condition, Field, Problem


def darcy(name: str, velocity: Field, pressure: Field, dirichlet: tuple[str, ...] = ()) -> Problem:
    """Problem (1) with this solution. The boundary is Γ_N, but for the parts named."""
    problem = Problem(name, scalar=lambda x: -pressure(x), flux=velocity)
    return problem.with_boundary(NEUMANN, dict.fromkeys(dirichlet, DIRICHLET))


def with_perturbed_data(problem: Problem, epsilon: float) -> Problem:
    """The same solution, with the data u_N = u·n + εp for which it solves (2) in place of (1)."""
    velocity, scalar, size = problem.flux, problem.scalar, fd.Constant(epsilon)
    assert velocity is not None and scalar is not None

    def normal_velocity(x: Expression) -> Expression:
        return ufl.dot(
            velocity(x), ufl.FacetNormal(ufl.domain.extract_unique_domain(x))
        ) - size * scalar(x)

    return replace(problem, elsewhere=Condition(math.inf, g=normal_velocity))


TRIANGLES = darcy(
    "§6.1.1",
    lambda x: as_vector([x[0] * sin(x[0]) * sin(x[1]), (sin(x[0]) + x[0] * cos(x[0])) * cos(x[1])]),
    lambda x: x[0] ** 3 * x[1] - 0.125,
)
DISK = darcy(
    "§6.1.2",
    lambda x: as_vector([exp(x[0]) * sin(x[0] * x[1]) / 10, x[0] ** 4 + x[1] ** 2]),
    lambda x: x[0] ** 3 * cos(x[0]) + x[1] ** 2 * sin(x[0]),
)
# The velocity is −∇p. The paper prints cosh y in its first component, and then the divergence is not zero.
SQUARES = darcy(
    "§6.1.3",
    lambda x: as_vector([cos(x[0]) * sinh(x[1]), sin(x[0]) * cosh(x[1])]),
    lambda x: -sin(x[0]) * sinh(x[1]) - (math.cos(1) - 1) * (math.cosh(1) - 1),
    dirichlet=("bottom",),
)
SQUARES_AS_PRINTED = replace(
    SQUARES,
    name="§6.1.3 as printed",
    flux=lambda x: as_vector([cos(x[0]) * cosh(x[1]), sin(x[0]) * cosh(x[1])]),
)
ANNULUS = darcy(
    "§6.1.4",
    lambda x: as_vector([-x[0] * x[1] ** 2, -(x[0] ** 2) * x[1] - 1.5 * x[1] ** 2]),
    lambda x: (x[0] ** 2 * x[1] ** 2 + x[1] ** 3) / 2,
    dirichlet=("bottom", "left"),
)

# On the unit square, (2) has the solution π / (π + ε tanh π) times this one.
ONE_MODE = darcy(
    "one mode",
    lambda x: pi * as_vector([cos(pi * x[0]) * sinh(pi * x[1]), sin(pi * x[0]) * cosh(pi * x[1])]),
    lambda x: sin(pi * x[0]) * sinh(pi * x[1]),
    dirichlet=("left", "right", "bottom"),
)
