from dataclasses import replace

import numpy as np
import pytest

from mixverify.fem.meshes.bisection import bisect_cells
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.geometry import angles, conformity_defect, diameters, nestedness_defect, similarity_classes

SQUARE = Domain("unit_square").grid(1)
BISECTED = bisect_cells(SQUARE, [0])


def test_kuhns_tetrahedra_have_their_known_measures():
    grid = Domain("unit_cube", "tetrahedron").grid(2)
    assert np.allclose(np.sort(np.degrees(angles(grid))), [45, 45, 60, 90, 90, 90])
    assert np.allclose(diameters(grid), np.sqrt(3) / 2)
    assert similarity_classes(grid) == 1


def test_shapes_ignore_size_but_not_stretching():
    assert similarity_classes(SQUARE, BISECTED) == 1
    assert similarity_classes(SQUARE, replace(SQUARE, vertices=SQUARE.vertices * [1, 1.001])) == 2


def test_a_hanging_node_and_a_lost_tag_are_defects():
    assert conformity_defect(replace(BISECTED, cells=np.vstack([BISECTED.cells[:2], SQUARE.cells[1:]]))) == 3
    assert conformity_defect(replace(SQUARE, boundary=SQUARE.boundary[1:])) == 1


def test_wrong_parents_and_missing_children_are_defects():
    assert nestedness_defect(replace(BISECTED, parents=1 - BISECTED.parents), SQUARE) == pytest.approx(0.5)
    incomplete = replace(BISECTED, cells=BISECTED.cells[1:], parents=BISECTED.parents[1:])
    assert nestedness_defect(incomplete, SQUARE) == pytest.approx(0.5)
