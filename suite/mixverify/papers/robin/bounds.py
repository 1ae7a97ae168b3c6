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
from mixverify.fem.spectra import matrix_of
from mixverify.papers.robin.norms import robin_flux, robin_scalar, scalar_energy_error


def distance_to_interpolants(solution: Solution) -> dict[str, float]:
    """Return both sides of Proposition 3.6 for `solution`, whose data must have g = σ·n.

    - "flux_distance": ⦀σ_h − R_h σ⦀;
    - "interpolant_distance": the left side, ⦀σ_h − R_h σ⦀ + ⦀u_h − P_h u⦀;
    - "interpolation_error": the right side, ‖σ − R_h σ‖.
    """
    mesh, data, quadrature = solution.mesh, solution.data, solution.quadrature
    interpolant = interpolate(data.sigma, solution.element, quadrature)
    flux = solution.flux - interpolant
    scalar = solution.scalar - project(data.u, solution.scalar.function_space(), quadrature)
    # ε‖(σ_h − R_h σ)·n‖², written so that ε does not multiply round-off: R_h σ·n is g_h.
    weighted_trace = conditional(data.epsilon > 0, robin_defect(solution) ** 2 / data.epsilon, 0)
    flux_distance = quadrature.norm(robin_flux(flux, flux, mesh, 0) + weighted_trace * mesh.ds)
    scalar_distance = quadrature.norm(robin_scalar(scalar, scalar, mesh, data.epsilon))
    return {
        "flux_distance": flux_distance,
        "interpolant_distance": flux_distance + scalar_distance,
        "interpolation_error": l2_norm(data.sigma - interpolant, quadrature),
    }


def best_scalar_error(solution: Solution, postprocessed: Function) -> float:
    """Return the infimum of ⦀u − u*⦀ over V*_h, on the right of Theorem 4.4. Serial only.

    `postprocessed` is the u*_h of `solution`, and V*_h is its space.
    """
    mesh, data = solution.mesh, solution.data
    space = postprocessed.function_space()
    w, v = fd.TrialFunction(space), fd.TestFunction(space)
    gram = matrix_of(robin_scalar(w, v, mesh, data.epsilon), mesh, 2 * solution.element.flux_order)
    # The unknown is the step from u*_h. So round-off is small beside the error, not only beside u.
    against_error = robin_scalar(data.u - postprocessed, v, mesh, data.epsilon)
    load = solution.quadrature.moments(against_error, space)
    step = fd.Function(space, val=spsolve(gram.tocsc(), load.dat.data_ro))
    return scalar_energy_error(solution, postprocessed + step)


def data_perturbation(data: Data, defect: Expression, degree: int) -> float:
    """Return ‖σ − σ̃‖ + ⦀u − ũ⦀, the left side of (5.5), if the g of `data` changes by `defect`.

    w = u − ũ is harmonic with ε ∂w/∂n + w = ε defect, and is found with continuous elements of this
    `degree`. It needs ε > 0 on all sides. Serial only.
    """
    mesh = data.mesh
    quadrature = Quadrature(mesh, 2 * degree)
    space = mesh.continuous_polynomials(degree)
    trial, v = fd.TrialFunction(space), fd.TestFunction(space)
    form = l2(grad(trial), grad(v), mesh) + trial * v / data.epsilon * mesh.ds
    matrix = quadrature.matrix(form)
    load = quadrature.moments(defect * v * mesh.ds, space)
    w = fd.Function(space, val=spsolve(matrix.tocsc(), load.dat.data_ro))
    # The matrix holds the constant by 1/ε alone, so that has round-off of size ε. The balance
    # ⟨w/ε, 1⟩ = ⟨defect, 1⟩ gives it to full precision.
    imbalance = quadrature.integral((defect - w / data.epsilon) * mesh.ds)
    w.dat.data[:] += imbalance / quadrature.integral(1 / data.epsilon * mesh.ds)
    return l2_norm(grad(w), quadrature) + quadrature.norm(robin_scalar(w, w, mesh, data.epsilon))
