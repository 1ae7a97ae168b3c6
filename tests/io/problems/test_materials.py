"""Regions, arrays, wells and sequences of meshes: what is read, and what is refused."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from mixverify.fem.meshes.blocks import block
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.geometry import cell_volumes, conformity_defect
from mixverify.io.problems.materials import on_cells
from mixverify.io.problems.reading import read_plan
from tests.io.meshes.writing import STUDIES, TRIANGLE, in_space, saved, written

from .test_refusals import invoke, problem_file

REGIONS = {"problem": "", "mesh": "file = 'regions.msh'", "boundary": "left = { dirichlet = 1 }"}
BOTH = "sand = { permeability = 100 }\nclay = { permeability = 1 }"
LAYER = "domain = 'rectangle'\nsize = [6, 2]\ndivisions = [3, 2]\ncell = 'quadrilateral'"
SOLID = np.arange(1.0, 3 * 24 + 1)  # kx, ky and kz of 3 × 2 × 4 blocks, in SPE10's order


@pytest.fixture
def folder(tmp_path):
    shutil.copy(STUDIES / "regions.msh", tmp_path)
    np.savetxt(tmp_path / "spe.dat", SOLID.reshape(-1, 6), delimiter="\t")
    np.save(tmp_path / "k.npy", [[1, 2], [3, 4], [5, 6]])
    np.save(tmp_path / "objects.npy", np.array([{}]))
    np.save(tmp_path / "layers.npy", np.arange(1, 13).reshape(3, 2, 2))
    np.savetxt(tmp_path / "columns.txt", np.arange(1, 13).reshape(6, 2))
    np.savetxt(tmp_path / "transposed.txt", np.arange(1, 13).reshape(3, 4))
    for name, value in {"negative": -1, "zero": 0, "nan": np.nan}.items():
        array = np.ones((64, 64))
        array[3, 5] = value
        np.save(tmp_path / f"{name}.npy", array)
    (tmp_path / "commas.txt").write_text("1,5\n" * 6)
    (tmp_path / "words.txt").write_text("perm\n1 2 3 4 5 6")
    for divisions in (1, 2, 4):
        saved(tmp_path, Domain("unit_square").grid(divisions)).rename(tmp_path / f"{divisions}.msh")
    fine = Domain("unit_square").grid(4)
    saved(tmp_path, replace(fine, vertices=2 * fine.vertices)).rename(tmp_path / "large.msh")
    saved(tmp_path, replace(fine, tags=fine.tags % 4)).rename(tmp_path / "other.msh")
    for name, domain, divisions in [("l", "l_shape", 4), ("finer_l", "l_shape", 8), ("square", "unit_square", 10)]:
        grid = Domain(domain).grid(divisions)
        vertices = (grid.vertices - grid.vertices.min()) / np.ptp(grid.vertices)
        saved(tmp_path, replace(grid, vertices=vertices, tags=0 * grid.tags)).rename(tmp_path / f"{name}.msh")
    return tmp_path


def with_array(keys, mesh=LAYER):
    return {"problem": f"source = 1\npermeability = {{ {keys} }}", "mesh": mesh}


def in_sand(name):
    return REGIONS | {"regions": BOTH.replace("100", f"{{ array = '{name}.npy' }}")}


def files(*names):
    return {"mesh": f"files = {[f'{name}.msh' for name in names]}"}


REFUSALS = [
    (REGIONS | {"regions": "sand = { permeability = 100 }"}, "no permeability for clay"),
    (REGIONS | {"regions": "sand = { source = 1 }"}, "the mesh has: sand (11), clay (12)"),
    (REGIONS | {"regions": "sand = { permeability = 100 }\nclay = { source = 1 }"}, "no permeability for clay"),
    (REGIONS | {"regions": f"{BOTH}\nsilt = {{}}"}, "unknown region 'silt'; the mesh has: sand (11), clay (12)"),
    (REGIONS | {"regions": f"{BOTH}\nfault = {{}}"}, "'fault' is not a group of cells; the mesh has: sand"),
    (REGIONS | {"regions": f"{BOTH}\n11 = {{}}"}, "'sand' and '11' are the same region"),
    (REGIONS | {"regions": "sand = 100"}, "regions.sand: must be a table, with the keys permeability, source"),
    (REGIONS | {"regions": "elsewhere = { permeabilty = 1 }"}, "nearest: permeability"),
    (REGIONS | {"regions": BOTH.replace("100", "'x - 0.2'")}, "regions.sand.permeability: must be positive"),
    (REGIONS | {"regions": BOTH.replace("100", "1e15")}, "regions.clay.permeability: must be positive, but is 1 at"),
    (REGIONS | {"regions": BOTH.replace("100", "[[1]]")}, "regions.sand.permeability: a 2D mesh needs 2 rows"),
    (REGIONS | {"regions": BOTH.replace("100", "1, source = 'z'")}, "regions.sand.source: unknown symbol 'z'"),
    ({"mesh": REGIONS["mesh"], "regions": "elsewhere = { source = 1 }"}, "follows from problem.exact"),
    ({"regions": BOTH}, "unknown region 'sand'; the mesh has: untagged"),
    ({"wells": "a = { at = [0.5, 0.5], rate = 1 }"}, "wells.a: the data follows from problem.exact"),
    ({"problem": "", "wells": "a = { at = [0.5], rate = 1 }"}, "wells.a.at: needs 2 coordinates"),
    ({"problem": "", "wells": "a = { at = [0.5, 0.5] }"}, "wells.a.rate"),
    (
        {"problem": "", "wells": "a = { at = [0, 0], rate = 1 }", "boundary": "elsewhere = 'neumann'"},
        "the source with the wells integrates to 1,",
    ),
    (with_array("cell_data = 'K'"), "cell_data needs a mesh file"),
    (with_array("array = 'none.npy'"), "there is no file"),
    (with_array("array = 'spe.dat'"), "such as shape = [60, 220]"),
    (with_array("array = 'spe.dat', shape = [3, 5]"), "has 72 numbers, and the shape asks for 15"),
    (with_array("array = 'spe.dat', shape = [3, 2, 4]"), "layer = 1 takes the first layer"),
    (with_array("array = 'spe.dat', shape = [3, 2, 4], layer = 5"), "there is no layer 5"),
    (with_array("array = 'k.npy', shape = [2, 3]"), "has the shape [3, 2]"),
    (with_array("array = 'k.npy'", "domain = 'box'"), "an index for each of x, y, z"),
    (with_array("array = 'objects.npy'"), "is not an array saved by numpy.save"),
    (with_array("array = 'commas.txt', shape = [3, 2]"), "Decimals take a point"),
    (with_array("array = 'words.txt', shape = [3, 2]"), "must hold numbers only, and has 'perm'"),
    (with_array("array = 'columns.txt', shape = [3, 2]"), "look like the components of one block"),
    (with_array("array = 'transposed.txt', shape = [3, 4]"), "look like the blocks at one value of x"),
    (with_array("array = 'layers.npy'"), "choose a layer, such as layer = 1, or"),
    (in_sand("negative"), "regions.sand.permeability: must be positive, but is -1 at (x, y) = (0.05469, 0.08594)"),
    (in_sand("zero"), "regions.sand.permeability: must be positive, but is 0"),
    (in_sand("nan"), "regions.sand.permeability: the array nan.npy of 64 × 64 blocks is not finite"),
    ({"regions": "1 = { permeability = 2 }"}, "unknown region '1'"),
    (
        {"problem": "source = 1", "mesh": "domain = 'unit_disk'", "boundary": "elsewhere = { neumann = 0.505 }"},
        "the pure Neumann data is incompatible",
    ),
    (files("l", "square"), "where the file before it has none"),
    (files("square", "finer_l"), "where the file before it has some"),
    ({"mesh": "domain = 'unit_square'\ndivisions = [3, 2]"}, "belong to the domains rectangle and box"),
    ({"mesh": "domain = 'box'\nsize = [1, 2]"}, "a box needs 3 numbers"),
    ({"mesh": "domain = 'rectangle'\nsize = [1, -2]"}, "the sides must be positive"),
    ({"mesh": "domain = 'box'\ndivisions = 1000000"}, "--max-unknowns"),
    (files(4, 2), "list them from coarse to fine"),
    (files(2, "large"), "is of another domain"),
    (files(2, "other"), "has the boundary parts 1, 2, 3, untagged, and the first file 1, 2, 3, 4"),
    (files(2, 8), "mesh.files: there is no file"),
    (files(2, 4) | {"study": "levels = 3"}, "mesh.files has only 2"),
    (files(2, 4) | {"study": "refine = 'adaptive'"}, "takes one mesh.file"),
    ({"mesh": "files = []"}, "must list files by name"),
]


@pytest.mark.parametrize(("sections", "cause"), REFUSALS, ids=[cause for _, cause in REFUSALS])
def test_bad_input_gets_one_message(folder, sections, cause):
    result = invoke(problem_file(folder, **sections))
    assert result.exit_code == 2
    assert cause in result.stderr
    assert result.stderr.count("\n") == 1


def values(folder, level=0, **sections):
    plan = read_plan(problem_file(folder, **sections), 10**9)
    grid = plan.meshes.grid(level)
    return grid.centres(), on_cells(plan.materials.permeability, grid)


@pytest.mark.parametrize(
    "sections",
    [
        {"regions": BOTH},
        {"regions": "11 = { permeability = 100 }\nelsewhere = { permeability = 1 }"},
        {"regions": "clay = { permeability = 1 }", "problem": "permeability = 100"},
        {"regions": "sand = { permeability = '100 + 0*sqrt(0.5 - x)' }\nclay = { permeability = 1 }\nelsewhere = {}"},
    ],
)
def test_ways_to_say_the_same(folder, sections):
    centres, K = values(folder, 2, **REGIONS | sections)
    assert K.ravel() == pytest.approx(np.where(centres[:, 0] < 0.5, 100, 1))


def test_overlapping_regions(tmp_path):
    grid = Domain("unit_square").grid(1)
    written(
        tmp_path, in_space(grid.vertices), [(TRIANGLE, 1, cell) for cell in grid.cells] + [(TRIANGLE, 2, grid.cells[1])]
    )
    sections = {"problem": "source = 1", "mesh": "file = 'mesh.msh'"}
    _, K = values(tmp_path, regions="2 = { permeability = 5 }\nelsewhere = { permeability = 3 }", **sections)
    assert K.ravel().tolist() == [3, 5]
    refused = invoke(problem_file(tmp_path, regions="2 = { permeability = 5 }\n1 = { permeability = 3 }", **sections))
    assert "some cells are in both '2' and '1'" in refused.stderr


def test_an_array_has_x_as_its_first_index_and_a_text_file_runs_fastest_in_x(folder):
    centres, K = values(folder, 1, **with_array("array = 'k.npy'"))
    i, j = (centres // [2, 1]).T
    assert K.ravel() == pytest.approx(1 + 2 * i + j)
    _, K = values(folder, 1, **with_array("array = 'spe.dat', shape = [3, 2, 4], layer = 2"))
    assert pytest.approx((1 + i + 3 * j + 6)[:, None, None] * np.eye(2) + np.diag([0, 24])) == K
    solid = "domain = 'box'\nsize = [3, 2, 4]\ndivisions = [3, 2, 4]\ncell = 'hexahedron'"
    centres, K = values(folder, 1, **with_array("array = 'spe.dat', shape = [3, 2, 4]", solid))
    assert pytest.approx((1 + centres // 1 @ [1, 3, 6])[:, None, None] * np.eye(3) + np.diag([0, 24, 48])) == K


def test_an_array_may_hold_anything_where_it_is_not_used(folder):
    regions = "sand = { permeability = 100 }\nclay = { permeability = { array = 'nan.npy' } }"
    centres, K = values(folder, 2, **REGIONS | {"regions": regions})
    assert K.ravel() == pytest.approx(np.where(centres[:, 0] < 0.5, 100, 1))
    np.save(folder / "l.npy", [[1, 2], [0, 3]])
    assert set(values(folder, 1, **with_array("array = 'l.npy'", "domain = 'l_shape'"))[1].ravel()) == {1, 2, 3}


def test_a_shape_says_that_the_last_index_runs_over_components(folder):
    assert values(folder, **with_array("array = 'layers.npy', shape = [3, 2]"))[1][0].tolist() == [[1, 0], [0, 2]]


def test_regions_must_lie_alike_in_all_files(tmp_path):
    for divisions, left in [(4, 1), (8, 2)]:
        grid = Domain("unit_square").grid(divisions)
        groups = np.where(grid.centres()[:, 0] < 0.5, left, 3 - left)
        cells = [(TRIANGLE, group, cell) for group, cell in zip(groups, grid.cells, strict=True)]
        written(tmp_path, in_space(grid.vertices), cells).rename(tmp_path / f"{divisions}.msh")
    regions = "1 = { permeability = 5 }\n2 = { permeability = 3 }"
    refused = invoke(problem_file(tmp_path, problem="source = 1", regions=regions, **files(4, 8)))
    assert "8.msh has cells of the region 1 near" in refused.stderr


def test_cells_in_no_group_have_no_number(tmp_path):
    grid = Domain("unit_square").grid(1)
    written(tmp_path, in_space(grid.vertices), [(TRIANGLE, 7, grid.cells[0]), (TRIANGLE, 0, grid.cells[1])])
    regions = "7 = { permeability = 5 }\n8 = { permeability = 3 }"
    refused = invoke(problem_file(tmp_path, problem="source = 1", mesh="file = 'mesh.msh'", regions=regions))
    assert refused.stderr.endswith("unknown region '8'; the mesh has: 7, untagged\n")


@pytest.mark.parametrize(
    "text", ["1 3 5 2 4 6", '"1","3","5"\n"2","4","6"', "# mD\r\n1,3,5\r\n2,4,6\r\n", "\ufeff1.0D+00;3;5\n2;4;0.6d1"]
)
def test_arrays_as_people_save_them(folder, text):
    (folder / "k.txt").write_text(text, encoding="utf-8")
    assert values(folder, **with_array("array = 'k.txt', shape = [3, 2]"))[1].ravel().tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_a_block_has_its_size_and_its_sides(cell):
    size, counts = ([6, 2], [3, 4]) if cell in ("triangle", "quadrilateral") else ([6, 2, 5], [3, 4, 2])
    grid = block(size, counts, cell)
    assert conformity_defect(grid) == 0
    assert cell_volumes(grid).sum() == pytest.approx(np.prod(size[: grid.vertices.shape[1]]))
    assert grid.cell_boxes()[1].max(axis=0).tolist() == size
    for tag in np.unique(grid.tags).tolist():
        axis, upper = divmod(tag - 1, 2)
        assert (grid.vertices[grid.boundary[grid.tags == tag], axis] == upper * size[axis]).all()


@pytest.mark.parametrize("count", [2, 5])
@pytest.mark.parametrize("columns", [[0, 1, 2], [0, 2, 1], [2, 0, 1]], ids=["xy", "xz", "yz"])
def test_every_mesh_file_is_a_level_in_any_plane(tmp_path, columns, count):
    divisions = range(1, count + 1)
    for number in divisions:
        grid = Domain("unit_square").grid(number)
        cells = [(TRIANGLE, 1, cell) for cell in grid.cells]
        written(tmp_path, in_space(grid.vertices)[:, columns], cells).rename(tmp_path / f"{number}.msh")
    assert read_plan(problem_file(tmp_path, problem="source = 1", **files(*divisions)), 10**9).levels == count
