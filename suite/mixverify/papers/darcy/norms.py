"""The mesh-dependent norms of Burman and Puppi, §3, and the errors of their §5. h is `mesh.h`."""

import math

import firedrake as fd

from mixverify._support.aliases import Expression, Form
from mixverify.darcy.interpolation import interpolate
from mixverify.darcy.problem import Data
from mixverify.darcy.solution import Solution
from mixverify.fem.norms import broken_h1, l2_norm, weighted_flux
from mixverify.fem.projection import project


def velocity_norm(u: Expression, v: Expression, data: Data, epsilon: float) -> Form:
    """‖v‖²_{0,h,ε}. With ε = h it is ‖v‖²_{0,h}."""
    return weighted_flux(
        u, v, data.mesh, data.of_epsilon(lambda kind: (kind == math.inf) / epsilon)
    )


def pressure_norm(p: Expression, q: Expression, data: Data, neumann_weight: float) -> Form:
    """‖q‖²_{1,h} if the weight on Γ_N is 0, and ‖q‖²_{1,h,ε} if it is 1/h."""
    h = data.mesh.h
    weight = data.of_epsilon(lambda kind: neumann_weight if kind == math.inf else 1 / h)
    return broken_h1(p, q, data.mesh, fd.Constant(h), weight)


def distance_to_interpolants(
    solution: Solution, epsilon: float, neumann_weight: float
) -> dict[str, float]:
    """The two terms on the left of (38) and (39), and their sum."""
    data, quadrature = solution.data, solution.quadrature
    velocity = solution.flux - interpolate(data.sigma, solution.element, quadrature)
    pressure = solution.scalar - project(data.u, solution.scalar.function_space(), quadrature)
    terms = {
        "velocity_distance": quadrature.norm(velocity_norm(velocity, velocity, data, epsilon)),
        "pressure_distance": quadrature.norm(
            pressure_norm(pressure, pressure, data, neumann_weight)
        ),
    }
    return terms | {"distance": sum(terms.values())}


def projected_pressure_errors(solution: Solution) -> dict[str, float]:
    """The two orthogonal parts of p − p_h: ‖p − Π_h p‖ and ‖Π_h p − p_h‖, the latter up to a constant if Γ_N = Γ."""
    data, quadrature = solution.data, solution.quadrature
    projection = project(data.u, solution.scalar.function_space(), quadrature)
    discrete = projection - solution.scalar
    if data.pure_neumann:
        discrete -= fd.Constant(quadrature.mean(discrete))
    return {
        "best_l2": l2_norm(data.u - projection, quadrature),
        "projected_l2": l2_norm(discrete, quadrature),
    }
