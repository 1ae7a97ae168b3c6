"""Moves functions between nested meshes of simplices, any number of refinements apart.

A polynomial on a coarse cell is expanded in that cell's barycentric coordinates, and so can be
evaluated in its descendants. The transfers are exact up to round-off, and serial only.
"""

from collections.abc import Callable
from functools import cache
from itertools import product

import numpy as np

from mixverify._support.aliases import FiniteElement, Floats, Function, Indices
from mixverify._support.engine_choice import note_outside
from mixverify._support.exceptions import InputError
from mixverify._support.own_meshes import refuse_plain_mesh
from mixverify.fem.blocks import averaged_blocks, summed_blocks
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.projection import from_cells
from mixverify.fem.reference_cell import Reference, gauss, lattice
from mixverify.fem.reference_shapes import Points
from mixverify.fem.tape import tape_of


def transfer(function: Function, coarse: Mesh, fine: Mesh) -> Function:
    """Return the same function as a member of the space on a refined mesh.

    Parameters
    ----------
    function : firedrake.Function
        An RT, BDM or discontinuous scalar function on `coarse`.
    coarse : Mesh
        A serial mesh of straight triangles or tetrahedra.
    fine : Mesh
        A mesh whose grid was refined from that of `coarse`, in any number of steps.

    Returns
    -------
    firedrake.Function
        The function on `fine` that has the same element and, up to round-off, the same values.

    Examples
    --------
    >>> coarse = mesh_of(Domain("unit_square"), 2)
    >>> fine = Mesh(refine_uniformly(coarse.grid))
    >>> on_fine = transfer(coarse.cell_diameter, coarse, fine)
    """
    refuse_plain_mesh(coarse, fine)
    nesting = _Nesting(coarse, fine)
    element = _checked_element(function, coarse)
    space = fine.space(element)
    points = _unisolvent_points(element, coarse.reference)
    expansion = _monomial_expansion(element, coarse.reference)
    basis = fine.reference.basis(element, points).transpose(1, 2, 0)
    values_to_coefficients = np.linalg.pinv(basis.reshape(len(basis), -1))

    def on_fine_cells(on_coarse_cells: Floats) -> Floats:
        polynomials = np.tensordot(on_coarse_cells, expansion, axes=1)
        values = nesting.monomials(points, element.degree()) @ polynomials[nesting.ancestors]
        if element.reference_value_shape:
            # The Piola map, from the coarse reference cell to the fine one.
            determinants = np.linalg.det(nesting.jacobians)[:, None, None]
            values = (determinants * values) @ np.linalg.inv(nesting.jacobians).mT
        return values.reshape(len(values), -1) @ values_to_coefficients

    if tape := tape_of(function):
        source = function.function_space()
        blocks = _blocks_of(on_fine_cells, len(coarse.cells), len(basis))
        columns = coarse.nodes(source)[nesting.ancestors]
        matrix = averaged_blocks(blocks, fine.nodes(space), columns, (space.dim(), source.dim()))
        return tape.define(space, [(matrix, function)])
    return from_cells(on_fine_cells(coarse.local_coefficients(function)), space, fine)


def project_to_coarse(function: Function, fine: Mesh, coarse: Mesh) -> Function:
    """Return the L² projection Q_H of a discontinuous scalar `function` on `fine`.

    It lies in the space of the same degree on `coarse`, from which `fine` was refined.
    """
    nesting = _Nesting(coarse, fine)
    element = _checked_element(function, fine)
    if element.reference_value_shape:
        raise InputError("only a discontinuous scalar function can be projected to a coarser mesh")
    space = coarse.space(element)
    rule = gauss(fine.shape, 2 * element.degree())
    basis = fine.reference.basis(element, rule)[0]
    volume_ratios = abs(np.linalg.det(nesting.jacobians))[:, None]
    monomials = nesting.monomials(rule, element.degree())
    expansion = _monomial_expansion(element, coarse.reference)[..., 0]
    reference_mass = (basis * rule.weights) @ basis.T

    def shares_of_fine_cells(on_fine_cells: Floats) -> Floats:
        """Return what each fine cell adds to the coefficients on its ancestor."""
        weighted_values = volume_ratios * rule.weights * (on_fine_cells @ basis)
        moments = np.einsum("cp,cpm->cm", weighted_values, monomials) @ expansion.T
        return np.linalg.solve(reference_mass, moments.T).T.astype(float)

    if tape := tape_of(function):
        source = function.function_space()
        blocks = _blocks_of(shares_of_fine_cells, len(fine.cells), len(basis))
        rows = coarse.nodes(space)[nesting.ancestors]
        matrix = summed_blocks(blocks, rows, fine.nodes(source), (space.dim(), source.dim()))
        return tape.define(space, [(matrix, function)])
    coefficients = np.zeros((len(coarse.cells), len(basis)))
    np.add.at(
        coefficients, nesting.ancestors, shares_of_fine_cells(fine.local_coefficients(function))
    )
    return from_cells(coefficients, space, coarse)


def _blocks_of(local_map: Callable[[Floats], Floats], cell_count: int, local_size: int) -> Floats:
    """Return the matrices of `local_map`, from its values for each local basis function."""
    units = (np.tile(unit, (cell_count, 1)) for unit in np.eye(local_size))
    return np.stack([local_map(unit) for unit in units], axis=-1)


def coarse_cells(coarse: Mesh, fine: Mesh) -> Indices:
    """Return, for each of `fine.cells`, the one of `coarse.cells` that contains it."""
    fine.require_serial("a transfer between meshes")
    grid_to_mesh = np.argsort(coarse.grid_cells)
    grid_ancestors = fine.grid.ancestors(coarse.grid)
    return grid_to_mesh[grid_ancestors[fine.grid_cells]]


class _Nesting:
    """The affine map from each fine cell's reference simplex into that of its ancestor."""

    def __init__(self, coarse: Mesh, fine: Mesh) -> None:
        if not (fine.shape.simplex and fine.affine):
            raise InputError("a transfer between meshes needs straight triangles or tetrahedra")
        note_outside("transfers between nested meshes")
        self.ancestors = coarse_cells(coarse, fine)
        outer = coarse.vertex_coordinates()[self.ancestors]
        inner = fine.vertex_coordinates()
        outer_edges = (outer[:, 1:] - outer[:, :1]).mT
        inner_edges = (inner[:, 1:] - inner[:, :1]).mT
        self.origins = np.linalg.solve(outer_edges, (inner[:, :1] - outer[:, :1]).mT).mT
        self.jacobians = np.linalg.solve(outer_edges, inner_edges)

    def monomials(self, points: Points, degree: int) -> Floats:
        """Evaluate the ancestor's monomials at `points` of each cell: (cell, point, monomial)."""
        return _monomials(self.origins + points.coordinates @ self.jacobians.mT, degree)


def _monomials(points: Floats, degree: int) -> Floats:
    """Evaluate the products of `degree` barycentric coordinates, along a new last axis.

    They are a well-conditioned basis of P_degree.
    """
    barycentric = [1 - points.sum(axis=-1), *np.moveaxis(points, -1, 0)]
    monomials = []
    for powers in product(range(degree + 1), repeat=len(barycentric)):
        if sum(powers) == degree:
            factors = [base**power for base, power in zip(barycentric, powers, strict=True)]
            monomials.append(np.prod(factors, axis=0))
    return np.stack(monomials, axis=-1)


def _unisolvent_points(element: FiniteElement, reference: Reference) -> Points:
    """Return a lattice on which the values of a polynomial of `element` determine it."""
    return lattice(reference.shape, max(element.degree(), 1))


@cache
def _monomial_expansion(element: FiniteElement, reference: Reference) -> Floats:
    """Expand the reference basis in `_monomials`, as (basis function, monomial, component)."""
    points = _unisolvent_points(element, reference)
    basis = reference.basis(element, points).transpose(1, 2, 0)
    return np.linalg.pinv(_monomials(points.coordinates, element.degree())) @ basis


def _checked_element(function: Function, mesh: Mesh) -> FiniteElement:
    """Return the element of `function`, which must live on `mesh` and be fit for a transfer."""
    element = function.ufl_element()
    if function.function_space().mesh() is not mesh.ufl:
        raise InputError("the function does not live on the mesh that it is to be taken from")
    is_scalar = element.family() == "Discontinuous Lagrange" and not element.reference_value_shape
    if not (is_scalar or element.mapping() == "contravariant Piola"):
        raise InputError(
            f"only RT, BDM and discontinuous scalar functions can be transferred, not {element}"
        )
    return element
