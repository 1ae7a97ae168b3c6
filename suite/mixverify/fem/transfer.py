"""Moves functions between nested meshes of simplices, any number of refinements apart.

A polynomial on a coarse cell is expanded in that cell's barycentric coordinates, and so can be
evaluated in its descendants. The transfers are exact up to round-off, and serial only.
"""

from functools import cache
from itertools import product

import numpy as np

from mixverify._support.aliases import FiniteElement, Floats, Function, Indices
from mixverify._support.engine_choice import note_outside
from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.projection import from_cells
from mixverify.fem.reference_cell import Reference, gauss, lattice
from mixverify.fem.reference_shapes import Points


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
    nesting = _Nesting(coarse, fine)
    element = _checked_element(function, coarse)
    points = _unisolvent_points(element, coarse.reference)

    expansion = _monomial_expansion(element, coarse.reference)
    polynomials = np.tensordot(coarse.local_coefficients(function), expansion, axes=1)
    values = nesting.monomials(points, element.degree()) @ polynomials[nesting.ancestors]
    if element.reference_value_shape:
        # The Piola map, from the coarse reference cell to the fine one.
        determinants = np.linalg.det(nesting.jacobians)[:, None, None]
        values = (determinants * values) @ np.linalg.inv(nesting.jacobians).mT

    basis = fine.reference.basis(element, points).transpose(1, 2, 0)
    values_to_coefficients = np.linalg.pinv(basis.reshape(len(basis), -1))
    coefficients = values.reshape(len(values), -1) @ values_to_coefficients
    return from_cells(coefficients, fine.space(element), fine)


def project_to_coarse(function: Function, fine: Mesh, coarse: Mesh) -> Function:
    """Return the L² projection Q_H of a discontinuous scalar `function` on `fine`.

    It lies in the space of the same degree on `coarse`, from which `fine` was refined.
    """
    nesting = _Nesting(coarse, fine)
    element = _checked_element(function, fine)
    if element.reference_value_shape:
        raise InputError("only a discontinuous scalar function can be projected to a coarser mesh")
    rule = gauss(fine.shape, 2 * element.degree())
    basis = fine.reference.basis(element, rule)[0]

    # The moments of the function against the monomials of its ancestor, on each fine cell.
    volume_ratios = abs(np.linalg.det(nesting.jacobians))[:, None]
    values = fine.local_coefficients(function) @ basis
    weighted_values = volume_ratios * rule.weights * values
    monomials = nesting.monomials(rule, element.degree())
    monomial_moments = np.einsum("cp,cpm->cm", weighted_values, monomials)

    # Those against the basis, summed over the descendants of each coarse cell.
    expansion = _monomial_expansion(element, coarse.reference)[..., 0]
    moments = np.zeros((len(coarse.cells), len(basis)))
    np.add.at(moments, nesting.ancestors, monomial_moments @ expansion.T)

    reference_mass = (basis * rule.weights) @ basis.T
    coefficients = np.linalg.solve(reference_mass, moments.T).T.astype(float)
    return from_cells(coefficients, coarse.space(element), coarse)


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
