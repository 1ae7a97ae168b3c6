"""The right sides of the bounds of Burman and Puppi, §2 and §5."""

import math

import numpy as np
from ufl import div

from mixverify._support.aliases import Expression
from mixverify.darcy.interpolation import interpolate
from mixverify.darcy.solution import Solution
from mixverify.fem.norms import h1, l2_norm
from mixverify.fem.projection import project
from mixverify.fem.quadrature import Quadrature


def h1_norm(field: Expression, quadrature: Quadrature) -> float:
    """Return (‖v‖² + ‖∇v‖²)^½ for v = `field`, with the gradient taken cell by cell."""
    return quadrature.norm(h1(field, field, quadrature.mesh))


def printed_data_norm(solution: Solution) -> float:
    """Return (‖div f‖² + ‖g‖² + ‖u_N‖² + ‖p_D‖²)^½ for the data of `solution`.

    These are the data on the right of Proposition 2.1, but with L² norms on Γ_N and Γ_D. The result
    is zero exactly when that right side is.
    """
    data, mesh = solution.data, solution.mesh
    on_boundary = data.on_neumann * data.g**2 + data.on_dirichlet * data.u0**2
    in_cells = div(data.b) ** 2 + data.f**2
    return solution.quadrature.norm(in_cells * mesh.dx + on_boundary * mesh.ds)


def sine_norm(frequency: float, order: float) -> float:
    """Return the norm of sin ωx in H^`order`(0, 1), where ω = `frequency` is a multiple of π."""
    return math.sqrt((1 + frequency**2) ** order / 2)


def interpolation_errors(solution: Solution) -> dict[str, float]:
    """Return the terms on the right of (32), in the spaces of `solution`. (36) has only the first.

    - "interpolation_l2": ‖u − r_h u‖;
    - "facet_sum": the sum of h^½ ‖p − Π_h p‖ over the facets of Γ_N;
    - "facet_norm": the root of the sum of the squares of the same terms.
    """
    data, mesh, quadrature = solution.data, solution.mesh, solution.quadrature
    velocity = data.sigma - interpolate(data.sigma, solution.element, quadrature)
    pressure = data.u - project(data.u, solution.scalar.function_space(), quadrature)
    squares = mesh.h * quadrature.contributions(data.on_neumann * pressure**2 * mesh.ds).boundary
    return {
        "interpolation_l2": l2_norm(velocity, quadrature),
        "facet_sum": mesh.total(np.sqrt(squares)),
        "facet_norm": math.sqrt(mesh.total(squares)),
    }
