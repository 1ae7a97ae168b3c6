"""`mixverify study`: what it refuses, and accepts, before it needs Firedrake."""

import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from mixverify.commands.main import main
from mixverify.commands.study.command import DEFAULT_MAX_UNKNOWNS
from mixverify.evidence.results import Environment, Results
from mixverify.io.problems.reading import read_plan

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
PLATE = f"file = '{EXAMPLES / 'plate.msh'}'"
BOXES = "domain = 'unit_cube'\ncell = 'hexahedron'"
CLOSED = "elsewhere = 'neumann'"


def problem_file(folder, top="", problem="exact = 'x*y'", mesh="domain = 'unit_square'", **sections):
    sections = {"problem": problem, "mesh": mesh} | sections
    path = folder / "problem.toml"
    path.write_text("\n".join([top, *(f"[{name}]\n{keys}" for name, keys in sections.items())]), encoding="utf-8")
    return path


def invoke(path, *options):
    arguments = ["study", str(path), "--out", str(path.parent / "out"), *options]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def with_permeability(text):
    return {"problem": f"exact = 'x'\npermeability = {text}"}


REFUSALS = [
    ({"top": "format = 2\nnovelty = 1"}, "format 2 is newer"),
    ({"top": "title"}, "not valid TOML"),
    ({"problem": "exakt = 'x'"}, "unknown key 'exakt'; nearest: exact"),
    ({"metod": "order = 1"}, "unknown key 'metod'; nearest: method"),
    ({"method": "levels = 3"}, "'levels' belongs under [study]"),
    ({"boundary": "top = { robbin = 1 }"}, "boundary.top: unknown key 'robbin'; nearest: robin"),
    ({"problem": "exact = 'x*w'"}, "problem.exact: unknown symbol 'w'"),
    ({"problem": "exact = 'x*z'"}, "unknown symbol 'z'"),
    ({"problem": "exact = true"}, "must be a number or a formula"),
    ({"problem": "exact = 'sqrt(x - 0.5)'"}, "is not finite at"),
    ({"problem": "exact = 'log(r)'"}, "is not finite at (x, y) = (0, 0)"),
    ({"problem": "source = nan"}, "must be finite"),
    ({"problem": "", "boundary": "left = { dirichlet = '1/x' }"}, "boundary.left: 1/x is not finite"),
    ({"problem": ""}, "nothing to solve"),
    ({"problem": "exact = 'x'\nsource = 0"}, "follows from problem.exact"),
    ({"problem": "exact = 'x'\nsingular_point = [0.3, 0]"}, "such as [0.25, 0.0]"),
    (with_permeability("0"), "must be positive"),
    (with_permeability("'x - 0.5'"), "must be positive, but is -0.5"),
    (with_permeability("'x + y'"), "must be positive, but is 0 at (x, y) = (0, 0)"),
    (with_permeability("'abs(x - 0.3) + abs(y - 0.7)'"), "at (x, y) = (0.3, 0.7)"),
    (with_permeability("'1 - z'") | {"mesh": BOXES}, "must be positive"),
    (with_permeability("[[1, 2], [2, 1]]"), "has the eigenvalue -1"),
    (with_permeability("[[2, 'x'], [0, 2]]"), "not symmetric"),
    (with_permeability("[1, 2]"), "must be square"),
    (with_permeability("[[1]]"), "needs 2 rows"),
    ({"boundary": "lefty = 'neumann'"}, "unknown boundary part 'lefty'; the mesh has: left (1), right (2)"),
    ({"mesh": PLATE, "boundary": "6 = 'neumann'"}, "'6' is a group of cells"),
    ({"mesh": PLATE, "boundary": "hole = 'neumann'\n5 = 'dirichlet'"}, "the same part"),
    ({"boundary": "left = 'robin'"}, "{ robin = 1e4 }"),
    ({"boundary": "left = { robin = -1 }"}, "must not be negative"),
    ({"boundary": "left = { robin = 'x' }"}, "cannot depend on the position"),
    ({"boundary": "left = { robin = 1, neumann = 0 }"}, "exactly one of"),
    ({"problem": "source = 1", "boundary": CLOSED}, "the source integrates to 1, but"),
    ({"problem": "source = 'cos(pi*x) + 1e-4'", "boundary": CLOSED}, "incompatible"),
    ({"problem": "source = 'z'", "mesh": BOXES, "boundary": CLOSED + "\ntop = { neumann = '2*z' }"}, "·n to 2;"),
    ({"problem": "source = 'x*y'", "mesh": "domain = 'unit_cube'", "boundary": CLOSED}, "integrates to 0.25,"),
    ({"mesh": "file = 'problem.toml'"}, "the format is not known"),
    ({"mesh": PLATE + "\nslits = ['crack']"}, "mesh.slits: unknown boundary part 'crack'"),
    ({"mesh": PLATE + "\nslits = true"}, "must list boundary parts"),
    ({"mesh": PLATE + "\ntags = 'f'"}, "belong to VTK and XDMF files"),
    ({"mesh": PLATE + "\ndiagonal = 'rising'"}, "diagonal belongs to a built-in domain"),
    ({"mesh": "domain = 'l_shape'\nslits = [5]"}, "slits belongs to a mesh file"),
    ({"mesh": "domain = 'l_shape'\ndiagonal = 'right'"}, '"rising" (their "right")'),
    ({"mesh": "domain = 'unit_disk'\ndiagonal = 'rising'"}, "only for the triangles of unit_square"),
    ({"method": "family = 'RTCF'\norder = 1"}, 'call RTCF 1, write family = "RT" and order = 0'),
    ({"method": "family = 'RTCF 2'"}, 'call RTCF 2, write family = "RT" and order = 1'),
    ({"method": "family = 'N1div'"}, 'call N1div 1, write family = "RT" and order = 0'),
    ({"method": "family = 'ncf'\norder = 3"}, 'call NCF 3, write family = "RT" and order = 2'),
    ({"method": "family = 'BDMCF'\norder = 2"}, 'call BDMCF 2, write family = "BDM" and order = 2'),
    ({"method": "family = 'RT0'"}, 'call RT 1, write family = "RT" and order = 0'),
    ({"method": "family = 'N1curl'"}, "an H(curl) element"),
    ({"method": "family = 'P1'"}, "Firedrake's and FEniCS's RT, RTCF or NCF of degree k + 1"),
    ({"method": "family = 'bdm'\norder = 0"}, "their BDM or BDMCF of degree k"),
    ({"mesh": "file = 'absent.msh'"}, "there is no file"),
    ({"mesh": PLATE + "\ncell = 'quadrilateral'"}, "has triangle cells"),
    ({"mesh": PLATE + "\ndivisions = 2"}, "divisions belongs to a built-in domain"),
    ({"mesh": ""}, "either a domain"),
    ({"mesh": "domain = 'unit_squar'"}, "nearest: unit_square"),
    ({"mesh": "domain = 'unit_square'\ncell = 'hexahedron'"}, "has no hexahedron cells"),
    ({"mesh": "domain = 'unit_square'\ndivisions = 1_000_000_000"}, "--max-unknowns"),
    ({"mesh": "domain = 'unit_cube'", "method": "family = 'BDFM'"}, "does not exist on tetrahedron cells"),
    ({"method": "family = 'BDM'\norder = 0"}, "BDM starts at order 1"),
    ({"method": "order = 1000000"}, "too high"),
    ({"method": "order = true"}, "method.order"),
    ({"study": "levels = 0"}, "study.levels"),
    ({"study": "levels = 100"}, "--max-unknowns"),
    ({"study": "expect = { flux = 1 }"}, "this study measures flux_l2"),
    ({"mesh": BOXES, "study": "refine = 'adaptive'"}, "needs triangles"),
    ({"method": "neumann = 'penalty'", "boundary": CLOSED, "study": "refine = 'adaptive'"}, "needs the estimator"),
]


@pytest.mark.parametrize(("sections", "cause"), REFUSALS, ids=[cause for _, cause in REFUSALS])
def test_bad_input_ends_with_its_cause_and_writes_nothing(tmp_path, sections, cause):
    result = invoke(problem_file(tmp_path, **sections))
    assert result.exit_code == 2
    assert cause in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "sections",
    [
        {"top": "format = 1"},
        {"problem": "exact = 'r^2*log(r)'"},
        with_permeability("'if(x < 0.5, 1e-20, 1e-10)'"),
        {"problem": "source = 'cos(pi*x)'", "boundary": CLOSED},
        {"problem": "source = 'if(x < 0.3, 7, -3)'", "boundary": CLOSED},
        {"problem": "source = 2", "mesh": "domain = 'unit_disk'", "boundary": "circle = { neumann = 1 }"},
        {"problem": "source = 6", "mesh": BOXES, "boundary": "elsewhere = { neumann = 1 }"},
    ],
    ids=str,
)
def test_what_is_well_posed_is_accepted(tmp_path, sections):
    assert read_plan(problem_file(tmp_path, **sections), DEFAULT_MAX_UNKNOWNS).boundary


def test_the_limit_on_unknowns_can_be_moved(tmp_path):
    path = problem_file(tmp_path, study="levels = 9")
    assert "about 5.2e+06 unknowns" in invoke(path).stderr
    assert "limit is 5,000,000" in invoke(path, "--max-unknowns", "5000000").stderr
    assert read_plan(path, 6_000_000).file.study.levels == 9


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("results.json", Results(tier="quick", environment=Environment(), papers=[], claims=[]).to_json()),
        ("results.json", b"somebody else's"),
        ("junit.xml", b"<testsuites/>"),
    ],
    ids=["verify", "foreign", "junit"],
)
def test_the_files_of_another_run_are_kept(tmp_path, name, content):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_bytes(content)
    result = invoke(problem_file(tmp_path))
    assert result.exit_code == 2
    assert f"a {name} that no study wrote" in result.stderr
    assert [path.read_bytes() for path in (tmp_path / "out").iterdir()] == [content]


def test_the_last_refusal_still_comes_before_firedrake_is_imported(tmp_path):
    path = problem_file(tmp_path, problem="source = 1", boundary=CLOSED)
    script = "import sys; sys.modules['firedrake'] = sys.modules['ufl'] = None; "
    script += "from mixverify.commands.main import main; main()"
    command = [sys.executable, "-c", script, "study", path, "--out", tmp_path / "out"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert result.returncode == 2
    assert "incompatible" in result.stderr
