from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.bisection import bisect_cells, bisect_edges, longest_edge_first
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.geometry import angles, conformity_defect, diameters, similarity_classes
from mixverify.fem.meshes.grid import Grid
from tests.fem.refinement_properties import assert_refines, coarse_grids, geometry, seeded, subsets


def with_boundary(vertices, cells):
    grid = Grid(np.array(vertices, dtype=float), np.array(cells), np.empty((0, 2), int), np.empty(0, int))
    return replace(grid, boundary=grid.outer_facets(), tags=np.ones(len(grid.outer_facets()), int))


def bisect_one_by_one(grid, marked):
    """The definition: bisect the marked cells, then any cell with a hanging node, until none is left."""

    def midpoint(a, b):
        return tuple(((np.array(a) + b) / 2).tolist())

    cells = {tuple(map(tuple, cell)) for cell in grid.vertices[grid.cells].tolist()}
    due = {tuple(map(tuple, cell)) for cell in grid.vertices[grid.cells[marked]].tolist()}
    while due:
        cells = cells - due | {(midpoint(b, c), *side) for a, b, c in due for side in ((a, b), (c, a))}
        points = {point for cell in cells for point in cell}
        due = {cell for cell in cells if any(midpoint(cell[i - 1], cell[i]) in points for i in range(3))}
    return {frozenset(map(tuple, np.round(cell, 12).tolist())) for cell in cells}


@seeded
@given(coarse_grids, st.data())
def test_marked_cells_are_bisected_and_no_more_than_conformity_needs(coarse, data):
    grid = coarse
    for _ in range(4):
        marked = data.draw(subsets(len(grid.cells)))
        fine = bisect_cells(grid, marked)
        assert fine.coarser is grid
        assert geometry(fine) == bisect_one_by_one(grid, marked)
        assert_refines(fine, coarse)
        grid = fine


@seeded
@given(coarse_grids, st.data())
def test_marked_edges_are_halved_whatever_the_labelling(grid, data):
    turns = np.random.default_rng(data.draw(st.integers(0, 99))).integers(3, size=(len(grid.cells), 1))
    grid = coarse = replace(grid, cells=np.take_along_axis(grid.cells, (turns + np.arange(3)) % 3, axis=1))
    for _ in range(4):
        marked = data.draw(subsets(len(grid.facets)))
        fine = bisect_edges(grid, marked)
        assert not set(map(tuple, grid.facets[marked])) & set(map(tuple, fine.facets))
        assert_refines(fine, coarse)
        grid = fine


@seeded
@given(st.floats(-1, 2), st.floats(0.2, 2), st.data())
def test_a_triangle_has_four_shapes_and_its_smallest_angle_after_two_bisections(x, y, data):
    grids = [with_boundary([[x, y], [0, 0], [1, 0]], [[0, 1, 2]])]
    for _ in range(2):
        grids.append(bisect_cells(grids[-1], np.arange(len(grids[-1].cells))))
    smallest = min(angles(grid).min() for grid in grids)
    for _ in range(8):
        grids.append(bisect_cells(grids[-1], data.draw(subsets(len(grids[-1].cells)))))
    assert similarity_classes(*grids, tolerance=1e-10) <= 4
    assert angles(grids[-1]).min() >= smallest - 1e-10


def test_refining_into_a_corner_keeps_right_isosceles_cells_and_adds_few():
    grid, marks = Domain("l_shape").grid(1), 0
    for _ in range(40):
        marked = np.flatnonzero((~grid.vertices.any(axis=1))[grid.cells].any(axis=1))[:1]
        grid, marks = bisect_cells(grid, marked), marks + len(marked)
    assert np.allclose(np.degrees(angles(grid)), [90, 45, 45])
    assert len(grid.cells) - 6 <= 6 * marks  # each generation has at most six cells at the corner


def test_the_closure_follows_a_chain_through_the_whole_grid():
    count = 20_000
    strip = with_boundary(
        [[i, i % 2] for i in range(count + 2)], np.arange(count)[:, None] + np.arange(3)
    )  # each refinement edge is a short edge of the next cell
    fine = bisect_cells(strip, [0])
    assert len(fine.cells) == 3 * count - 1
    assert conformity_defect(fine) == 0
    assert len(bisect_cells(strip, [count - 1]).cells) == count + 1


def test_longest_edge_first_turns_cells_and_changes_nothing_else():
    grid = Domain("unit_disk", seed=3).grid(3)
    labelled = longest_edge_first(grid)
    ends = labelled.vertices[labelled.facets[labelled.cell_facets[:, 0]]]
    assert np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) == pytest.approx(diameters(grid))
    assert np.array_equal(np.sort(labelled.cells), np.sort(grid.cells))
    assert not np.array_equal(labelled.cells, grid.cells)


def test_round_off_does_not_choose_among_equal_edges():
    grid = Domain("unit_disk", geometry_degree=2).grid(3)  # equilateral before curving
    assert np.array_equal(longest_edge_first(grid).cells, grid.cells)


@pytest.mark.parametrize("marked", [[-1], [8], [0.5], [True] * 8])
def test_marks_must_be_cell_numbers(marked):
    with pytest.raises(InputError, match="integers from 0 to 7"):
        bisect_cells(Domain("unit_square").grid(2), marked)


@pytest.mark.parametrize("refine", [bisect_cells, bisect_edges])
def test_only_triangles_are_bisected(refine):
    with pytest.raises(InputError, match="needs triangles"):
        refine(Domain("unit_square", "quadrilateral").grid(2), [0])
