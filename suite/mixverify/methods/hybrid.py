"""The hybridised method: Slate eliminates flux and scalar cell by cell, and leaves a definite system on the facets.

The multiplier λ ≈ u lives on the boundary too. The Robin condition then reads σ·n = g + (λ − u₀)/ε, so that only
1/ε appears and nothing is lost to round-off as ε grows.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import firedrake as fd
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc
from ufl import conditional, div, dot

from mixverify.discretisation.elements import Element
from mixverify.discretisation.mesh import Mesh
from mixverify.discretisation.projection import from_cells, project_on_boundary
from mixverify.methods.formulations import Formulation
from mixverify.methods.linear import CHOLESKY, PARALLEL_CHOLESKY, linear_solver
from mixverify.methods.mixed import compiler_options
from mixverify.methods.solution import Solution, quadrature_for, with_zero_mean
from mixverify.problems.problem import Data, Problem

# Below this value of ∫ 1/ε over the boundary, relative to the matrix, the constant mode is solved for separately.
NEARLY_NEUMANN = 1e-3


class Condensation:
    """What does not depend on the loads or on the boundary conditions: one mesh, element and permeability."""

    def __init__(self, data: Data, element: Element) -> None:
        mesh = data.mesh
        self.traces = element.trace_space(mesh)
        self.fluxes = mesh.space(fd.BrokenElement(element.flux_space(mesh).ufl_element()))
        self.scalars = element.scalar_space(mesh)
        local = self.fluxes * self.scalars
        (sigma, u), (tau, v), mu = fd.TrialFunctions(local), fd.TestFunctions(local), fd.TestFunction(self.traces)
        self.options = compiler_options(data, element)

        inverse = fd.Tensor(Formulation(data, element).mass(sigma, tau) - (u * div(tau) + div(sigma) * v) * mesh.dx).inv
        outflow = dot(sigma, mesh.n)
        coupling = fd.Tensor((outflow("+") + outflow("-")) * mu("+") * mesh.dS + outflow * mu * mesh.ds)
        self.load, self.multiplier = fd.Function(local), fd.Function(self.traces)
        load, multiplier = fd.AssembledVector(self.load), fd.AssembledVector(self.multiplier)
        # Slate's A.solve(B) is wrong for a matrix B, so the inverse is formed.
        self._matrix = coupling * inverse * coupling.T
        self._reduce = get_assembler(coupling * (inverse * load), form_compiler_parameters=self.options)
        self._recover = get_assembler(inverse * (load - coupling.T * multiplier), form_compiler_parameters=self.options)

    @classmethod
    def of(cls, data: Data, element: Element) -> Condensation:
        key = ("condensation", element, data.problem.permeability)
        if key not in data.mesh.shared:
            data.mesh.shared[key] = cls(data, element)
        return data.mesh.shared[key]

    @cached_property
    def matrix(self) -> Any:
        """C A⁻¹ Cᵀ: symmetric, and positive but for the constants."""
        return fd.assemble(self._matrix, mat_type="aij", form_compiler_parameters=self.options).petscmat

    def reduced_load(self) -> Any:
        return self._reduce.assemble()

    def local_solutions(self) -> Any:
        return self._recover.assemble()


def solve_hybrid(problem: Problem, element: Element, mesh: Mesh, options: Mapping[str, object] | None = None) -> Solution:
    data = problem.on(mesh)
    system, quadrature = Condensation.of(data, element), quadrature_for(data, element)
    tau, v, mu = (fd.TestFunction(space) for space in (system.fluxes, system.scalars, system.traces))
    body, source = system.load.subfunctions
    body.dat.data[:] = quadrature.moments(dot(data.b, tau) * mesh.dx, system.fluxes).dat.data_ro
    source.dat.data[:] = -quadrature.moments(data.f * v * mesh.dx, system.scalars).dat.data_ro

    # S λ + ⟨λ/ε, μ⟩ = C A⁻¹ F − ⟨g − u₀/ε, μ⟩, and λ is the projection of u₀ where ε = 0.
    conductance = data.of_epsilon(lambda epsilon: 1 / epsilon if epsilon else 0)
    robin_data = conditional(conductance > 0, conductance * data.u0, 0)
    outflow = quadrature.moments(conditional(data.on_dirichlet > 0, 0, data.g - robin_data) * mu * mesh.ds, system.traces)
    matrix = system.matrix.copy()
    leakage = _add_on_boundary(matrix, conductance * fd.TrialFunction(system.traces) * mu * mesh.ds, system.traces, quadrature)
    multiplier, load = matrix.createVecs()
    load.array[:] = system.reduced_load().dat.data_ro - outflow.dat.data_ro
    options = options or (CHOLESKY if mesh.comm.size == 1 else PARALLEL_CHOLESKY)

    level = 0.0
    dirichlet = data.tags(lambda epsilon: epsilon == 0)
    if dirichlet:
        multiplier.array[:] = project_on_boundary(data.on_dirichlet * data.u0, system.traces, quadrature).dat.data_ro
        rows = (matrix.getOwnershipRange()[0] + mesh.boundary_nodes(system.traces, dirichlet)).astype(PETSc.IntType)
        matrix.zeroRowsColumns(rows, matrix.getDiagonal().max()[1], multiplier, load)
    if dirichlet or leakage.sum() > NEARLY_NEUMANN * matrix.getDiagonal().max()[1]:
        with linear_solver(matrix, options) as solver:
            solver.solve(load, multiplier)
    else:
        imbalance = -mesh.total(source.dat.data_ro) - mesh.total(outflow.dat.data_ro)
        level, solver = _solve_apart_from_constant(matrix, leakage, load, imbalance, multiplier, options)
    matrix.destroy()

    system.multiplier.dat.data[:] = multiplier.array
    broken, local_scalar = system.local_solutions().subfunctions
    flux = from_cells(broken.dat.data_ro[mesh.nodes(system.fluxes)[: len(mesh.cells)]], element.flux_space(mesh), mesh)
    scalar, trace = fd.Function(system.scalars), fd.Function(system.traces)
    scalar.dat.data[:], trace.dat.data[:] = local_scalar.dat.data_ro + level, multiplier.array + level
    solution = Solution(data, element, flux, scalar, multiplier=trace, iterations=solver.iterations)
    return with_zero_mean(solution) if data.pure_neumann else solution


def _add_on_boundary(matrix: Any, form: Any, traces: Any, quadrature: Any) -> Any:
    """Adds a mass matrix of the boundary, and returns its row sums."""
    mesh, numbers = quadrature.mesh, traces.dof_dset.lgmap.indices
    facet_dofs, sums = mesh.reference.facet_dofs(traces.ufl_element()), matrix.createVecLeft()
    for _, batch, _, blocks in quadrature.local_tensors(form):
        dofs = facet_dofs[batch.facets[0]]
        rows, blocks = numbers[mesh.nodes(traces)[batch.cells, dofs]], blocks[:, dofs][:, :, dofs]
        matrix.setValuesRCV(rows, rows, blocks.reshape(len(rows), -1), addv=True)
        sums.setValues(rows, blocks.sum(axis=2), addv=True)
    matrix.assemble()
    sums.assemble()
    return sums


def _solve_apart_from_constant(
    matrix: Any, leakage: Any, load: Any, imbalance: float, varying: Any, options: Mapping[str, object]
) -> tuple[float, Any]:
    """Finds λ = level + varying when the constant mode's eigenvalue, of size 1/ε, would drown in round-off.

    A spring on one unknown makes the matrix well conditioned. The level follows from the balance of mass, which is
    known from the data to full precision: ⟨λ/ε, 1⟩ = `imbalance`.
    """
    stiffness = matrix.getDiagonal().max()[1]
    if matrix.comm.rank == 0:
        matrix.setValue(0, 0, stiffness, addv=True)
    matrix.assemble()
    with linear_solver(matrix, options) as solver:
        if leakage.sum() == 0:  # pure Neumann: the level is free, and the load must have no part along it
            load.shift(-load.sum() / load.getSize())
            solver.solve(load, varying)
            return 0.0, solver
        response = varying.duplicate()
        solver.solve(load, varying)
        solver.solve(leakage, response)
    level = (imbalance - leakage.dot(varying)) / (leakage.sum() - leakage.dot(response))
    varying.axpy(-level, response)
    return level, solver
