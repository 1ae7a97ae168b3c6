"""The stability constants of Burman and Puppi, §4, and the condition numbers of their §6.2."""

from collections.abc import Iterable, Iterator

import firedrake as fd
import numpy as np
from scipy import sparse

from mixverify.aliases import SparseMatrix
from mixverify.measure.inner_products import l2
from mixverify.measure.spectra import cellwise_matrix, condition_number, matrix_of, saddle_point_constants
from mixverify.methods.formulations import Formulation
from mixverify.methods.linear import to_scipy
from mixverify.methods.mixed import mixed_matrix
from mixverify.methods.solution import quadrature_for
from mixverify.methods.systems import compiler_options
from mixverify.operators.projection import unit_function
from mixverify.papers.darcy.norms import pressure_norm, velocity_norm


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


def _system(formulation: Formulation) -> SparseMatrix:
    formulation.mesh.require_serial("a spectrum")
    return to_scipy(mixed_matrix(formulation))
