"""The stability constants of Burman and Puppi, §4, and the condition numbers of their §6.2."""

from collections.abc import Iterable, Iterator

import firedrake as fd
import numpy as np
from scipy import sparse

from mixverify._support.aliases import Floats, SparseMatrix
from mixverify.darcy.formulations import Formulation
from mixverify.darcy.solution import quadrature_for
from mixverify.darcy.solvers.mixed import mixed_matrix
from mixverify.darcy.solvers.systems import compiler_options
from mixverify.fem.linear_solvers import to_scipy
from mixverify.fem.norms import l2
from mixverify.fem.spectra import (
    cellwise_matrix,
    condition_number,
    matrix_of,
    saddle_point_constants,
)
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
    basis = sparse.eye_array(scalars.dim(), format="csr")
    if data.pure_neumann:
        integrals = quadrature_for(data, element).moments(
            fd.TestFunction(scalars) * mesh.dx, scalars
        )
        basis = _mean_zero_basis(integrals.dat.data_ro)
    for weight in neumann_weights:
        pressures = pressure_norm(fd.TrialFunction(scalars), fd.TestFunction(scalars), data, weight)
        pressure_gram = matrix_of(
            pressures, mesh, compiler_options(data, element)["quadrature_degree"]
        )
        yield saddle_point_constants(a, b @ basis, velocity_gram, basis.T @ pressure_gram @ basis)


def condition_numbers(formulation: Formulation) -> dict[str, float]:
    """§6.2: the ℓ² condition number in an L²-orthonormal basis, and in Firedrake's. Γ_D must not be empty."""
    element, mesh = formulation.element, formulation.mesh
    spaces = element.flux_space(mesh), element.scalar_space(mesh)
    quadrature = quadrature_for(formulation.data, element)
    masses = [
        cellwise_matrix(l2(fd.TrialFunction(s), fd.TestFunction(s), mesh), quadrature)
        for s in spaces
    ]
    free = np.delete(
        np.arange(element.unknowns(mesh)),
        mesh.boundary_nodes(spaces[0], formulation.constrained_tags),
    )
    system, mass = (
        matrix[free][:, free] for matrix in (_system(formulation), sparse.block_diag(masses, "csr"))
    )
    return {"orthonormal": condition_number(system, mass), "native": condition_number(system)}


def _mean_zero_basis(integrals: Floats) -> SparseMatrix:
    """Columns that span Q_h ∩ L²₀: each basis function less a multiple of a later one, which keeps matrices sparse."""
    large = np.flatnonzero(abs(integrals) > 1e-3 * abs(integrals).max())
    own = np.delete(np.arange(len(integrals)), large[-1])
    partner = large[np.minimum(np.searchsorted(large, own, side="right"), len(large) - 1)]
    identity = sparse.eye_array(len(integrals), format="csc")
    return identity[:, own] - identity[:, partner] @ sparse.diags_array(
        integrals[own] / integrals[partner]
    )


def _system(formulation: Formulation) -> SparseMatrix:
    formulation.mesh.require_serial("a spectrum")
    return to_scipy(mixed_matrix(formulation))
