"""The stability constants (§4) and the condition numbers (§6.2) of Burman and Puppi. Serial."""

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
    condition_number,
    matrix_of,
    saddle_point_constants,
)
from mixverify.papers.darcy.norms import pressure_norm, velocity_norm

# `_mean_zero_basis` divides only by integrals above this share of the largest. Some are zero.
_MIN_RELATIVE_PIVOT = 1e-3


def stability_constants(
    formulation: Formulation, epsilon: float, neumann_weights: Iterable[float]
) -> Iterator[dict[str, float]]:
    """Yield the constants of Propositions 4.1 to 4.3, for the solver's matrix of `formulation`.

    Velocities have the `velocity_norm` with this `epsilon`. Each of the `neumann_weights` gives a
    `pressure_norm`, and with it one dictionary of "a_continuity", "b_continuity", "coercivity" and
    "inf_sup". If Γ_N = Γ, the pressures have mean zero.
    """
    data, element, mesh = formulation.data, formulation.element, formulation.mesh
    fluxes = element.flux_space(mesh)
    scalars = element.scalar_space(mesh)
    u, v = fd.TrialFunction(fluxes), fd.TestFunction(fluxes)
    p, q = fd.TrialFunction(scalars), fd.TestFunction(scalars)

    system = _system_matrix(formulation)
    flux_count = fluxes.dim()
    a = system[:flux_count, :flux_count]
    b = system[:flux_count, flux_count:]
    quadrature = quadrature_for(data, element)
    velocity_gram = quadrature.matrix(velocity_norm(u, v, data, epsilon))
    if data.pure_neumann:
        basis = _mean_zero_basis(quadrature.moments(q * mesh.dx, scalars).dat.data_ro)
    else:
        basis = sparse.eye_array(scalars.dim(), format="csr")

    degree = compiler_options(data, element)["quadrature_degree"]
    for weight in neumann_weights:
        pressure_gram = matrix_of(pressure_norm(p, q, data, weight), mesh, degree)
        yield saddle_point_constants(a, b @ basis, velocity_gram, basis.T @ pressure_gram @ basis)


def condition_numbers(formulation: Formulation) -> dict[str, float]:
    """Return the ℓ² condition number of the matrix of `formulation` (§6.2), in two bases.

    "orthonormal" is for an L²-orthonormal basis, and "native" for Firedrake's. Unknowns that a
    strong Neumann condition fixes are left out. Γ_D must not be empty.
    """
    element, mesh = formulation.element, formulation.mesh
    fluxes = element.flux_space(mesh)
    scalars = element.scalar_space(mesh)
    quadrature = quadrature_for(formulation.data, element)
    masses = [
        quadrature.matrix(l2(fd.TrialFunction(space), fd.TestFunction(space), mesh))
        for space in (fluxes, scalars)
    ]
    constrained = mesh.boundary_nodes(fluxes, formulation.constrained_tags)
    free = np.delete(np.arange(element.unknowns(mesh)), constrained)
    system = _system_matrix(formulation)[free][:, free]
    mass = sparse.block_diag(masses, "csr")[free][:, free]
    return {"orthonormal": condition_number(system, mass), "native": condition_number(system)}


def _mean_zero_basis(integrals: Floats) -> SparseMatrix:
    """Return columns that span Q_h ∩ L²₀, given the `integrals` of the basis functions of Q_h.

    A pivot is a basis function with a large integral. Each column is a basis function less a
    multiple of the next pivot, or of the last if none follows. That keeps matrices sparse.
    """
    pivots = np.flatnonzero(abs(integrals) > _MIN_RELATIVE_PIVOT * abs(integrals).max())
    kept = np.delete(np.arange(len(integrals)), pivots[-1])
    following = np.searchsorted(pivots, kept, side="right")
    partners = pivots[np.minimum(following, len(pivots) - 1)]
    multiples = sparse.diags_array(integrals[kept] / integrals[partners])
    identity = sparse.eye_array(len(integrals), format="csc")
    return identity[:, kept] - identity[:, partners] @ multiples


def _system_matrix(formulation: Formulation) -> SparseMatrix:
    formulation.mesh.require_serial("a spectrum")
    return to_scipy(mixed_matrix(formulation))
