"""Static condensation: each cell's saddle-point matrix is inverted, which leaves a system for λ.

On a cell, A (σ, u) + Cᵀλ = F, where C holds ⟨σ·n, μ⟩. Slate computes A⁻¹. Neither A nor C depends
on the loads or on the boundary conditions.
"""

from __future__ import annotations

from functools import lru_cache

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc

from mixverify._support.aliases import Floats, PetscMatrix, Space
from mixverify._support.firedrake_internals.slate import cell_inverses
from mixverify._support.runtime import for_ranges
from mixverify.darcy.elements import Element
from mixverify.darcy.formulations import Formulation
from mixverify.darcy.problem import Data, Field, Problem
from mixverify.darcy.solvers.systems import compiler_options, mixed_space
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.numbering import global_numbers, owned_node_count
from mixverify.fem.point_values import sample
from mixverify.fem.projection import unit_coefficients
from mixverify.fem.reference_cell import barycentre, gauss

# A condensation whose inverses have fewer entries is cached for the next solve, as in a sweep of ε.
MAX_CACHED_INVERSE_ENTRIES = 5_000_000
# Cells are treated in batches of about so many entries, which stay in the processor's cache.
BATCH_ENTRIES = 50_000
# A coefficient of the constant function that is so close to a whole number is that number.
_WHOLE_NUMBER_TOLERANCE = 1e-13


class Condensation:
    """The local matrices A⁻¹ and C of `element` on `mesh`, for a `permeability` (None means 1).

    In its methods, `loads` holds F and `cells` holds (σ, u). Both have a row for each of this
    rank's cells, with the entries of the flux first. `multiplier` has the coefficients of λ that
    this rank owns.
    """

    def __init__(self, mesh: Mesh, element: Element, permeability: Field | None) -> None:
        self.mesh = mesh
        self.element = element
        self.traces = element.trace_space(mesh)
        self.trace_nodes = mesh.nodes(self.traces)[: len(mesh.cells)]
        unloaded = Problem("unloaded", permeability=permeability).on(mesh)
        self.inverses = _local_inverses(unloaded, element)

        # The Piola map keeps ⟨σ·n, μ⟩ and (div σ, v) up to the cell's orientation, so one reference
        # matrix of each serves every cell.
        self.coupling = _reference_coupling(mesh, element)
        determinants = sample(ufl.JacobianDeterminant(mesh.ufl), mesh, barycentre(mesh.shape))
        self.orientation = np.sign(determinants)
        self.reference_divergence = _reference_divergence(mesh, element)
        self.flux_size = self.reference_divergence.shape[1]  # the flux's basis functions on a cell

        scalars = element.scalar_space(mesh)
        self.unit_trace, self.unit_scalar = _local_constants(self.traces, scalars, mesh)

    def matrix(self) -> PetscMatrix:
        """Assemble a new Schur complement S = C A⁻¹ Cᵀ.

        It is symmetric and positive semidefinite, and the constants are its null space.
        """
        numbers = global_numbers(self.traces)[self.trace_nodes]
        matrix = self._preallocated_matrix(per_cell=numbers.shape[1])
        # C is zero beyond this many columns, since the functions of the facets usually come first.
        coupled = 1 + np.flatnonzero(self.coupling.any(axis=0))[-1]
        batch_size = 1 + BATCH_ENTRIES // coupled**2
        for start in range(0, len(numbers), batch_size):
            batch = slice(start, start + batch_size)
            rows = numbers[batch]
            blocks = self.inverses[batch, :coupled, :coupled]
            for _ in range(2):  # C on each side, as one large product instead of one for each cell
                blocks = np.tensordot(blocks, self.coupling[:, :coupled], axes=(1, 1))
            matrix.setValuesRCV(rows, rows, blocks.reshape(len(rows), -1), addv=True)
        matrix.assemble()
        return matrix

    def reduce(self, loads: Floats) -> Floats:
        """Return the right side C A⁻¹ F of the condensed system, for these `loads`."""
        return self.inflow(self._apply_inverses(loads))

    def recover(self, loads: Floats, multiplier: Floats) -> Floats:
        """Return (σ, u) = A⁻¹ (F − Cᵀλ) on each cell, for these `loads` and this `multiplier`.

        A constant λ gives the same u and no flux. So a constant is taken out of λ on each cell and
        added to u afterwards, since K would magnify its round-off.
        """
        function = fd.Function(self.traces)
        function.dat.data[:] = multiplier
        local = function.dat.data_ro_with_halos[self.trace_nodes]
        constants = local[:, [self.unit_trace.argmax()]]
        cells = self._apply_inverses(
            loads - self.orientation * ((local - constants * self.unit_trace) @ self.coupling)
        )
        cells[:, self.flux_size :] += constants * self.unit_scalar
        return cells

    def response_to_multiplier(self, multiplier: Floats) -> Floats:
        """Return (σ, u) on each cell for this `multiplier`, without any load."""
        return self.recover(np.zeros(self.coupling.shape[1]), multiplier)

    def response_to_source(self, source: Floats) -> Floats:
        """Return (σ, u) on each cell for the moments (f, v) in `source`, with λ = 0."""
        return -np.einsum("cij,cj->ci", self.inverses[:, :, self.flux_size :], source)

    def inflow(self, cells: Floats) -> Floats:
        """Return ⟨σ·n, μ⟩ of the fluxes in `cells`, summed over the two sides of each facet."""
        return self.mesh.sums(self.orientation * (cells @ self.coupling.T), self.traces)

    def divergence(self, cells: Floats) -> Floats:
        """Return (div σ, v) of the fluxes in `cells`, with a row for each cell."""
        return self.orientation * (cells[:, : self.flux_size] @ self.reference_divergence.T)

    def _preallocated_matrix(self, per_cell: int) -> PetscMatrix:
        """Return an empty matrix whose rows have room for the traces of a facet's two cells."""
        owned = owned_node_count(self.traces)
        size = (owned, self.traces.dim())
        per_facet = per_cell // len(self.mesh.reference.facets)
        per_row = 2 * per_cell - per_facet
        nonzeros = (min(per_row, owned), per_row)  # in this rank's columns, and in the others'
        return PETSc.Mat().createAIJ((size, size), nnz=nonzeros, comm=self.mesh.comm)

    def _apply_inverses(self, loads: Floats) -> Floats:
        cells = np.empty(self.inverses.shape[:2])

        def apply(batch: slice) -> None:
            np.einsum("cij,cj->ci", self.inverses[batch], loads[batch], out=cells[batch])

        batch_size = 1 + 10 * BATCH_ENTRIES // self.coupling.shape[1] ** 2
        for_ranges(apply, len(cells), batch_size)
        return cells


_cached_condensation = lru_cache(maxsize=8)(Condensation)
# Empties the cache, as before a solve that is timed.
forget_condensations = _cached_condensation.cache_clear


def condensation(data: Data, element: Element) -> Condensation:
    """Return the condensation of `element` for the mesh and K of `data`; small ones are cached."""
    entries = data.mesh.grid.cell_count * _local_size(data.mesh, element) ** 2
    build = _cached_condensation if entries < MAX_CACHED_INVERSE_ENTRIES else Condensation
    return build(data.mesh, element, data.problem.permeability)


def _local_size(mesh: Mesh, element: Element) -> int:
    """Return the number of rows of A."""
    return mesh.local_size(element.flux_space(mesh)) + mesh.local_size(element.scalar_space(mesh))


def _local_inverses(data: Data, element: Element) -> Floats:
    """Return A⁻¹ for each cell, where A is the matrix of (K⁻¹σ, τ) − (div τ, u) − (div σ, v)."""
    mesh = data.mesh
    space = mixed_space(element, mesh)
    sigma, u = fd.TrialFunctions(space)
    tau, v = fd.TestFunctions(space)
    forms = Formulation(data, element)
    local = forms.mass(sigma, tau) - forms.divergence(tau, u) - forms.divergence(sigma, v)
    return cell_inverses(
        local, mesh.polynomials(0), _local_size(mesh, element), compiler_options(data, element)
    )


def _local_constants(traces: Space, scalars: Space, mesh: Mesh) -> tuple[Floats, Floats]:
    """Return one constant function in the local bases of `traces` and of `scalars`.

    It is scaled so that its largest trace coefficient is 1, and those that should be whole numbers
    are exactly whole.
    """
    trace = unit_coefficients(traces, mesh)
    scalar = unit_coefficients(scalars, mesh)
    largest = trace.max()
    trace = trace / largest
    is_whole = abs(trace - trace.round()) < _WHOLE_NUMBER_TOLERANCE
    return np.where(is_whole, trace.round(), trace), scalar / largest


def _reference_divergence(mesh: Mesh, element: Element) -> Floats:
    """Return the matrix of (div σ̂, v̂) on the reference cell, with a row for each v̂."""
    reference = mesh.reference
    fluxes = element.flux_space(mesh).ufl_element()
    rule = gauss(reference.shape, 2 * element.flux_order)
    derivatives = np.eye(mesh.dimension, dtype=int).tolist()  # the multi-index of each ∂/∂x_i
    divergence = sum(
        reference.table(fluxes, tuple(derivative), rule)[axis]
        for axis, derivative in enumerate(derivatives)
    )
    (v,) = reference.basis(element.scalar_space(mesh).ufl_element(), rule)
    return v @ (divergence * rule.weights).T


def _reference_coupling(mesh: Mesh, element: Element) -> Floats:
    """Return C, the matrix of ⟨σ̂·n̂, μ̂⟩ on the reference cell; the scalar's columns are zero."""
    reference = mesh.reference
    fluxes = element.flux_space(mesh)
    traces = element.trace_space(mesh)
    rule = gauss(reference.shape.facet, 2 * element.order + 1)
    coupling = np.zeros((mesh.local_size(traces), _local_size(mesh, element)))
    dofs_by_facet = zip(mesh.facet_dofs(traces), mesh.facet_dofs(fluxes), strict=True)
    for facet, (rows, columns) in enumerate(dofs_by_facet):
        sigma = reference.basis(fluxes.ufl_element(), rule, facet)
        outflow = np.tensordot(reference.normal(facet), sigma, axes=1)
        (mu,) = reference.basis(traces.ufl_element(), rule, facet)
        block = np.einsum("mq,iq,q->mi", mu[rows], outflow[columns], rule.weights)
        coupling[np.ix_(rows, columns)] = block
    return coupling
