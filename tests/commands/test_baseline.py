"""A change of the baseline can be read in a diff, and nothing else shows in one."""

import json
import subprocess

import pandas as pd
import pytest

from mixverify._support.files import BASELINE
from mixverify.evidence.collector import Evidence
from mixverify.evidence.drift import drift
from mixverify.evidence.plugin.scheduling import baseline_seconds
from mixverify.evidence.results import Case, Results
from mixverify.evidence.results.reading import read_results
from tests.commands.test_commands import results
from tests.evidence.test_checks import record
from tools import baseline
from tools.baseline import as_baseline, as_lines, rough_seconds


def a_run(noise=0.0, seconds=1.0, unit=1.0, last=1.0):
    """`noise` stands for another machine's round-off, and `last` multiplies one entry."""
    case = Case(id="file.py::test_rates[RT0]", finished=True, seconds=seconds, terms={"flux_l2": unit * (1.2 + noise)})
    h = pd.Series([1 / (3 * 2**level) for level in range(8)])
    table = pd.DataFrame({"epsilon": 1e-18, "h": h, "error": unit * h**2 * (1 + noise), "other": unit * h / 7})
    table["defect"] = [unit * (1e-17 / 3 + 1e-4 * noise * (-1) ** row) for row in table.index]
    table.loc[7, "other"] *= last
    evidence = Evidence(record(), case)
    evidence.rate(table, "error", 2)
    evidence.zero(table, "defect", terms=unit)
    run = results()
    run.claims[0].cases = [case]
    run.run.seconds, run.run.started = seconds, f"at {seconds}"
    return run


def written(run):
    return as_lines(as_baseline(run))


@pytest.mark.parametrize("unit", [1e-18, 1.0, 1e18])
def test_compare_finds_nothing_between_a_run_and_its_baseline_and_still_sees_a_change(unit):
    stored = Results.model_validate(json.loads(written(a_run(unit=unit))))
    assert drift(stored, a_run(unit=unit)).regressions == drift(a_run(unit=unit), stored).regressions == []
    assert drift(stored, a_run(unit=unit, last=1.00006)).regressions == ["robin.flux-rate"]
    assert set(stored.claims[0].cases[0].tables[0].frame().epsilon) == {1e-18}


def test_times_and_round_off_change_no_line():
    assert written(a_run(noise=1e-12, seconds=2.5)) == written(a_run())


def test_git_shows_the_claim_the_case_and_the_row_that_moved(tmp_path):
    (tmp_path / "old").write_text(written(a_run()))
    (tmp_path / "new").write_text(written(a_run(last=2)))
    command = ["git", "diff", "--no-index", "--no-color", "--no-ext-diff", "-U0", "old", "new"]
    lines = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout.splitlines()[4:]
    assert lines[0].endswith('"robin.flux-rate [RT0] test_rates",')
    assert [len(json.loads(line[1:])) for line in lines[1:3]] == [5, 5]


def test_a_case_keeps_its_stored_time_unless_that_is_far_off():
    name = "test_rates[RT0]"
    assert rough_seconds(a_run(seconds=4.321), {}) == {name: 4}
    assert rough_seconds(a_run(seconds=9), {name: 4.0, "gone": 1.0}) == {name: 4}
    assert rough_seconds(a_run(seconds=0.9), {name: 0.1}) == {name: 0.1}
    assert rough_seconds(a_run(seconds=21), {name: 4.0}) == {name: 20}


def test_the_shipped_baseline_has_this_layout_and_a_time_for_each_case():
    stored = read_results(BASELINE)
    assert as_lines(stored) == BASELINE.read_text(encoding="utf-8")
    assert set(baseline_seconds()) == {case.name for claim in stored.claims for case in claim.cases}


def test_a_run_that_failed_or_that_rounding_would_move_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(baseline, "BASELINE", tmp_path / "baseline.json")
    with pytest.raises(SystemExit, match="that passed"):
        baseline.write_baseline(results("failed"))
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="would move"):
        patch.setattr(baseline, "_MAX_SHARE_OF_ALLOWANCE", 1000)
        baseline.write_baseline(a_run())
    assert list(tmp_path.iterdir()) == []
    baseline.write_baseline(a_run())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["baseline.json", "baseline_seconds.json"]
