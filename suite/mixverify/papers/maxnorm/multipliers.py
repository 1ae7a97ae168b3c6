"""The multipliers of the hybrid form, and the scalars made from them: Gastaldi and Nochetto, §6."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import firedrake as fd
import numpy as np
from scipy.linalg import block_diag
from ufl import div, dot

from mixverify._support.aliases import Expression, Floats, Function, Indices, Space
from mixverify._support.exceptions import InputError
from mixverify.darcy.elements import BDM, RT, Element
from mixverify.darcy.solution import Solution
from mixverify.fem.meshes.mesh import Mesh, Region
from mixverify.fem.point_values import sample
from mixverify.fem.projection import from_cells
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import gauss


def inner_facets(mesh: Mesh, side: int = 0) -> Region:
    """The interior facets, each from one of its two sides. One is enough for what is single-valued."""
    region = mesh.interior_facets
    assert region.facets is not None
    return Region(region.cells[:, [side]], region.facets[:, [side]])


def project_on_inner_facets(
    expression: Expression, traces: Space, quadrature: Quadrature
) -> Function:
    """Q_h: the L² projection on each reference facet. It is zero on the boundary."""
    mesh, projection = quadrature.mesh, fd.Function(traces)
    region, rule = inner_facets(mesh), gauss(mesh.shape.facet, quadrature.degree)
    assert region.facets is not None
    values, nodes = sample(expression, mesh, rule, region), mesh.facet_nodes(traces, region)
    data = projection.dat.data_with_halos
    for facet, dofs in enumerate(mesh.facet_dofs(traces)):
        basis, rows = (
            mesh.reference.basis(traces.ufl_element(), rule, facet)[0, dofs],
            region.facets[:, 0] == facet,
        )
        weighted = basis * rule.weights
        data[nodes[rows]] = values[rows] @ np.linalg.solve(basis @ weighted.T, weighted).T
    return projection


def hybrid_defects(solution: Solution) -> dict[str, float]:
    """The largest residuals of the hybrid form (6.1) on each cell, and of the mixed form (2.5), relative to the loads.

    The flux is a function of the conforming space, so (6.2) holds; and (2.5) has only one solution.
    """
    mesh, data, rule = solution.mesh, solution.data, solution.quadrature
    fluxes, scalars = solution.flux.function_space(), solution.scalar.function_space()
    tau, v = fd.TestFunction(fluxes), fd.TestFunction(scalars)
    outflow, multiplier = dot(tau, mesh.n), solution.multiplier
    volume = rule.cell_tensors((dot(solution.flux, tau) - solution.scalar * div(tau)) * mesh.dx)
    boundary = rule.cell_tensors(data.u0 * outflow * mesh.ds)
    inner = rule.cell_tensors(multiplier("+") * (outflow("+") + outflow("-")) * mesh.dS)
    source = rule.cell_tensors(data.f * v * mesh.dx)
    balance = rule.cell_tensors(div(solution.flux) * v * mesh.dx) - source

    def relative(residual: Floats, load: Floats) -> float:
        return mesh.largest(abs(residual)) / mesh.largest(abs(load))

    return {
        "hybrid_defect": relative(volume + boundary + inner, inner),
        "mixed_defect": max(
            relative(mesh.add_up(volume + boundary, fluxes).dat.data_ro, inner),
            relative(balance, source),
        ),
    }


@dataclass(frozen=True)
class LocalSpace:
    """P_degree and some cubics, in the coordinates of the reference cell."""

    degree: int
    cubics: Sequence[Callable[..., Floats]] = ()
    vertices: tuple[int, ...] | None = (
        None  # those of the reference cell, in the order that the cubics are written for
    )

    def at(self, points: Floats) -> Floats:
        """(function, point)."""
        if self.vertices is not None:
            barycentric = np.column_stack([1 - points.sum(axis=1), points])
            points = barycentric[:, self.vertices[1:]]
        powers = [
            p
            for p in product(range(self.degree + 1), repeat=points.shape[1])
            if sum(p) <= self.degree
        ]
        return np.array(
            [
                *(np.prod(points**p, axis=1) for p in powers),
                *(cubic(*points.T) for cubic in self.cubics),
            ]
        )


QUADRATICS = LocalSpace(
    2
)  # what the paper names for BDM1 on triangles: six functions for seven conditions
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
    """The moments of the space on the facets and, for BDM, its mean; and the matrix that takes λ_h to its moments.

    They are orthonormal moments, so that the misfit does not depend on Firedrake's bases.
    """
    traces, on_facet, inside = (
        element.trace_space(mesh),
        gauss(mesh.shape.facet, 4),
        gauss(mesh.shape, 6),
    )
    root, moments, masses = np.sqrt(on_facet.weights / on_facet.weights.sum()), [], []
    for facet, dofs in enumerate(mesh.facet_dofs(traces)):
        orthonormal, mass = np.linalg.qr(
            (mesh.reference.basis(traces.ufl_element(), on_facet, facet)[0, dofs] * root).T
        )
        moments.append(
            (space.at(mesh.reference.on_facet(facet, on_facet.coordinates)) * root @ orthonormal).T
        )
        masses.append(mass)
    if element.family == "BDM":
        moments.append(space.at(inside.coordinates) @ inside.weights / inside.weights.sum())
    return np.vstack(moments), block_diag(*masses)


def reconstruct(solution: Solution, space: LocalSpace | None = None) -> tuple[Function, Floats]:
    """ũ_h with Q_h ũ_h = λ_h on each facet and, for BDM, P_h ũ_h = u_h; and by how much each cell misses these.

    Where the conditions cannot all be met, ũ_h meets them in the sense of least squares.
    """
    mesh, element, inside = solution.mesh, solution.element, gauss(solution.mesh.shape, 6)
    if (element, mesh.cell) not in RECONSTRUCTION_SPACES:
        raise InputError(
            f"there is no reconstruction from the multipliers of {element} on {mesh.cell} cells"
        )
    space = space or RECONSTRUCTION_SPACES[element, mesh.cell]
    polynomials = mesh.polynomials(3 if space.cubics else space.degree)
    into_basis = np.linalg.pinv(mesh.reference.basis(polynomials.ufl_element(), inside)[0])
    multipliers, scalars = (
        mesh.local_coefficients(part) for part in (solution.multiplier, solution.scalar)
    )
    coefficients, misfit = np.empty((len(scalars), into_basis.shape[1])), np.empty(len(scalars))
    orders, order_of_cell = np.unique(_vertex_orders(mesh), axis=0, return_inverse=True)
    for number, order in enumerate(orders.tolist()):
        cells, local = order_of_cell.ravel() == number, replace(space, vertices=tuple(order))
        conditions, masses = reconstruction_conditions(element, mesh, local)
        targets = multipliers[cells] @ masses.T
        if element.family == "BDM":
            targets = np.hstack([targets, scalars[cells]])
        found = targets @ np.linalg.pinv(conditions).T
        coefficients[cells] = found @ (local.at(inside.coordinates) @ into_basis)
        misfit[cells] = np.linalg.norm(found @ conditions.T - targets, axis=1)
    return from_cells(coefficients, polynomials, mesh), misfit


def _vertex_orders(mesh: Mesh) -> Indices:
    """Each cell's vertices along a fixed direction. The cubics favour one vertex, and no numbering may pick it."""
    direction = np.sqrt([2, 3, 5])[: mesh.dimension]  # no edge of a lattice is orthogonal to it
    return np.argsort(mesh.vertex_coordinates(slice(len(mesh.cells))) @ direction, axis=1)
