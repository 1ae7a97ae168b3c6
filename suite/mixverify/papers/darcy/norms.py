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
    """Return the form (u, v) + ⟨u·n, v·n⟩/ε, whose second term is on the Γ_N of `data`.

    It is the inner product of ‖·‖_{0,h,ε} for ε = `epsilon`, and that of ‖·‖_{0,h} for ε = h.
    """
    # The suite's own ε, which tells the kind of a condition, is infinite on Γ_N.
    weight = data.of_epsilon(lambda kind: (kind == math.inf) / epsilon)
    return weighted_flux(u, v, data.mesh, weight)


def pressure_norm(p: Expression, q: Expression, data: Data, neumann_weight: float) -> Form:
    """Return the broken H¹ product of `p` and `q`, with the weight 1/h on jumps and on Γ_D.

    On the Γ_N of `data` the weight is `neumann_weight`: 0 gives the inner product of ‖·‖_{1,h}, and
    1/h that of ‖·‖_{1,h,ε}.
    """
    h = data.mesh.h
    weight = data.of_epsilon(lambda kind: neumann_weight if kind == math.inf else 1 / h)
    return broken_h1(p, q, data.mesh, fd.Constant(h), weight)


def corrected_weight(h: float, epsilon: float) -> float:
    """Return the `neumann_weight` 1/(h + 1/ε), with which the penalty method is stable."""
    return 1 / (h + 1 / epsilon)


def distance_to_interpolants(
    solution: Solution, epsilon: float, neumann_weight: float
) -> dict[str, float]:
    """Return the two terms on the left of (38) or (39) for `solution`, and their sum "distance".

    "velocity_distance" is the `velocity_norm` of u_h − r_h u for this `epsilon`, and
    "pressure_distance" the `pressure_norm` of p_h − Π_h p for this `neumann_weight`.
    """
    data, quadrature = solution.data, solution.quadrature
    velocity = solution.flux - interpolate(data.sigma, solution.element, quadrature)
    pressure = solution.scalar - project(data.u, solution.scalar.function_space(), quadrature)
    velocity_distance = quadrature.norm(velocity_norm(velocity, velocity, data, epsilon))
    pressure_distance = quadrature.norm(pressure_norm(pressure, pressure, data, neumann_weight))
    terms = {"velocity_distance": velocity_distance, "pressure_distance": pressure_distance}
    return terms | {"distance": sum(terms.values())}


def projected_pressure_errors(solution: Solution) -> dict[str, float]:
    """Return the L² norms of the two orthogonal parts of p − p_h, for `solution`.

    "best_l2" is ‖p − Π_h p‖, and "projected_l2" is ‖Π_h p − p_h‖, up to a constant if Γ_N = Γ.
    """
    data, quadrature = solution.data, solution.quadrature
    projection = project(data.u, solution.scalar.function_space(), quadrature)
    discrete = projection - solution.scalar
    if data.pure_neumann:
        discrete -= fd.Constant(quadrature.mean(discrete))
    return {
        "best_l2": l2_norm(data.u - projection, quadrature),
        "projected_l2": l2_norm(discrete, quadrature),
    }
