"""The mixed and the hybrid method through Firedrake's public interface: `assemble`, `DirichletBC` and its solvers."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np
from ufl import as_vector, dot

from mixverify._support.aliases import Cofunction, Expression, Form, Function, Space
from mixverify._support.exceptions import SolverError
from mixverify.darcy.defects import Defects, Yardstick, saddle_point_defects
from mixverify.darcy.elements import Element
from mixverify.darcy.formulations import Formulation, Imposition
from mixverify.darcy.problem import Problem
from mixverify.darcy.solution import Solution, quadrature_for, with_zero_mean
from mixverify.darcy.solvers.systems import (
    NEARLY_NEUMANN,
    MixedLoads,
    add_penalty,
    compiler_options,
    mixed_space,
    projected_boundary_values,
    robin_law,
)
from mixverify.fem.linear_solvers import lu_options
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.projection import from_cells

REFINED = {"ksp_type": "richardson", "ksp_max_it": 2, "ksp_convergence_test": "skip"}
SHIFT = 1e-3  # of a matrix that leaves the level of u free, relative to K over the squared width of the domain
MOST_SWEEPS = 50


def solve_mixed(
    problem: Problem, element: Element, mesh: Mesh, neumann: Imposition, lifted: bool
) -> Solution:
    forms, space = Formulation(problem.on(mesh), element, neumann), mixed_space(element, mesh)
    (sigma, u), (tau, v) = fd.TrialFunctions(space), fd.TestFunctions(space)
    loads = MixedLoads(forms, lifted)
    conditions = _conditions(space.sub(0), 0, forms.constrained_tags, mesh)
    matrix, shift = _shifted_matrix(forms, forms.unpenalised(sigma, u, tau, v), conditions)
    add_penalty(matrix.petscmat, forms)
    (correction, scalar), defects = _solve(
        forms, matrix, shift, [loads.first, loads.second], loads.yardstick
    )
    return loads.solution(correction, scalar, defects)


def solve_hybrid(problem: Problem, element: Element, mesh: Mesh) -> Solution:
    """For a broken flux, the scalar and the multiplier at once; nothing is condensed."""
    data, n = problem.on(mesh), mesh.n
    forms, quadrature, fluxes = (
        Formulation(data, element),
        quadrature_for(data, element),
        element.flux_space(mesh),
    )
    spaces = [
        mesh.space(fd.BrokenElement(fluxes.ufl_element())),
        element.scalar_space(mesh),
        element.trace_space(mesh),
    ]
    space = fd.MixedFunctionSpace(spaces)
    (sigma, u, multiplier), (tau, v, mu) = fd.TrialFunctions(space), fd.TestFunctions(space)
    conductance, boundary_flux = robin_law(data)

    def outflow(flux: Expression, trace: Expression) -> Form:
        return fd.jump(flux, n) * trace("+") * mesh.dS + dot(flux, n) * trace * mesh.ds

    bilinear = forms.unpenalised(sigma, u, tau, v) + outflow(tau, multiplier) + outflow(sigma, mu)
    # On curved facets the Robin term is no polynomial, and must have the rule of its data.
    for term in (conductance * multiplier * mu * mesh.ds).integrals():
        bilinear -= fd.Form(
            [
                term.reconstruct(
                    metadata={"quadrature_degree": quadrature.degree_on(mesh.boundary_facets)}
                )
            ]
        )
    tau, v, mu = map(fd.TestFunction, spaces)
    linear = dot(data.b, tau) * mesh.dx, -data.f * v * mesh.dx, boundary_flux * mu * mesh.ds
    dirichlet = data.tags(lambda epsilon: epsilon == 0)
    conditions = _conditions(
        space.sub(2), projected_boundary_values(data, element, dirichlet), dirichlet, mesh
    )
    matrix, shift = _shifted_matrix(forms, bilinear, conditions)
    loads = list(map(quadrature.moments, linear, spaces))
    body, source, given = (load.dat.data_ro for load in loads)
    values = projected_boundary_values(
        data, element, data.tags(lambda epsilon: epsilon < np.inf)
    ).dat.data_ro
    yardstick = Yardstick(data, quadrature, np.append(body, values), np.append(source, given))
    (broken, scalar, multiplier), defects = _solve(forms, matrix, shift, loads, yardstick)
    flux = from_cells(mesh.local_coefficients(broken), fluxes, mesh)
    solution = Solution(data, element, flux, scalar, multiplier, defects=defects)
    if forms.scalar_floats:
        return with_zero_mean(solution)
    if (
        dirichlet
        or (leakage := quadrature.integral(conductance * mesh.ds))
        > NEARLY_NEUMANN * yardstick.least
    ):
        return solution
    # The factors see the level of u through round-off of size ε. The balance of mass gives it to full precision.
    supplied = quadrature.integral(
        data.f * mesh.dx - (boundary_flux + conductance * multiplier) * mesh.ds
    )
    return solution.raised_by(supplied / leakage)


def _conditions(
    space: Space, value: Expression, tags: list[int], mesh: Mesh
) -> list[fd.DirichletBC]:
    ends = {
        mesh.grid.names[end]: end for end in ("bottom", "top") if mesh.grid.layers
    }  # known by name alone
    return [fd.DirichletBC(space, value, ends.get(tag, tag)) for tag in tags]


def _shifted_matrix(
    forms: Formulation, bilinear: Form, conditions: list[fd.DirichletBC]
) -> tuple[fd.Matrix, Expression]:
    """The matrix less δ (u, v), and δ, which is 0 unless the level of u is free. The scalar is the second field."""
    space = bilinear.arguments()[0].function_space()
    shift = fd.Constant(SHIFT * _lowest_eigenvalue(forms) if forms.scalar_floats else 0)
    shifted = (
        bilinear - shift * fd.TrialFunctions(space)[1] * fd.TestFunctions(space)[1] * forms.mesh.dx
    )
    options = compiler_options(forms.data, forms.element)
    return fd.assemble(
        shifted, bcs=conditions, mat_type="aij", form_compiler_parameters=options
    ), shift


def _solve(
    forms: Formulation,
    matrix: fd.Matrix,
    shift: Expression,
    loads: Sequence[Cofunction],
    yardstick: Yardstick,
) -> tuple[list[Function], Defects]:
    """Sweeps move the shift to the right side, all but its mean.

    What stays acts as the multiplier of a constraint on the mean of u, without the dense row of such a constraint.
    """
    mesh, space = forms.mesh, matrix.arguments()[0].function_space()
    quadrature, scalars = (
        quadrature_for(forms.data, forms.element),
        forms.element.scalar_space(mesh),
    )
    solver = fd.LinearSolver(matrix, solver_parameters={**lu_options(space.dim()), **REFINED})
    unknown = fd.Function(space)
    fields = [fd.Function(load.function_space().dual()) for load in loads]
    right, changes = fd.Cofunction(space.dual()), [np.inf]
    for _ in range(MOST_SWEEPS):
        for part, load in zip(right.subfunctions, loads, strict=True):
            part.dat.data[:] = load.dat.data_ro
        if forms.scalar_floats:
            varying = fields[1] - fd.Constant(quadrature.mean(fields[1]))
            moved = quadrature.moments(
                shift * varying * fd.TestFunction(scalars) * mesh.dx, scalars
            )
            right.subfunctions[1].dat.data[:] -= moved.dat.data_ro
        try:
            solver.solve(unknown.zero(), right)
        except fd.ConvergenceError as error:
            raise SolverError(f"the linear solver diverged: {str(error).split()[-1]}") from None
        changes.append(
            mesh.largest(abs(unknown.subfunctions[0].dat.data_ro - fields[0].dat.data_ro))
        )
        if not np.isfinite(changes[-1]) and changes[-1] != -np.inf:
            raise SolverError(
                "the linear solver diverged: the solution holds NaN or infinity; is the data finite?"
            )
        for field, part in zip(fields, unknown.subfunctions, strict=True):
            field.dat.data[:] = part.dat.data_ro
        if (
            not forms.scalar_floats
            or changes[-1] >= changes[-2]
            or changes[-1] <= 1e-14 * changes[1]
        ):
            return fields, _defects(matrix, right, unknown, yardstick)
    raise SolverError(f"the level of the scalar was not removed in {MOST_SWEEPS} sweeps")


def _defects(
    matrix: fd.Matrix, right: Cofunction, unknown: Function, yardstick: Yardstick
) -> Defects:
    """The assembled matrix lacks the columns of the unknowns that conditions fix, so their values move to the right."""
    given = fd.Function(unknown.function_space())
    for condition in matrix.bcs:
        condition.apply(given)
    load, free = (
        right.copy(deepcopy=True),
        fd.Function(unknown.function_space()).assign(unknown - given),
    )
    if len(unknown.subfunctions) > 2:  # only a multiplier has values other than zero
        load -= fd.assemble(
            fd.action(matrix.a, given), form_compiler_parameters=matrix.form_compiler_parameters
        )
    for condition in matrix.bcs:
        condition.zero(load)
    sizes = [len(part.dat.data_ro) for part in unknown.subfunctions[:2]]
    with load.dat.vec_ro as load_vector, free.dat.vec_ro as vector:
        return saddle_point_defects(yardstick, matrix.petscmat, load_vector, vector, sizes)


def _lowest_eigenvalue(forms: Formulation) -> float:
    """Roughly that of −div K∇ beside zero: the harmonic mean of K over the squared width."""
    diagonal = as_vector([1.0] * forms.mesh.dimension)
    resistance = quadrature_for(forms.data, forms.element).mean(
        dot(forms.data.resistance(diagonal), diagonal)
    )
    return 1 / (resistance * float(np.sum(np.ptp(forms.mesh.grid.vertices, axis=0) ** 2)))
