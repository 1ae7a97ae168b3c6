"""The classical lemmas that the note by Bustinza and co-authors quotes: each left side over its right. Serial only."""

from collections.abc import Sequence
from itertools import combinations

import firedrake as fd
import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from ufl import div, dot, grad

from mixverify._support.aliases import Expression, Floats, Function, Indices
from mixverify.darcy.elements import Element
from mixverify.darcy.interpolation import interpolate
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2
from mixverify.fem.quadrature import Quadrature


def clement(v: Expression, rule: Quadrature, zero_on_boundary: bool) -> Function:
    """I_h v: at each vertex, the mean of v over the triangles that meet there."""
    mesh = rule.mesh
    space = mesh.space(mesh.finite_element("CG", 1))
    at_vertex = _incidence(mesh.nodes(space), space.dim()).T
    integrals, areas = (
        at_vertex @ rule.contributions(density * mesh.dx).cells for density in (v, 1)
    )
    values = integrals / areas
    if zero_on_boundary:
        values[space.boundary_nodes("on_boundary")] = 0
    return fd.Function(space, val=values)


def clement_quotients(v: Expression, interpolant: Function, rule: Quadrature) -> dict[str, float]:
    """Lemma 1 for m = 0, for m = 1 and on edges, each at its worst."""
    mesh, space, error = rule.mesh, interpolant.function_space(), v - interpolant
    vertices = mesh.nodes(space)
    h1_squares = _squares(v, rule) + _squares(v, rule, 1)

    def on_patches(corners: Indices) -> Floats:
        return (
            _incidence(corners, space.dim()) @ _incidence(vertices, space.dim()).T > 0
        ) @ h1_squares

    regions = mesh.interior_facets, mesh.boundary_facets
    ends = np.vstack(
        [vertices[r.cells[:, :1], mesh.facet_vertices[np.asarray(r.facets)[:, 0]]] for r in regions]
    )
    return {
        "clement_l2": _worst(_squares(error / mesh.cell_diameter, rule), on_patches(vertices)),
        "clement_h1": _worst(
            _squares(error, rule) + _squares(error, rule, 1), on_patches(vertices)
        ),
        "clement_edge": _worst(_on_edges(error**2 / mesh.facet_diameter, rule), on_patches(ends)),
    }


def interpolation_quotients(
    field: Expression, element: Element, rule: Quadrature, m: int
) -> dict[str, float]:
    """Lemma 2: (9) and (10) for this m ≥ 1, and (11), each at its worst."""
    mesh, error = rule.mesh, field - interpolate(field, element, rule)
    scaled = mesh.cell_diameter**-m
    traces = _on_edges(dot(error, mesh.n) ** 2 / mesh.facet_diameter, rule)
    cell_of_edge = np.concatenate(
        [mesh.interior_facets.cells[:, 0], mesh.boundary_facets.cells[:, 0]]
    )
    return {
        "interpolation_l2": _worst(_squares(scaled * error, rule), _squares(field, rule, m)),
        "interpolation_div": _worst(
            _squares(scaled * div(error), rule), _squares(div(field), rule, m)
        ),
        "interpolation_edge": _worst(
            traces, (_squares(field, rule) + _squares(field, rule, 1))[cell_of_edge]
        ),
    }


def triangle_constants(width: float, height: float, k: int) -> dict[str, float]:
    """The best constants of Lemmas 8 and 9 for P_k on a right triangle, whose edge e has the length `width`."""
    corners, edges = np.array([[0, 0], [width, 0], [0, height]]), np.array([[0, 1], [1, 2], [2, 0]])
    mesh = Mesh(Grid(corners, np.array([[0, 1, 2]]), edges, np.array([1, 2, 2])))
    rule, s, t = (
        Quadrature(mesh, 2 * k + 6),
        mesh.x[0] / fd.Constant(width),
        mesh.x[1] / fd.Constant(height),
    )
    cell_bubble, edge_bubble = 27 * s * t * (1 - s - t), 4 * s * (1 - s - t)
    q, r = fd.TrialFunction(mesh.polynomials(k)), fd.TestFunction(mesh.polynomials(k))

    def on_cell(density: Expression, m: int = 0) -> Floats:
        return rule.cell_tensors(l2(density * _derivative(q, m), _derivative(r, m), mesh))[0]

    def of_edge(density: Expression, measure: Expression) -> Floats:
        """In the basis of the powers of s. L extends them unchanged in t."""
        moments = [rule.integral(density * s**power * measure) for power in range(2 * k + 1)]
        return np.array([moments[row : row + k + 1] for row in range(k + 1)])

    def spectrum(left: Floats, right: Floats) -> Sequence[float]:
        return eigh(left, right, eigvals_only=True).tolist()

    e = mesh.ds(1)
    extension = spectrum(of_edge(edge_bubble, mesh.dx), width * of_edge(1, e))
    constants = {
        "cell_bubble_share": spectrum(on_cell(cell_bubble**2), on_cell(1))[-1],
        "edge_bubble_share": spectrum(of_edge(edge_bubble**2, e), of_edge(1, e))[-1],
        "c1": spectrum(on_cell(1), on_cell(cell_bubble))[-1],
        "c2": spectrum(of_edge(1, e), of_edge(edge_bubble, e))[-1],
        "c3": extension[-1],
        "c4": extension[0],
    }
    for low, high in combinations(range(k + 1), 2):
        # The seminorm on the right vanishes only where that on the left does.
        largest = np.linalg.eigvals(
            np.linalg.pinv(on_cell(1, low), rcond=1e-12) @ on_cell(1, high)
        ).real.max()
        constants[f"inverse_{low}_{high}"] = float(np.sqrt(largest)) * mesh.h ** (high - low)
    return constants


def _squares(expression: Expression, rule: Quadrature, derivatives: int = 0) -> Floats:
    """The squared seminorm on each cell."""
    expression = _derivative(expression, derivatives)
    return rule.contributions(l2(expression, expression, rule.mesh)).cells


def _on_edges(square: Expression, rule: Quadrature) -> Floats:
    """Its integral on each edge, the interior ones first."""
    parts = rule.contributions(square("+") * rule.mesh.dS + square * rule.mesh.ds)
    return np.concatenate([parts.interior, parts.boundary])


def _worst(left_squares: Floats, right_squares: Floats) -> float:
    return float(np.sqrt(np.max(left_squares / right_squares)))


def _incidence(corners: Indices, vertex_count: int) -> sparse.csr_array:
    rows = np.repeat(np.arange(len(corners)), corners.shape[1])
    return sparse.csr_array(
        (np.ones(corners.size), (rows, corners.ravel())), (len(corners), vertex_count)
    )


def _derivative(expression: Expression, order: int) -> Expression:
    return _derivative(grad(expression), order - 1) if order else expression
