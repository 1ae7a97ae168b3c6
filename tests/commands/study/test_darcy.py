"""Problems with materials and wells, against flows that are known in closed form."""

import math
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from mixverify.evidence.results.reading import read_results
from mixverify.fem.meshes.domains import Domain
from tests.io.meshes.writing import STUDIES, saved

THROUGH = "left = { dirichlet = 1 }\nright = { dirichlet = 0 }\nelsewhere = 'neumann'"
SQUARES = "domain = 'unit_square'\ncell = 'quadrilateral'"


@pytest.fixture
def on_regions(run, tmp_path):
    """Sand on the left of x = 1/2, and clay on the right."""
    shutil.copy(STUDIES / "regions.msh", tmp_path)
    return lambda *options, **sections: run(*options, **{"problem": "", "mesh": "file = 'regions.msh'"} | sections)


def answers(tmp_path):
    return read_results(tmp_path / "out" / "results.json").claims[0].cases[0].tables[1].frame().set_index("name")


@pytest.mark.parametrize("engine", ["numpy", "firedrake"])
def test_layers_in_series_let_the_harmonic_mean_through(on_regions, engine):
    result = on_regions(
        f"--engine={engine}", regions="sand = { permeability = 100 }\n12 = { permeability = 1 }", boundary=THROUGH
    )
    assert result.verdict == "confirmed"
    for column, value in {"flow_right": 200 / 101, "flow_left": -200 / 101, "flow_top": 0, "energy": 200 / 101}.items():
        assert result.table[column].tolist() == pytest.approx([value] * 3, abs=1e-11)
    assert re.search(r"sand +K = 100, f = 0, 4 cells", result.stdout)


def test_a_matrix_a_formula_and_a_source_by_region(on_regions, tmp_path):
    """σ = q + min(x, 1/2), and ∫ σ / K = 1."""
    regions = "sand = { permeability = [[4, 0], [0, 9]], source = 1 }\nelsewhere = { permeability = '1 + x' }"
    result = on_regions(regions=regions, boundary=THROUGH, study="levels = 4")
    q = (1 - 1 / 32 - math.log(4 / 3) / 2) / (1 / 8 + math.log(4 / 3))
    assert result.table.filter(regex="^flow_").sum(axis=1).tolist() == pytest.approx([0.5] * 4)
    found = answers(tmp_path).loc["flow_right"]
    assert abs(found.limit - (q + 0.5)) < found.bar < 1e-3


def test_an_exact_solution_takes_the_permeability_of_each_region(on_regions):
    regions = "sand = { permeability = 4 }\nclay = { permeability = [[1, 0], [0, 5]] }"
    exact = "exact = 'if(x < 0.5, 1, 4) * (x - 0.5) * cos(y)'"
    result = on_regions(problem=exact, regions=regions, boundary="right = 'neumann'", study="levels = 4")
    assert result.verdict == "confirmed"
    assert result.table.flow_right.iloc[-1] == pytest.approx(-4 * math.sin(1))


def test_without_bounds_the_bar_covers_the_flow_through_the_checkerboard(run, tmp_path):
    checkerboard = "permeability = 'if((x - 0.5)*(y - 0.5) > 0, 100, 1)'"
    result = run(problem=checkerboard, boundary=THROUGH, study="levels = 5\nbounds = false")
    for name, truth in {"flow_right": 10, "flow_left": -10, "energy": 10}.items():
        found = answers(tmp_path).loc[name]
        assert abs(found.finest - truth) > 3
        assert max(abs(found.limit - truth), abs(found.finest - truth)) < found.bar < 10
    assert re.search(r"flow_right +6\.04 +11\.94 +7\.4 +0\.14", result.stdout)


def test_adaptivity_keeps_the_regions_and_is_optimal_across_their_jump(on_regions):
    regions = "sand = { permeability = 1e4 }\nclay = { permeability = 1, source = 1 }"
    result = on_regions(regions=regions, boundary="top = 'neumann'", study="refine = 'adaptive'\nlevels = 11")
    assert result.verdict == "confirmed"
    assert result.table.filter(regex="^flow_").sum(axis=1).tolist() == pytest.approx([0.5] * 11)


def share_of_the_right_side(x, y):
    """Of what a well at (x, y) puts into the unit square, with u = 0 all round: the harmonic measure."""
    n = np.pi * np.arange(1, 60, 2)
    return np.sum(4 / n * np.sin(n * y) * np.sinh(n * x) / np.sinh(n))


@pytest.mark.parametrize(
    ("at", "mesh", "order", "bar"),
    [([0.25, 0.5], "domain = 'unit_square'", 0, 1e-3), ([0.3, 0.57], SQUARES, 1, None), ([0.3, 0.5], SQUARES, 1, None)],
)
def test_a_well_is_a_point(run, tmp_path, at, mesh, order, bar):
    wells = f"a = {{ at = {at}, rate = 3 }}"
    result = run(problem="", wells=wells, mesh=mesh, method=f"order = {order}", study="levels = 4")
    assert result.verdict == "confirmed"
    assert result.table.filter(regex="^flow_").sum(axis=1).tolist() == pytest.approx([3] * 4)
    truth, found = 3 * share_of_the_right_side(*at), answers(tmp_path)
    assert result.table.flow_right.iloc[-1] == pytest.approx(truth, rel=2e-3)
    assert bar is None or abs(found.limit["flow_right"] - truth) < found.bar["flow_right"] < bar
    assert found.limit.isna()["energy"]


@pytest.mark.parametrize("producer", [[0.53, 0.52], [0.51, 0.51]])
def test_wells_that_cancel_in_a_cell_are_not_solved_exactly(run, producer):
    wells = f"a = {{ at = [0.51, 0.51], rate = 1 }}\nb = {{ at = {producer}, rate = -1 }}"
    result = run(problem="", wells=wells, mesh=SQUARES, boundary=THROUGH)
    assert result.verdict == "inconclusive"
    assert "does not resolve the well" in result.stdout


@pytest.mark.parametrize("order", [0, 1])
def test_a_well_that_is_no_vertex_gets_a_bar_only_if_the_element_sees_where_it_is(run, tmp_path, order):
    """It lies in a cell with the centre (1/3, 1/6) on every level. The share x of its rate leaves on the right."""
    wells, sides = "a = { at = [0.335, 0.167], rate = 1 }", THROUGH.replace("dirichlet = 1", "dirichlet = 0")
    run(problem="", wells=wells, boundary=sides, method=f"order = {order}")
    found = answers(tmp_path)
    assert found.limit["flow_top"] == pytest.approx(0, abs=1e-12)
    if order:
        assert abs(found.limit["flow_right"] - 0.335) < found.bar["flow_right"] < 1e-6
    else:
        assert "a well acts at the centre of its cell" in found.remark["flow_right"]


@pytest.mark.parametrize("place", [0.2505, 0.27, 0.25])
def test_a_bar_needs_meshes_that_follow_the_jump(run, tmp_path, place):
    run(problem=f"permeability = 'if(x < {place}, 1, 100)*(1 + y)'", boundary=THROUGH)
    found = answers(tmp_path).loc["flow_right"]
    if place == 0.25:
        assert abs(found.limit - 1.5 / (0.25 + 0.75 / 100)) < found.bar < 0.05
    else:
        assert "problem.permeability jumps within cells" in found.remark


def test_an_adaptive_order_that_has_not_arrived_across_jumps_has_not_failed(run):
    checkerboard = "permeability = 'if((x - 0.5)*(y - 0.5) > 0, 100, 1)'"
    result = run(problem=checkerboard, boundary=THROUGH, study="refine = 'adaptive'\nlevels = 6")
    assert result.verdict == "inconclusive"
    assert "may take many more adaptive steps" in result.stdout


def test_a_mesh_that_the_finest_reaches_beyond_has_no_distance(run, tmp_path):
    for divisions, height in [(8, 1), (16, 1.09), (20, 1.09)]:
        grid = Domain("unit_square").grid(divisions)
        saved(tmp_path, replace(grid, vertices=grid.vertices * [1, height])).rename(tmp_path / f"{divisions}.msh")
    result = run(mesh="files = ['8.msh', '16.msh', '20.msh']", study="reference = 'finest'")
    assert result.table.flux_to_finest.isna().tolist() == [True, False, True]
    assert "has no distance from it" in result.stdout


def test_adaptivity_finds_a_well(run):
    result = run(problem="", wells="a = { at = [0.3, 0.57], rate = 1 }", study="refine = 'adaptive'\nlevels = 12")
    assert result.verdict == "confirmed"
    assert result.table.flow_right.iloc[-1] == pytest.approx(share_of_the_right_side(0.3, 0.57), rel=0.01)


def test_wells_in_the_corners_of_a_closed_box(run):
    wells = "[[wells]]\nat = [0, 0, 0]\nrate = 2\n[[wells]]\nat = [2, 1, 1]\nrate = -2"
    mesh = "domain = 'box'\nsize = [2, 1, 1]\ndivisions = [2, 1, 1]\ncell = 'hexahedron'"
    table = run(top=wells, problem="", mesh=mesh, boundary="elsewhere = 'neumann'").table
    assert abs(table.filter(regex="^flow_")).max(axis=None) < 1e-10
    assert table.scalar_max.tolist() == pytest.approx((-table.scalar_min).tolist())
    assert table.energy.tolist() == pytest.approx((2 * (table.scalar_max - table.scalar_min)).tolist())


@pytest.mark.parametrize(("at", "status"), [([0.5, -0.5], 2), ([0, 0], 0)])
def test_a_well_must_lie_in_the_mesh(run, at, status):
    wells, mesh = f"'my well' = {{ at = {at}, rate = 1 }}", "domain = 'l_shape'\ndivisions = 2"
    result = run(problem="", wells=wells, mesh=mesh, boundary="corner = 'neumann'", study="levels = 4")
    assert result.exit_code == status
    assert ("wells.my well: the point (0.5, -0.5) lies outside the mesh" in result.stderr) == bool(status)


def test_an_array_in_a_box_of_boxes(run, tmp_path):
    """K = a(x) b(y) c(z) drives the flow along x, in series within each row of cells."""
    a, b, c = np.array([1, 10, 100]), np.array([1, 3]), np.array([1, 2, 7, 9])
    np.save(tmp_path / "k.npy", np.einsum("i,j,k->ijk", a, b, c))
    mesh = "domain = 'box'\nsize = [6, 2, 2]\ndivisions = [3, 2, 4]\ncell = 'hexahedron'"
    result = run(problem="permeability = { array = 'k.npy' }", mesh=mesh, boundary=THROUGH, study="levels = 2")
    assert result.table.flow_right.tolist() == pytest.approx([b.sum() * c.sum() / 2 / np.sum(2 / a)] * 2)


@pytest.mark.parametrize(("blocks", "remark"), [(3, "cut across the blocks"), (40, "do not resolve")])
def test_an_array_that_the_cells_do_not_follow_gives_no_bar(run, tmp_path, blocks, remark):
    np.save(tmp_path / "k.npy", np.random.default_rng(0).uniform(1, 9, (blocks, blocks)))
    result = run(problem="permeability = { array = 'k.npy' }", boundary=THROUGH)
    assert remark in answers(tmp_path).remark["flow_right"]
    assert blocks == 3 or result.verdict == "inconclusive"


def test_relative_errors_and_the_range_of_the_scalar(run):
    table = run(problem="exact = '1 + 4*x*(1 - x) + y'", method="order = 2").table
    assert table.scalar_min.tolist() == pytest.approx([1] * 3)
    assert table.scalar_max.tolist() == pytest.approx([3] * 3)
    table = run(problem="exact = 'x^3'").table
    assert (table.flux_l2 / table.flux_relative).tolist() == pytest.approx([(9 / 5) ** 0.5] * 3)
    assert (table.scalar_l2 / table.scalar_relative).tolist() == pytest.approx([7**-0.5] * 3)


@pytest.mark.parametrize("mesh", ["domain = 'unit_square'", "domain = 'unit_cube'\ncell = 'hexahedron'\ndivisions = 2"])
def test_the_distances_from_the_finest_solution_obey_pythagoras(run, mesh):
    """With f constant, σ − σ_h is orthogonal to σ_h − σ_H."""
    table = run(problem="exact = 'exp(x)*sin(y) + x^2'", mesh=mesh, study="levels = 3\nreference = 'finest'").table
    assert (table.flux_to_finest[:2] ** 2).tolist() == pytest.approx(
        (table.flux_l2[:2] ** 2 - table.flux_l2[2] ** 2).tolist(), rel=1e-6
    )
    assert (abs(table.scalar_to_finest - table.scalar_l2)[:2] < table.scalar_l2[2]).all()
    assert math.isnan(table.flux_to_finest[2])


def test_a_sequence_of_ones_own_meshes(run, tmp_path):
    """They are not nested, and the last file numbers its parts otherwise."""
    for divisions in (4, 7, 12, 20):
        grid = Domain("unit_square", seed=1).grid(divisions)
        tags, names = grid.tags, ["in, \\$ <let>", "out", "wall", "lid"]
        if divisions == 20:
            tags, names = 5 - tags, names[::-1]
        listed = "".join(f'1 {tag} "{name}"\n' for tag, name in enumerate(names, 1))
        text = saved(tmp_path, replace(grid, tags=tags)).read_text()
        (tmp_path / f"{divisions}.msh").write_text(
            text.replace("$Nodes", f"$PhysicalNames\n4\n{listed}$EndPhysicalNames\n$Nodes")
        )
    mesh = "files = ['4.msh', '7.msh', '12.msh', '20.msh']"
    result = run(problem="exact = 'exp(x)*cos(y)'", mesh=mesh, boundary="out = 'neumann'", study="reference = 'finest'")
    assert result.verdict == "confirmed"
    assert (result.table.h * [4, 7, 12, 20]).tolist() == pytest.approx([4 * result.table.h[0]] * 4)
    assert result.table.flow_out.tolist() == pytest.approx([-math.e * math.sin(1)] * 4)
    assert result.table["flow_in, \\$ <let>"][3] == pytest.approx(math.sin(1), rel=0.01)
    assert result.table.flux_to_finest[0] == pytest.approx(result.table.flux_l2[0], rel=0.1)
    assert (
        r"flow\ through\ in,\ \textbackslash{}\$\ \textless{}let\textgreater{} &"
        in (tmp_path / "out" / "table.tex").read_text()
    )
