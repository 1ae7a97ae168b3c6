"""The examples of Burman and Puppi, §6.1, and problems for their perturbed formulation (2).

Their velocity is the suite's flux, and their pressure is minus the suite's scalar.
"""

import math
from dataclasses import replace

import firedrake as fd
import ufl
from ufl import as_vector, cos, cosh, exp, pi, sin, sinh

from mixverify._support.aliases import Expression
from mixverify.darcy.formulations import Penalty
from mixverify.darcy.problem import DIRICHLET, NEUMANN, Condition, Field, Problem
from mixverify.fem.meshes.mesh import Mesh


def darcy(name: str, velocity: Field, pressure: Field, dirichlet: tuple[str, ...] = ()) -> Problem:
    """Return problem (1), called `name`, with the exact solution `velocity` and `pressure`.

    Both are functions of the coordinates, and all data follow from them. The parts of the boundary
    that `dirichlet` names are Γ_D, and the rest is Γ_N.
    """
    problem = Problem(name, scalar=lambda x: -pressure(x), flux=velocity)
    return problem.with_boundary(NEUMANN, dict.fromkeys(dirichlet, DIRICHLET))


def with_perturbed_data(problem: Problem, epsilon: float) -> Problem:
    """Return `problem`, as `darcy` makes it, with the data u_N = u·n + εp for ε = `epsilon`.

    The exact solution stays the same, but solves (2) in place of (1).
    """
    velocity, scalar = problem.flux, problem.scalar
    assert velocity is not None and scalar is not None
    epsilon_constant = fd.Constant(epsilon)

    def normal_velocity(x: Expression) -> Expression:
        n = ufl.FacetNormal(ufl.domain.extract_unique_domain(x))
        return ufl.dot(velocity(x), n) - epsilon_constant * scalar(x)

    return replace(problem, elsewhere=Condition(math.inf, g=normal_velocity))


def penalty_with(epsilon: float, mesh: Mesh) -> Penalty:
    """Return the penalty method whose ε = h^power is `epsilon` on this `mesh`."""
    return Penalty(math.log(epsilon) / math.log(mesh.h))


# On the unit square, in triangles.
TRIANGLES = darcy(
    "§6.1.1",
    lambda x: as_vector([x[0] * sin(x[0]) * sin(x[1]), (sin(x[0]) + x[0] * cos(x[0])) * cos(x[1])]),
    lambda x: x[0] ** 3 * x[1] - 0.125,
)
# On the unit disk, in triangles.
DISK = darcy(
    "§6.1.2",
    lambda x: as_vector([exp(x[0]) * sin(x[0] * x[1]) / 10, x[0] ** 4 + x[1] ** 2]),
    lambda x: x[0] ** 3 * cos(x[0]) + x[1] ** 2 * sin(x[0]),
)
# On the unit square, in squares. The velocity is −∇p.
SQUARES = darcy(
    "§6.1.3",
    lambda x: as_vector([cos(x[0]) * sinh(x[1]), sin(x[0]) * cosh(x[1])]),
    lambda x: -sin(x[0]) * sinh(x[1]) - (math.cos(1) - 1) * (math.cosh(1) - 1),
    dirichlet=("bottom",),
)
# The paper prints cosh y in the velocity's first component, and then the divergence is not zero.
SQUARES_AS_PRINTED = replace(
    SQUARES,
    name="§6.1.3 as printed",
    flux=lambda x: as_vector([cos(x[0]) * cosh(x[1]), sin(x[0]) * cosh(x[1])]),
)
# On a quarter of an annulus, in isoparametric quadrilaterals.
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
