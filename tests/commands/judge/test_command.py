"""The command, with solvers that misbehave and input that is wrong."""

import json
import os
import re
import shlex
import signal
import sys
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

from mixverify._support import installation
from mixverify.commands.judge import running
from mixverify.commands.judge.declaration import read_declaration
from mixverify.commands.judge.folders import describe
from mixverify.commands.judge.ladder import LADDER
from mixverify.commands.main import main
from mixverify.evidence.results.reading import read_results
from mixverify.report import publishing
from tests.commands.judge.climbing import verdicts

DECLARED = {"format": 1, "name": "mock", "elements": {"triangle": ["RT0"]}, "conditions": ["dirichlet"]}
# It knows the linear solution from two sides, and so passes 'numbering'. On 'linear' it misbehaves.
MOCK = """
import json, os, signal, subprocess, sys, time
if sys.argv[1] == "--declare":
    sys.exit(print("a greeting {{", {declared!r}, "and more", sep="\\n"))
os.chdir(sys.argv[1])
problem = json.load(open("problem.json"))
left, right = (lambda y, part=part: eval(part["u0"]["python"]) for part in problem["boundary"][:2])
vertices, cells, points = ([[*map(float, row.split())] for row in open(f"{{name}}.txt")]
                           for name in ("vertices", "cells", "points"))
a, b = right(0) - left(0), left(1) - left(0)
means = [sum(left(vertices[int(v)][1]) + a * vertices[int(v)][0] for v in cell) / 3 for cell in cells]
lines = [f"1 {{problem['id']}}", *(f"{{-a}} {{-b}} {{means[int(point[0])]}}" for point in points)]
if "-linear-" in os.getcwd():
    print("my last words", flush=True)
    {misdeed}
open("answer.txt", "w").write("\\n".join(lines))
"""
TWO_RUNGS = "--rung=linear", "--rung=numbering"


def judge(*arguments):
    handler = signal.getsignal(signal.SIGTERM)
    try:
        return CliRunner().invoke(main, ["judge", *map(str, arguments)], catch_exceptions=False)
    finally:
        signal.signal(signal.SIGTERM, handler)


def mock(folder, misdeed="pass", **declared):
    (folder / "mock.py").write_text(MOCK.format(declared=json.dumps(DECLARED | declared), misdeed=misdeed))
    return shlex.join([sys.executable, "-S", str(folder / "mock.py")])


@pytest.fixture
def no_reports(monkeypatch):
    monkeypatch.setattr(publishing, "rendered", lambda *arguments: {})


@pytest.mark.usefixtures("no_reports")
@pytest.mark.parametrize(
    ("misdeed", "cause"),
    [
        ("sys.exit(3)", "ended with exit status 3"),
        ("os.kill(os.getpid(), signal.SIGKILL)", "ended with signal 9"),
        ("open('answer.txt', 'w').write('\\n'.join(lines)); sys.exit(1)", "ended with exit status 1"),
        ("sys.exit(0)", "there is no answer.txt"),
        ("os.mkfifo('answer.txt'); sys.exit(0)", "there is no answer.txt"),
        ("lines = []", "must start with the format and the id"),
        ("del lines[0]", "must start with the format and the id"),
        ("lines.pop()", "too few values"),
        ("lines.append(lines[-1])", "too many values"),
        ("lines[3] = '1.0'", "line 4 of answer.txt is not 3 numbers"),
        ("lines[3] = '1,0 2,0 3,0'", "line 4 of answer.txt is not 3 numbers"),
        ("lines[5] = '0 nan 0'", "NaN, infinity or a number beyond 1e+100 at 1 of"),
        ("lines[5] = '0 0 1e300'", "first on line 6"),
        ("lines[0] = '2' + lines[0][1:]", "has format 2"),
        ("lines[0] = '1 0123456789abcdef'", "answers another folder or an earlier run"),
        ("open('answer.txt', 'w').truncate(2**31); sys.exit(0)", "too large"),
        ("open('answer.txt', 'w').truncate(2**31); time.sleep(600)", "too large"),
        ("while True: print('my last words ' * 1000)", "after it had printed 20 MB"),
    ],
)
def test_a_misbehaving_solver_fails_that_problem_with_its_last_words_and_the_others_go_on(misdeed, cause, tmp_path):
    ran = judge("--solver", mock(tmp_path, misdeed), "--out", tmp_path / "out", *TWO_RUNGS)
    results = read_results(tmp_path / "out")
    assert (ran.exit_code, verdicts(results)["linear"], verdicts(results)["numbering"]) == (1, "failed", "confirmed")
    for text in (ran.output, results.claims[0].cases[0].error):
        assert cause in text
        assert "my last words" in text


@pytest.mark.usefixtures("no_reports")
@pytest.mark.parametrize(
    "habit",
    [
        "sys.exit(open('answer.txt', 'wb').write('\\r\\n'.join(lines).encode('utf-16')) * 0)",
        "lines[1:] = ['\\t'.join(f'{float(x):.16E}'.replace('E', 'D') for x in row.split()) for row in lines[1:]]",
        "lines = [f'  {line} \\n' for line in lines]",
    ],
    ids=["PowerShell", "Fortran", "blank lines"],
)
def test_an_answer_is_read_as_other_programs_write_it(habit, tmp_path):
    assert judge("--solver", mock(tmp_path, habit), "--out", tmp_path / "out", "--rung=linear").exit_code == 0


def test_the_manual_has_every_rung_in_order_and_its_examples_are_of_the_format():
    page = (Path(__file__).parents[3] / "docs/judge.md").read_text()
    ladder = page.partition("| rung | problem |")[2].partition("\n\n")[0]
    assert re.findall(r"^\| `(.+?)`", ladder, re.MULTILINE) == [rung.name for rung in LADDER]
    declared, problem = re.findall(r"```json\n(.*?)```", page, re.DOTALL)
    pair = read_declaration(declared, "the manual").pairs[0]
    shown, real = json.loads(problem), describe(LADDER[0].problems(pair, set())[0], "run")
    assert (list(shown), shown["counts"]) == (list(real), real["counts"])
    assert list(shown["boundary"][0]) == list(real["boundary"][0])


def is_running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] not in "ZX"
    except OSError:
        return False


@pytest.mark.usefixtures("no_reports")
def test_a_solver_that_hangs_is_stopped_with_what_it_started(tmp_path):
    """The child has a process group of its own, as under `timeout` or mpiexec, and both ignore SIGTERM."""
    child = "signal.signal(signal.SIGTERM, signal.SIG_IGN); child = subprocess.Popen(['sleep', '600'], process_group=0)"
    hang = f"{child}; open('child', 'w').write(str(child.pid)); time.sleep(600)"
    ran = judge("--solver", mock(tmp_path, hang), "--out", tmp_path / "out", "--rung=linear", "--time-limit=3")
    assert (ran.exit_code, "stopped after 3 s" in ran.output) == (1, True)
    time.sleep(0.2)
    assert not is_running(int(next(tmp_path.glob("out/problems/*/child")).read_text()))


@pytest.mark.usefixtures("no_reports")
def test_a_request_to_end_keeps_the_results_and_is_no_pass(tmp_path):
    solver = mock(tmp_path, f"os.kill({os.getpid()}, signal.SIGTERM); time.sleep(600)")
    ran = judge("--solver", solver, "--out", tmp_path / "out", *TWO_RUNGS)
    assert (ran.exit_code, read_results(tmp_path / "out").headline()[:19]) == (1, "Interrupted: 0 of 2")


def test_the_solvers_words_stay_text_in_every_report(tmp_path):
    from pypdf import PdfReader

    words = "<script>x</script> #panic() $a_b$"
    solver = mock(
        tmp_path, f"sys.stdout.buffer.write({words.encode()!r} + b'\\x1b[2J\\0\\xff'); sys.exit(1)", name=words
    )
    ran = judge("--solver", solver, "--out", tmp_path / "out", "--rung=linear")
    page = (tmp_path / "out/report.html").read_text()
    assert "\x1b" not in ran.output
    assert "<script>x" not in page
    assert page.count("&lt;script&gt;x&lt;/script&gt; #panic() $a_b$") >= 2
    assert "#panic() $a_b$" in "".join(sheet.extract_text() for sheet in PdfReader(tmp_path / "out/report.pdf").pages)


@pytest.mark.usefixtures("no_reports")
def test_what_is_not_declared_or_needs_firedrake_is_reported_as_not_tried(tmp_path, monkeypatch):
    monkeypatch.setattr(installation, "examine", lambda: [installation.Requirement("Firedrake", False, "")])
    ran = judge("--solver", mock(tmp_path), "--out", tmp_path / "out", *TWO_RUNGS, "--rung=robin", "--rung=discrete")
    claims = {claim.id: claim for claim in read_results(tmp_path / "out").claims}
    assert "Passed: 2 of 2 claims pass; 19 more" in ran.output
    assert (claims["judge.robin"].verdict, claims["judge.robin"].reason) == (
        "not_run",
        "not tried: 'robin' is not declared",
    )
    assert (claims["judge.discrete"].verdict, "Firedrake" in claims["judge.discrete"].reason) == ("not_run", True)
    assert "cells that are not declared: quadrilateral, tetrahedron, hexahedron" in ran.output
    assert judge("--solver", mock(tmp_path), "--out", tmp_path / "out", "--rung=discrete").exit_code == 1


@pytest.mark.usefixtures("no_reports")
def test_a_failure_of_our_own_solver_is_not_laid_to_theirs(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "_why_no_firedrake", lambda: "")
    monkeypatch.setitem(sys.modules, "mixverify.commands.judge.reference_solution", None)
    ran = judge("--solver", mock(tmp_path), "--out", tmp_path / "out", "--rung=linear", "--rung=discrete")
    assert (ran.exit_code, verdicts(read_results(tmp_path / "out"))["discrete"]) == (1, "not_run")
    assert "our own solution for RT0 on triangle cells failed" in ran.output


@pytest.mark.usefixtures("no_reports")
def test_an_earlier_runs_answers_are_never_judged_as_new(tmp_path):
    assert judge("--solver", mock(tmp_path), "--out", tmp_path / "out", "--rung=linear").exit_code == 0
    earlier = next(tmp_path.glob("out/problems/*/answer.txt")).read_text()
    for misdeed, cause in (("sys.exit(0)", "no answer.txt"), (f"lines = [{earlier!r}]", "an earlier run")):
        ran = judge("--solver", mock(tmp_path, misdeed), "--out", tmp_path / "out", "--rung=linear")
        assert (ran.exit_code, cause in ran.output) == (1, True)


@pytest.mark.usefixtures("no_reports")
def test_folders_are_written_first_and_judged_later(tmp_path):
    (declaration := tmp_path / "declared.json").write_text(json.dumps(DECLARED, indent=1))
    prepare, out = ("--prepare", declaration, *TWO_RUNGS), tmp_path / "out"
    assert "problems: 2." in judge(*prepare, "--out", out).output
    assert "there is no answer.txt" in judge("--collect", "--out", out).output
    one, other = sorted(out.glob("problems/*-*"))
    for folder in (one, other):
        assert os.spawnv(os.P_WAIT, sys.executable, [*shlex.split(mock(tmp_path)), str(folder)]) == 0
    assert judge("--collect", "--out", out).exit_code == 0
    for again in (prepare, ("--solver", mock(tmp_path))):
        refused = judge(*again, "--out", out)
        assert (refused.exit_code, "holds answers" in refused.stderr, (one / "answer.txt").exists()) == (2, True, True)
    (other / "answer.txt").write_text((one / "answer.txt").read_text())
    assert "answers another folder" in judge("--collect", "--out", out).output
    plan = json.loads((path := out / "problems/ladder.json").read_text())
    for change, cause in (({"format": 2}, "it has format 2"), ({"run": "other"}, "is of another run")):
        path.write_text(json.dumps(plan | change))
        refused = judge("--collect", "--out", out)
        assert (refused.exit_code, cause in refused.stderr) == (2, True)


@pytest.mark.parametrize(
    ("declared", "options", "cause"),
    [
        ({"elements": {}}, [], "no element is declared"),
        ({"elements": {"triangle": []}}, [], "no element is declared"),
        ({"elements": {"triangles": ["RT0"]}}, [], "nearest: triangle"),
        ({"elements": {"triangle": ["BDM0"]}}, [], "BDM starts at order 1"),
        ({"elements": {"triangle": ["RT"]}}, [], "as in RT0"),
        ({"elements": {"tetrahedron": ["RT3"]}}, [], "up to order 2 in 3D"),
        ({"conditions": []}, [], "must hold 'dirichlet'"),
        ({"conditions": ["dirichlet", "Robin"]}, [], "conditions.1"),
        ({"permeabilty": []}, [], "unknown key"),
        ({"format": 2}, [], "it has format 2"),
        ({}, ["--rung=robin"], "nothing can be tried"),
        ({}, ["--rung=robbin"], "nearest: robin"),
        ({}, ["--element=RT1"], "undeclared element 'RT1'"),
        ({}, ["--time-limit=nan"], "positive number"),
        ({}, ["--collect"], "give one of"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(declared, options, cause, tmp_path):
    ran = judge("--solver", mock(tmp_path, **declared), "--out", tmp_path / "out", *options)
    assert (ran.exit_code, (tmp_path / "out").exists()) == (2, False)
    assert cause in ran.stderr


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("no-such-solver", "cannot be started"),
        ("", "it is empty"),
        ("echo 'open", "No closing quotation"),
        ("false", "exit status 1"),
        ("echo a; touch MARK $(touch MARK) > MARK", "there is no declaration"),
    ],
)
def test_the_command_is_not_given_to_a_shell(command, cause, tmp_path):
    ran = judge("--solver", command.replace("MARK", str(tmp_path / "mark")), "--out", tmp_path / "out")
    assert (ran.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert cause in ran.stderr


@pytest.mark.parametrize("name", ["problems/mine.txt", "results.json", "junit.xml"])
def test_files_that_the_judge_did_not_write_are_left_alone(name, tmp_path):
    (path := tmp_path / "out" / name).parent.mkdir(parents=True)
    path.write_text("mine")
    assert judge("--solver", mock(tmp_path), "--out", tmp_path / "out").exit_code == 2
    assert path.read_text() == "mine"
