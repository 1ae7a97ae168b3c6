"""The rules of integration under which RT0 gives the digits of Tables 2 and 5 of the note by Bustinza and co-authors.

The note states none of them; they were found by trial. Serial only.
"""

from dataclasses import replace

import firedrake as fd
import numpy as np
from ufl import div

from mixverify._support.aliases import Expression, Floats, Function
from mixverify.darcy.problem import Problem
from mixverify.darcy.solution import Solution
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.point_values import sample
from mixverify.fem.projection import from_cells
from mixverify.fem.reference_cell import Points

SIMPSON = Points(np.array([[0], [1 / 2], [1]]), np.array([1, 4, 1]) / 6)
MIDPOINT = Points.at([[1 / 2]])


def with_printed_rules(problem: Problem, mesh: Mesh) -> Problem:
    """The problem with piecewise constant data: the means of f, u₀ and g under the rules that give the tables."""
    mesh.require_serial("repeating the printed tables")
    data = problem.on(mesh)
    f, u0, g = (
        _cell_means(data.f, mesh),
        _edge_means(data.u0, SIMPSON, mesh),
        _edge_means(data.g, MIDPOINT, mesh),
    )
    given = {
        tag: replace(condition, u0=lambda x: u0, g=lambda x: g)
        for tag, condition in data.conditions.items()
    }
    return Problem(problem.name, source=lambda x: f).with_boundary(parts=given)


def shifted_scalar(solution: Solution) -> Expression:
    """u_h − f_T Σ|e|²/192, summed over the edges of T. The tables' e₀(u) is the error of this; why is not known."""
    mesh = solution.mesh
    squares = from_cells(_squared_edges(mesh).sum(axis=1, keepdims=True), mesh.polynomials(0), mesh)
    return solution.scalar - div(solution.flux) * squares / 192


def _cell_means(expression: Expression, mesh: Mesh) -> Function:
    """By the 4 × 4 Gauss rule of a square that is collapsed into an end of each triangle's longest edge."""
    nodes, weights = np.polynomial.legendre.leggauss(4)
    s, t = (axis.ravel() for axis in np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2))
    barycentric = np.stack([1 - s, s * (1 - t), s * t], axis=1)
    points = np.vstack(
        [np.roll(barycentric, apex, axis=1) @ mesh.shape.vertices for apex in range(3)]
    )
    values = sample(expression, mesh, Points.at(points)).reshape(-1, 3, len(s))
    by_apex = values @ (np.outer(weights, weights).ravel() * s / 2)
    # The next vertex anticlockwise from the one opposite that edge, so that no numbering decides.
    corners = mesh.vertex_coordinates()
    turn = np.sign(np.linalg.det(corners[:, 1:] - corners[:, :1])).astype(int)
    apex = (_squared_edges(mesh).argmax(axis=1) + turn) % 3
    return from_cells(np.take_along_axis(by_apex, apex[:, None], axis=1), mesh.polynomials(0), mesh)


def _edge_means(expression: Expression, rule: Points, mesh: Mesh) -> Function:
    means = fd.Function(mesh.facet_space)
    nodes = mesh.facet_nodes(mesh.facet_space, mesh.boundary_facets)[:, 0]
    means.dat.data[nodes] = sample(expression, mesh, rule, mesh.boundary_facets) @ rule.weights
    return means


def _squared_edges(mesh: Mesh) -> Floats:
    """(cell, opposite vertex)."""
    corners = mesh.vertex_coordinates()
    return np.sum((np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1)) ** 2, axis=2)
