"""Local L² projections: onto a discontinuous space, and onto traces on the boundary."""

from functools import cache

import firedrake as fd
import numpy as np
from ufl import JacobianDeterminant, action, dot

from mixverify._support.aliases import Expression, FiniteElement, Floats, Form, Function, Space
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import Reference, gauss
from mixverify.fem.tape import solve_linear, tape_of


def project(expression: Expression, space: Space, quadrature: Quadrature) -> Function:
    """Return the L² projection P_h u onto a discontinuous scalar space.

    It is found cell by cell, from (P_h u, v) = (u, v) for every v in the space.

    Parameters
    ----------
    expression : UFL expression
        The scalar u.
    space : firedrake.FunctionSpace
        A discontinuous space, such as `mesh.polynomials(k)` or `element.scalar_space(mesh)`.
    quadrature : Quadrature
        The mesh, and the rule for both sides of the equation.

    Returns
    -------
    firedrake.Function
        The projection.

    Examples
    --------
    >>> mesh = mesh_of(Domain("unit_square"), 4)
    >>> cell_means = project(mesh.x[0] ** 2, mesh.polynomials(0), Quadrature(mesh, 2))
    """
    dx = quadrature.mesh.dx
    u = fd.TrialFunction(space)
    v = fd.TestFunction(space)
    return solve_on_cells(u * v * dx, expression * v * dx, space, quadrature)


def project_commuting(expression: Expression, space: Space, quadrature: Quadrature) -> Function:
    """Return the projection P_h u with (u − P_h u, div τ) = 0 for every discrete H(div) field τ.

    This is the P_h of the error analysis of mixed methods. By the Piola map, div τ is a polynomial
    over det J, so it is the L² projection on the reference cell: that with the weight 1 / |det J|.
    It differs from `project` only on cells that are not affine.

    Parameters
    ----------
    expression : UFL expression
        The scalar u.
    space : firedrake.FunctionSpace
        The discontinuous space that is paired with the H(div) space.
    quadrature : Quadrature
        The mesh, and the rule for both sides of the equation.

    Returns
    -------
    firedrake.Function
        The projection.
    """
    mesh = quadrature.mesh
    u = fd.TrialFunction(space)
    v = reference_density(mesh) * fd.TestFunction(space)
    return solve_on_cells(u * v * mesh.dx, expression * v * mesh.dx, space, quadrature)


def project_on_boundary(
    expression: Expression, space: Space, quadrature: Quadrature, weight: Expression = 1
) -> Function:
    """Return the L² projection of a scalar on each boundary facet.

    Parameters
    ----------
    expression : UFL expression
        The scalar g.
    space : firedrake.FunctionSpace
        A trace space, or an H(div) space, onto whose normal traces g is then projected.
    quadrature : Quadrature
        The mesh, and the rule for both sides of the equation.
    weight : UFL expression, optional
        A positive weight in the inner product.

    Returns
    -------
    firedrake.Function
        Its degrees of freedom are zero off the boundary. In H(div) it is a lifting σ_g, whose
        normal component σ_g·n is the projection.
    """
    mesh = quadrature.mesh
    u = fd.TrialFunction(space)
    v = fd.TestFunction(space)
    if u.ufl_shape:
        u = dot(u, mesh.n)
        v = dot(v, mesh.n)
    v = weight * v
    function = fd.Function(space)
    mass, load = u * v * mesh.ds, expression * v * mesh.ds
    if tape_of(load):
        residual = action(mass, function) - load
        inside = np.setdiff1d(np.arange(space.dim()), mesh.boundary_nodes(space, mesh.tags))
        solve_linear([residual], [function], zero_at={function: inside})
        return function
    loads = quadrature.boundary_tensors(load, space)
    matrices = quadrature.boundary_tensors(mass, space)
    function.dat.data[mesh.facet_nodes(space, mesh.boundary_facets)] = _solve_each(matrices, loads)
    return function


def reference_density(mesh: Mesh) -> Expression:
    """Return a weight that makes an integral over a cell a multiple of the reference cell's."""
    return 1 if mesh.affine else 1 / abs(JacobianDeterminant(mesh.ufl))


def solve_on_cells(bilinear: Form, linear: Form, space: Space, quadrature: Quadrature) -> Function:
    """Return the u in a discontinuous `space` with `bilinear`(u, v) = `linear`(v) for every v.

    The forms must not couple cells, since each cell is solved by itself.
    """
    if tape_of(linear):
        function = fd.Function(space)
        solve_linear([action(bilinear, function) - linear], [function])
        return function
    matrices = quadrature.cell_tensors(bilinear)
    loads = quadrature.cell_moments(linear, space)
    return from_cells(_solve_each(matrices, loads), space, quadrature.mesh)


def _solve_each(matrices: Floats, loads: Floats) -> Floats:
    """Solve a small system for each row of `loads`."""
    if loads.shape[1] == 1:  # a call of LAPACK for each number would cost fifty divisions
        return loads / matrices[..., 0]
    return np.linalg.solve(matrices, loads[..., None])[..., 0].astype(float, copy=False)


def from_cells(coefficients: Floats, space: Space, mesh: Mesh) -> Function:
    """Return the function in `space` with these `coefficients` on each of `mesh.cells`.

    They are (cell, basis function). Cells that share a node must agree on its value.
    """
    function = fd.Function(space)
    nodes = mesh.nodes(space)[: len(mesh.cells)]
    if mesh.comm.size == 1:
        function.dat.data[nodes] = coefficients
    else:
        owned = nodes < len(function.dat.data_ro)
        function.dat.data[nodes[owned]] = coefficients[owned]
    return function


def unit_function(space: Space, mesh: Mesh) -> Function:
    """Return the constant 1 in a discontinuous or trace `space`, whose basis need not be nodal."""
    local = unit_coefficients(space, mesh)
    return from_cells(np.broadcast_to(local, (len(mesh.cells), len(local))), space, mesh)


def unit_coefficients(space: Space, mesh: Mesh) -> Floats:
    """Return the coefficients of the constant 1 in the local basis of `space`, on any one cell."""
    return _unit_coefficients(space.ufl_element(), mesh.reference).copy()


@cache
def _unit_coefficients(element: FiniteElement, reference: Reference) -> Floats:
    """Fit the basis to 1 by least squares, at enough points to make the fit unique."""
    degree = 2 * int(np.max(element.degree()))
    if element.family().startswith("HDiv Trace"):
        points = gauss(reference.shape.facet, degree)
        facets = range(len(reference.facets))
        values = np.hstack([reference.basis(element, points, facet)[0] for facet in facets])
    else:
        values = reference.basis(element, gauss(reference.shape, degree))[0]
    coefficients, *_ = np.linalg.lstsq(values.T, np.ones(values.shape[1]), rcond=None)
    return coefficients.astype(float)
