"""A mesh that is built from whole arrays is the one that Firedrake builds, number for number."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
from firedrake.cython import dmcommon

from mixverify._support.engine_choice import using_engine
from mixverify._support.firedrake_internals import plex
from mixverify._support.firedrake_internals.topology import Topology
from mixverify.api import Domain
from mixverify.api.meshes import Grid, Mesh, bisect_cells
from mixverify.fem.meshes import building


def arrays_of(grid):
    return plex.MeshArrays(grid.vertices, grid.cells, grid.boundary, grid.tags)


def shuffled(grid, seed):
    """Other numbers for the vertices and the cells, and each cell begun at another corner."""
    generator = np.random.default_rng(seed)
    numbers, cells = generator.permutation(len(grid.vertices)), generator.permutation(grid.cells)
    if grid.base_cell == "quadrilateral":
        cells = np.array([np.roll(cell[:: generator.choice([1, -1])], generator.integers(4)) for cell in cells])
    else:
        cells = generator.permuted(cells, axis=1)
    return Grid(grid.vertices[np.argsort(numbers)], numbers[cells], numbers[grid.boundary], grid.tags)


def twice(grid):
    """Two pieces."""
    cells, boundary = (np.vstack([part, part + len(grid.vertices)]) for part in (grid.cells, grid.boundary))
    return Grid(np.vstack([grid.vertices, grid.vertices + 3]), cells, boundary, np.tile(grid.tags, 2))


GRIDS = {
    "triangles": Domain("unit_square").grid(4),
    "one quadrilateral": Domain("unit_square", "quadrilateral").grid(1),
    "quadrilaterals": Domain("l_shape", "quadrilateral").grid(3),
    "tetrahedra": Domain("unit_cube", "tetrahedron").grid(2),
    "bisected": bisect_cells(Domain("crossed_l_shape").grid(2), np.arange(0, 40, 3)),
    "two pieces": twice(Domain("unit_disk").grid(2)),
}


@pytest.mark.parametrize("seed", [None, 0, 1])
@pytest.mark.parametrize("name", GRIDS)
def test_both_ways_give_the_same_cones_labels_order_closures_and_facets(name, seed):
    grid = GRIDS[name] if seed is None else shuffled(GRIDS[name], seed)
    ours = plex.numbering_of(plex.built_from_topology(arrays_of(grid), grid.entity_numbers, fd.COMM_WORLD))
    assert ours == plex.numbering_of(plex.built_by_firedrake(arrays_of(grid), fd.COMM_WORLD))


@pytest.mark.parametrize(
    ("domain", "divisions"),
    [(Domain("unit_square"), 13), (Domain("unit_cube", "hexahedron"), 18), (Domain("unit_cube", "tetrahedron"), 4)],
    ids=str,
)
def test_the_numpy_engine_takes_the_faster_way_and_the_firedrake_engine_does_not(domain, divisions, monkeypatch):
    grid = domain.grid(divisions)
    with monkeypatch.context() as patch:
        patch.delattr(building, "built_by_firedrake")
        faster = Mesh(grid)
    monkeypatch.delattr(building, "built_from_topology")
    with using_engine("firedrake"):
        assert np.array_equal(faster.vertex_coordinates(), Mesh(grid).vertex_coordinates())


@pytest.mark.parametrize("change", ["numbers differently", "lacks a function"])
def test_another_firedrake_builds_its_meshes_itself(change, monkeypatch):
    if change == "numbers differently":
        theirs = dmcommon.plex_renumbering
        monkeypatch.setattr(dmcommon, "plex_renumbering", lambda dm, classes, order: theirs(dm, classes, None))
    else:
        monkeypatch.setattr(Topology, "replacements", lambda self: {"renamed": None})
    assert not plex.both_ways_agree.__wrapped__(2, 3)


def test_a_stray_vertex_is_refused_and_firedrake_gets_its_functions_back():
    grid, before = GRIDS["triangles"], dict(vars(dmcommon))
    stray = replace(grid, vertices=np.vstack([grid.vertices, [2, 2]]))
    with pytest.raises(ValueError, match="belongs to no cell"):
        plex.built_from_topology(arrays_of(stray), stray.entity_numbers, fd.COMM_WORLD)
    assert vars(dmcommon) == before
