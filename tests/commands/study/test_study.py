"""`mixverify study`: what it solves, judges and writes."""

import shutil

import meshio
import numpy as np
import pandas as pd
import pypdf
import pytest

from mixverify._support.exceptions import SolverError
from mixverify.commands.study.solving import levels
from mixverify.commands.study.solving.fields import UFL_OPERATIONS, formula_field
from mixverify.darcy.elements import BDM, RT
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.mesh_cache import mesh_of
from mixverify.fem.point_values import sample
from mixverify.fem.reference_cell import gauss
from mixverify.io.problems.formulas import NUMPY_OPERATIONS, parse
from mixverify.io.problems.plan import unknowns_per_cell
from tests.io.problems.test_refusals import BOXES, CLOSED, EXAMPLES, invoke, problem_file
from tests.round_off import ZERO

SMOOTH = "exact = 'exp(x)*cos(2*y) + x^2*y'"
MIXED = "left = 'neumann'\ntop = { robin = 1e4 }"
CORNER = {"problem": "exact = 'r^(2/3)*sin(2*theta/3)'\nsingular_point = [0, 0]", "mesh": "domain = 'l_shape'"}


def test_the_example_writes_its_tables_and_reports(tmp_path):
    name = "a $x$ <b> #1.toml"
    result, out = invoke(shutil.copy(EXAMPLES / "study.toml", tmp_path / name)), tmp_path / "out"
    assert result.exit_code == 0
    table = pd.read_csv(out / "table.csv")
    assert table["h"].tolist() == [1 / 4, 1 / 8, 1 / 16, 1 / 32]
    assert table["dofs"].tolist() == [4 * n * (3 * n + 1) for n in (4, 8, 16, 32)]
    for column in ("flux_l2", "scalar_l2", "div_l2"):
        assert table[f"{column}_rate"][1:].tolist() == pytest.approx(-np.diff(np.log2(table[column])))
        assert table[f"{column}_rate"].iloc[-1] == pytest.approx(2, abs=0.01)
    errors, answers = (out / "table.tex").read_text().split("\n\n")
    assert (errors.count(r"\\"), answers.count(r"\\")) == (5, 6)
    assert "a $x$ &lt;b&gt; #1.toml" in (out / "report.html").read_text(encoding="utf-8")
    assert name in pypdf.PdfReader(out / "report.pdf").pages[0].extract_text()
    assert not (out / "solution.vtu").exists()


def test_a_gmsh_file_with_given_data_is_judged_by_the_estimator(run):
    result = run(example="plate.toml")
    assert result.verdict == "confirmed"
    assert result.table["cells"].tolist() == [130, 520, 2080]
    assert 0.8 < result.table["estimator_rate"].iloc[-1] < 1.1
    assert "flux_l2" not in result.table


def test_adaptive_refinement_restores_the_order_that_a_corner_takes(run):
    result = run("--max-unknowns=20000", example="l_shape.toml")
    assert result.verdict == "confirmed"
    assert "next could pass --max-unknowns" in result.stdout
    last = result.table[-4:]
    assert last["dofs"].max() <= 20000
    assert np.polyfit(np.log(last["dofs"]), np.log(last["flux_l2"]), 1)[0] == pytest.approx(-1, abs=0.05)


@pytest.mark.parametrize(("stated", "verdict"), [("", "failed"), ("'2/3'", "confirmed"), ("0.4", "failed")])
def test_a_singular_order_passes_only_if_it_is_stated(run, stated, verdict):
    result = run(**CORNER, study="levels = 3\n" + (stated and f"expect = {{ flux_l2 = {stated} }}"))
    assert result.verdict == verdict
    assert ("the solution is not smooth" in result.stdout) == (not stated)


@pytest.mark.parametrize(
    ("problem", "method", "boundary", "exact"),
    [
        ("exact = 0", "", MIXED, "flux_l2 scalar_l2 div_l2"),
        ("exact = 5", "", CLOSED, "flux_l2 scalar_l2 div_l2"),
        ("exact = '1e9*(x + 2*y)'", "order = 1", MIXED, "flux_l2 scalar_l2 div_l2"),
        ("exact = 'x + y'\npermeability = [[2, 1], [1, 3]]", "", MIXED, "flux_l2 div_l2"),
        ("exact = 'exp(x)*cos(y)'", "family = 'BDM'", MIXED, "div_l2"),
        ("exact = '1e-20*exp(x)'", "", MIXED, ""),
        ("exact = '1 + 1e-11*x^2'", "", "", "div_l2"),
    ],
)
def test_only_round_off_is_reported_as_exact(run, problem, method, boundary, exact):
    result = run(problem=problem, method=method, boundary=boundary)
    assert result.verdict == "confirmed"
    assert [line.split(":")[0] for line in result.stdout.splitlines() if ": exact" in line] == exact.split()
    assert result.table[[f"{name}_rate" for name in exact.split()]].isna().all(axis=None)


def test_the_reports_say_that_a_solution_is_exact(tmp_path):
    assert invoke(problem_file(tmp_path, problem="exact = 0", study="levels = 2")).exit_code == 0
    assert "exact: at round-off" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "exact" in (tmp_path / "out" / "table.tex").read_text()


def test_round_off_on_a_fine_mesh_is_still_exact(run):
    fine = "domain = 'unit_square'\ndivisions = 96"
    result = run(problem="exact = '1 + x + 2*y'", mesh=fine, method="order = 1", boundary=MIXED, study="levels = 1")
    assert result.verdict == "confirmed"


def test_the_impositions_differ_and_all_converge(run):
    methods = ("strong", "nitsche", "nonsymmetric_nitsche", "penalty")
    results = [run(problem=SMOOTH, boundary=MIXED, method=f"neumann = '{name}'") for name in methods]
    assert [result.verdict for result in results] == ["confirmed"] * 4
    assert len({round(result.table["flux_l2"][0], 6) for result in results}) == 4


def test_given_data_has_the_documented_signs(run, tmp_path):
    """The data of u = 1 + x + 2y, with σ = (−1, −2)."""
    boundary = """left = { neumann = 1 }
        bottom = { robin = 2, u0 = 'x - 3' }
        top = { robin = 3, u0 = '3 + x', g = -2 }
        right = { dirichlet = '2 + 2*y' }"""
    assert run("--paraview", problem="", method="order = 1", boundary=boundary).verdict == "confirmed"
    solution = meshio.read(tmp_path / "out" / "solution.vtu")
    assert len(solution.cells_dict["triangle"]) == 512
    assert solution.point_data["scalar"] == pytest.approx(1 + solution.points @ [1, 2, 0])
    assert abs(solution.point_data["flux"] - [-1, -2, 0]).max() < ZERO * 4 * 4 * 512  # u ≤ 4, and n² = 2² cells


@pytest.mark.parametrize(
    ("mesh", "axes"),
    [
        ("domain = 'unit_square'\ncell = 'quadrilateral'", [1, 3]),
        ("domain = 'unit_cube'", [1, 2, 3]),
        (BOXES, [1, 3, 4]),
    ],
    ids=["quadrilateral", "tetrahedron", "hexahedron"],
)
def test_every_cell_type_converges_and_reaches_paraview_the_right_way_round(run, tmp_path, mesh, axes):
    result = run("--paraview", problem="exact = 'exp(x + y)'", mesh=mesh + "\ndivisions = 2", boundary=MIXED)
    assert result.verdict == "confirmed"
    solution = meshio.read(tmp_path / "out" / "solution.vtu")
    corners = solution.points[solution.cells[0].data][..., : len(axes)]
    assert np.linalg.det(corners[:, axes] - corners[:, :1]) == pytest.approx(8.0 ** -len(axes))


def test_the_estimator_applies_where_the_scalars_of_a_box_exceed_the_total_degree(run):
    mesh = "domain = 'unit_square'\ncell = 'quadrilateral'"
    result = run(problem="source = 'sin(pi*x)*sin(pi*y)'", mesh=mesh, method="order = 2")
    assert result.table["estimator_rate"].iloc[-1] > 2.9


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"problem": SMOOTH, "study": "levels = 2"}, "at least 3 levels"),
        ({"problem": SMOOTH, "study": "levels = 3\nrefine = 'adaptive'", "method": "order = 1"}, "take more levels"),
        ({"problem": "source = 1", "boundary": MIXED, "method": "neumann = 'nitsche'"}, "Nothing was judged"),
        ({"problem": "exact = 'exp(x)'", "boundary": "elsewhere = { robin = 1e15 }"}, "magnifies round-off"),
    ],
)
def test_what_cannot_be_judged_does_not_pass(run, sections, cause):
    result = run(**sections)
    assert result.verdict == "inconclusive"
    assert cause in result.stdout


def test_data_without_a_solution_of_finite_energy_fails(run):
    assert run(problem="", boundary="left = { dirichlet = 1 }", study="levels = 4").verdict == "failed"


def test_an_infinite_flux_is_refused_before_any_solve(run, monkeypatch):
    monkeypatch.setattr(levels, "solve", None)
    result = run(problem="exact = 'sqrt(x)'", boundary=MIXED)
    assert result.exit_code == 2
    assert "flux through a Neumann or Robin part is not finite" in result.stderr


@pytest.mark.parametrize(("stop", "verdict"), [(SolverError("diverged"), "failed"), (KeyboardInterrupt(), "not_run")])
def test_the_levels_before_a_failure_are_kept(run, monkeypatch, stop, verdict):
    solve = levels.solve

    def failing(problem, element, mesh, neumann):
        if mesh.h < 1 / 20:
            raise stop
        return solve(problem, element, mesh, neumann)

    monkeypatch.setattr(levels, "solve", failing)
    result = run(problem=SMOOTH, study="levels = 4")
    assert (result.verdict, len(result.table)) == (verdict, 3)


def test_ufl_and_numpy_agree_on_every_operation():
    assert UFL_OPERATIONS.keys() == NUMPY_OPERATIONS.keys()
    single = ["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "ln", "sqrt", "erf"]
    text = " + ".join(f"{weight}*{name}(x)" for weight, name in enumerate(single, 1))
    text += " + abs(x - y) + 2*min(x, y) + max(x, y) + atan2(y, x) + 2^x/r - theta + x^y"
    text += "".join(f" + if(x {relation} y, {n}, 0)" for n, relation in enumerate(("<", "<=", ">", ">="), 1))
    mesh, formula = mesh_of(Domain("unit_square", seed=1), 4), parse(text)
    points = gauss(mesh.shape, 2)
    in_ufl = sample(formula_field(formula)(mesh.x), mesh, points)
    assert in_ufl == pytest.approx(formula.at(sample(mesh.x, mesh, points)))


@pytest.mark.parametrize("element", [RT(0), RT(2), BDM(1), BDM(2)], ids=str)
@pytest.mark.parametrize(
    "domain",
    [Domain("unit_square"), Domain("unit_square", "quadrilateral"), Domain("unit_cube", "tetrahedron")],
    ids=str,
)
def test_the_estimate_of_unknowns_lacks_only_half_of_the_boundary(element, domain):
    mesh = mesh_of(domain, 2)
    on_boundary = len(mesh.boundary_nodes(element.flux_space(mesh), mesh.tags))
    assert unknowns_per_cell(element, mesh.cell) * mesh.grid.cell_count == element.unknowns(mesh) - on_boundary / 2
