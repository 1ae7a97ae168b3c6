"""Builds Firedrake's own mesh from a grid: straight, extruded or curved."""

from dataclasses import replace

import firedrake as fd
import numpy as np

from mixverify._support.aliases import Communicator, FiredrakeMesh, Indices
from mixverify._support.engine_choice import may_replace
from mixverify._support.firedrake_internals.plex import (
    MeshArrays,
    both_ways_agree,
    built_by_firedrake,
    built_from_topology,
)
from mixverify._support.journal import note_fallback
from mixverify._support.variations import current_variation, moved_coordinates
from mixverify.fem.meshes.grid import Grid

# Up to this size, computing the topology from whole arrays is no faster than Firedrake is.
MAX_CELLS_LEFT_TO_FIREDRAKE = 300


def apply_variation(grid: Grid) -> tuple[Grid, Indices | None]:
    """Return the grid that Firedrake is to get, and the number in `grid` of each of its cells.

    `make robustness` moves the vertices in their last bits, or renumbers the grid. In any other run
    the grid is `grid` itself. The numbers are None unless the cells were renumbered.
    """
    variation = current_variation()
    if variation.last_bits:
        grid = replace(grid, vertices=moved_coordinates(grid.vertices))
    if variation.renumbered:
        return _renumbered(grid)
    return grid, None


def _renumbered(grid: Grid) -> tuple[Grid, Indices]:
    """Shuffle the vertices and the cells, and begin each cell at a random one of its corners."""
    generator = np.random.default_rng(grid.cells.shape)
    old_vertices = generator.permutation(len(grid.vertices))
    old_cells = generator.permutation(len(grid.cells))
    new_vertices = np.argsort(old_vertices)

    corner_count = grid.cells.shape[1]
    first_corners = generator.integers(corner_count, size=(len(old_cells), 1))
    rotations = (first_corners + np.arange(corner_count)) % corner_count
    renumbered = Grid(
        vertices=grid.vertices[old_vertices],
        cells=np.take_along_axis(new_vertices[grid.cells[old_cells]], rotations, axis=1),
        boundary=new_vertices[grid.boundary],
        tags=grid.tags,
        heights=grid.heights,
    )
    return renumbered, old_cells


def straight_mesh(grid: Grid, comm: Communicator) -> FiredrakeMesh:
    """Build Firedrake's mesh of `grid` on the ranks of `comm`, extruded if need be, not curved."""
    arrays = MeshArrays(grid.vertices, grid.cells, grid.boundary, grid.tags)
    if _may_build_from_topology(grid, comm):
        mesh = built_from_topology(arrays, grid.entity_numbers, comm)
    else:
        mesh = built_by_firedrake(arrays, comm)
    if grid.heights is None:
        return mesh
    mesh = fd.ExtrudedMesh(mesh, grid.layers, layer_height=grid.heights[1] - grid.heights[0])
    mesh.coordinates.dat.data_with_halos[:, 2] += grid.heights[0]
    return mesh


def _may_build_from_topology(grid: Grid, comm: Communicator) -> bool:
    """Tell whether the faster construction pays, is allowed, and agrees with this Firedrake's."""
    if comm.size > 1 or len(grid.cells) <= MAX_CELLS_LEFT_TO_FIREDRAKE or not may_replace():
        return False
    if both_ways_agree(grid.vertices.shape[1], grid.cells.shape[1]):
        return True
    note_fallback(
        "meshes built from arrays", "Firedrake's own construction", "the two differ on a small mesh"
    )
    return False


def curved_mesh(straight: FiredrakeMesh, grid: Grid) -> FiredrakeMesh:
    """Build the isoparametric mesh whose nodes are those of `straight`, moved by `grid.curving`."""
    assert grid.curving is not None
    space = fd.VectorFunctionSpace(straight, "CG", grid.curving.degree)
    coordinates = fd.Function(space).interpolate(fd.SpatialCoordinate(straight))
    coordinates.dat.data[:] = grid.curving.move(coordinates.dat.data_ro)
    return fd.Mesh(coordinates)
