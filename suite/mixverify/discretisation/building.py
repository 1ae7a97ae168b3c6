"""From a grid to Firedrake's mesh of it: straight, extruded or curved."""

import firedrake as fd

from mixverify.aliases import Communicator, FiredrakeMesh
from mixverify.discretisation.grid import Grid
from mixverify.engines import current_engine
from mixverify.firedrake_internals.plex import MeshArrays, both_ways_agree, built_by_firedrake, built_from_topology

FEW_CELLS = 300  # below this, the faster way is no faster


def straight_mesh(grid: Grid, comm: Communicator) -> FiredrakeMesh:
    arrays = MeshArrays(grid.vertices, grid.cells, grid.boundary, grid.tags)
    kind = grid.vertices.shape[1], grid.cells.shape[1]
    if comm.size == 1 and len(grid.cells) > FEW_CELLS and current_engine() == "numpy" and both_ways_agree(*kind):
        mesh = built_from_topology(arrays, grid.part_numbers, comm)
    else:
        mesh = built_by_firedrake(arrays, comm)
    if grid.heights is None:
        return mesh
    mesh = fd.ExtrudedMesh(mesh, grid.layers, layer_height=grid.heights[1] - grid.heights[0])
    mesh.coordinates.dat.data_with_halos[:, 2] += grid.heights[0]
    return mesh


def curved_mesh(straight: FiredrakeMesh, grid: Grid) -> FiredrakeMesh:
    assert grid.curving is not None
    space = fd.VectorFunctionSpace(straight, "CG", grid.curving.degree)
    coordinates = fd.Function(space).interpolate(fd.SpatialCoordinate(straight))
    coordinates.dat.data[:] = grid.curving.move(coordinates.dat.data_ro)
    return fd.Mesh(coordinates)
