"""The hybridised method: a symmetric positive definite system for the multiplier λ ≈ u on facets.

With the Schur complement S = C A⁻¹ Cᵀ of `condensation.py`, the system is

    S λ + ⟨λ/ε, μ⟩ = C A⁻¹ F − ⟨g − u₀/ε, μ⟩,

and λ is the projection of u₀ where ε = 0. It differs from Könnö, Schötzau and Stenberg's §6 in that
λ lives on the boundary too. The Robin condition then reads σ·n = g + (λ − u₀)/ε, so that only 1/ε
appears and nothing is lost to round-off as ε grows.
"""

import math
from collections.abc import Mapping

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from ufl import dot

from mixverify._support.aliases import Floats, PetscVector
from mixverify.darcy.defects import Defects, ResidualScales
from mixverify.darcy.elements import Element
from mixverify.darcy.problem import Data, Problem
from mixverify.darcy.solution import Solution, quadrature_for, with_zero_mean
from mixverify.darcy.solvers.balance import Balance, ConstantMode
from mixverify.darcy.solvers.condensation import Condensation, condensation
from mixverify.darcy.solvers.multigrid import has_loose_tolerance, is_direct, vertex_prolongation
from mixverify.darcy.solvers.systems import (
    MIN_BOUNDARY_CONDUCTANCE,
    add_on_boundary,
    projected_boundary_values,
    robin_coefficients,
)
from mixverify.fem.linear_solvers import CHOLESKY, PARALLEL_CHOLESKY, LinearSolver, linear_solver
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.projection import from_cells, unit_function

# Beyond this contrast in K, round-off may leave the matrix indefinite. Its diagonal is then
# multiplied by the factor below, which raises it by a few roundings.
MAX_UNSHIFTED_CONTRAST = 1e6
DIAGONAL_SHIFT_FACTOR = 1 + 4e-15


def solve_hybrid(
    problem: Problem, element: Element, mesh: Mesh, options: Mapping[str, object] | None = None
) -> Solution:
    """Solve `problem` with `element` on `mesh` by static condensation; the result is not checked.

    `options` are PETSc's, for the multiplier's system. The default is a Cholesky factorisation,
    and `multigrid.MULTIGRID` is the other usual choice.
    """
    options = options or (CHOLESKY if mesh.comm.size == 1 else PARALLEL_CHOLESKY)
    direct = is_direct(options)

    # 1. Eliminate the flux and the scalar, cell by cell.
    data = problem.on(mesh)
    condensed = condensation(data, element)
    loads = _Loads(data, element)
    system = _MultiplierSystem(condensed, loads)

    # 2. Impose the Dirichlet condition, and make the matrix safely positive definite.
    shifted = _has_high_contrast(loads.scales)
    if shifted:
        system.shift_diagonal()
    system.set_initial_guess(direct)
    system.impose_dirichlet_condition()
    mode = None
    if system.is_nearly_singular():
        system.regularise()
        mode = loads.constant_mode()

    prolongation = vertex_prolongation(mesh, element) if options.get("pc_type") == "mg" else None
    with linear_solver(system.matrix, options, prolongation) as solver:
        # 3. Solve for the multiplier, less its constant part where that is deflated.
        if mode is None:
            solver.solve(system.load, system.unknown)
            constant = 0.0
            outflow = loads.outflow
        else:
            constant = system.solve_deflated(solver, mode)
            outflow = loads.outflow + constant * mode.robin_moments
        iterations = solver.iterations
        multiplier = system.unknown.array

        # 4. Substitute back, and restore the balance of mass where round-off has spoilt it.
        cells = condensed.recover(loads.cells, multiplier)
        balance = Balance(
            condensed, loads.scales, loads.source, outflow, system.robin_blocks, system.fixed, mode
        )
        if has_loose_tolerance(options):
            defects = balance.defects(cells, multiplier)
        else:
            defects = balance.restore(cells, multiplier, solver.inverse_of, direct, shifted)
    system.matrix.destroy()

    # 5. Add the constant part.
    solution = _as_solution(data, condensed, cells, multiplier, iterations, defects)
    if data.pure_neumann:
        return with_zero_mean(solution)
    return solution if mode is None else solution.raised_by(constant)


class _Loads:
    """The data of a problem, integrated against the test functions of the hybrid method."""

    def __init__(self, data: Data, element: Element) -> None:
        mesh = data.mesh
        quadrature = quadrature_for(data, element)
        fluxes = element.flux_space(mesh)
        self.data = data
        self.quadrature = quadrature
        self.scalars = element.scalar_space(mesh)
        self.traces = element.trace_space(mesh)
        tau, v, mu = map(fd.TestFunction, (fluxes, self.scalars, self.traces))

        body_force = quadrature.cell_moments(dot(data.b, tau) * mesh.dx, fluxes)
        self.source = quadrature.cell_moments(data.f * v * mesh.dx, self.scalars)
        self.cells = np.hstack([body_force, -self.source])  # F, with a row for each cell

        self.conductance, boundary_flux = robin_coefficients(data)
        self.outflow = quadrature.moments(boundary_flux * mu * mesh.ds, self.traces).dat.data_ro
        with_u0 = data.tags(lambda epsilon: epsilon < math.inf)
        self.boundary_values = projected_boundary_values(data, element, with_u0).dat.data_ro

        self.scales = ResidualScales(
            data,
            quadrature,
            potentials=np.append(body_force, self.boundary_values),
            flows=np.append(self.source, self.outflow),
        )

    def constant_mode(self) -> ConstantMode:
        """Return the multiplier 1, with its moments ⟨1/ε, μ⟩."""
        mesh = self.data.mesh
        one = unit_function(self.traces, mesh).dat.data_ro
        robin_term = self.conductance * fd.TestFunction(self.traces) * mesh.ds
        robin_moments = self.quadrature.moments(robin_term, self.traces).dat.data_ro
        return ConstantMode(one, robin_moments, in_null_space=self.data.pure_neumann)

    def net_source(self, mode: ConstantMode) -> float:
        """Return (f, 1) − ⟨g − u₀/ε, 1⟩, which the balance of mass equates to ⟨λ/ε, 1⟩."""
        mesh = self.data.mesh
        nodes = mesh.nodes(self.scalars)[: len(self.source)]
        one_on_cells = unit_function(self.scalars, mesh).dat.data_ro[nodes]
        return mesh.total(self.source * one_on_cells) - mesh.total(self.outflow * mode.vector)


class _MultiplierSystem:
    """The condensed system `matrix` · `unknown` = `load`, in PETSc."""

    def __init__(self, condensed: Condensation, loads: _Loads) -> None:
        mesh, traces = condensed.mesh, condensed.traces
        self.mesh = mesh
        self.loads = loads

        self.matrix = condensed.matrix()
        multiplier, mu = fd.TrialFunction(traces), fd.TestFunction(traces)
        robin_term = loads.conductance * multiplier * mu * mesh.ds
        self.robin_blocks = add_on_boundary(self.matrix, robin_term, loads.quadrature)
        self.unknown, self.load = self.matrix.createVecs()
        self.load.array[:] = condensed.reduce(loads.cells) - loads.outflow

        # The largest diagonal entry sets the scale of whatever is put on the diagonal later.
        self.max_diagonal_row, self.max_diagonal = self.matrix.getDiagonal().max()
        self.dirichlet_tags = loads.data.tags(lambda epsilon: epsilon == 0)
        self.fixed = mesh.boundary_nodes(traces, self.dirichlet_tags)

    def shift_diagonal(self) -> None:
        """Raise the diagonal by a few roundings, so that the matrix stays positive definite."""
        self.matrix.setDiagonal(DIAGONAL_SHIFT_FACTOR * self.matrix.getDiagonal())

    def set_initial_guess(self, direct: bool) -> None:
        """Set λ = u₀ on the Dirichlet parts, and for an iterative solver wherever ε is small.

        Otherwise u₀/ε would be all that the iteration's relative tolerance sees.
        """
        mesh, loads = self.mesh, self.loads
        nodes = self.fixed
        if not direct:
            small = mesh.h ** (mesh.dimension - 1) / loads.scales.min_transmissibility
            nearly_dirichlet = loads.data.tags(lambda epsilon: epsilon < small)
            nodes = mesh.boundary_nodes(loads.traces, nearly_dirichlet)
        self.unknown.array[nodes] = loads.boundary_values[nodes]

    def impose_dirichlet_condition(self) -> None:
        """Eliminate the fixed unknowns symmetrically, with the values of the initial guess."""
        if self.dirichlet_tags:
            rows = (self.matrix.getOwnershipRange()[0] + self.fixed).astype(PETSc.IntType)
            self.matrix.zeroRowsColumns(rows, self.max_diagonal, self.unknown, self.load)

    def is_nearly_singular(self) -> bool:
        """Return whether the constants are a null space of the matrix, or nearly one."""
        if self.dirichlet_tags:
            return False
        conductance = self.loads.quadrature.integral(self.loads.conductance * self.mesh.ds)
        return conductance < MIN_BOUNDARY_CONDUCTANCE * self.max_diagonal

    def regularise(self) -> None:
        """Double the largest diagonal entry. This term of rank one removes the near null space."""
        if self.mesh.comm.rank == 0:
            row = self.max_diagonal_row
            self.matrix.setValue(row, row, self.max_diagonal, addv=True)
        self.matrix.assemble()

    def solve_deflated(self, solver: LinearSolver, mode: ConstantMode) -> float:
        """Solve the regularised system for λ = c + λ′. Leave λ′ in `unknown`, and return c.

        The eigenvalue of the constant `mode`, of size 1/ε, would be lost in round-off. So c comes
        from the balance of mass ⟨λ/ε, 1⟩ = `net_source`, which the data gives to full precision.
        With that c, λ′ vanishes in the regularised row, and the regularisation changes nothing.
        """
        one = self._vector(mode.vector)
        robin_moments = self._vector(mode.robin_moments)
        load, varying = self.load, self.unknown
        if robin_moments.norm() == 0:
            # Pure Neumann data: c is free, and the load must be orthogonal to the null space.
            load.axpy(-load.dot(one) / one.dot(one), one)
            solver.solve(load, varying)
            return 0.0

        response = varying.duplicate()
        solver.solve(load, varying)
        solver.solve(robin_moments, response)
        imbalance = self.loads.net_source(mode) - robin_moments.dot(varying)
        constant = imbalance / (robin_moments.dot(one) - robin_moments.dot(response))
        varying.axpy(-constant, response)
        return float(constant)

    def _vector(self, entries: Floats) -> PetscVector:
        vector = self.unknown.duplicate()
        vector.array[:] = entries
        return vector


def _has_high_contrast(scales: ResidualScales) -> bool:
    return scales.max_transmissibility > MAX_UNSHIFTED_CONTRAST * scales.min_transmissibility


def _as_solution(
    data: Data,
    condensed: Condensation,
    cells: Floats,
    multiplier: Floats,
    iterations: int,
    defects: Defects,
) -> Solution:
    """Turn the coefficients on `cells` and those of the `multiplier` into Firedrake functions."""
    mesh, element = data.mesh, condensed.element
    trace = fd.Function(condensed.traces)
    trace.dat.data[:] = multiplier
    flux_coefficients, scalar_coefficients = np.hsplit(cells, [condensed.flux_size])
    flux = from_cells(flux_coefficients, element.flux_space(mesh), mesh)
    scalar = from_cells(scalar_coefficients, element.scalar_space(mesh), mesh)
    return Solution(
        data, element, flux, scalar, multiplier=trace, iterations=iterations, defects=defects
    )
