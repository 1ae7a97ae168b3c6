"""The scalar ũ_h that Gastaldi and Nochetto make from the multipliers, at the end of §6."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.linalg import block_diag

from mixverify._support.aliases import Floats, Function, Indices
from mixverify._support.exceptions import InputError
from mixverify.darcy.elements import BDM, RT, Element
from mixverify.darcy.solution import Solution
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.projection import from_cells
from mixverify.fem.reference_cell import gauss


def monomial_exponents(degree: int, dimension: int) -> list[tuple[int, ...]]:
    """Return the exponents of the monomials in `dimension` variables up to this total `degree`."""
    candidates = product(range(degree + 1), repeat=dimension)
    return [exponent for exponent in candidates if sum(exponent) <= degree]


@dataclass(frozen=True)
class LocalSpace:
    """A space V for ũ_h on the reference simplex: P_degree, and some cubics."""

    degree: int  # all polynomials up to this degree belong to it
    cubics: Sequence[Callable[..., Floats]] = ()  # further functions, of x, y and perhaps z
    # The vertices of the reference cell, in the order for which the cubics are written.
    vertices: tuple[int, ...] | None = None

    def at(self, points: Floats) -> Floats:
        """Return the basis at `points` of the reference cell, as an array (function, point)."""
        if self.vertices is not None:
            barycentric = np.column_stack([1 - points.sum(axis=1), points])
            points = barycentric[:, self.vertices[1:]]
        exponents = monomial_exponents(self.degree, points.shape[1])
        monomials = [np.prod(points**exponent, axis=1) for exponent in exponents]
        cubics = [cubic(*points.T) for cubic in self.cubics]
        return np.array(monomials + cubics)


# What the paper names for BDM1 on triangles: six functions for seven conditions.
QUADRATICS = LocalSpace(2)
# The space V for each element and cell that has one. They are the paper's, except that BDM1 on
# triangles gets a cubic as its seventh function.
RECONSTRUCTION_SPACES = {
    (RT(0), "triangle"): LocalSpace(1),
    (BDM(1), "triangle"): LocalSpace(2, [lambda x, y: (x - y) * (x + 2 * y - 1) * (1 - 2 * x - y)]),
    (BDM(1), "tetrahedron"): LocalSpace(
        2,
        [
            lambda x, y, z: z**2 * (x - y),
            lambda x, y, z: x**2 * (y - z),
            lambda x, y, z: y**2 * (x - z),
        ],
    ),
}


def reconstruction_conditions(
    element: Element, mesh: Mesh, space: LocalSpace
) -> tuple[Floats, Floats]:
    """Return the two matrices of the conditions on ũ_h, on the reference cell of `mesh`.

    The first takes a function of `space` to its moments on the facets and, if `element` is BDM, to
    its mean. The second takes the coefficients of λ_h on a cell to the same moments on the facets.
    The moments are orthonormal, so that the misfit does not depend on Firedrake's bases.
    """
    traces = element.trace_space(mesh)
    facet_rule = gauss(mesh.shape.facet, 4)
    root_weights = np.sqrt(facet_rule.weights / facet_rule.weights.sum())
    moments, masses = [], []
    for facet, dofs in enumerate(mesh.facet_dofs(traces)):
        trace_basis = mesh.reference.basis(traces.ufl_element(), facet_rule, facet)[0, dofs]
        orthonormal, mass = np.linalg.qr((trace_basis * root_weights).T)
        values = space.at(mesh.reference.on_facet(facet, facet_rule.coordinates))
        moments.append((values * root_weights @ orthonormal).T)
        masses.append(mass)
    if element.family == "BDM":
        cell_rule = gauss(mesh.shape, 6)
        values = space.at(cell_rule.coordinates)
        moments.append(values @ cell_rule.weights / cell_rule.weights.sum())
    return np.vstack(moments), block_diag(*masses)


def reconstruct(solution: Solution, space: LocalSpace | None = None) -> tuple[Function, Floats]:
    """Return ũ_h for a hybrid `solution`, and on each cell its misfit in the conditions.

    The conditions are Q_h ũ_h = λ_h on each facet and, for BDM, P_h ũ_h = u_h. Where they cannot
    all be met, ũ_h meets them in the sense of least squares. `space` replaces the one from
    `RECONSTRUCTION_SPACES`; an element and cell that have none there raise `InputError`.
    """
    mesh, element = solution.mesh, solution.element
    if (element, mesh.cell) not in RECONSTRUCTION_SPACES:
        raise InputError(
            f"there is no reconstruction from the multipliers of {element} on {mesh.cell} cells"
        )
    if space is None:
        space = RECONSTRUCTION_SPACES[element, mesh.cell]
    # ũ_h is stored in Firedrake's polynomials, by way of its values at these points.
    polynomials = mesh.polynomials(3 if space.cubics else space.degree)
    points = gauss(mesh.shape, 6)
    from_values = np.linalg.pinv(mesh.reference.basis(polynomials.ufl_element(), points)[0])
    multipliers = mesh.local_coefficients(solution.multiplier)
    scalars = mesh.local_coefficients(solution.scalar)
    coefficients = np.empty((len(scalars), from_values.shape[1]))
    misfit = np.empty(len(scalars))

    # Cells with the same order of vertices have the same matrices, and are solved together.
    orders, order_of_cell = np.unique(_vertex_orders(mesh), axis=0, return_inverse=True)
    for number, order in enumerate(orders.tolist()):
        cells = order_of_cell.ravel() == number
        local = replace(space, vertices=tuple(order))
        conditions, masses = reconstruction_conditions(element, mesh, local)
        targets = multipliers[cells] @ masses.T
        if element.family == "BDM":
            targets = np.hstack([targets, scalars[cells]])
        fitted = targets @ np.linalg.pinv(conditions).T
        coefficients[cells] = fitted @ (local.at(points.coordinates) @ from_values)
        misfit[cells] = np.linalg.norm(fitted @ conditions.T - targets, axis=1)
    return from_cells(coefficients, polynomials, mesh), misfit


def _vertex_orders(mesh: Mesh) -> Indices:
    """Return the order of each cell's vertices along a fixed direction.

    The cubics favour one vertex, and which one must not depend on the numbering of the mesh.
    """
    direction = np.sqrt([2, 3, 5])[: mesh.dimension]  # no edge of a lattice is orthogonal to it
    return np.argsort(mesh.vertex_coordinates(slice(len(mesh.cells))) @ direction, axis=1)
