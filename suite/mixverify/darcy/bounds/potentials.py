"""The conforming solve: the continuous potential whose flow is nearest to that of a mixed solution.

The bounds hold for any continuous potential with the right Dirichlet values. An inexact solve here
only widens them.
"""

from __future__ import annotations

from contextlib import ExitStack

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from ufl import dot, grad

from mixverify._support.aliases import Floats, Function, PetscMatrix
from mixverify._support.exceptions import SolverError
from mixverify._support.journal import note_fallback
from mixverify.darcy.bounds.pairs import NoBound, Pair, carried_by, driven_by, robin_tags
from mixverify.darcy.elements import Element
from mixverify.darcy.problem import Data
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.multigrid import ALGEBRAIC_MULTIGRID
from mixverify.darcy.solvers.systems import robin_coefficients
from mixverify.evidence.round_off import ROUND_OFF_BOUND, ZERO_TOLERANCE
from mixverify.fem.lagrange import averaged, on_boundary_nodes
from mixverify.fem.linear_solvers import CHOLESKY, PARALLEL_CHOLESKY, LinearSolver, linear_solver
from mixverify.fem.meshes.numbering import global_numbers, owned_node_count
from mixverify.fem.point_values import sample
from mixverify.fem.projection import project
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import gauss

MAX_DIRECT_UNKNOWNS_IN_3D = 20_000  # in the plane, Cholesky is the faster at every size
# What the iteration leaves adds its square, 1e-14, to the relative width of an interval.
_ITERATIVE = ALGEBRAIC_MULTIGRID | {
    "ksp_type": "cg",
    "ksp_norm_type": "natural",
    "ksp_rtol": 1e-7,
    "ksp_atol": 0,
    "ksp_max_it": 300,
}


class PotentialSolver(ExitStack):
    """Finds potentials of degree k + 1 for all problems with the mesh, K and ε of `data`.

    They share one matrix. It is a context manager, and frees that matrix at the end.
    """

    def __init__(self, data: Data, element: Element) -> None:
        super().__init__()
        self.mesh = mesh = data.mesh
        self.space = mesh.continuous_polynomials(element.flux_order)
        is_polynomial = mesh.affine and not data.permeability_varies_in_cells
        self.rule = Quadrature(mesh, 2 * element.flux_order + (0 if is_polynomial else 2))
        self.dirichlet_tags = data.tags(lambda epsilon: epsilon == 0)
        _, self._is_fixed, _ = on_boundary_nodes(data.u0, self.space, mesh, self.dirichlet_tags)

        v, w = fd.TrialFunction(self.space), fd.TestFunction(self.space)
        form = dot(data.permeability * grad(v), grad(w)) * mesh.dx
        if robin_tags(data):
            conductance, _ = robin_coefficients(data)
            form += conductance * v * w * mesh.ds
        blocks = self.rule.cell_tensors(form)
        self._diagonals = np.einsum("cii->ci", blocks).copy()
        self._matrix = self._assembled(blocks)
        self.callback(self._matrix.destroy)
        self._is_iterative = mesh.dimension == 3 and self.space.dim() > MAX_DIRECT_UNKNOWNS_IN_3D
        self._solver = self._new_solver()

    def dirichlet_values(self, data: Data) -> Function:
        """Interpolate u₀ of `data` on the Dirichlet parts, or raise `NoBound` if it jumps."""
        mesh = self.mesh
        values, _, jump = on_boundary_nodes(data.u0, self.space, mesh, self.dirichlet_tags)
        if not np.isfinite(jump):
            raise NoBound("the Dirichlet data has no value at a node of the mesh")
        between = sample(data.u0, mesh, gauss(mesh.shape.facet, 4), mesh.boundary_facets)
        between = between[np.isin(mesh.boundary_tags, self.dirichlet_tags)]
        high, low = mesh.largest(between), -mesh.largest(-between)
        if jump > max(ROUND_OFF_BOUND * max(high, -low) + ZERO_TOLERANCE * (high - low), 0):
            raise NoBound("the Dirichlet data jumps")
        return values

    def pair_with(self, solution: Solution) -> Pair:
        """Return `solution` with the potential that minimises the gap: Galerkin's solution."""
        data, mesh = solution.data, self.mesh
        potential = self._first_guess(solution)
        gap = carried_by(solution) - driven_by(potential, data)
        w = fd.TestFunction(self.space)
        residual = -dot(gap.flux, grad(w)) * mesh.dx
        if robin_tags(data):
            residual += (1 - data.on_neumann) * gap.leak * w * mesh.ds
        is_free = 1 - self._is_fixed.dat.data_ro
        load = is_free * self.rule.moments(residual, self.space).dat.data_ro
        potential.dat.data[:] += is_free * self._solved(load)
        sizes = np.einsum("ci,ci->c", self._diagonals, mesh.local_coefficients(potential) ** 2)
        return Pair(solution, potential, ROUND_OFF_BOUND * np.sqrt(sizes))

    def _first_guess(self, solution: Solution) -> Function:
        """Average u_h to the nodes, with the weight K, and take the Dirichlet values.

        The matrix loses the level of u in a very conductive inclusion, and behind a large ε. The
        mixed solution has it, and the correction then leaves it alone.
        """
        mesh = self.mesh
        means = project(solution.scalar, mesh.polynomials(0), self.rule)
        guess = averaged(mesh.local_coefficients(means), self._diagonals, self.space, mesh)
        given = self.dirichlet_values(solution.data).dat.data_ro
        guess.dat.data[:] = np.where(self._is_fixed.dat.data_ro > 0, given, guess.dat.data_ro)
        return guess

    def _assembled(self, blocks: Floats) -> PetscMatrix:
        """Assemble the `blocks` of the cells, which are overwritten, without the fixed nodes.

        The diagonal is raised by its round-off, which makes the matrix definite even without a
        Dirichlet part.
        """
        mesh, space = self.mesh, self.space
        is_free = 1 - mesh.local_coefficients(self._is_fixed)
        at_boundary = np.flatnonzero(is_free.min(axis=1, initial=1) == 0)
        blocks[at_boundary] *= is_free[at_boundary, :, None] * is_free[at_boundary, None]
        np.einsum("cii->ci", blocks)[:] = (1 + ROUND_OFF_BOUND) * self._diagonals

        owned, per_cell = owned_node_count(space), mesh.local_size(space)
        per_row = mesh.sums(np.full_like(self._diagonals, per_cell), space)
        columns = owned, space.dim() - owned  # this rank's, and the others'
        nonzeros = [np.minimum(per_row, count).astype(PETSc.IntType) for count in columns]
        size = owned, space.dim()
        matrix = PETSc.Mat().createAIJ((size, size), nnz=nonzeros, comm=mesh.comm)
        rows = global_numbers(space)[mesh.nodes(space)[: len(blocks)]]
        if len(rows):
            matrix.setValuesRCV(rows, rows, blocks.reshape(len(rows), -1), addv=True)
        matrix.assemble()
        return matrix

    def _new_solver(self) -> LinearSolver:
        direct = CHOLESKY if self.mesh.comm.size == 1 else PARALLEL_CHOLESKY
        options = _ITERATIVE if self._is_iterative else direct
        return self.enter_context(linear_solver(self._matrix, options))

    def _solved(self, load: Floats) -> Floats:
        correction, right_side = self._matrix.createVecs()
        right_side.array[:] = load
        try:
            self._solver.solve(right_side, correction)
        except SolverError as error:
            if not self._is_iterative:
                raise
            note_fallback("multigrid for the potential", "Cholesky", error)
            self._is_iterative = False
            self._solver = self._new_solver()
            self._solver.solve(right_side, correction)
        return correction.array.copy()
