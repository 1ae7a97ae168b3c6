"""A study's guaranteed bounds, its tolerance, and its means and point values."""

import math
import re
import shutil
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from mixverify.commands.main import main
from mixverify.commands.study.answers import Answer
from mixverify.commands.study.tables import answer_entries
from mixverify.evidence.results.reading import read_results
from tests.io.meshes.writing import STUDIES

from .test_darcy import SQUARES, THROUGH, answers

CHECKERBOARD = "permeability = 'if((x - 0.5)*(y - 0.5) > 0, 100, 1)'"
SERIES = "permeability = '1 + x'"  # the flow is 1 / log 2, and u = 1 − log₂(1 + x)


def encloses(table, name, truth):
    return bool(((table[f"lower_{name}"] <= truth) & (truth <= table[f"upper_{name}"])).all())


@pytest.mark.parametrize("name", ["sand_shale", "lognormal", "sand_shale_adaptive"])
def test_rock_whose_extrapolation_misses(run, tmp_path, name):
    """K(y, x) = 1 / K(x, y), so the flow is 1."""
    result = run(example=f"{name}.toml")
    assert encloses(result.table, "flow_right", 1)
    assert encloses(result.table, "flow_left", -1)
    assert encloses(result.table, "energy", 1)
    found = answers(tmp_path).loc["flow_right"]
    assert found.remark == "wide"
    assert pd.isna(found.limit)
    assert "the error grows" not in result.stdout  # div_l2 is round-off, however small the cells
    (warning,) = read_results(tmp_path / "out" / "results.json").run.warnings
    assert warning in result.stdout
    x, y = map(float, re.search(r"wide.*near \(x, y\) = \(([\d.]+), ([\d.]+)\)", warning).groups())
    assert [6 * x, 6 * y] == pytest.approx([round(6 * x), round(6 * y)], abs=0.01)  # a corner of the blocks


def test_a_seal_has_its_flow_to_six_digits(run):
    """u is 200 times its drop, and K has the contrast 1e10."""
    table = run(example="seal.toml").table
    assert encloses(table, "flow_right", 1e7 / (800e8 + 200e18))
    assert table.relative_half_width.max() < 1e-6


def test_a_thin_barrier_has_bounds_once_it_is_resolved(run):
    table = run(example="thin_barrier.toml").table
    assert math.isnan(table.error_bound[0])
    assert encloses(table[-2:], "flow_right", 1 / (1 + 10 * math.sqrt(math.pi)))


def test_an_adaptive_order_is_not_judged_by_its_first_steps(run):
    assert run(example="adaptive_settled.toml").verdict == "confirmed"


def test_compare_tells_small_flows_apart(run, tmp_path):
    run(example="clay_a.toml")
    (tmp_path / "out").rename(tmp_path / "first")
    run(example="clay_b.toml")
    result = CliRunner().invoke(main, ["compare", str(tmp_path / "first"), str(tmp_path / "out")])
    assert result.exit_code == 1


@pytest.mark.parametrize("mesh", ["domain = 'unit_square'", SQUARES, "domain = 'unit_cube'\ncell = 'hexahedron'"])
def test_both_sides_extrapolate_to_a_smooth_flow(run, tmp_path, mesh):
    result = run(problem=SERIES, mesh=f"{mesh}\ndivisions = 2", boundary=THROUGH, study="levels = 4")
    assert encloses(result.table, "flow_right", 1 / math.log(2))
    found = answers(tmp_path).loc["flow_right"]
    assert abs(found.limit - 1 / math.log(2)) < 0.05 * (found.upper - found.lower)
    assert result.stdout.index("lower bound") < result.stdout.index("extrapolated")


def test_the_firedrake_engine_gives_the_same_bounds(run):
    problem = {"problem": "source = 1", "boundary": "left = { robin = 2, u0 = 1 }\ntop = 'neumann'"}
    ours, theirs = (run(f"--engine={name}", study="levels = 1", **problem).table for name in ("numpy", "firedrake"))
    columns = ["lower_energy", "upper_flow_left", "error_bound"]
    assert theirs[columns].to_numpy() == pytest.approx(ours[columns].to_numpy(), rel=1e-10)


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"problem": "", "wells": "a = { at = [0.5, 0.5], rate = 1 }"}, "a point well"),
        ({"problem": "", "boundary": "left = { dirichlet = 1 }"}, "the Dirichlet data jumps"),
        ({"problem": "source = 1", "mesh": "domain = 'unit_disk'", "boundary": ""}, "curved cells"),
        ({"problem": SERIES, "method": "neumann = 'nitsche'"}, "imposed weakly"),
        ({"problem": "permeability = 'if(x < 0.3, 1, 2)'"}, "jumps within cells"),
        ({"problem": "permeability = 'if(x < 0.2501, 1, 1.001)*(1 + y)'"}, "a kink or a steep feature"),
        ({"problem": "permeability = '1 + x + 0.01*exp(-((x - 0.37)/1e-4)^2)'"}, "a kink or a steep feature"),
        ({"problem": "source = '1 + y + max(0, 1 - 1e4*abs(x - 0.37))'"}, "a kink or a steep feature"),
        ({"problem": "source = 'abs(x - 0.501)'"}, "a kink or a steep feature"),
        ({"problem": "source = 'sqrt((x - 0.501)^2)'"}, "a kink or a steep feature"),
        ({"problem": "permeability = '1 - (tanh(1e4*x - 4100) - tanh(1e4*x - 4200))/5'"}, "a kink or a steep feature"),
        (
            {"problem": "permeability = 'if(abs(x - 0.3) < 1e-9, 1e-12, 1)'", "mesh": SQUARES},
            "a kink or a steep feature",
        ),
        (
            {"problem": "", "boundary": "bottom = { dirichlet = 'sin(pi*x) + if(x < 0.5, 0, 1e-3)*(1 - x)' }"},
            "the Dirichlet data jumps",
        ),
    ],
)
def test_where_an_assumption_fails_there_are_estimates(run, sections, cause):
    result = run(**{"boundary": THROUGH} | sections)
    assert result.table.filter(regex="^(lower|upper)_|error_bound").isna().all(axis=None)
    assert "error_bound" in result.table
    assert re.search(f"These answers are estimates.*{cause}", result.stdout)


@pytest.mark.parametrize(
    ("source", "total"),
    [
        ("abs(x - 0.5)", 1 / 4),
        ("if(x + y < 1, x, 0)", 1 / 6),
        ("max(x^2 - 0.25, 0)", 1 / 6),
        ("sqrt(x)", 2 / 3),
        ("1/(0.1 + y)", math.log(11)),
        ("exp(-20*(x - 0.3)^2)", math.sqrt(math.pi / 80) * (math.erf(0.7 * 20**0.5) + math.erf(0.3 * 20**0.5))),
    ],
)
def test_data_that_is_smooth_on_each_cell_has_bounds(run, source, total):
    boundary = "left = { dirichlet = 'if(y < 0.5, y, 1 - y)' }\nelsewhere = 'neumann'"
    assert encloses(run(problem=f"source = '{source}'", boundary=boundary).table, "flow_left", total)


@pytest.mark.parametrize(
    ("problem", "boundary"),
    [
        ("", "left = { neumann = -1 }\nright = { neumann = 1 }\ntop = { robin = 1e12 }"),
        ("permeability = 'if(y < 0.5, 1, 1e-10)'\nsource = 'if(y < 0.5, if(x < 0.5, 1, -1), 0)'", "top = 'dirichlet'"),
    ],
)
def test_a_mean_behind_a_seal_allows_for_the_round_off_of_the_balance(run, problem, boundary):
    """It is 0, since u is odd about x = 1/2."""
    sections = {"problem": problem, "mesh": SQUARES, "boundary": f"{boundary}\nelsewhere = 'neumann'"}
    table = run(method="order = 2", study="levels = 3\nmean_in = 'domain'", **sections).table
    assert encloses(table, "mean_in_domain", 0)


def test_a_high_level_of_u_does_not_hide_the_dirichlet_data(run):
    boundary = "bottom = { dirichlet = '1e10 + 0.01*sin(16*pi*x)' }\nelsewhere = { dirichlet = 1e10 }"
    table = run(problem="", mesh=SQUARES, boundary=boundary).table
    assert encloses(table.dropna(subset="lower_energy"), "energy", 8e-4 * math.pi)


def test_a_part_that_touches_another_has_an_estimate(run, tmp_path):
    result = run(problem="source = 1", study="tolerance = 0.01")
    assert result.verdict == "confirmed"
    assert result.table.lower_flow_left.isna().all()
    assert result.table.lower_energy.notna().all()
    assert "an estimate: the part touches another Dirichlet part" in answers(tmp_path).remark["flow_left"]
    assert "The tolerance says nothing of what has no bounds: flow_left" in result.stdout


@pytest.mark.parametrize("sections", [{}, {"problem": "source = 1", "study": "levels = 3\nbounds = false"}])
def test_an_exact_solution_or_the_key_leaves_the_bounds_out(run, sections):
    result = run(**sections)
    assert result.table.filter(regex="^(lower|upper)_|error_bound").empty
    assert "bound" not in result.stdout.replace("boundary", "").replace("bounds_out", "").partition("Verdict")[0]


@pytest.mark.parametrize("refine", ["uniform", "adaptive"])
def test_a_study_ends_as_soon_as_its_tolerance_is_met(run, refine):
    result = run(problem=SERIES, boundary=THROUGH, study=f"tolerance = 1e-4\nrefine = '{refine}'")
    table = result.table
    assert result.verdict == "confirmed"
    assert encloses(table, "flow_right", 1 / math.log(2))
    shares = (table.upper_flow_right - table.lower_flow_right) / 2 / table.flow_right
    assert (shares <= 1e-4).tolist() == [False] * (len(table) - 1) + [True]


@pytest.mark.parametrize(
    ("study", "options", "cause"),
    [
        ("", ["--max-unknowns=2000"], "could pass --max-unknowns"),
        ("refine = 'adaptive'", ["--max-unknowns=2000"], "could pass --max-unknowns"),
        ("levels = 2", [], "study.levels"),
    ],
)
def test_a_tolerance_that_is_not_met_is_inconclusive(run, study, options, cause):
    result = run(*options, problem=CHECKERBOARD, boundary=THROUGH, study=f"tolerance = 1e-3\n{study}")
    assert result.verdict == "inconclusive"
    assert cause in result.stdout
    assert "near (x, y) = (0.5, 0.5)" in result.stdout
    assert result.table.dofs.max() <= 2000
    assert encloses(result.table, "flow_right", 10)


def test_refinement_ends_before_round_off_takes_the_cells(run):
    problem = CHECKERBOARD.replace("100", "1e4")
    result = run(problem=problem, boundary=THROUGH, study="tolerance = 1e-3\nrefine = 'adaptive'")
    assert result.verdict == "inconclusive"
    assert "too small for double precision" in result.stdout
    assert encloses(result.table, "flow_right", 100)


@pytest.mark.parametrize(
    "boundary", ["elsewhere = { dirichlet = 5 }", "top = { dirichlet = 'cos(pi*x)' }\nelsewhere = 'neumann'"]
)
def test_flows_that_are_all_zero_can_meet_a_tolerance(run, boundary):
    assert run(problem="", boundary=boundary, method="order = 1", study="tolerance = 1e-3").verdict == "confirmed"


def test_a_basin_has_an_inflow_and_an_outflow(run, tmp_path):
    """Tóth's: u = cos(πx) cosh(πy) / cosh π."""
    boundary = "top = { dirichlet = 'cos(pi*x)' }\nelsewhere = 'neumann'"
    result = run(problem="", boundary=boundary, method="order = 1", study="levels = 4")
    assert encloses(result.table, "flow_top", 0)
    found = answers(tmp_path)
    assert list(found.filter(like="flow_", axis=0).index[-2:]) == ["inflow_top", "outflow_top"]
    assert "inflow_left" not in found.index
    for name in ("inflow_top", "outflow_top"):
        assert found.remark[name].startswith("an estimate")
        assert found.finest[name] == pytest.approx(math.tanh(math.pi), rel=(1 / 32) ** 2)


def test_means_and_points(run, tmp_path):
    shutil.copy(STUDIES / "regions.msh", tmp_path)  # sand lies on the left of x = 1/2
    study = "levels = 4\nmean_on = ['top', 'left']\nmean_in = ['sand', 'domain']\npoints = { a = [0.5, 0.5] }"
    table = run(problem=SERIES, mesh="file = 'regions.msh'", boundary=THROUGH, study=study).table
    truths = {"mean_on_left": 1, "mean_in_sand": 1 - (3 * math.log(1.5) - 1) / math.log(2)}
    truths["mean_on_top"] = truths["mean_in_domain"] = 1 / math.log(2) - 1
    for name, truth in truths.items():
        assert encloses(table, name, truth), name
        assert table[name].iloc[-1] == pytest.approx(truth, abs=table.h.iloc[-1] ** 2)
    found = answers(tmp_path).loc["scalar_at_a"]
    assert found.remark.startswith("an estimate")
    assert found.finest == pytest.approx(1 - math.log2(1.5), abs=table.h.iloc[-1] ** 2)


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"study": "tolerance = 1e-3"}, "an exact solution measures its errors"),
        ({"problem": "source = 1", "study": "tolerance = 0"}, "the tolerance is a share"),
        ({"problem": "source = 1", "study": "tolerance = 0.1\nbounds = false"}, "study.bounds turns them off"),
        ({"problem": "", "wells": "a = { at = [0, 0], rate = 1 }", "study": "tolerance = 0.1"}, "a point well"),
        ({"problem": "", "boundary": "top = { dirichlet = 1 }", "study": "tolerance = 0.1"}, "jumps from 0 to 1"),
        ({"study": "mean_on = ['lid']"}, "study.mean_on: unknown boundary part 'lid'"),
        ({"study": "mean_in = ['sand']"}, "study.mean_in: unknown region 'sand'"),
        ({"study": "points = { a = [1] }"}, "study.points.a: needs 2 coordinates"),
        ({"study": "points = { a = [1, 2] }"}, "study.points.a: the point (1, 2) lies outside the mesh"),
    ],
)
def test_what_cannot_be_answered_is_refused(run, sections, cause):
    result = run(**sections)
    assert result.exit_code == 2
    assert cause in result.stderr


def test_printed_bounds_are_rounded_outwards():
    random = np.random.default_rng(0)
    for _ in range(500):
        middle = random.normal() * 10 ** random.uniform(-20, 20)
        width = abs(middle) * 10 ** random.uniform(-14, 2)
        entries = answer_entries(Answer("flow", middle, lower=middle - width, upper=middle + width))
        lower, upper = Decimal(entries["lower"]), Decimal(entries["upper"])
        assert lower <= Decimal(middle - width)
        assert Decimal(middle + width) <= upper
        assert float(upper - lower) <= 2.2 * width + 2e-11 * abs(middle)  # two digits, and twelve in all
