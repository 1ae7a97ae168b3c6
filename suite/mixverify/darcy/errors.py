"""The L² errors of a solution, against the exact expressions and never an interpolant of them."""

import math
from collections.abc import Mapping

import firedrake as fd
from ufl import div

from mixverify._support.aliases import Expression
from mixverify.darcy.solution import Solution
from mixverify.fem.norms import l2_norm, l2_norms
from mixverify.fem.quadrature import Quadrature


def flux_error(solution: Solution, quadrature: Quadrature | None = None) -> float:
    """Compute the L² error of the flux.

    Parameters
    ----------
    solution : Solution
        A solution of a problem whose exact solution is known.
    quadrature : Quadrature, optional
        The rule for the norm. The default is the solution's.

    Returns
    -------
    float
        ‖σ − σ_h‖.
    """
    return l2_norm(_flux_difference(solution), quadrature or solution.quadrature)


def scalar_error(solution: Solution, quadrature: Quadrature | None = None) -> float:
    """Compute the L² error of the scalar.

    Parameters
    ----------
    solution : Solution
        A solution of a problem whose exact solution is known.
    quadrature : Quadrature, optional
        The rule for the norm. The default is the solution's.

    Returns
    -------
    float
        ‖u − u_h‖. With pure Neumann data, the mean of u − u_h is subtracted first.
    """
    return l2_norm(_scalar_difference(solution), quadrature or solution.quadrature)


def divergence_error(solution: Solution, quadrature: Quadrature | None = None) -> float:
    """Compute the L² error of the divergence of the flux.

    Parameters
    ----------
    solution : Solution
        Any solution; this error needs no exact one.
    quadrature : Quadrature, optional
        The rule for the norm. The default is the solution's.

    Returns
    -------
    float
        ‖div(σ − σ_h)‖ = ‖f − div σ_h‖.
    """
    return l2_norm(_divergence_difference(solution), quadrature or solution.quadrature)


def l2_errors(solution: Solution) -> dict[str, float]:
    """Compute `flux_error`, `scalar_error` and `divergence_error` together, which costs less.

    Parameters
    ----------
    solution : Solution
        A solution of a problem whose exact solution is known.

    Returns
    -------
    dict
        The three errors, as ``flux_l2``, ``scalar_l2`` and ``div_l2``.
    """
    return l2_norms(differences(solution), solution.quadrature)


def differences(solution: Solution, exact: bool = True) -> dict[str, Expression]:
    """Return the expressions whose norms are the `l2_errors` of `solution`, under the same names.

    Unless `exact`, return only that of the divergence, which needs no exact solution.
    """
    expressions = {}
    if exact:
        expressions["flux_l2"] = _flux_difference(solution)
        expressions["scalar_l2"] = _scalar_difference(solution)
    expressions["div_l2"] = _divergence_difference(solution)
    return expressions


def exact_fields(solution: Solution) -> dict[str, Expression]:
    """Return σ and u, which the errors of `solution` are relative to, as "flux" and "scalar".

    With pure Neumann data, u has mean zero.
    """
    return {"flux": solution.data.sigma, "scalar": _less_free_constant(solution.data.u, solution)}


def relative_errors(norms: Mapping[str, float]) -> dict[str, float]:
    """Return "flux_relative" and "scalar_relative"; NaN where the exact field is zero.

    `norms` holds those of the `differences` and of the `exact_fields`, under their names.
    """
    return {
        f"{field}_relative": norms[f"{field}_l2"] / norms[field] if norms[field] else math.nan
        for field in ("flux", "scalar")
    }


def _flux_difference(solution: Solution) -> Expression:
    return solution.data.sigma - solution.flux


def _scalar_difference(solution: Solution) -> Expression:
    error = solution.data.u - solution.scalar
    return _less_free_constant(error, solution)


def _divergence_difference(solution: Solution) -> Expression:
    return solution.data.f - div(solution.flux)


def _less_free_constant(scalar: Expression, solution: Solution) -> Expression:
    """Subtract the mean of `scalar` if the data fixes u only up to a constant."""
    if not solution.data.pure_neumann:
        return scalar
    return scalar - fd.Constant(solution.quadrature.mean(scalar))
