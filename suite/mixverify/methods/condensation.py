"""Static condensation: Slate inverts each cell's saddle-point matrix, which leaves a system for the multiplier λ.

On a cell, A (σ, u) + Cᵀλ = F, where C holds ⟨σ·n, μ⟩. None of this depends on loads or boundary conditions.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from firedrake.slate.slac import compile_expression
from pyop2 import op2

from mixverify.discretisation.elements import Element
from mixverify.discretisation.grid import Floats
from mixverify.discretisation.mesh import Mesh
from mixverify.discretisation.reference import Points, barycentre, gauss
from mixverify.discretisation.sampling import sample
from mixverify.methods.formulations import Formulation
from mixverify.methods.mixed import compiler_options, mixed_space
from mixverify.methods.small_inverse import with_small_inverse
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
        self.orientation = np.sign(sample(ufl.JacobianDeterminant(mesh.ufl), mesh, barycentre(mesh.reference.shape)))

    def matrix(self) -> Any:
        """A new S = C A⁻¹ Cᵀ: symmetric, and positive but for the constants."""
        numbers = self.traces.dof_dset.lgmap.indices[self.trace_nodes]
        size, per_cell = (self.traces.dof_dset.size, self.traces.dim()), numbers.shape[1]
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

    def recover(self, loads: Floats, multiplier: Any) -> Floats:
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
    return sum(
        space.finat_element.space_dimension() for space in (element.flux_space(mesh), element.scalar_space(mesh))
    )


def _local_inverses(data: Data, element: Element) -> Floats:
    """A⁻¹ for each cell.

    `assemble` would add them into a global matrix, so Slate's kernel is run here. Keeping the inverses costs memory,
    and saves inverting, and compiling, twice more.
    """
    mesh, space = data.mesh, mixed_space(element, data.mesh)
    (sigma, u), (tau, v) = fd.TrialFunctions(space), fd.TestFunctions(space)
    forms = Formulation(data, element)
    inverse = fd.Tensor(forms.mass(sigma, tau) - forms.divergence(tau, u) - forms.divergence(sigma, v)).inv
    ((_, compiled),) = compile_expression(inverse, compiler_options(data, element))
    size, cells = _local_size(mesh, element), mesh.polynomials(0)
    inverses = op2.Dat(cells.node_set ** (size * size))
    fields = [mesh.ufl.coordinates, *(inverse.coefficients()[number] for number, _ in compiled.coefficient_numbers)]
    op2.par_loop(
        with_small_inverse(compiled.kernel),
        mesh.ufl.cell_set,
        inverses(op2.INC, cells.cell_node_map()),
        *(field.dat(op2.READ, field.cell_node_map()) for field in fields),
        *(inverse.constants()[number].dat(op2.READ) for number in compiled.constant_numbers),
    )
    return inverses.data_ro.reshape(-1, size, size)  # piecewise constants are numbered like the cells


def _reference_coupling(mesh: Mesh, element: Element) -> Floats:
    """⟨σ̂·n̂, μ̂⟩ on the boundary of the reference cell, with zeros in the columns of the scalar."""
    reference, values = mesh.reference, (0,) * mesh.dimension
    fluxes, traces = element.flux_space(mesh).ufl_element(), element.trace_space(mesh).ufl_element()
    rule: Points = gauss(reference.shape.facet, 2 * element.order + 1)
    coupling = np.zeros((element.trace_space(mesh).finat_element.space_dimension(), _local_size(mesh, element)))
    for facet, (rows, columns) in enumerate(zip(*map(reference.facet_dofs, (traces, fluxes)), strict=True)):
        outflow = np.tensordot(reference.normal(facet), reference.table(fluxes, values, rule, facet), axes=1)
        (mu,) = reference.table(traces, values, rule, facet)
        coupling[np.ix_(rows, columns)] = np.einsum("mq,iq,q->mi", mu[rows], outflow[columns], rule.weights)
    return coupling
