"""The constants of the classical lemmas that the note by Bustinza and co-authors quotes. Serial."""

from collections.abc import Sequence
from itertools import combinations

import firedrake as fd
import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from ufl import div, dot, grad

from mixverify._support.aliases import (
    Expression,
    Floats,
    Form,
    Function,
    Indices,
    Space,
    SparseMatrix,
)
from mixverify.darcy.elements import Element
from mixverify.darcy.interpolation import interpolate
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.regions import Region
from mixverify.fem.norms import h1, l2
from mixverify.fem.projection import project
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.tape import tape_of


def clement(v: Expression, rule: Quadrature, zero_on_boundary: bool) -> Function:
    """Return the Clément interpolant I_h v, a continuous and piecewise linear function (§3.1).

    Its value at a vertex is the mean of `v` over the triangles that meet there, by this `rule`.
    With `zero_on_boundary` it is 0 at the vertices on the boundary, as in the note's space X_h.
    """
    mesh = rule.mesh
    space, constants = mesh.continuous_polynomials(1), mesh.polynomials(0)
    cells_at_vertex = _incidence(mesh.nodes(space), space.dim()).T
    cell_areas = sparse.diags_array(rule.contributions(1 * mesh.dx).cells)
    # The rows of these matrices belong to the vertices, and the columns to the means on the cells.
    integrals = cells_at_vertex @ cell_areas @ _incidence(mesh.nodes(constants), constants.dim())
    areas = integrals.sum(axis=1)[:, None]
    values = integrals / areas
    interpolant = _image(values, project(v, constants, rule), space)
    return without_trace(interpolant) if zero_on_boundary else interpolant


def without_trace(v: Function) -> Function:
    """Return the continuous function `v` with zeros at its nodes on the boundary."""
    space = v.function_space()
    is_inside = np.ones(space.dim())
    is_inside[space.boundary_nodes("on_boundary")] = 0
    return _image(sparse.diags_array(is_inside), v, space)


def clement_sides(v: Expression, interpolant: Function, mesh: Mesh) -> dict[str, Form]:
    """Return the squared sides of Lemma 1 for `v` and its `interpolant` I_h v, on the whole mesh.

    The left ones, divided by their powers of h, are "clement_l2" and "clement_h1" for m = 0 and
    m = 1, and "clement_edge". The right one is "norm", ‖v‖₁².
    """
    error = v - interpolant
    scaled, on_edge = error / mesh.cell_diameter, error**2 / mesh.facet_diameter
    return {
        "clement_l2": l2(scaled, scaled, mesh),
        "clement_h1": h1(error, error, mesh),
        "clement_edge": _on_edges(on_edge, mesh),
        "norm": h1(v, v, mesh),
    }


def clement_quotients(v: Expression, interpolant: Function, rule: Quadrature) -> dict[str, float]:
    """Return the least constants with which Lemma 1 holds for `v` and its `interpolant` I_h v.

    "clement_l2" and "clement_h1" are c₁ for m = 0 and m = 1, and "clement_edge" is c₂. Each is the
    largest quotient of the error on a cell or edge and the H¹ norm of v on the patch around it.
    """
    mesh = rule.mesh
    space = interpolant.function_space()
    vertices = mesh.nodes(space)
    cells_at_vertex = _incidence(vertices, space.dim()).T
    sides = clement_sides(v, interpolant, mesh)
    l2_errors, h1_errors, h1_squares = (
        rule.contributions(sides[name]).cells for name in ("clement_l2", "clement_h1", "norm")
    )
    edge_errors = _by_edge(sides["clement_edge"], rule)

    def on_patches(corners: Indices) -> Floats:
        """Return, for each row of `corners`, ‖v‖₁² on the cells that touch one of its vertices."""
        in_patch = _incidence(corners, space.dim()) @ cells_at_vertex > 0
        return in_patch @ h1_squares

    def ends(edges: Region) -> Indices:
        local_edges = np.asarray(edges.facets)[:, 0]
        return vertices[edges.cells[:, :1], mesh.facet_vertices[local_edges]]

    around_cells = on_patches(vertices)
    around_edges = on_patches(np.vstack([ends(mesh.interior_facets), ends(mesh.boundary_facets)]))
    return {
        "clement_l2": _largest_quotient(l2_errors, around_cells),
        "clement_h1": _largest_quotient(h1_errors, around_cells),
        "clement_edge": _largest_quotient(edge_errors, around_edges),
    }


def interpolation_quotients(
    field: Expression, element: Element, rule: Quadrature, m: int
) -> dict[str, float]:
    """Return the least constants with which Lemma 2 holds for `field` and the fluxes of `element`.

    "interpolation_l2" and "interpolation_div" are c₃ of (9) and c₄ of (10) for this `m` ≥ 1.
    "interpolation_edge" is c₅ of (11).
    """
    mesh = rule.mesh
    error = field - interpolate(field, element, rule)
    scale = mesh.cell_diameter**-m
    edge_errors = _by_edge(_on_edges(dot(error, mesh.n) ** 2 / mesh.facet_diameter, mesh), rule)
    h1_squares = rule.contributions(h1(field, field, mesh)).cells
    l2_errors = _seminorm_squares(scale * error, rule)
    div_errors = _seminorm_squares(scale * div(error), rule)
    T_e = np.concatenate([mesh.interior_facets.cells[:, 0], mesh.boundary_facets.cells[:, 0]])
    return {
        "interpolation_l2": _largest_quotient(l2_errors, _seminorm_squares(field, rule, m)),
        "interpolation_div": _largest_quotient(div_errors, _seminorm_squares(div(field), rule, m)),
        "interpolation_edge": _largest_quotient(edge_errors, h1_squares[T_e]),
    }


def right_triangle(width: float, height: float) -> Mesh:
    """Return a mesh of one triangle with legs of this `width` and `height`. The first has tag 1."""
    corners = np.array([[0, 0], [width, 0], [0, height]])
    edges = np.array([[0, 1], [1, 2], [2, 0]])
    return Mesh(Grid(corners, np.array([[0, 1, 2]]), edges, np.array([1, 2, 2])))


def trace_constant(width: float, height: float, degree: int) -> float:
    """Return the best c of (39) for polynomials of this `degree`, on a `right_triangle`.

    e is its first leg.
    """
    mesh = right_triangle(width, height)
    rule, space = Quadrature(mesh, 2 * degree), mesh.polynomials(degree)
    q, r = fd.TrialFunction(space), fd.TestFunction(space)
    on_edge, mass, stiffness = (
        rule.cell_tensors(form)[0]
        for form in (q * r * mesh.ds(1), l2(q, r, mesh), l2(grad(q), grad(r), mesh))
    )
    return float(eigh(on_edge, mass / width + width * stiffness, eigvals_only=True)[-1])


def triangle_constants(width: float, height: float, k: int) -> dict[str, float]:
    """Return the best constants of Lemmas 8 and 9 for polynomials of degree `k` on a triangle.

    It is the `right_triangle` of this `width` and `height`, and e is its first leg.

    - "cell_bubble_share" and "edge_bubble_share": the largest ‖ψ q‖² / ‖q‖², which (25) and (26)
      bound by 1;
    - "c1" to "c4": the constants of (25) to (27);
    - "inverse_l_m": the c of (28), for each l < m ≤ k.
    """
    mesh = right_triangle(width, height)
    e = mesh.ds(1)
    rule = Quadrature(mesh, 2 * k + 6)
    s = mesh.x[0] / fd.Constant(width)
    t = mesh.x[1] / fd.Constant(height)
    cell_bubble = 27 * s * t * (1 - s - t)
    edge_bubble = 4 * s * (1 - s - t)
    polynomials = mesh.polynomials(k)
    q, r = fd.TrialFunction(polynomials), fd.TestFunction(polynomials)

    def cell_gram(density: Expression, m: int = 0) -> Floats:
        """Return the weighted Gram matrix of the derivatives of order `m` of P_k(T)."""
        return rule.cell_tensors(l2(density * _derivative(q, m), _derivative(r, m), mesh))[0]

    def edge_gram(density: Expression, measure: Expression) -> Floats:
        """Return that of the powers of s, which span P_k(e). L extends them unchanged in t."""
        moments = [rule.integral(density * s**power * measure) for power in range(2 * k + 1)]
        return np.array([moments[row : row + k + 1] for row in range(k + 1)])

    def spectrum(left: Floats, right: Floats) -> Sequence[float]:
        return eigh(left, right, eigvals_only=True).tolist()

    extension = spectrum(edge_gram(edge_bubble, mesh.dx), width * edge_gram(1, e))
    constants = {
        "cell_bubble_share": spectrum(cell_gram(cell_bubble**2), cell_gram(1))[-1],
        "edge_bubble_share": spectrum(edge_gram(edge_bubble**2, e), edge_gram(1, e))[-1],
        "c1": spectrum(cell_gram(1), cell_gram(cell_bubble))[-1],
        "c2": spectrum(edge_gram(1, e), edge_gram(edge_bubble, e))[-1],
        "c3": extension[-1],
        "c4": extension[0],
    }
    for low, high in combinations(range(k + 1), 2):
        # The seminorm on the right vanishes only where that on the left does.
        quotient = np.linalg.pinv(cell_gram(1, low), rcond=1e-12) @ cell_gram(1, high)
        largest = np.linalg.eigvals(quotient).real.max()
        constants[f"inverse_{low}_{high}"] = float(np.sqrt(largest)) * mesh.h ** (high - low)
    return constants


def _seminorm_squares(expression: Expression, rule: Quadrature, order: int = 0) -> Floats:
    """Return the squared seminorm of H^`order` on each cell."""
    derivative = _derivative(expression, order)
    return rule.contributions(l2(derivative, derivative, rule.mesh)).cells


def _on_edges(integrand: Expression, mesh: Mesh) -> Form:
    return integrand("+") * mesh.dS + integrand * mesh.ds


def _by_edge(form: Form, rule: Quadrature) -> Floats:
    """Return the integral on each edge, the interior ones first."""
    parts = rule.contributions(form)
    return np.concatenate([parts.interior, parts.boundary])


def _image(matrix: SparseMatrix, function: Function, space: Space) -> Function:
    """Return `matrix` times `function` in `space`, in a way that `best_constant` can follow."""
    if tape := tape_of(function):
        return tape.define(space, [(sparse.csr_array(matrix), function)])
    return fd.Function(space, val=matrix @ function.dat.data_ro)


def _largest_quotient(left_squares: Floats, right_squares: Floats) -> float:
    return float(np.sqrt(np.max(left_squares / right_squares)))


def _incidence(corners: Indices, vertex_count: int) -> sparse.csr_array:
    """Return the matrix with a row for each row of `corners`, and a 1 for each of its vertices."""
    rows = np.repeat(np.arange(len(corners)), corners.shape[1])
    shape = (len(corners), vertex_count)
    return sparse.csr_array((np.ones(corners.size), (rows, corners.ravel())), shape)


def _derivative(expression: Expression, order: int) -> Expression:
    for _ in range(order):
        expression = grad(expression)
    return expression
