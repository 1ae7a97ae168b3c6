"""The mesh-dependent norms of Könnö, Schötzau and Stenberg, §3, and the error in them."""

from mixverify._support.aliases import Expression, Form, Function
from mixverify.darcy.errors import flux_error
from mixverify.darcy.solution import Solution
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import broken_h1, l2, weighted_flux


def robin_flux(sigma: Expression, tau: Expression, mesh: Mesh, epsilon: Expression) -> Form:
    """Return the inner product of the flux norm ⦀·⦀_{ε,h} (3.3), as a form on `mesh`.

    It is (σ, τ) + ⟨(ε + h_E) σ·n, τ·n⟩, with the second term on the boundary.
    """
    return weighted_flux(sigma, tau, mesh, epsilon + mesh.facet_diameter)


def robin_scalar(
    u: Expression, v: Expression, mesh: Mesh, epsilon: Expression, on_neumann: Expression = 0
) -> Form:
    """Return the inner product of the scalar norm ⦀·⦀_{ε,h} (3.4), as a form on `mesh`.

    It is (∇u, ∇v) by cells, ⟨[u], [v]⟩/h_E on interior facets, and ⟨u, v⟩/(ε + h_E) on the
    boundary. `on_neumann` is 1 where ε = ∞, and there the last term vanishes.
    """
    h = mesh.facet_diameter
    return broken_h1(u, v, mesh, h, (1 - on_neumann) / (epsilon + h))


def squared_energy(sigma: Expression, u: Expression, mesh: Mesh, epsilon: Expression) -> Form:
    """Return ‖σ‖² + ⦀u⦀²_{ε,h}, whose root is within a factor of √2 of the sum in (5.4)."""
    return l2(sigma, sigma, mesh) + robin_scalar(u, u, mesh, epsilon)


def scalar_energy_error(solution: Solution, scalar: Expression) -> float:
    """Return ⦀u − `scalar`⦀_{ε,h}, with the exact u, the ε and the mesh of `solution`."""
    data = solution.data
    error = data.u - scalar
    square = robin_scalar(error, error, solution.mesh, data.epsilon, data.on_neumann)
    return solution.quadrature.norm(square)


def energy_error(solution: Solution, postprocessed: Function) -> float:
    """Return ‖σ − σ_h‖ + ⦀u − u*_h⦀_{ε,h}, for `solution` and its `postprocessed` scalar u*_h.

    This is the error that Theorem 4.4 and (5.4) bound.
    """
    return flux_error(solution) + scalar_energy_error(solution, postprocessed)
