"""Parts by formula and by file, Eclipse's arrays, inactive blocks, and outlines that mislead."""

import numpy as np
import pytest

from .test_bounds import encloses
from .test_darcy import SQUARES, THROUGH

ONE = "levels = 1"
IN_AND_OUT = "inlet = { dirichlet = 1 }\noutlet = { dirichlet = 0 }\nelsewhere = 'neumann'"


def blocks(*counts, cell="quadrilateral"):
    domain = "rectangle" if len(counts) == 2 else "box"
    return f"domain = '{domain}'\nsize = {list(counts)}\ndivisions = {list(counts)}\ncell = '{cell}'"


@pytest.mark.parametrize(
    ("name", "column", "truth"),
    [("keywords", "flow_right", 5.5), ("inactive", "flow_left", 1.5), ("sides_in_files", "flow_outlet", 0.5)],
)
def test_the_flow_of_a_real_input(run, name, column, truth):
    result = run(example=f"{name}.toml")
    assert result.verdict == "confirmed"
    assert encloses(result.table, column, truth)
    assert result.table[column].tolist() == pytest.approx([truth] * 4)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("pillar", "is a polygon that seems to stand for a curve"),
        ("lens_left_out", "Warning: the mesh has a hole"),
        ("rows_cols", "the 4 × 8 blocks of rows_cols.npy lie on 8 × 4 divisions"),
    ],
)
def test_a_doubtful_input_is_named_until_the_file_settles_it(run, tmp_path, name, words):
    assert words in run(example=f"{name}.toml").stdout
    text = (tmp_path / f"{name}.toml").read_text()
    if name == "rows_cols":
        (tmp_path / "problem.toml").write_text(text.replace('.npy"', '.npy", axes = "yx"'))
        truth = 25.25
    elif name == "lens_left_out":
        (tmp_path / "problem.toml").write_text(text + '\nelsewhere = "neumann"')
        truth = 0.51434
    else:
        return
    result = run(example="problem.toml")
    assert "Warning" not in result.stdout
    assert "polygon" not in result.stdout
    assert encloses(result.table, "flow_right", truth)


def test_a_text_array_with_a_line_for_each_x_is_refused(run):
    assert "8 numbers on each line" in run(example="rows_cols_text.toml").stderr


@pytest.mark.parametrize("mesh", ["domain = 'unit_square'", SQUARES, "domain = 'unit_cube'\ncell = 'hexahedron'"])
def test_parts_by_formula(run, mesh):
    """The two halves of the left side take half of the flow each."""
    parts = "{ inlet = 'x = 0 and y < 0.5', other = 'x < 1e-9 and 0.5 < y < 1', outlet = 'x = 1' }"
    boundary = f"other = {{ dirichlet = 1 }}\n{IN_AND_OUT}"
    result = run(problem="", mesh=f"{mesh}\nparts = {parts}", boundary=boundary, study="levels = 2")
    assert "Warning" not in result.stdout
    assert "flow_left" not in result.table
    for name, flow in {"inlet": -0.5, "other": -0.5, "outlet": 1}.items():
        assert result.table[f"flow_{name}"].tolist() == pytest.approx([flow] * 2)


def test_a_part_keeps_what_a_formula_leaves_of_it(run):
    mesh = "domain = 'unit_square'\nparts = { inlet = 'x = 0 and y < 0.3' }"
    result = run(problem="", mesh=mesh, boundary="inlet = { neumann = -1 }\nleft = 'neumann'", study=ONE)
    assert "Warning: the formula of the part inlet changes within the facet at (x, y) = (0, 0.375)" in result.stdout
    assert [result.table.flow_inlet[0], result.table.flow_left[0]] == pytest.approx([-0.25, 0])


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ("a = 'x'", "'x' is no comparison"),
        ("a = '(x = 0 or x = 1) and y > 0'", "without brackets"),
        ("a = 1", "must be a condition in quotes"),
        ("a = 'z = 0'", "the mesh is two-dimensional"),
        ("a = 'x = 0.5'", "no boundary facet"),
        ("a = 'x = 0', b = 'y < 0.5'", "is in both 'a' and 'b'"),
        ("top = 'x = 0'", "another part of that name"),
    ],
)
def test_a_bad_formula_for_a_part_is_refused(run, parts, cause):
    assert cause in run(mesh=f"domain = 'unit_square'\nparts = {{ {parts} }}").stderr


@pytest.mark.parametrize("formula", ["x = 0 and z < 0.5", "z = 1 and x < 0.5"])
def test_hexahedra_have_only_strips_for_parts(run, formula):
    mesh = f"domain = 'unit_cube'\ncell = 'hexahedron'\nparts = {{ a = '{formula}' }}"
    assert 'take cell = "tetrahedron"' in run(mesh=mesh).stderr


@pytest.mark.parametrize(("axes", "flow"), [("", 7), (", axes = 'x-z'", 0.1)])
def test_a_section_takes_permz_if_its_axes_say_so(run, tmp_path, axes, flow):
    (tmp_path / "k.inc").write_text("NOECHO\nPERMX -- mD\n4*1/\npermy\n2*7 7D0 7. / a comment\nPERMZ\n4*.1\n/\n")
    problem = f"permeability = {{ array = 'k.inc', shape = [2, 2]{axes} }}"
    boundary = "bottom = { dirichlet = 1 }\ntop = { dirichlet = 0 }\nelsewhere = 'neumann'"
    assert run(problem=problem, boundary=boundary, study=ONE).table.flow_top[0] == pytest.approx(flow)


def test_eclipse_counts_its_layers_from_the_top(run, tmp_path):
    """The lower layer is inactive, so the bottom is gone."""
    (tmp_path / "k.inc").write_text("PERMX\n4*3 /\nACTNUM\n2*1 2*0 /\n")
    problem = "permeability = { array = 'k.inc', shape = [2, 1, 2] }"
    table = run(problem=problem, mesh=blocks(2, 1, 2, cell="tetrahedron"), boundary=THROUGH, study="levels = 2").table
    assert "flow_top" in table
    assert "flow_bottom" not in table
    assert table.flow_right.tolist() == pytest.approx([1.5] * 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("PERMX\n4*1", "no / after the values of PERMX"),
        ("PERMX\n3*1 /", "has 3 values for PERMX, and the shape asks for 4"),
        ("PERMX\n4* /", "has 4* among the values"),
        ("PERMX\n4*1\nPERMY\n4*1 /", "has PERMY among the values of PERMX"),
        ("PERMX\n4*1 /\nPERMX\n4*1 /", "PERMX twice"),
        ("PERMX\n4*1 /\nPERMZ\n4*1 /", "but no PERMY"),
        ("PERMX\n4*1 /\nMULTIPLY\nPERMX 2 /\n/", "has MULTIPLY where a keyword must come"),
        ("PERMX\n4*0 /", "K is 0 in every block"),
    ],
)
def test_a_bad_include_file_is_refused(run, tmp_path, text, cause):
    (tmp_path / "k.inc").write_text(text)
    result = run(problem="permeability = { array = 'k.inc', shape = [2, 2] }", boundary=THROUGH)
    assert cause in result.stderr


@pytest.mark.parametrize(
    ("axes", "stored"), [("yx", np.transpose), ("-yx", lambda k: k.T[::-1]), ("-x-y", lambda k: k[::-1, ::-1])]
)
def test_the_order_of_the_axes(run, tmp_path, axes, stored):
    K = np.array([[1.0, 2], [3, 50], [700, 6]])
    rows = []
    for key, array in {"": K, f", axes = '{axes}'": stored(K)}.items():
        np.save(tmp_path / "k.npy", array)
        problem = f"permeability = {{ array = 'k.npy'{key} }}\nsource = 1"
        rows.append(run(problem=problem, mesh=blocks(3, 2), study=ONE).table.filter(regex="^flow_").to_numpy())
    assert rows[1] == pytest.approx(rows[0])


@pytest.mark.parametrize("cell", ["quadrilateral", "triangle", "hexahedron"])
def test_nothing_flows_through_a_corner_or_in_an_island(run, tmp_path, cell):
    """One row of blocks carries the flow. Another block touches only a corner of its dead end."""
    K = np.array([[2, 2, 2, 2], [0, 2, 0, 0], [0, 0, 2, 0]], dtype=float).T
    np.save(tmp_path / "k.npy", K[..., None] if cell == "hexahedron" else K)
    mesh = blocks(4, 3, *[1] * (cell == "hexahedron"), cell=cell)
    result = run(problem="permeability = { array = 'k.npy' }", mesh=mesh, boundary=THROUGH)
    assert "that they cut off from all flow" in result.stdout
    last = result.table.iloc[-1]
    assert 2 / 4 < last.lower_flow_right < last.upper_flow_right < 2 / 3  # the dead end as rock, and as a short cut
    assert last.flow_inactive == pytest.approx(0, abs=1e-12)


def test_an_island_with_a_source_is_refused(run, tmp_path):
    np.save(tmp_path / "k.npy", [[1, 0, 0], [1, 0, 1], [1, 0, 0]])
    result = run(problem="permeability = { array = 'k.npy' }\nsource = 1", mesh=blocks(3, 3), boundary=THROUGH)
    assert "has only Neumann conditions" in result.stderr
