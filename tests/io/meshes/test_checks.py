"""A mesh that would be solved as another problem is refused, at any scale; a sound one is not."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.search import BoxTree
from mixverify.io.meshes.reading import read_mesh
from tests.io.meshes.writing import STUDIES, TETRAHEDRON, TRIANGLE, block, in_space, plan_for, saved, together, written

CELLS = ["triangle", "quadrilateral", "tetrahedron"]


def turned(points):
    axis = [0.3, 0.5, 0.7] if points.shape[1] == 3 else [0, 0, 0.7]
    return Rotation.from_rotvec(axis).apply(in_space(points))[:, : points.shape[1]]


PLACEMENTS = {
    "as is": lambda points: points,
    "small": lambda points: 1e-9 * turned(points),
    "large": lambda points: 1e9 * turned(points),
    "far": lambda points: turned(points) + 1e9,
    "mirrored and squeezed": lambda points: turned(points * [-1, 1e-3, 1][: points.shape[1]]),
}


def folded(cell):
    grid = block(cell, 4)
    grid.vertices[(grid.vertices == 0.5).all(axis=1)] += [0.4, 0.05, 0.02][: grid.dimension]
    return grid


def wound(cell):
    """A ring that goes on beyond a full turn. No cell is inverted."""
    grid = block(cell, 8)
    radius, angle = 1 + grid.vertices[:, 0], 6.6 * grid.vertices[:, 1]
    grid.vertices[:, :2] = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    return grid


FAULTS = {
    "seam": (lambda cell: together(block(cell), block(cell, shift=1)), "has a seam"),
    "gap": (lambda cell: together(block(cell), block(cell, shift=1 + 1e-6)), "has a seam"),
    "sides differ": (lambda cell: together(block(cell), block(cell, 3, shift=1)), "does not conform"),
    "hanging": (lambda cell: together(block(cell), block(cell, 4, shift=1), glued=True), "does not conform"),
    "staggered": (lambda cell: together(block(cell), block(cell, shift=[1, 0.9, 0.9])), "does not conform"),
    "small on large": (lambda c: together(block(c), block(c, shift=[1, 0.3, 0.1], scale=0.01)), "does not conform"),
    "crossing": (lambda cell: together(block(cell), block(cell, shift=[0.9, 0.9, 0.9])), "overlap"),
    "inside": (lambda cell: together(block(cell, 5), block(cell, shift=[0.5, 0.45, 0.42], scale=0.01)), "overlap"),
    "twice": (lambda cell: together(block(cell), block(cell)), "overlap"),
    "wound": (wound, "overlap"),
    "folded": (folded, "folded|not convex"),
}
SOUND = {
    "block": block,
    "apart": lambda cell: together(block(cell), block(cell, shift=1.02)),
    "corner to corner": lambda cell: together(block(cell), block(cell, shift=[1, 1, 1]), glued=True),
    "glued": lambda cell: together(block(cell), block(cell, shift=1), glued=True),
    "graded": lambda cell: replace(block(cell, 6), vertices=block(cell, 6).vertices ** 3),
}


def placed(grid, placement):
    return replace(grid, vertices=PLACEMENTS[placement](grid.vertices))


@pytest.mark.parametrize("placement", PLACEMENTS)
@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("fault", FAULTS)
def test_faults_are_refused(tmp_path, fault, cell, placement):
    build, cause = FAULTS[fault]
    with pytest.raises(InputError, match=cause) as refusal:
        plan_for(saved(tmp_path, placed(build(cell), placement)))
    assert "at (x, y" in str(refusal.value)


@pytest.mark.parametrize("placement", PLACEMENTS)
@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("shape", SOUND)
def test_sound_meshes_are_accepted_in_any_vertex_order(tmp_path, shape, cell, placement):
    grid = placed(SOUND[shape](cell), placement)
    grid.cells[::3] = grid.cells[::3, [0, 2, 1, 3] if cell == "tetrahedron" else slice(None, None, -1)]
    assert not len(read_mesh(saved(tmp_path, grid)).contacts.pairs)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_slivers_of_a_random_triangulation_are_no_contacts(tmp_path, dimension):
    points = np.random.default_rng(1).random((300, dimension))
    elements = [(TRIANGLE if dimension == 2 else TETRAHEDRON, 1, cell) for cell in Delaunay(points).simplices]
    assert not len(read_mesh(written(tmp_path, in_space(points), elements)).contacts.pairs)


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize(("bend", "cause"), [(0.3, "does not conform"), (-0.3, "overlap")])
def test_hanging_nodes_on_a_curved_line_leave_a_gap_or_an_overlap(tmp_path, cell, bend, cause):
    grid = together(block(cell), block(cell, 4, shift=1), glued=True)
    grid.vertices[:, 0] -= bend * np.sum(grid.vertices[:, 1:] ** 2, axis=1)
    with pytest.raises(InputError, match=cause):
        plan_for(saved(tmp_path, grid))


def test_faces_that_are_cut_by_different_diagonals_do_not_conform(tmp_path):
    other = block("tetrahedron", 1, shift=[1, -1], scale=1)
    other.vertices[:, 1] *= -1
    with pytest.raises(InputError, match="does not conform"):
        plan_for(saved(tmp_path, together(block("tetrahedron", 1), other, glued=True)))


def test_the_inverted_cell_is_named_with_the_digits_that_find_it(tmp_path):
    grid = block("triangle", 4, shift=[5e6, 5e6])
    grid.vertices[12] += [0.15, 0.15]
    with pytest.raises(InputError, match=r"\(x, y\) = \(5000000.6333, 5000000.6333\) is inverted"):
        read_mesh(saved(tmp_path, grid))


def test_a_nearly_flat_cell_gets_a_note(tmp_path):
    grid = block("triangle", 4)
    grid.vertices[12] += 0.125 - 1e-9
    assert "nearly flat" in plan_for(saved(tmp_path, grid)).notes[0]


def with_tags(grid, inner, outer):
    on_seam = (grid.vertices[grid.boundary][..., 0] == 1).all(axis=1)
    return replace(grid, tags=np.where(on_seam, inner, outer))


@pytest.mark.parametrize("cell", CELLS)
def test_tags_on_a_seam_do_not_make_it_a_slit_until_the_problem_file_says_so(tmp_path, cell):
    seam = together(block(cell), block(cell, shift=1))
    everywhere = saved(tmp_path, with_tags(seam, 1, 1))
    with pytest.raises(InputError, match=r'write slits = \["1"\] under \[mesh\]'):
        plan_for(everywhere, boundary="1 = 'dirichlet'")
    assert "has a slit" in plan_for(everywhere, "slits = [1]").notes[0]
    of_its_own = saved(tmp_path, with_tags(seam, 2, 1))
    with pytest.raises(InputError, match="has a seam"):
        plan_for(of_its_own)
    assert "has a slit" in plan_for(of_its_own, boundary="2 = 'neumann'").notes[0]


def test_a_slit_needs_groups_of_its_own_on_both_sides_or_a_declaration(tmp_path):
    grid = read_mesh(STUDIES / "slit.msh").grid
    assert "Its sides (2, 3) are boundary" in plan_for(saved(tmp_path, grid)).notes[0]
    for tags, names in [([0, 1, 2, 0], '"2", "untagged"'), ([0, 1, 1, 1], '"1"'), ([0, 0, 0, 0], '"untagged"')]:
        path = saved(tmp_path, replace(grid, tags=np.take(tags, grid.tags)))
        with pytest.raises(InputError, match=rf"slits = \[{names}\]"):
            plan_for(path)
        assert "has a slit" in plan_for(path, f"slits = [{names}]").notes[0]


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("shift", [2, [1, 1, 1]], ids=["apart", "corner to corner"])
def test_each_piece_needs_a_part_that_is_not_neumann(tmp_path, cell, shift):
    first, second = block(cell), block(cell, shift=shift)
    grid = together(replace(first, tags=first.tags + 1), replace(second, tags=second.tags + 2), glued=True)
    path = saved(tmp_path, grid)
    for boundary, part in [("2 = 'neumann'", 2), ("elsewhere = 'neumann'", 1)]:
        with pytest.raises(InputError, match=rf"2 pieces .* only Neumann conditions \(on {part}\)"):
            plan_for(path, boundary=boundary)
    assert "2 pieces" in plan_for(path, boundary="2 = { robin = 1 }").notes[0]


def test_the_search_finds_what_comparing_all_boxes_finds():
    random = np.random.default_rng(0)
    shapes = random.random((500, 1, 3)) + random.random((500, 2, 3)) * random.random((500, 1, 1)) ** 8
    low, high = shapes.min(axis=1), shapes.max(axis=1)
    found = np.hstack([np.array(batch) for batch in BoxTree(shapes, np.zeros(500)).near(shapes)]).T
    assert sorted(found.tolist()) == np.argwhere(((low[:, None] <= high) & (low <= high[:, None])).all(axis=2)).tolist()


def test_the_search_stays_local_on_a_strongly_graded_mesh():
    grid = Domain("unit_square").grid(64)
    corners = grid.vertices[grid.cells] ** 6
    assert sum(len(pairs[0]) for pairs in BoxTree(corners, np.zeros(len(corners))).near(corners)) <= 18 * len(corners)
