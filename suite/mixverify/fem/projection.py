"""Local L² projections: onto a discontinuous space, and onto the normal traces of an H(div) space."""

from functools import cache

import firedrake as fd
import numpy as np
from ufl import JacobianDeterminant, dot

from mixverify._support.aliases import Expression, FiniteElement, Floats, Form, Function, Space
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import Reference, gauss


def from_cells(coefficients: Floats, space: Space, mesh: Mesh) -> Function:
    """The function with these coefficients in the basis of each of `mesh.cells`."""
    function = fd.Function(space)
    nodes = mesh.nodes(space)[: len(mesh.cells)]
    ours = ... if mesh.comm.size == 1 else nodes < len(function.dat.data_ro)
    function.dat.data[nodes[ours]] = coefficients[ours]
    return function


def unit_function(space: Space, mesh: Mesh) -> Function:
    """The constant 1 in a discontinuous space or a trace space, whose bases need not be nodal."""
    local = unit_coefficients(space, mesh)
    return from_cells(np.broadcast_to(local, (len(mesh.cells), len(local))), space, mesh)


def unit_coefficients(space: Space, mesh: Mesh) -> Floats:
    """Those of `unit_function` on any one cell."""
    return _unit_coefficients(space.ufl_element(), mesh.reference).copy()


@cache
def _unit_coefficients(element: FiniteElement, reference: Reference) -> Floats:
    on_facets = element.family().startswith("HDiv Trace")
    points = gauss(
        reference.shape.facet if on_facets else reference.shape, 2 * int(np.max(element.degree()))
    )
    facets = range(len(reference.facets)) if on_facets else [None]
    values = np.hstack([reference.basis(element, points, facet)[0] for facet in facets])
    return np.linalg.lstsq(values.T, np.ones(values.shape[1]), rcond=None)[0].astype(float)


def solve_on_cells(bilinear: Form, linear: Form, space: Space, quadrature: Quadrature) -> Function:
    """The function of a discontinuous space with bilinear(u, v) = linear(v), found cell by cell."""
    matrices, loads = quadrature.cell_tensors(bilinear), quadrature.cell_moments(linear, space)
    return from_cells(_solved(matrices, loads), space, quadrature.mesh)


def _solved(matrices: Floats, loads: Floats) -> Floats:
    if loads.shape[1] == 1:  # a call of LAPACK for each number would cost fifty divisions
        return loads / matrices[..., 0]
    return np.linalg.solve(matrices, loads[..., None])[..., 0].astype(float, copy=False)


def project(expression: Expression, space: Space, quadrature: Quadrature) -> Function:
    """P_h: the L² projection onto a discontinuous scalar space."""
    u, v, dx = fd.TrialFunction(space), fd.TestFunction(space), quadrature.mesh.dx
    return solve_on_cells(u * v * dx, expression * v * dx, space, quadrature)


def reference_density(mesh: Mesh) -> Expression:
    """A weight that makes an integral over a cell a multiple of that over the reference cell."""
    return 1 if mesh.affine else 1 / abs(JacobianDeterminant(mesh.ufl))


def project_commuting(expression: Expression, space: Space, quadrature: Quadrature) -> Function:
    """The P_h of the error analysis, with (u − P_h u, div τ) = 0 for every discrete flux τ.

    By the Piola map div τ is a polynomial over det J, so this is the L² projection on the reference cell. It differs
    from `project` only on cells that are not affine.
    """
    mesh = quadrature.mesh
    u, v = fd.TrialFunction(space), reference_density(mesh) * fd.TestFunction(space)
    return solve_on_cells(u * v * mesh.dx, expression * v * mesh.dx, space, quadrature)


def project_on_boundary(
    expression: Expression, space: Space, quadrature: Quadrature, weight: Expression = 1
) -> Function:
    """The L² projection on each boundary facet, onto a trace space or onto the normal traces of an H(div) space.

    For H(div) this is the lifting σ_g: σ_g·n is the projection, and every other degree of freedom is zero.
    """
    mesh = quadrature.mesh
    u, v = fd.TrialFunction(space), fd.TestFunction(space)
    if u.ufl_shape:
        u, v = dot(u, mesh.n), dot(v, mesh.n)
    v = weight * v
    function, loads = (
        fd.Function(space),
        quadrature.boundary_tensors(expression * v * mesh.ds, space),
    )
    coefficients = _solved(quadrature.boundary_tensors(u * v * mesh.ds, space), loads)
    function.dat.data[mesh.facet_nodes(space, mesh.boundary_facets)] = coefficients
    return function
