"""From a grid to Firedrake's mesh of it: straight, extruded or curved."""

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

FEW_CELLS = 300  # below this, the faster way is no faster


def as_handed_over(grid: Grid) -> tuple[Grid, Indices | None]:
    """The grid that Firedrake gets; and if `make robustness` has renumbered it, the old number of each cell."""
    if current_variation().last_bits:
        grid = replace(grid, vertices=moved_coordinates(grid.vertices))
    if not current_variation().renumbered:
        return grid, None
    chance = np.random.default_rng(grid.cells.shape)
    old_vertices, old_cells = (
        chance.permutation(len(grid.vertices)),
        chance.permutation(len(grid.cells)),
    )
    new_vertex, corners = np.argsort(old_vertices), grid.cells.shape[1]
    turns = (chance.integers(corners, size=(len(old_cells), 1)) + np.arange(corners)) % corners
    cells = np.take_along_axis(new_vertex[grid.cells[old_cells]], turns, axis=1)
    renumbered = Grid(
        grid.vertices[old_vertices],
        cells,
        new_vertex[grid.boundary],
        grid.tags,
        heights=grid.heights,
    )
    return renumbered, old_cells


def straight_mesh(grid: Grid, comm: Communicator) -> FiredrakeMesh:
    arrays = MeshArrays(grid.vertices, grid.cells, grid.boundary, grid.tags)
    if comm.size == 1 and len(grid.cells) > FEW_CELLS and may_replace() and _arrays_serve(grid):
        mesh = built_from_topology(arrays, grid.part_numbers, comm)
    else:
        mesh = built_by_firedrake(arrays, comm)
    if grid.heights is None:
        return mesh
    mesh = fd.ExtrudedMesh(mesh, grid.layers, layer_height=grid.heights[1] - grid.heights[0])
    mesh.coordinates.dat.data_with_halos[:, 2] += grid.heights[0]
    return mesh


def _arrays_serve(grid: Grid) -> bool:
    if not (agree := both_ways_agree(grid.vertices.shape[1], grid.cells.shape[1])):
        note_fallback(
            "meshes built from arrays",
            "Firedrake's own construction",
            "the two differ on a small mesh",
        )
    return agree


def curved_mesh(straight: FiredrakeMesh, grid: Grid) -> FiredrakeMesh:
    assert grid.curving is not None
    space = fd.VectorFunctionSpace(straight, "CG", grid.curving.degree)
    coordinates = fd.Function(space).interpolate(fd.SpatialCoordinate(straight))
    coordinates.dat.data[:] = grid.curving.move(coordinates.dat.data_ro)
    return fd.Mesh(coordinates)
