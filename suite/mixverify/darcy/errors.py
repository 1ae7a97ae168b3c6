"""Errors against the exact expression, with the solution's quadrature unless another is given."""

import math
from collections.abc import Mapping

import firedrake as fd
from ufl import div

from mixverify._support.aliases import Expression
from mixverify.darcy.solution import Solution
from mixverify.fem.norms import l2_norm, l2_norms
from mixverify.fem.quadrature import Quadrature


def _flux_difference(solution: Solution) -> Expression:
    return solution.data.sigma - solution.flux


def _scalar_difference(solution: Solution) -> Expression:
    error = solution.data.u - solution.scalar
    return _less_free_constant(error, solution)


def _divergence_difference(solution: Solution) -> Expression:
    return solution.data.f - div(solution.flux)


def _less_free_constant(scalar: Expression, solution: Solution) -> Expression:
    return (
        scalar - fd.Constant(solution.quadrature.mean(scalar))
        if solution.data.pure_neumann
        else scalar
    )


def flux_error(solution: Solution, quadrature: Quadrature | None = None) -> float:
    """‖σ − σ_h‖."""
    return l2_norm(_flux_difference(solution), quadrature or solution.quadrature)


def scalar_error(solution: Solution, quadrature: Quadrature | None = None) -> float:
    """‖u − u_h‖; with pure Neumann data, up to a constant."""
    return l2_norm(_scalar_difference(solution), quadrature or solution.quadrature)


def divergence_error(solution: Solution, quadrature: Quadrature | None = None) -> float:
    """‖div(σ − σ_h)‖ = ‖f − div σ_h‖, which needs no exact solution."""
    return l2_norm(_divergence_difference(solution), quadrature or solution.quadrature)


def differences(solution: Solution, exact: bool = True) -> dict[str, Expression]:
    """What `l2_errors` are the norms of; unless `exact`, only the one that needs no exact solution."""
    known = (
        {"flux_l2": _flux_difference(solution), "scalar_l2": _scalar_difference(solution)}
        if exact
        else {}
    )
    return known | {"div_l2": _divergence_difference(solution)}


def l2_errors(solution: Solution) -> dict[str, float]:
    return l2_norms(differences(solution), solution.quadrature)


def exact_fields(solution: Solution) -> dict[str, Expression]:
    """What the errors are relative to: σ and u. With pure Neumann data, u has mean zero."""
    return {"flux": solution.data.sigma, "scalar": _less_free_constant(solution.data.u, solution)}


def relative_errors(norms: Mapping[str, float]) -> dict[str, float]:
    """From the norms of the `differences` and of the `exact_fields`; NaN where one of those is zero."""
    return {
        f"{n}_relative": norms[f"{n}_l2"] / norms[n] if norms[n] else math.nan
        for n in ("flux", "scalar")
    }
