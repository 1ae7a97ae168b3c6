"""Static condensation: Slate inverts each cell's saddle-point matrix, which leaves a system for the multiplier λ.

On a cell, A (σ, u) + Cᵀλ = F, where C holds ⟨σ·n, μ⟩. None of this depends on loads or boundary conditions.
"""

from __future__ import annotations

from functools import lru_cache

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc

from mixverify.aliases import Function, PetscMatrix
from mixverify.discretisation.elements import Element
from mixverify.discretisation.grid import Floats
from mixverify.discretisation.mesh import Mesh
from mixverify.discretisation.reference import barycentre, gauss
from mixverify.firedrake_internals.numbering import global_numbers, owned_node_count
from mixverify.firedrake_internals.slate import cell_inverses
from mixverify.methods.formulations import Formulation
from mixverify.methods.systems import compiler_options, mixed_space
from mixverify.operators.point_values import sample
from mixverify.problems.problem import Data, Field, Problem

KEPT_ENTRIES = 5_000_000  # a smaller condensation is kept for the next solve, as in a sweep over ε
BATCH_ENTRIES = 50_000  # few enough to stay in the processor's cache


class Condensation:
    def __init__(self, mesh: Mesh, element: Element, permeability: Field | None) -> None:
        self.mesh, self.element, self.traces = mesh, element, element.trace_space(mesh)
        self.trace_nodes = mesh.nodes(self.traces)[: len(mesh.cells)]
        self.inverses = _local_inverses(Problem("unloaded", permeability=permeability).on(mesh), element)
        # The Piola map keeps ⟨σ·n, μ⟩ up to the cell's orientation, so one reference matrix serves every cell.
        self.coupling = _reference_coupling(mesh, element)
        self.orientation = np.sign(sample(ufl.JacobianDeterminant(mesh.ufl), mesh, barycentre(mesh.shape)))

    def matrix(self) -> PetscMatrix:
        """A new S = C A⁻¹ Cᵀ: symmetric, and positive but for the constants."""
        numbers = global_numbers(self.traces)[self.trace_nodes]
        size, per_cell = (owned_node_count(self.traces), self.traces.dim()), numbers.shape[1]
        per_row = 2 * per_cell - per_cell // len(self.mesh.reference.facets)  # the traces of a facet's two cells
        matrix = PETSc.Mat().createAIJ((size, size), nnz=(min(per_row, size[0]), per_row), comm=self.mesh.comm)
        step = 1 + BATCH_ENTRIES // self.coupling.shape[1] ** 2
        for start in range(0, len(numbers), step):
            rows, blocks = numbers[start : start + step], self.inverses[start : start + step]
            for _ in range(2):  # C on each side, as one large product instead of one for each cell
                blocks = np.tensordot(blocks, self.coupling, axes=(1, 1))
            matrix.setValuesRCV(rows, rows, blocks.reshape(len(rows), -1), addv=True)
        matrix.assemble()
        return matrix

    def reduce(self, loads: Floats) -> Floats:
        """C A⁻¹ F on each cell."""
        return self.orientation * (self._solve(loads) @ self.coupling.T)

    def recover(self, loads: Floats, multiplier: Function) -> Floats:
        """A⁻¹ (F − Cᵀλ) on each cell: the coefficients of the flux, then those of the scalar."""
        return self._solve(
            loads - self.orientation * (multiplier.dat.data_ro_with_halos[self.trace_nodes] @ self.coupling)
        )

    def _solve(self, loads: Floats) -> Floats:
        return np.einsum("cij,cj->ci", self.inverses, loads)


_kept = lru_cache(maxsize=8)(Condensation)
forget_condensations = _kept.cache_clear  # before a solve that is timed


def condensation(data: Data, element: Element) -> Condensation:
    entries = data.mesh.grid.cell_count * _local_size(data.mesh, element) ** 2
    return (_kept if entries < KEPT_ENTRIES else Condensation)(data.mesh, element, data.problem.permeability)


def _local_size(mesh: Mesh, element: Element) -> int:
    return mesh.local_size(element.flux_space(mesh)) + mesh.local_size(element.scalar_space(mesh))


def _local_inverses(data: Data, element: Element) -> Floats:
    """A⁻¹ for each cell."""
    mesh, space = data.mesh, mixed_space(element, data.mesh)
    (sigma, u), (tau, v) = fd.TrialFunctions(space), fd.TestFunctions(space)
    forms = Formulation(data, element)
    local = forms.mass(sigma, tau) - forms.divergence(tau, u) - forms.divergence(sigma, v)
    return cell_inverses(local, mesh.polynomials(0), _local_size(mesh, element), compiler_options(data, element))


def _reference_coupling(mesh: Mesh, element: Element) -> Floats:
    """⟨σ̂·n̂, μ̂⟩ on the boundary of the reference cell, with zeros in the columns of the scalar."""
    reference, fluxes, traces = mesh.reference, element.flux_space(mesh), element.trace_space(mesh)
    rule = gauss(reference.shape.facet, 2 * element.order + 1)
    coupling = np.zeros((mesh.local_size(traces), _local_size(mesh, element)))
    for facet, (rows, columns) in enumerate(zip(mesh.facet_dofs(traces), mesh.facet_dofs(fluxes), strict=True)):
        outflow = np.tensordot(reference.normal(facet), reference.basis(fluxes.ufl_element(), rule, facet), axes=1)
        (mu,) = reference.basis(traces.ufl_element(), rule, facet)
        coupling[np.ix_(rows, columns)] = np.einsum("mq,iq,q->mi", mu[rows], outflow[columns], rule.weights)
    return coupling
