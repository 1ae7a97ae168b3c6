"""The hybridised method: a symmetric positive definite system for the multiplier λ ≈ u on the facets.

λ lives on the boundary too. The Robin condition then reads σ·n = g + (λ − u₀)/ε, so that only 1/ε appears and
nothing is lost to round-off as ε grows.
"""

import math
from collections.abc import Mapping

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from ufl import dot

from mixverify._support.aliases import PetscVector
from mixverify.darcy.defects import Yardstick
from mixverify.darcy.elements import Element
from mixverify.darcy.problem import Problem
from mixverify.darcy.solution import Solution, quadrature_for, with_zero_mean
from mixverify.darcy.solvers.balance import Balance, Level
from mixverify.darcy.solvers.condensation import condensation
from mixverify.darcy.solvers.multigrid import stops_early, vertex_prolongation
from mixverify.darcy.solvers.systems import (
    NEARLY_NEUMANN,
    add_on_boundary,
    projected_boundary_values,
    robin_law,
)
from mixverify.fem.linear_solvers import CHOLESKY, PARALLEL_CHOLESKY, LinearSolver, linear_solver
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.projection import from_cells, unit_function

# Beyond this contrast, round-off may leave the matrix indefinite. Its diagonal is then raised by a few roundings.
HIGH_CONTRAST, SAFE_DIAGONAL = 1e6, 1 + 4e-15


def solve_hybrid(
    problem: Problem, element: Element, mesh: Mesh, options: Mapping[str, object] | None = None
) -> Solution:
    """S λ + ⟨λ/ε, μ⟩ = C A⁻¹ F − ⟨g − u₀/ε, μ⟩, and λ is the projection of u₀ where ε = 0.

    `options` are PETSc's. The default is a Cholesky factorisation; `multigrid.MULTIGRID` is the other usual choice.
    """
    data = problem.on(mesh)
    system, quadrature = condensation(data, element), quadrature_for(data, element)
    fluxes, scalars, traces = element.flux_space(mesh), element.scalar_space(mesh), system.traces
    tau, v, mu = (fd.TestFunction(space) for space in (fluxes, scalars, traces))
    body = quadrature.cell_moments(dot(data.b, tau) * mesh.dx, fluxes)
    source = quadrature.cell_moments(data.f * v * mesh.dx, scalars)
    loads = np.hstack([body, -source])
    conductance, boundary_flux = robin_law(data)
    outflow = quadrature.moments(boundary_flux * mu * mesh.ds, traces).dat.data_ro
    values = projected_boundary_values(
        data, element, data.tags(lambda epsilon: epsilon < math.inf)
    ).dat.data_ro
    yardstick = Yardstick(data, quadrature, np.append(body, values), np.append(source, outflow))

    matrix = system.matrix()
    conductances = add_on_boundary(
        matrix, conductance * fd.TrialFunction(traces) * mu * mesh.ds, quadrature
    )
    unknown, load = matrix.createVecs()
    load.array[:] = system.reduce(loads) - outflow
    stiffest, scale = matrix.getDiagonal().max()
    if leaky := yardstick.greatest > HIGH_CONTRAST * yardstick.least:
        matrix.setDiagonal(SAFE_DIAGONAL * matrix.getDiagonal())
    options = options or (CHOLESKY if mesh.comm.size == 1 else PARALLEL_CHOLESKY)

    dirichlet = data.tags(lambda epsilon: epsilon == 0)
    known = fixed = mesh.boundary_nodes(traces, dirichlet)
    if not (direct := options.get("ksp_type") == "preonly"):
        # An iteration starts from u₀ where ε is small, or else u₀/ε would be all that its relative tolerance sees.
        small = mesh.h ** (mesh.dimension - 1) / yardstick.least
        known = mesh.boundary_nodes(traces, data.tags(lambda epsilon: epsilon < small))
    unknown.array[known] = values[known]
    if dirichlet:
        matrix.zeroRowsColumns(
            (matrix.getOwnershipRange()[0] + fixed).astype(PETSc.IntType), scale, unknown, load
        )
    floating = not dirichlet and quadrature.integral(conductance * mesh.ds) < NEARLY_NEUMANN * scale
    if floating:  # a spring on one unknown makes the matrix well conditioned
        if mesh.comm.rank == 0:
            matrix.setValue(stiffest, stiffest, scale, addv=True)
        matrix.assemble()
    level, constant = 0.0, None
    prolongation = vertex_prolongation(mesh, element) if options.get("pc_type") == "mg" else None
    with linear_solver(matrix, options, prolongation) as solver:
        if floating:
            one, leakage = unknown.duplicate(), unknown.duplicate()
            one.array[:] = unit_function(traces, mesh).dat.data_ro
            leakage.array[:] = quadrature.moments(conductance * mu * mesh.ds, traces).dat.data_ro
            produced = (
                source
                * unit_function(scalars, mesh).dat.data_ro[mesh.nodes(scalars)[: len(source)]]
            )
            imbalance = mesh.total(produced) - mesh.total(outflow * one.array)
            level = _solve_apart_from_constant(solver, load, unknown, one, leakage, imbalance)
            outflow = outflow + level * leakage.array
            constant = Level(one.array.copy(), None if data.pure_neumann else leakage.array.copy())
        else:
            solver.solve(load, unknown)
        iterations, cells = solver.iterations, system.recover(loads, unknown.array)
        balance = Balance(system, yardstick, source, outflow, conductances, fixed, constant)
        if stops_early(options):
            defects = balance.defects(cells, unknown.array)
        else:
            defects = balance.restore(
                cells, unknown.array, solver.inverse_of, cheap=direct, leaky=leaky
            )
    matrix.destroy()

    multiplier = fd.Function(traces)
    multiplier.dat.data[:] = unknown.array
    flux, scalar = map(
        from_cells, np.hsplit(cells, [system.flux_size]), (fluxes, scalars), (mesh, mesh)
    )
    solution = Solution(data, element, flux, scalar, multiplier, None, iterations, defects)
    if data.pure_neumann:
        return with_zero_mean(solution)
    return solution.raised_by(level) if floating else solution


def _solve_apart_from_constant(
    solver: LinearSolver,
    load: PetscVector,
    varying: PetscVector,
    one: PetscVector,
    leakage: PetscVector,
    imbalance: float,
) -> float:
    """Finds λ = level + varying when the constant mode's eigenvalue, of size 1/ε, would drown in round-off.

    The level follows from the balance of mass ⟨λ/ε, 1⟩ = `imbalance`, which the data gives to full precision, and
    leaves the spring slack. `leakage` is ⟨1/ε, μ⟩.
    """
    if (
        leakage.norm() == 0
    ):  # pure Neumann: the level is free, and the load must have no part along it
        load.axpy(-load.dot(one) / one.dot(one), one)
        solver.solve(load, varying)
        return 0.0
    response = varying.duplicate()
    solver.solve(load, varying)
    solver.solve(leakage, response)
    level = (imbalance - leakage.dot(varying)) / (leakage.dot(one) - leakage.dot(response))
    varying.axpy(-level, response)
    return float(level)
