"""The multipliers λ_h of the hybrid form: Gastaldi and Nochetto, §6."""

import firedrake as fd
import numpy as np
from ufl import div, dot

from mixverify._support.aliases import Expression, Floats, Function, Space
from mixverify.darcy.solution import Solution
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.regions import Region
from mixverify.fem.point_values import sample
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import gauss


def inner_facets(mesh: Mesh, side: int = 0) -> Region:
    """Return the interior facets of `mesh`, each as a facet of its cell on this `side`, 0 or 1.

    One side is enough for a function that is single-valued there.
    """
    region = mesh.interior_facets
    assert region.facets is not None
    return Region(region.cells[:, [side]], region.facets[:, [side]])


def project_on_inner_facets(
    expression: Expression, traces: Space, quadrature: Quadrature
) -> Function:
    """Return Q_h `expression` of (6.3): its L² projection onto `traces` on each interior facet.

    The projection is taken on the reference facet, by a Gauss rule of the degree of `quadrature`.
    The result is zero on the boundary.
    """
    mesh = quadrature.mesh
    projection = fd.Function(traces)
    region = inner_facets(mesh)
    assert region.facets is not None
    rule = gauss(mesh.shape.facet, quadrature.degree)
    values = sample(expression, mesh, rule, region)
    nodes = mesh.facet_nodes(traces, region)
    coefficients = projection.dat.data_with_halos
    for facet, dofs in enumerate(mesh.facet_dofs(traces)):
        basis = mesh.reference.basis(traces.ufl_element(), rule, facet)[0, dofs]
        weighted = basis * rule.weights
        projector = np.linalg.solve(basis @ weighted.T, weighted)
        rows = region.facets[:, 0] == facet
        coefficients[nodes[rows]] = values[rows] @ projector.T
    return projection


def hybrid_defects(solution: Solution) -> dict[str, float]:
    """Return the largest residuals of a hybrid `solution`, relative to the loads.

    "hybrid_defect" is that of the first equation of (6.1) on each cell, and "mixed_defect" that of
    the mixed form (2.5), which has only one solution. (6.2) holds, since the flux is a function of
    the conforming space.
    """
    mesh, data, rule = solution.mesh, solution.data, solution.quadrature
    fluxes = solution.flux.function_space()
    tau = fd.TestFunction(fluxes)
    v = fd.TestFunction(solution.scalar.function_space())
    outflow, multiplier = dot(tau, mesh.n), solution.multiplier
    volume = rule.cell_tensors((dot(solution.flux, tau) - solution.scalar * div(tau)) * mesh.dx)
    boundary = rule.cell_tensors(data.u0 * outflow * mesh.ds)
    interior = rule.cell_tensors(multiplier("+") * (outflow("+") + outflow("-")) * mesh.dS)
    source = rule.cell_tensors(data.f * v * mesh.dx)
    balance = rule.cell_tensors(div(solution.flux) * v * mesh.dx) - source
    assembled = mesh.assemble_cofunction(volume + boundary, fluxes).dat.data_ro

    def relative(residual: Floats, load: Floats) -> float:
        return mesh.largest(abs(residual)) / mesh.largest(abs(load))

    return {
        "hybrid_defect": relative(volume + boundary + interior, interior),
        "mixed_defect": max(relative(assembled, interior), relative(balance, source)),
    }
