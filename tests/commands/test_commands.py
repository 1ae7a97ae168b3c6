"""Bad input, damaged files and faulty installations get one clear message."""

import errno
import json
import os
import subprocess
import sys

import pytest
from click.testing import CliRunner

from mixverify._support import installation
from mixverify._support.exceptions import InputError
from mixverify._support.files import BASELINE
from mixverify.commands.main import main
from mixverify.evidence.records import load_catalogue
from mixverify.evidence.results import Case, Check, Claim, Environment, Results, Table
from mixverify.evidence.results.reading import read_results
from mixverify.report.publishing import publish
from tests.evidence.plugin.own_claims import HOLDS, RECORD, write_claims
from tools import traceability


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def results(verdict="confirmed", error=0.25, defect=1e-15, firedrake="2026.10.0", claims=("robin.flux-rate",)):
    catalogue = load_catalogue()
    table = Table(columns=["h", "error", "defect"], rows=[[0.5, error, defect]])
    check = Check(
        kind="identity",
        column="defect",
        outcome="holds",
        expected=0,
        tolerance=1e-8,
        expected_text="0",
        observed_text="0",
    )
    case = Case(id="file.py::test", finished=True, tables=[table], checks=[check])
    return Results(
        tier="standard",
        environment=Environment(versions={"firedrake": firedrake}),
        papers=list(catalogue.papers.values()),
        claims=[Claim(id=name, verdict=verdict, record=catalogue.claims[name], cases=[case]) for name in claims],
    )


def saved(path, content):
    path.write_bytes(content.to_json())
    return path


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["robin.energy-rat"], "nearest: robin.energy-rate"),
        (["robbin"], "nearest: robin"),
        (["--tier", "quik"], "nearest: quick"),
        (["-n", "0"], "number of workers"),
        (["no/such/folder"], "no such folder"),
    ],
)
def test_verify_names_bad_input(arguments, message):
    outcome = run("verify", *arguments)
    assert outcome.exit_code == 2
    assert message in outcome.output


def test_verify_says_that_it_is_serial_under_mpi(monkeypatch):
    monkeypatch.setenv("OMPI_COMM_WORLD_RANK", "0")
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "2")
    outcome = run("verify")
    assert (outcome.exit_code, "without mpiexec" in outcome.output) == (2, True)


def test_list_and_help_import_nothing_slow():
    script = (
        "import sys; from mixverify.commands.main import main; main(['list', '--json'], standalone_mode=False);"
        "sys.exit(bool({'firedrake', 'pandas', 'matplotlib', 'pytest', 'scipy'} & set(sys.modules)))"
    )
    listed = json.loads(subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout)
    assert "robin.energy-rate" in [claim["id"] for claim in listed if claim["headline"]]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text.replace('"nowhere"', '"nowhere'), "not valid TOML"),
        (lambda text: text.replace("reason", "reasn"), "tolerances.rate.reasn: unknown key"),
        (lambda text: text.replace("0.1", "nan"), "tolerances.rate.value"),
        (lambda text: 'expected = "corrected"\n' + text, "needs a `finding`"),
        (lambda text: text.replace("own.claim", "robin.limits"), "is taken by"),
    ],
)
def test_a_damaged_record_is_named_with_the_cause(damage, cause, tmp_path):
    (tmp_path / "claim.toml").write_text(damage(RECORD.format(id="own.claim", extra="")))
    outcome = run("verify", tmp_path)
    assert outcome.exit_code == 2
    assert "claim.toml" in outcome.output
    assert cause in outcome.output


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:200], "not valid JSON"),
        (lambda text: "[]", "no `format` number"),
        (lambda text: text.replace('"format":1', '"format":2'), "format 2 is newer"),
        (lambda text: text.replace('"verdict":"confirmed"', '"verdict":"fine"'), "claims.0.verdict"),
        (lambda text: text.replace("0.25,", ""), "one entry for each column"),
    ],
)
def test_a_damaged_results_file_is_named_with_the_cause(damage, cause, tmp_path):
    path = tmp_path / "old.json"
    path.write_text(damage(results().to_json().decode()))
    for outcome in (run("report", path), run("compare", path, path)):
        assert outcome.exit_code == 2
        assert "old.json" in outcome.output
        assert cause in outcome.output


def test_a_report_is_not_put_beside_the_results_of_another_run(tmp_path):
    saved(tmp_path / "results.json", results())
    assert run("report", saved(tmp_path / "other.json", results("failed"))).exit_code == 2
    assert run("report", tmp_path / "results.json").exit_code == 0
    assert (tmp_path / "report.pdf").exists()


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_full_or_read_only_folder_keeps_the_earlier_files_and_the_new_ones_are_rescued(code, tmp_path, monkeypatch):
    out = tmp_path / "out"
    publish(results(), out, {"junit.xml": b"earlier"})
    earlier = {path.name: path.read_bytes() for path in out.iterdir()}
    outcomes = iter([None, OSError(code, os.strerror(code))])  # the second file does not fit

    def fsync(descriptor):
        if error := next(outcomes, None):
            raise error

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(InputError, match=os.strerror(code)):
        publish(results("failed"), out, {})
    assert {path.name: path.read_bytes() for path in out.iterdir()} == earlier
    assert read_results(next(tmp_path.glob("mixverify-rescued-*"))).claims[0].verdict == "failed"


def test_an_output_folder_that_cannot_be_made_is_named_before_any_solve(tmp_path):
    (tmp_path / "file").touch()
    outcome = run("verify", "--out", tmp_path / "file" / "reports")
    assert (outcome.exit_code, "cannot be written" in outcome.output) == (2, True)


def test_a_fault_in_a_report_leaves_the_new_results_and_no_old_report(tmp_path, monkeypatch):
    publish(results(), tmp_path, {"junit.xml": b"earlier"})
    monkeypatch.setattr("mixverify.report.build.render", lambda *arguments: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        publish(results("failed"), tmp_path, {})
    assert [path.name for path in tmp_path.glob("[!.]*")] == ["results.json"]
    assert not read_results(tmp_path).passed


@pytest.mark.parametrize(
    ("new", "status", "message"),
    [
        ({}, 0, "no number moved"),
        ({"error": 0.25 + 1e-12, "defect": 1e-9}, 0, "no number moved"),
        ({"firedrake": "2027.4.0"}, 0, "firedrake: 2026.10.0 → 2027.4.0"),
        ({"error": 0.2501}, 1, "error, row 1: 0.25 → 0.2501"),
        ({"error": None}, 1, "0.25 → NaN"),
        ({"verdict": "failed"}, 1, "confirmed → failed"),
        ({"verdict": "not_run"}, 1, "Missing from the new run"),
        ({"claims": ("robin.flux-rate", "robin.limits")}, 0, "Missing from the old run\n  robin.limits"),
    ],
)
def test_compare_tells_drift_from_round_off(new, status, message, tmp_path):
    outcome = run("compare", saved(tmp_path / "old.json", results()), saved(tmp_path / "new.json", results(**new)))
    assert outcome.exit_code == status
    assert message in outcome.output


def test_a_mended_claim_is_no_regression(tmp_path):
    old, new = saved(tmp_path / "old.json", results("failed", error=3.0)), saved(tmp_path / "new.json", results())
    assert run("compare", old, new).exit_code == 0


def test_the_baseline_opens_and_covers_the_standard_tier():
    baseline = read_results(BASELINE)
    assert baseline.passed
    assert "own output" in baseline.label
    assert {c.id for c in baseline.selected} == {c.id for c in load_catalogue().claims.values() if c.tier != "full"}
    assert run("compare", "baseline", BASELINE).exit_code == 0


@pytest.fixture
def fresh_examination():
    installation.examine.cache_clear()
    yield
    installation.examine.cache_clear()


@pytest.mark.usefixtures("fresh_examination")
@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("_PROBE", """print('{"complex": true, "bits": 64, "packages": ["mumps", "cholmod"]}')""", "complex scalars"),
        ("_PROBE", "raise ImportError('libpetsc.so')", "libpetsc.so"),
        ("REQUIRED_SOLVERS", {"mumps": "MUMPS", "no_such_solver": "Absent"}, "Absent: missing"),
        ("version", lambda package: "2025.4.2", "2025.4.2 is not supported"),
    ],
)
def test_a_faulty_installation_is_named_by_doctor_and_before_any_solve(name, value, message, monkeypatch, tmp_path):
    monkeypatch.setattr(installation, name, value)
    doctor, verify = run("doctor"), run("verify", "--out", tmp_path / "out")
    assert (doctor.exit_code, verify.exit_code) == (1, 2)
    assert message in doctor.output
    assert message in verify.output
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("fresh_examination")
def test_doctor_passes_here():
    outcome = run("doctor")
    assert outcome.exit_code == 0, outcome.output


def test_the_lint_finds_records_cases_and_checks_that_are_missing(tmp_path):
    bodies = {"fine": HOLDS, "idle": 'evidence.plot(table(2), "", y="error")', "orphan": HOLDS, "star": HOLDS}
    write_claims(tmp_path, bodies, "def test_unmarked(evidence):\n    " + HOLDS, {"star": "headline = true"})
    (tmp_path / "orphan.toml").write_text(RECORD.format(id="own.lonely", extra=""))
    found = traceability.case_problems(load_catalogue([tmp_path], built_in=False), tmp_path)
    expected = [
        "names no claim",
        "test_idle makes no check",
        "'own.orphan' has no record",
        "own.star has no control",
        "own.lonely has no case",
    ]
    assert len(found) == len(expected)
    assert all(text in line for text, line in zip(expected, found, strict=True))
