"""The mixed and the hybrid method on the Firedrake engine: `assemble`, `DirichletBC` and LU.

Where the constants are a null space, the matrix is made regular by a shift −δ (u, v), and a
fixed-point iteration takes the shift out again.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import firedrake as fd
import numpy as np
from ufl import as_vector, dot

from mixverify._support.aliases import Cofunction, Expression, Floats, Form, Function, Space
from mixverify._support.exceptions import SolverError
from mixverify.darcy.defects import Defects, ResidualScales, saddle_point_defects
from mixverify.darcy.elements import Element
from mixverify.darcy.formulations import Formulation, Imposition
from mixverify.darcy.problem import Problem
from mixverify.darcy.solution import Solution, quadrature_for, with_zero_mean
from mixverify.darcy.solvers.systems import (
    MIN_BOUNDARY_CONDUCTANCE,
    MixedLoads,
    add_penalty,
    compiler_options,
    mixed_space,
    projected_boundary_values,
    robin_coefficients,
)
from mixverify.fem.linear_solvers import lu_options
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.projection import from_cells

# The LU solve, and one step of iterative refinement.
_WITH_REFINEMENT = {"ksp_type": "richardson", "ksp_max_it": 2, "ksp_convergence_test": "skip"}
# δ over the least eigenvalue beside zero. Each iteration reduces the error by about this factor.
RELATIVE_SHIFT = 1e-3
# The iteration ends when the flux changes by this share of its size, which is round-off.
SHIFT_ITERATION_RTOL = 1e-14
MAX_SHIFT_ITERATIONS = 50  # about ten times what those two numbers imply


@dataclass(frozen=True)
class _ShiftedMatrix:
    """The assembled matrix of a bilinear form less δ (u, v). The scalar is its second field."""

    matrix: fd.Matrix
    shift: Expression  # δ, a Constant; it is 0 unless the constants are a null space


def solve_mixed(
    problem: Problem, element: Element, mesh: Mesh, neumann: Imposition, lifted: bool
) -> Solution:
    """Solve the saddle-point system, unchecked; the arguments are those of `solve.solve_mixed`."""
    forms = Formulation(problem.on(mesh), element, neumann)
    space = mixed_space(element, mesh)
    sigma, u = fd.TrialFunctions(space)
    tau, v = fd.TestFunctions(space)

    loads = MixedLoads(forms, lifted)
    conditions = _dirichlet_conditions(space.sub(0), 0, forms.constrained_tags, mesh)
    system = _assemble_shifted(forms, forms.unpenalised(sigma, u, tau, v), conditions)
    add_penalty(system.matrix.petscmat, forms)
    (flux, scalar), defects = _solve(forms, system, [loads.first, loads.second], loads.scales)
    return loads.solution(flux, scalar, defects)


def solve_hybrid(problem: Problem, element: Element, mesh: Mesh) -> Solution:
    """Solve `problem` with `element` on `mesh` for a broken flux, the scalar and the multiplier.

    The equations are those of `hybrid.py`, but nothing is condensed. The result is not checked.
    """
    data = problem.on(mesh)
    forms = Formulation(data, element)
    fluxes = element.flux_space(mesh)
    broken_fluxes = mesh.space(fd.BrokenElement(fluxes.ufl_element()))
    spaces = [broken_fluxes, element.scalar_space(mesh), element.trace_space(mesh)]
    space = fd.MixedFunctionSpace(spaces)

    conductance, boundary_flux = robin_coefficients(data)
    bilinear = _hybrid_bilinear_form(forms, space, conductance)
    tau, v, mu = map(fd.TestFunction, spaces)
    linear = [dot(data.b, tau) * mesh.dx, -data.f * v * mesh.dx, boundary_flux * mu * mesh.ds]
    dirichlet_tags = data.tags(lambda epsilon: epsilon == 0)
    u0 = projected_boundary_values(data, element, dirichlet_tags)
    conditions = _dirichlet_conditions(space.sub(2), u0, dirichlet_tags, mesh)

    system = _assemble_shifted(forms, bilinear, conditions)
    loads = list(map(quadrature_for(data, element).moments, linear, spaces))
    scales = _hybrid_scales(forms, loads)
    (broken_flux, scalar, multiplier), defects = _solve(forms, system, loads, scales)

    flux = from_cells(mesh.local_coefficients(broken_flux), fluxes, mesh)
    solution = Solution(data, element, flux, scalar, multiplier, defects=defects)
    if forms.has_null_space:
        return with_zero_mean(solution)
    if dirichlet_tags:
        return solution
    return _with_balanced_constant(solution, conductance, boundary_flux, scales)


def _hybrid_bilinear_form(forms: Formulation, space: Space, conductance: Function) -> Form:
    """Return (K⁻¹σ, τ) − (div τ, u) − (div σ, v) + Σ ⟨τ·n, λ⟩ + Σ ⟨σ·n, μ⟩ − ⟨λ/ε, μ⟩."""
    mesh, n = forms.mesh, forms.mesh.n
    sigma, u, multiplier = fd.TrialFunctions(space)
    tau, v, mu = fd.TestFunctions(space)

    def outflow(flux: Expression, trace: Expression) -> Form:
        return fd.jump(flux, n) * trace("+") * mesh.dS + dot(flux, n) * trace * mesh.ds

    bilinear = forms.unpenalised(sigma, u, tau, v) + outflow(tau, multiplier) + outflow(sigma, mu)
    # On curved facets the Robin term is no polynomial, and must have the rule of its data.
    degree = quadrature_for(forms.data, forms.element).degree_on(mesh.boundary_facets)
    for term in (conductance * multiplier * mu * mesh.ds).integrals():
        bilinear -= fd.Form([term.reconstruct(metadata={"quadrature_degree": degree})])
    return bilinear


def _hybrid_scales(forms: Formulation, loads: Sequence[Cofunction]) -> ResidualScales:
    """Return the scales of the hybrid system, from the `loads` of its three equations."""
    data, element = forms.data, forms.element
    body_force, source, outflow = (load.dat.data_ro for load in loads)
    with_u0 = data.tags(lambda epsilon: epsilon < math.inf)
    boundary_values = projected_boundary_values(data, element, with_u0).dat.data_ro
    return ResidualScales(
        data,
        quadrature_for(data, element),
        potentials=np.append(body_force, boundary_values),
        flows=np.append(source, outflow),
    )


def _with_balanced_constant(
    solution: Solution, conductance: Function, boundary_flux: Expression, scales: ResidualScales
) -> Solution:
    """Where the whole boundary is nearly Neumann, correct the constant part of u in place.

    The factors give that constant with round-off of size ε. The balance of mass
    ⟨λ/ε + g − u₀/ε, 1⟩ = (f, 1) gives it to full precision.
    """
    mesh, quadrature = solution.mesh, solution.quadrature
    total_conductance = quadrature.integral(conductance * mesh.ds)
    if total_conductance > MIN_BOUNDARY_CONDUCTANCE * scales.min_transmissibility:
        return solution
    outflow = boundary_flux + conductance * solution.multiplier
    imbalance = quadrature.integral(solution.data.f * mesh.dx - outflow * mesh.ds)
    return solution.raised_by(imbalance / total_conductance)


def _dirichlet_conditions(
    space: Space, value: Expression, tags: list[int], mesh: Mesh
) -> list[fd.DirichletBC]:
    """Return the conditions that fix `space` to `value` on the boundary parts with these `tags`."""
    ends = {}
    if mesh.grid.layers:  # Firedrake knows the two ends of an extruded mesh by name alone
        ends = {mesh.grid.names[end]: end for end in ("bottom", "top")}
    return [fd.DirichletBC(space, value, ends.get(tag, tag)) for tag in tags]


def _assemble_shifted(
    forms: Formulation, bilinear: Form, conditions: list[fd.DirichletBC]
) -> _ShiftedMatrix:
    space = bilinear.arguments()[0].function_space()
    u, v = fd.TrialFunctions(space)[1], fd.TestFunctions(space)[1]
    shift = fd.Constant(RELATIVE_SHIFT * _lowest_eigenvalue(forms) if forms.has_null_space else 0)
    matrix = fd.assemble(
        bilinear - shift * u * v * forms.mesh.dx,
        bcs=conditions,
        mat_type="aij",
        form_compiler_parameters=compiler_options(forms.data, forms.element),
    )
    return _ShiftedMatrix(matrix, shift)


def _lowest_eigenvalue(forms: Formulation) -> float:
    """Estimate that of −div K∇ beside zero, as the harmonic mean of K over the squared width."""
    mesh, data = forms.mesh, forms.data
    diagonal = as_vector([1.0] * mesh.dimension)
    resistance = quadrature_for(data, forms.element).mean(dot(data.resistance(diagonal), diagonal))
    squared_width = float(np.sum(np.ptp(mesh.grid.vertices, axis=0) ** 2))
    return 1 / (resistance * squared_width)


def _solve(
    forms: Formulation, system: _ShiftedMatrix, loads: Sequence[Cofunction], scales: ResidualScales
) -> tuple[list[Function], Defects]:
    """Solve with one of the `loads` for each field, and return the fields and their defects.

    Without a null space that is one solve. With one, each iteration moves the shift of the last
    iterate to the right side, all but its mean. What stays acts as the multiplier of a constraint
    on the mean of u, without the dense row of such a constraint.
    """
    space = system.matrix.arguments()[0].function_space()
    options = {**lu_options(space.dim()), **_WITH_REFINEMENT}
    solver = fd.LinearSolver(system.matrix, solver_parameters=options)
    unknown = fd.Function(space)
    fields = [fd.Function(load.function_space().dual()) for load in loads]  # the last iterate
    right_side = fd.Cofunction(space.dual())

    changes: list[float] = []  # of the flux in each iteration; the first is its size
    for _ in range(MAX_SHIFT_ITERATIONS):
        _copy_values(loads, right_side.subfunctions)
        if forms.has_null_space:
            right_side.subfunctions[1].dat.data[:] -= _shift_term(forms, system.shift, fields[1])
        try:
            solver.solve(unknown.zero(), right_side)
        except fd.ConvergenceError as error:
            raise SolverError(f"the linear solver diverged: {str(error).split()[-1]}") from None
        changes.append(_largest_change(fields[0], unknown.subfunctions[0], forms.mesh))
        _copy_values(unknown.subfunctions, fields)
        if not forms.has_null_space or _has_converged(changes):
            return fields, _defects(system.matrix, right_side, unknown, scales)
    raise SolverError(f"the level of the scalar was not removed in {MAX_SHIFT_ITERATIONS} sweeps")


def _copy_values(sources: Sequence[Function], targets: Sequence[Function]) -> None:
    for source, target in zip(sources, targets, strict=True):
        target.dat.data[:] = source.dat.data_ro


def _shift_term(forms: Formulation, shift: Expression, scalar: Function) -> Floats:
    """Return δ (u − ū, v) for each scalar test function v, where ū is the mean of `scalar`."""
    quadrature = quadrature_for(forms.data, forms.element)
    scalars = forms.element.scalar_space(forms.mesh)
    varying = scalar - fd.Constant(quadrature.mean(scalar))
    term = shift * varying * fd.TestFunction(scalars) * forms.mesh.dx
    return quadrature.moments(term, scalars).dat.data_ro


def _largest_change(old: Function, new: Function, mesh: Mesh) -> float:
    """Return the largest change of a coefficient. Raise `SolverError` if it is NaN or infinite."""
    change = mesh.largest(abs(new.dat.data_ro - old.dat.data_ro))
    if math.isnan(change) or change == math.inf:
        raise SolverError(
            "the linear solver diverged: the solution holds NaN or infinity; is the data finite?"
        )
    return change


def _has_converged(changes: list[float]) -> bool:
    """Return whether the last of the `changes` is round-off, or no smaller than the one before."""
    stagnates = len(changes) > 1 and changes[-1] >= changes[-2]
    return stagnates or changes[-1] <= SHIFT_ITERATION_RTOL * changes[0]


def _defects(
    matrix: fd.Matrix, right_side: Cofunction, unknown: Function, scales: ResidualScales
) -> Defects:
    """Return the defects of `unknown` in the assembled system.

    The matrix lacks the columns of the unknowns that its conditions fix, so their values move to
    the right side.
    """
    space = unknown.function_space()
    fixed = fd.Function(space)
    for condition in matrix.bcs:
        condition.apply(fixed)
    load = right_side.copy(deepcopy=True)
    free = fd.Function(space).assign(unknown - fixed)
    has_multiplier = len(unknown.subfunctions) > 2
    if has_multiplier:  # a flux is only ever fixed to zero
        options = matrix.form_compiler_parameters
        load -= fd.assemble(fd.action(matrix.a, fixed), form_compiler_parameters=options)
    for condition in matrix.bcs:
        condition.zero(load)

    sizes = [len(field.dat.data_ro) for field in unknown.subfunctions[:2]]
    with load.dat.vec_ro as load_vector, free.dat.vec_ro as free_vector:
        return saddle_point_defects(scales, matrix.petscmat, load_vector, free_vector, sizes)
