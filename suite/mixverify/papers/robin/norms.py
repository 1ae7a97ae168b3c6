"""The mesh-dependent norms of Könnö, Schötzau and Stenberg, §3, and the error in them."""

from mixverify._support.aliases import Expression, Form, Function
from mixverify.darcy.errors import flux_error
from mixverify.darcy.solution import Solution
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import broken_h1, weighted_flux


def robin_flux(sigma: Expression, tau: Expression, mesh: Mesh, epsilon: Expression) -> Form:
    """⦀σ⦀²_{ε,h} of (3.3)."""
    return weighted_flux(sigma, tau, mesh, epsilon + mesh.facet_diameter)


def robin_scalar(
    u: Expression, v: Expression, mesh: Mesh, epsilon: Expression, on_neumann: Expression = 0
) -> Form:
    """⦀u⦀²_{ε,h} of (3.4). The weight vanishes where ε = ∞."""
    h = mesh.facet_diameter
    return broken_h1(u, v, mesh, h, (1 - on_neumann) / (epsilon + h))


def scalar_energy_error(solution: Solution, scalar: Expression) -> float:
    """⦀u − scalar⦀_{ε,h}."""
    data, error = solution.data, solution.data.u - scalar
    return solution.quadrature.norm(
        robin_scalar(error, error, solution.mesh, data.epsilon, data.on_neumann)
    )


def energy_error(solution: Solution, postprocessed: Function) -> float:
    """‖σ − σ_h‖ + ⦀u − u*_h⦀_{ε,h}, the left side of Theorem 4.4."""
    return flux_error(solution) + scalar_energy_error(solution, postprocessed)
