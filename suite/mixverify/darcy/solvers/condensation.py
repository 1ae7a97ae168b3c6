"""Static condensation: Slate inverts each cell's saddle-point matrix, which leaves a system for the multiplier λ.

On a cell, A (σ, u) + Cᵀλ = F, where C holds ⟨σ·n, μ⟩. None of this depends on loads or boundary conditions.
"""

from __future__ import annotations

from functools import lru_cache

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc

from mixverify._support.aliases import Floats, PetscMatrix, Space
from mixverify._support.firedrake_internals.numbering import global_numbers, owned_node_count
from mixverify._support.firedrake_internals.slate import cell_inverses
from mixverify._support.runtime import for_ranges
from mixverify.darcy.elements import Element
from mixverify.darcy.formulations import Formulation
from mixverify.darcy.problem import Data, Field, Problem
from mixverify.darcy.solvers.systems import compiler_options, mixed_space
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.point_values import sample
from mixverify.fem.projection import unit_coefficients
from mixverify.fem.reference_cell import barycentre, gauss

KEPT_ENTRIES = 5_000_000  # a smaller condensation is kept for the next solve, as in a sweep over ε
BATCH_ENTRIES = 50_000  # few enough to stay in the processor's cache


class Condensation:
    def __init__(self, mesh: Mesh, element: Element, permeability: Field | None) -> None:
        self.mesh, self.element, self.traces = mesh, element, element.trace_space(mesh)
        self.trace_nodes = mesh.nodes(self.traces)[: len(mesh.cells)]
        self.inverses = _local_inverses(
            Problem("unloaded", permeability=permeability).on(mesh), element
        )
        # The Piola map keeps ⟨σ·n, μ⟩ up to the cell's orientation, so one reference matrix serves every cell.
        self.coupling = _reference_coupling(mesh, element)
        self.orientation = np.sign(
            sample(ufl.JacobianDeterminant(mesh.ufl), mesh, barycentre(mesh.shape))
        )
        self.reference_divergence = _reference_divergence(
            mesh, element
        )  # the Piola map keeps (div σ, v) likewise
        self.flux_size = self.reference_divergence.shape[1]
        self.unit_trace, self.unit_scalar = _constant(self.traces, element.scalar_space(mesh), mesh)

    def matrix(self) -> PetscMatrix:
        """A new S = C A⁻¹ Cᵀ: symmetric, and positive but for the constants."""
        numbers = global_numbers(self.traces)[self.trace_nodes]
        size, per_cell = (owned_node_count(self.traces), self.traces.dim()), numbers.shape[1]
        per_row = 2 * per_cell - per_cell // len(
            self.mesh.reference.facets
        )  # the traces of a facet's two cells
        matrix = PETSc.Mat().createAIJ(
            (size, size), nnz=(min(per_row, size[0]), per_row), comm=self.mesh.comm
        )
        coupled = (
            1 + np.flatnonzero(self.coupling.any(axis=0))[-1]
        )  # the functions of the facets usually come first
        step = 1 + BATCH_ENTRIES // coupled**2
        for start in range(0, len(numbers), step):
            rows, blocks = (
                numbers[start : start + step],
                self.inverses[start : start + step, :coupled, :coupled],
            )
            for _ in range(2):  # C on each side, as one large product instead of one for each cell
                blocks = np.tensordot(blocks, self.coupling[:, :coupled], axes=(1, 1))
            matrix.setValuesRCV(rows, rows, blocks.reshape(len(rows), -1), addv=True)
        matrix.assemble()
        return matrix

    def reduce(self, loads: Floats) -> Floats:
        """C A⁻¹ F."""
        return self.inflow(self._solve(loads))

    def recover(self, loads: Floats, multiplier: Floats) -> Floats:
        """A⁻¹ (F − Cᵀλ) on each cell: the coefficients of the flux, then those of the scalar.

        A constant λ gives the same u and no flux. It is set apart, since K would magnify its round-off.
        """
        function = fd.Function(self.traces)
        function.dat.data[:] = multiplier
        local = function.dat.data_ro_with_halos[self.trace_nodes]
        level = local[:, [self.unit_trace.argmax()]]
        cells = self._solve(
            loads - self.orientation * ((local - level * self.unit_trace) @ self.coupling)
        )
        cells[:, self.flux_size :] += level * self.unit_scalar
        return cells

    def response_to_multiplier(self, multiplier: Floats) -> Floats:
        return self.recover(np.zeros(self.coupling.shape[1]), multiplier)

    def response_to_source(self, source: Floats) -> Floats:
        return -np.einsum("cij,cj->ci", self.inverses[:, :, self.flux_size :], source)

    def inflow(self, cells: Floats) -> Floats:
        """⟨σ·n, μ⟩, summed over the cells of each facet."""
        return self.mesh.sums(self.orientation * (cells @ self.coupling.T), self.traces)

    def divergence(self, cells: Floats) -> Floats:
        """(div σ, v) on each cell."""
        return self.orientation * (cells[:, : self.flux_size] @ self.reference_divergence.T)

    def _solve(self, loads: Floats) -> Floats:
        cells = np.empty(self.inverses.shape[:2])
        for_ranges(
            lambda some: np.einsum("cij,cj->ci", self.inverses[some], loads[some], out=cells[some]),
            len(cells),
            1 + 10 * BATCH_ENTRIES // self.coupling.shape[1] ** 2,
        )
        return cells


_kept = lru_cache(maxsize=8)(Condensation)
forget_condensations = _kept.cache_clear  # before a solve that is timed


def condensation(data: Data, element: Element) -> Condensation:
    entries = data.mesh.grid.cell_count * _local_size(data.mesh, element) ** 2
    return (_kept if entries < KEPT_ENTRIES else Condensation)(
        data.mesh, element, data.problem.permeability
    )


def _local_size(mesh: Mesh, element: Element) -> int:
    return mesh.local_size(element.flux_space(mesh)) + mesh.local_size(element.scalar_space(mesh))


def _local_inverses(data: Data, element: Element) -> Floats:
    """A⁻¹ for each cell."""
    mesh, space = data.mesh, mixed_space(element, data.mesh)
    (sigma, u), (tau, v) = fd.TrialFunctions(space), fd.TestFunctions(space)
    forms = Formulation(data, element)
    local = forms.mass(sigma, tau) - forms.divergence(tau, u) - forms.divergence(sigma, v)
    return cell_inverses(
        local, mesh.polynomials(0), _local_size(mesh, element), compiler_options(data, element)
    )


def _constant(traces: Space, scalars: Space, mesh: Mesh) -> tuple[Floats, Floats]:
    """One constant function in both local bases, scaled so that its whole coefficients are exactly whole."""
    trace, scalar = unit_coefficients(traces, mesh), unit_coefficients(scalars, mesh)
    trace, scalar = trace / trace.max(), scalar / trace.max()
    return np.where(abs(trace - trace.round()) < 1e-13, trace.round(), trace), scalar


def _reference_divergence(mesh: Mesh, element: Element) -> Floats:
    """(div σ̂, v̂) on the reference cell."""
    reference, fluxes = mesh.reference, element.flux_space(mesh).ufl_element()
    rule = gauss(reference.shape, 2 * element.flux_order)
    directions = np.eye(mesh.dimension, dtype=int).tolist()
    divergence = sum(
        reference.table(fluxes, tuple(along), rule)[axis] for axis, along in enumerate(directions)
    )
    (v,) = reference.basis(element.scalar_space(mesh).ufl_element(), rule)
    return v @ (divergence * rule.weights).T


def _reference_coupling(mesh: Mesh, element: Element) -> Floats:
    """⟨σ̂·n̂, μ̂⟩ on the boundary of the reference cell, with zeros in the columns of the scalar."""
    reference, fluxes, traces = mesh.reference, element.flux_space(mesh), element.trace_space(mesh)
    rule = gauss(reference.shape.facet, 2 * element.order + 1)
    coupling = np.zeros((mesh.local_size(traces), _local_size(mesh, element)))
    for facet, (rows, columns) in enumerate(
        zip(mesh.facet_dofs(traces), mesh.facet_dofs(fluxes), strict=True)
    ):
        outflow = np.tensordot(
            reference.normal(facet), reference.basis(fluxes.ufl_element(), rule, facet), axes=1
        )
        (mu,) = reference.basis(traces.ufl_element(), rule, facet)
        coupling[np.ix_(rows, columns)] = np.einsum(
            "mq,iq,q->mi", mu[rows], outflow[columns], rule.weights
        )
    return coupling
