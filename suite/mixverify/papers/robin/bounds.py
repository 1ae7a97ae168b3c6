"""Both sides of the bounds of Könnö, Schötzau and Stenberg that hold over the whole domain."""

import firedrake as fd
from scipy.sparse.linalg import spsolve
from ufl import conditional, grad

from mixverify._support.aliases import Expression, Function
from mixverify.darcy.estimator import robin_defect
from mixverify.darcy.interpolation import interpolate
from mixverify.darcy.problem import Data
from mixverify.darcy.solution import Solution
from mixverify.fem.norms import l2, l2_norm
from mixverify.fem.projection import project
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.spectra import cellwise_matrix, matrix_of
from mixverify.papers.robin.norms import robin_flux, robin_scalar, scalar_energy_error


def distance_to_interpolants(solution: Solution) -> dict[str, float]:
    """Proposition 3.6: ⦀σ_h − R_h σ⦀ + ⦀u_h − P_h u⦀ on the left, and ‖σ − R_h σ‖ on the right. Needs g = σ·n."""
    mesh, data, quadrature = solution.mesh, solution.data, solution.quadrature
    interpolant = interpolate(data.sigma, solution.element, quadrature)
    flux = solution.flux - interpolant
    scalar = solution.scalar - project(data.u, solution.scalar.function_space(), quadrature)
    # ε‖(σ_h − R_h σ)·n‖², written so that ε does not multiply round-off: R_h σ·n is g_h.
    weighted_trace = (
        conditional(data.epsilon > 0, robin_defect(solution) ** 2 / data.epsilon, 0) * mesh.ds
    )
    flux_distance = quadrature.norm(robin_flux(flux, flux, mesh, 0) + weighted_trace)
    scalar_distance = quadrature.norm(robin_scalar(scalar, scalar, mesh, data.epsilon))
    return {
        "flux_distance": flux_distance,
        "interpolant_distance": flux_distance + scalar_distance,
        "interpolation_error": l2_norm(data.sigma - interpolant, quadrature),
    }


def best_scalar_error(solution: Solution, postprocessed: Function) -> float:
    """The infimum of ⦀u − u*⦀ over V*_h, on the right of Theorem 4.4. Serial only."""
    mesh, data, space = solution.mesh, solution.data, postprocessed.function_space()
    w, v = fd.TrialFunction(space), fd.TestFunction(space)
    gram = matrix_of(robin_scalar(w, v, mesh, data.epsilon), mesh, 2 * solution.element.flux_order)
    # Solved for the step from u*_h, so that round-off is small beside the error and not only beside u.
    load = solution.quadrature.moments(
        robin_scalar(data.u - postprocessed, v, mesh, data.epsilon), space
    )
    step = fd.Function(space, val=spsolve(gram.tocsc(), load.dat.data_ro))
    return scalar_energy_error(solution, postprocessed + step)


def data_perturbation(data: Data, defect: Expression, degree: int) -> float:
    """‖σ − σ̃‖ + ⦀u − ũ⦀ of (5.5), where g changes by `defect` and ε > 0 on all sides. Serial only.

    w = u − ũ is harmonic with ε ∂w/∂n + w = ε defect, and is found with continuous elements of this degree.
    """
    mesh, quadrature = data.mesh, Quadrature(data.mesh, 2 * degree)
    space = mesh.space(mesh.finite_element("CG", degree))
    trial, v = fd.TrialFunction(space), fd.TestFunction(space)
    matrix = cellwise_matrix(
        l2(grad(trial), grad(v), mesh) + trial * v / data.epsilon * mesh.ds, quadrature
    )
    w = fd.Function(
        space,
        val=spsolve(matrix.tocsc(), quadrature.moments(defect * v * mesh.ds, space).dat.data_ro),
    )
    return l2_norm(grad(w), quadrature) + quadrature.norm(robin_scalar(w, w, mesh, data.epsilon))
