"""The postprocessed scalar u*_h of Gastaldi and Nochetto, (4.14) and (4.15)."""

import firedrake as fd
import numpy as np
from ufl import div, dot, grad

from mixverify._support.aliases import Function
from mixverify.darcy.solution import Solution
from mixverify.fem.projection import from_cells


def neumann_postprocess(solution: Solution) -> Function:
    """Return the scalar u*_h of degree k + 1 for `solution`, from a Neumann problem on each cell.

    It has (∇u*_h, ∇v) = (f, v) − ⟨p_h·n, v⟩ for all v of that degree (4.14), and the mean of u_h
    (4.15).
    """
    mesh, rule, flux = solution.mesh, solution.quadrature, solution.flux
    richer = mesh.polynomials(solution.element.flux_order)
    u, v = fd.TrialFunction(richer), fd.TestFunction(richer)
    stiffness = rule.cell_tensors(dot(grad(u), grad(v)) * mesh.dx)
    # The boundary term is integrated by parts.
    load = rule.cell_tensors(((solution.data.f - div(flux)) * v - dot(flux, grad(v))) * mesh.dx)

    # Adding a multiple of ∫(u*_h − u_h) ∫v removes the null space, and imposes (4.15). The multiple
    # gives that term the size of the stiffness matrix.
    integrals = rule.cell_tensors(v * mesh.dx)
    target = rule.contributions(solution.scalar * mesh.dx).cells
    multiple = abs(stiffness).max(axis=(1, 2)) / np.sum(integrals**2, axis=1)
    weighted = integrals * multiple[:, None]
    matrices = stiffness + weighted[:, :, None] * integrals[:, None]
    loads = load + weighted * target[:, None]
    return from_cells(np.linalg.solve(matrices, loads[..., None])[..., 0], richer, mesh)


def postprocessing_defect(solution: Solution, postprocessed: Function) -> float:
    """Return the largest residual that `postprocessed` leaves in (4.14) and (4.15) for `solution`.

    (4.14) is taken as printed, with its boundary term. Each residual is relative to its data.
    """
    mesh, rule = solution.mesh, solution.quadrature
    v = fd.TestFunction(postprocessed.function_space())
    outflow = dot(solution.flux, mesh.n) * v
    boundary = rule.cell_tensors(outflow * mesh.ds + (outflow("+") + outflow("-")) * mesh.dS)
    volume = rule.cell_tensors((dot(grad(postprocessed), grad(v)) - solution.data.f * v) * mesh.dx)
    integrals = rule.contributions(postprocessed * mesh.dx).cells
    targets = rule.contributions(solution.scalar * mesh.dx).cells
    return max(
        mesh.largest(abs(volume + boundary)) / mesh.largest(abs(boundary)),
        mesh.largest(abs(integrals - targets)) / mesh.largest(abs(targets)),
    )
