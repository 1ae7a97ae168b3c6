"""Functions between nested meshes of simplices, any number of refinements apart, exactly up to round-off.

A polynomial on a coarse cell is written in that cell's barycentric coordinates, and so is evaluated in its descendants.
"""

from functools import cache
from itertools import product

import numpy as np

from mixverify._support.aliases import FiniteElement, Floats, Function, Indices
from mixverify._support.engine_choice import note_outside
from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.projection import from_cells
from mixverify.fem.reference_cell import Points, Reference, gauss, lattice


def transfer(function: Function, coarse: Mesh, fine: Mesh) -> Function:
    """The same RT, BDM or discontinuous function, as a member of the fine mesh's space."""
    nesting, element = _Nesting(coarse, fine), _element(function, coarse)
    points = lattice(coarse.shape, max(element.degree(), 1))
    polynomials = np.tensordot(
        coarse.local_coefficients(function), _expansion(element, coarse.reference), axes=1
    )
    values = nesting.monomials(points, element.degree()) @ polynomials[nesting.ancestors]
    if (
        element.reference_value_shape
    ):  # the Piola map from the coarse reference cell to the fine one
        values = (
            np.linalg.det(nesting.jacobians)[:, None, None]
            * values
            @ np.linalg.inv(nesting.jacobians).mT
        )
    basis = fine.reference.basis(element, points).transpose(1, 2, 0)
    coefficients = values.reshape(len(values), -1) @ np.linalg.pinv(basis.reshape(len(basis), -1))
    return from_cells(coefficients, fine.space(element), fine)


def project_to_coarse(function: Function, fine: Mesh, coarse: Mesh) -> Function:
    """Q_H: the L² projection of a discontinuous function onto the coarse mesh's space of the same degree."""
    nesting, element = _Nesting(coarse, fine), _element(function, fine)
    if element.reference_value_shape:
        raise InputError("only a discontinuous scalar function can be projected to a coarser mesh")
    rule = gauss(fine.shape, 2 * element.degree())
    basis = fine.reference.basis(element, rule)[0]
    weighted = (
        abs(np.linalg.det(nesting.jacobians))[:, None]
        * rule.weights
        * (fine.local_coefficients(function) @ basis)
    )
    expansion = _expansion(element, coarse.reference)[..., 0]
    moments = np.zeros((len(coarse.cells), len(basis)))
    by_monomial = np.einsum("cp,cpm->cm", weighted, nesting.monomials(rule, element.degree()))
    np.add.at(moments, nesting.ancestors, by_monomial @ expansion.T)
    coefficients = np.linalg.solve(basis * rule.weights @ basis.T, moments.T).T.astype(float)
    return from_cells(coefficients, coarse.space(element), coarse)


def coarse_cells(coarse: Mesh, fine: Mesh) -> Indices:
    """For each of `fine.cells`, the one of `coarse.cells` that contains it."""
    fine.require_serial("a transfer between meshes")
    return np.argsort(coarse.grid_cells)[fine.grid.ancestors(coarse.grid)[fine.grid_cells]]


class _Nesting:
    """The affine map from each fine cell's reference simplex into that of its ancestor."""

    def __init__(self, coarse: Mesh, fine: Mesh) -> None:
        if not (fine.shape.simplex and fine.affine):
            raise InputError("a transfer between meshes needs straight triangles or tetrahedra")
        note_outside("transfers between nested meshes")
        self.ancestors = coarse_cells(coarse, fine)
        outer, inner = coarse.vertex_coordinates()[self.ancestors], fine.vertex_coordinates()
        sides = (outer[:, 1:] - outer[:, :1]).mT
        self.origins = np.linalg.solve(sides, (inner[:, :1] - outer[:, :1]).mT).mT
        self.jacobians = np.linalg.solve(sides, (inner[:, 1:] - inner[:, :1]).mT)

    def monomials(self, points: Points, degree: int) -> Floats:
        """The ancestor's monomials at these points of each fine cell, as (cell, point, monomial)."""
        return _monomials(self.origins + points.coordinates @ self.jacobians.mT, degree)


def _monomials(points: Floats, degree: int) -> Floats:
    """The products of `degree` barycentric coordinates: a well-conditioned basis of P_degree, along a last axis."""
    barycentric = [1 - points.sum(axis=-1), *np.moveaxis(points, -1, 0)]
    powers = [p for p in product(range(degree + 1), repeat=len(barycentric)) if sum(p) == degree]
    return np.stack(
        [np.prod([b**n for b, n in zip(barycentric, p, strict=True)], axis=0) for p in powers],
        axis=-1,
    )


@cache
def _expansion(element: FiniteElement, reference: Reference) -> Floats:
    """The reference basis in monomials, as (function, monomial, component)."""
    points = lattice(reference.shape, max(element.degree(), 1))
    basis = reference.basis(element, points).transpose(1, 2, 0)
    return np.linalg.pinv(_monomials(points.coordinates, element.degree())) @ basis


def _element(function: Function, mesh: Mesh) -> FiniteElement:
    element = function.ufl_element()
    if function.function_space().mesh() is not mesh.ufl:
        raise InputError("the function does not live on the mesh that it is to be taken from")
    scalar = element.family() == "Discontinuous Lagrange" and not element.reference_value_shape
    if not (scalar or element.mapping() == "contravariant Piola"):
        raise InputError(
            f"only RT, BDM and discontinuous scalar functions can be transferred, not {element}"
        )
    return element
