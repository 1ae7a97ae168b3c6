"""The quadrature rules under which RT0 gives the digits of Tables 2 and 5 of the note.

Bustinza and co-authors state none of these rules; they were found by trial. Serial only.
"""

from dataclasses import replace

import firedrake as fd
import numpy as np
from ufl import div

from mixverify._support.aliases import Expression, Floats, Function, Indices
from mixverify.darcy.problem import Problem
from mixverify.darcy.solution import Solution
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.point_values import sample
from mixverify.fem.projection import from_cells
from mixverify.fem.reference_shapes import Points

# On the reference edge: the rule for the Dirichlet data, and that for the Neumann data.
SIMPSON_RULE = Points(np.array([[0], [1 / 2], [1]]), np.array([1, 4, 1]) / 6)
MIDPOINT_RULE = Points.at([[1 / 2]])


def with_printed_rules(problem: Problem, mesh: Mesh) -> Problem:
    """Return `problem` with data that are constant on each cell and edge of `mesh`.

    They are the means of f, u₀ and g under the rules that give the tables. The new problem has no
    exact solution.
    """
    mesh.require_serial("repeating the printed tables")
    data = problem.on(mesh)
    f = _cell_means(data.f, mesh)
    u0 = _edge_means(data.u0, SIMPSON_RULE, mesh)
    g = _edge_means(data.g, MIDPOINT_RULE, mesh)
    conditions = {
        tag: replace(condition, u0=lambda x: u0, g=lambda x: g)
        for tag, condition in data.conditions.items()
    }
    return Problem(problem.name, source=lambda x: f).with_boundary(parts=conditions)


def shifted_scalar(solution: Solution) -> Expression:
    """Return u_h − f_T Σ|e|²/192 for `solution`, where the sum is over the edges e of the cell T.

    The column e₀(u) of the tables is the error of this function. It is the scalar that RT0 gives
    if its mass matrix is integrated at the three points (½, ¼, ¼), in barycentric coordinates.
    """
    mesh = solution.mesh
    sums = _squared_edge_lengths(mesh).sum(axis=1, keepdims=True)
    squares = from_cells(sums, mesh.polynomials(0), mesh)
    return solution.scalar - div(solution.flux) * squares / 192


def _cell_means(expression: Expression, mesh: Mesh) -> Function:
    """Return the means by the 4 × 4 Gauss rule of a square that is collapsed into one vertex.

    The rule is applied with each vertex as that apex, and `_apexes` picks one of the three results.
    """
    nodes, weights = np.polynomial.legendre.leggauss(4)
    unit_nodes = (nodes + 1) / 2
    s, t = (axis.ravel() for axis in np.meshgrid(unit_nodes, unit_nodes))
    barycentric = np.stack([1 - s, s * (1 - t), s * t], axis=1)
    points = [np.roll(barycentric, apex, axis=1) @ mesh.shape.vertices for apex in range(3)]
    values = sample(expression, mesh, Points.at(np.vstack(points))).reshape(-1, 3, len(s))
    by_apex = values @ (np.outer(weights, weights).ravel() * s / 2)
    means = np.take_along_axis(by_apex, _apexes(mesh)[:, None], axis=1)
    return from_cells(means, mesh.polynomials(0), mesh)


def _apexes(mesh: Mesh) -> Indices:
    """Return, for each triangle, an end of its longest edge that does not depend on the numbering.

    It is the next vertex anticlockwise from the one opposite that edge.
    """
    corners = mesh.vertex_coordinates()
    orientation = np.sign(np.linalg.det(corners[:, 1:] - corners[:, :1])).astype(int)
    return (_squared_edge_lengths(mesh).argmax(axis=1) + orientation) % 3


def _edge_means(expression: Expression, rule: Points, mesh: Mesh) -> Function:
    """Return the means under `rule` on the boundary edges, and zero on the others."""
    means = fd.Function(mesh.facet_space)
    nodes = mesh.facet_nodes(mesh.facet_space, mesh.boundary_facets)[:, 0]
    means.dat.data[nodes] = sample(expression, mesh, rule, mesh.boundary_facets) @ rule.weights
    return means


def _squared_edge_lengths(mesh: Mesh) -> Floats:
    """Return |e|² as an array (cell, vertex opposite e)."""
    corners = mesh.vertex_coordinates()
    return np.sum((np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1)) ** 2, axis=2)
