"""The mesh-dependent norms of Burman and Puppi, §3, and what their §4 to §6 measure in them. h is `mesh.h`."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import firedrake as fd
import numpy as np
from scipy import sparse

from mixverify.discretisation.interpolation import interpolate
from mixverify.discretisation.projection import project, unit_function
from mixverify.measure.errors import l2_norm
from mixverify.measure.norms import broken_h1, l2, weighted_flux
from mixverify.measure.spectra import Matrix, cellwise_matrix, condition_number, matrix_of, saddle_point_constants
from mixverify.methods.formulations import Formulation
from mixverify.methods.linear import to_scipy
from mixverify.methods.mixed import compiler_options, mixed_matrix
from mixverify.methods.solution import Solution, quadrature_for
from mixverify.problems.problem import Data


def velocity_norm(u: Any, v: Any, data: Data, epsilon: float) -> Any:
    """‖v‖²_{0,h,ε}. With ε = h it is ‖v‖²_{0,h}."""
    return weighted_flux(u, v, data.mesh, data.of_epsilon(lambda kind: (kind == math.inf) / epsilon))


def pressure_norm(p: Any, q: Any, data: Data, neumann_weight: float) -> Any:
    """‖q‖²_{1,h} if the weight on Γ_N is 0, and ‖q‖²_{1,h,ε} if it is 1/h."""
    h = data.mesh.h
    weight = data.of_epsilon(lambda kind: neumann_weight if kind == math.inf else 1 / h)
    return broken_h1(p, q, data.mesh, fd.Constant(h), weight)


def distance_to_interpolants(solution: Solution, epsilon: float, neumann_weight: float) -> dict[str, float]:
    """The two terms on the left of (38) and (39), and their sum."""
    data, quadrature = solution.data, solution.quadrature
    velocity = solution.flux - interpolate(data.sigma, solution.element, quadrature)
    pressure = solution.scalar - project(data.u, solution.scalar.function_space(), quadrature)
    terms = {
        "velocity_distance": quadrature.norm(velocity_norm(velocity, velocity, data, epsilon)),
        "pressure_distance": quadrature.norm(pressure_norm(pressure, pressure, data, neumann_weight)),
    }
    return terms | {"distance": sum(terms.values())}


def projected_pressure_errors(solution: Solution) -> dict[str, float]:
    """The two orthogonal parts of p − p_h: ‖p − Π_h p‖ and ‖Π_h p − p_h‖, the latter up to a constant if Γ_N = Γ."""
    data, quadrature = solution.data, solution.quadrature
    projection = project(data.u, solution.scalar.function_space(), quadrature)
    discrete = projection - solution.scalar
    if data.pure_neumann:
        discrete -= fd.Constant(quadrature.mean(discrete))
    return {"best_l2": l2_norm(data.u - projection, quadrature), "projected_l2": l2_norm(discrete, quadrature)}


def stability_constants(
    formulation: Formulation, epsilon: float, neumann_weights: Iterable[float]
) -> Iterator[dict[str, float]]:
    """The constants of Propositions 4.1 to 4.3 for the solver's own matrix, in each of these pressure norms."""
    data, element, mesh = formulation.data, formulation.element, formulation.mesh
    fluxes, scalars = element.flux_space(mesh), element.scalar_space(mesh)
    system, count = _system(formulation), fluxes.dim()
    a, b = system[:count, :count], system[:count, count:]
    velocities = velocity_norm(fd.TrialFunction(fluxes), fd.TestFunction(fluxes), data, epsilon)
    velocity_gram = cellwise_matrix(velocities, quadrature_for(data, element))
    for weight in neumann_weights:
        pressures = pressure_norm(fd.TrialFunction(scalars), fd.TestFunction(scalars), data, weight)
        pressure_gram = matrix_of(pressures, mesh, compiler_options(data, element)["quadrature_degree"])
        kept = np.arange(scalars.dim())
        if formulation.scalar_floats:
            # Neither b₁ nor ‖·‖_{1,h} sees a constant, so any complement of the constants stands for L²₀.
            kept = np.delete(kept, np.argmax(abs(unit_function(scalars, mesh).dat.data_ro)))
        yield saddle_point_constants(a, b[:, kept], velocity_gram, pressure_gram[kept][:, kept])


def condition_numbers(formulation: Formulation) -> dict[str, float]:
    """§6.2: the ℓ² condition number in an L²-orthonormal basis, and in Firedrake's. Γ_D must not be empty."""
    element, mesh = formulation.element, formulation.mesh
    spaces = element.flux_space(mesh), element.scalar_space(mesh)
    quadrature = quadrature_for(formulation.data, element)
    masses = [cellwise_matrix(l2(fd.TrialFunction(s), fd.TestFunction(s), mesh), quadrature) for s in spaces]
    free = np.delete(np.arange(element.unknowns(mesh)), mesh.boundary_nodes(spaces[0], formulation.constrained_tags))
    system, mass = (matrix[free][:, free] for matrix in (_system(formulation), sparse.block_diag(masses, "csr")))
    return {"orthonormal": condition_number(system, mass), "native": condition_number(system)}


def _system(formulation: Formulation) -> Matrix:
    formulation.mesh.require_serial("a spectrum")
    return to_scipy(mixed_matrix(formulation))
