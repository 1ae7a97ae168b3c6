"""Errors against the exact expression, with the solution's quadrature unless another is given."""

import math
from collections.abc import Mapping

import firedrake as fd
from ufl import div

from mixverify.aliases import Expression
from mixverify.measure.inner_products import l2
from mixverify.methods.solution import Solution
from mixverify.operators.quadrature import Quadrature


def l2_norm(expression: Expression, quadrature: Quadrature) -> float:
    return quadrature.norm(l2(expression, expression, quadrature.mesh))


def flux_error(solution: Solution, quadrature: Quadrature | None = None) -> float:
    """‖σ − σ_h‖."""
    return l2_norm(solution.data.sigma - solution.flux, quadrature or solution.quadrature)


def scalar_error(solution: Solution, quadrature: Quadrature | None = None) -> float:
    """‖u − u_h‖; with pure Neumann data, up to a constant."""
    error = solution.data.u - solution.scalar
    if solution.data.pure_neumann:
        error -= fd.Constant(solution.quadrature.mean(error))
    return l2_norm(error, quadrature or solution.quadrature)


def divergence_error(solution: Solution, quadrature: Quadrature | None = None) -> float:
    """‖div(σ − σ_h)‖ = ‖f − div σ_h‖, which needs no exact solution."""
    return l2_norm(solution.data.f - div(solution.flux), quadrature or solution.quadrature)


def relative_errors(solution: Solution, errors: Mapping[str, float]) -> dict[str, float]:
    """Those of `l2_errors` over ‖σ‖ and ‖u‖; NaN where that is zero. With pure Neumann data, u has mean zero."""
    data, quadrature = solution.data, solution.quadrature
    u = data.u - fd.Constant(quadrature.mean(data.u)) if data.pure_neumann else data.u
    norms = {"flux": l2_norm(data.sigma, quadrature), "scalar": l2_norm(u, quadrature)}
    return {f"{name}_relative": errors[f"{name}_l2"] / norm if norm else math.nan for name, norm in norms.items()}


def l2_errors(solution: Solution) -> dict[str, float]:
    return {"flux_l2": flux_error(solution), "scalar_l2": scalar_error(solution), "div_l2": divergence_error(solution)}
