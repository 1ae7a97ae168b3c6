"""The local postprocessing of Könnö, Schötzau and Stenberg, §4.1."""

import firedrake as fd
import numpy as np
from ufl import action, dot, grad

from mixverify._support.aliases import Floats, Form, Function, Space
from mixverify.darcy.solution import Solution
from mixverify.fem.projection import from_cells, reference_density
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.tape import solve_linear, tape_of


def richer_space(solution: Solution) -> Space:
    """Return V*_h of (4.1) for `solution`: one degree above the flux's complete polynomials."""
    mesh, element = solution.mesh, solution.element
    tensor_product = element.family == "RT" and not mesh.shape.simplex
    if tensor_product and mesh.dimension * element.order > element.flux_order:
        # P_{k+1} would not contain the scalars, Q_k.
        return mesh.space(mesh.finite_element("DQ", element.flux_order))
    return mesh.polynomials(element.flux_order)


def postprocess(solution: Solution) -> Function:
    """Compute Stenberg's postprocessed scalar u*, cell by cell.

    With the projection P_h onto the discrete scalars, it is defined by

        P_h u* = u_h,
        (∇u*, ∇v) = (b − K⁻¹σ_h, ∇v)    for every v of degree k + 1 with P_h v = 0.

    On cells that are not affine, P_h is `project_commuting`, since u_h is superclose to that
    projection only.

    This is the variant that keeps all moments of u_h, as in Lovadina and Stenberg, *Energy norm a
    posteriori error estimates for mixed finite element methods*. The other keeps only the mean on
    each cell, and tests with every v of degree k + 1. They coincide where u_h is constant on each
    cell. Otherwise they have the same order, and errors that differ by some per cent.

    Parameters
    ----------
    solution : Solution
        Gives σ_h, u_h and the data.

    Returns
    -------
    firedrake.Function
        u*, discontinuous and of degree k + 1. For RT on quadrilaterals and boxes it lies in Q_{k+1}
        wherever P_{k+1} would not contain the scalars.

    References
    ----------
    Könnö, Schötzau and Stenberg, *Mixed finite element methods for problems with Robin boundary
    conditions*, (4.1) to (4.3).
    """
    mesh, data = solution.mesh, solution.data
    richer = richer_space(solution)
    u, v = fd.TrialFunction(richer), fd.TestFunction(richer)
    q = reference_density(mesh) * fd.TestFunction(solution.element.scalar_space(mesh))
    rule = Quadrature(mesh, 2 * solution.element.flux_order)

    forms = (
        dot(grad(u), grad(v)) * mesh.dx,
        dot(data.b - data.resistance(solution.flux), grad(v)) * mesh.dx,
        u * q * mesh.dx,
        solution.scalar * q * mesh.dx,
    )
    if tape_of(*forms):
        return _recorded(*forms)
    stiffness, loads, moments, targets = map(rule.cell_tensors, forms)

    # The constraint is scaled to the size of the stiffness, which equilibrates tiny cells.
    scale = abs(moments).max(axis=(1, 2)) / abs(stiffness).max(axis=(1, 2))
    moments = moments / scale[:, None, None]
    targets = targets / scale[:, None]
    return from_cells(_solve_constrained(stiffness, loads, moments, targets), richer, mesh)


def _recorded(stiffness: Form, load: Form, moment: Form, target: Form) -> Function:
    """Enter the equations of `_solve_constrained` on the tape, from their forms."""
    multiplier, u = (fd.Function(argument.function_space()) for argument in moment.arguments())
    gradients = action(stiffness, u) + action(fd.adjoint(moment), multiplier) - load
    solve_linear([gradients, action(moment, u) - target], [u, multiplier])
    return u


def _solve_constrained(
    stiffness: Floats, loads: Floats, moments: Floats, targets: Floats
) -> Floats:
    """Solve `stiffness` x = `loads` on each cell, under the constraint `moments` x = `targets`.

    The constraint (4.2) gets a Lagrange multiplier, which leaves just the test functions of (4.3).
    """
    cell_count, constraint_count = targets.shape
    zeros = np.zeros((cell_count, constraint_count, constraint_count))
    matrices = np.block([[stiffness, moments.transpose(0, 2, 1)], [moments, zeros]])
    unknowns = np.linalg.solve(matrices, np.hstack([loads, targets])[..., None])
    return unknowns[:, : loads.shape[1], 0]
