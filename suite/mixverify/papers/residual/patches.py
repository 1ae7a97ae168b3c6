"""Single cells, edges and their patches, for the two sides of a local bound. Serial.

Each is given by its characteristic function. A cell or an edge is chosen by a point: it is the one
whose centre is nearest.
"""

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import ArrayLike

from mixverify._support.aliases import Form, Function, Indices
from mixverify.fem.meshes.mesh import Mesh


def share_on(chosen: Function, square: Form) -> Form:
    """Return the share of the functional `square` on the cells or edges where `chosen` is 1.

    An interior edge gives half to each of its cells, as in `cell_indicators`.
    """
    integrals = []
    for integral in square.integrals():
        weight = ufl.avg(chosen) if integral.integral_type() == "interior_facet" else chosen
        integrals.append(integral.reconstruct(integrand=weight * integral.integrand()))
    return ufl.Form(integrals)


def cell_at(mesh: Mesh, point: ArrayLike) -> Function:
    """Return the cell T at `point`."""
    grid = mesh.grid
    return mesh.on_cells(np.arange(grid.cell_count) == _nearest(mesh, grid.cells, point))


def edge_at(mesh: Mesh, point: ArrayLike) -> Function:
    """Return the edge e at `point`."""
    edge = _nearest(mesh, mesh.grid.facets, point)
    chosen = fd.Function(mesh.facet_space)
    for edges in (mesh.interior_facets, mesh.boundary_facets):
        nodes = mesh.facet_nodes(mesh.facet_space, edges)[:, 0]
        chosen.dat.data[nodes] = mesh.grid_facets(edges) == edge
    return chosen


def neighbours_at(mesh: Mesh, point: ArrayLike) -> Function:
    """Return the cell at `point` together with those that share an edge with it."""
    edges = mesh.grid.cell_facets
    own = edges[_nearest(mesh, mesh.grid.cells, point)]
    return mesh.on_cells(np.where(np.isin(edges, own).any(axis=1), 1.0, 0.0))


def touching_at(mesh: Mesh, entities: Indices, point: ArrayLike) -> Function:
    """Return ω(T) or ω(e) of Lemma 1: the cells that touch the one of `entities` at `point`.

    `entities` are the `cells` or the `facets` of the grid.
    """
    own = entities[_nearest(mesh, entities, point)]
    return mesh.on_cells(np.where(np.isin(mesh.grid.cells, own).any(axis=1), 1.0, 0.0))


def _nearest(mesh: Mesh, entities: Indices, point: ArrayLike) -> int:
    centres = mesh.grid.vertices[entities].mean(axis=1)
    return int(np.linalg.norm(centres - np.asarray(point), axis=1).argmin())
