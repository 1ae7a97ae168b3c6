"""What `compare` says of two releases, its report, and the runs of `make upgrade`."""

import sys

import pytest
from pypdf import PdfReader

from mixverify._support.files import BASELINE
from mixverify.evidence.drift import drift
from mixverify.evidence.results import Case
from tests.commands.test_commands import results, run, saved
from tests.report.reading import Page, squeezed
from tools import upgrade


def release(firedrake, cannot="", seconds=2.0, compiled=0, **options):
    """A run of one claim with two cases. The second is the one that may lack something."""
    made = results("unsupported" if cannot else "confirmed", firedrake=firedrake, **options)
    (first,) = made.claims[0].cases
    first.seconds = seconds
    second = Case(id="other", finished=True) if cannot else first.model_copy(update={"id": "other"})
    second.missing_ability, second.seconds = cannot, 100 if cannot else seconds
    made.claims[0].cases.append(second)
    made.run.kernels_compiled = compiled
    return made


def reported(folder, old, new):
    """Return the outcome of `compare`, and a function that tells whether both of its reports say something."""
    outcome = run("compare", saved(folder / "old.json", old), saved(folder / "new.json", new), "--out", folder)
    html = Page((folder / "changes.html").read_bytes()).text
    pdf = "".join(page.extract_text() for page in PdfReader(folder / "changes.pdf").pages)
    return outcome, lambda words: all(squeezed(words) in squeezed(text) for text in (html, pdf))


def test_a_new_ability_is_no_regression(tmp_path):
    outcome, says = reported(tmp_path, release("2026.4.3", "<fly> #high"), release("2026.10.0", seconds=3))
    assert outcome.exit_code == 0 and "Firedrake can now\n  robin.flux-rate: <fly> #high" in outcome.output
    assert says("From Firedrake 2026.4.3 to 2026.10.0") and says("Firedrake can now <fly> #high")
    assert says("1.50") and not says("do not show the versions alone")  # of the one case that both ran


def test_a_lost_one_is(tmp_path):
    outcome, says = reported(tmp_path, release("2026.10.0"), release("2027.4.0", "fly"))
    assert outcome.exit_code == 1 and says("Firedrake can no longer fly") and says("Regression: robin.flux-rate")
    assert "Numbers that moved" not in outcome.output


@pytest.mark.parametrize("cannot", ["fly", ""])
def test_the_cases_of_an_unsupported_claim_that_ran_are_compared(cannot):
    assert drift(release("1", "fly"), release("2", cannot)).regressions == []
    assert drift(release("1", "fly"), release("2", cannot, error=0.26)).regressions == ["robin.flux-rate"]


@pytest.mark.parametrize("verdict", ["failed", "inconclusive"])
def test_an_unsupported_claim_must_not_get_worse(verdict):
    assert drift(release("1", "fly"), results(verdict)).regressions == ["robin.flux-rate"]


def test_abilities_are_compared_case_by_case():
    assert drift(release("1", "fly"), release("2", "walk")).lost_abilities == {"robin.flux-rate": ["walk"]}
    crashed = release("2")
    crashed.claims[0].cases[1].error = "it fell"
    assert drift(release("1", "fly"), crashed).new_abilities == {}


def test_two_runs_that_fail_alike_are_not_called_unchanged():
    assert "pass in neither run: robin.flux-rate" in drift(results("failed"), results("failed")).headline()


def test_the_report_has_numbers_and_fall_backs_and_doubts_unequal_times(tmp_path):
    new = release("2026.10.0", error=0.5, compiled=7)
    new.claims[0].cases[0].fallbacks = {"from multigrid to Cholesky": "it diverged"}
    _, says = reported(tmp_path, release("2026.4.3"), new)
    assert says("0.25 0.5 5.0e-01") and says("Newly falls back from multigrid to Cholesky")
    assert says("the new run compiled 7 of its kernels")


def test_the_baseline_has_no_times_and_other_files_stay(tmp_path):
    (tmp_path / "report.html").write_text("of a run")
    assert run("compare", "baseline", BASELINE, "--out", tmp_path).exit_code == 0
    assert "no times that can be compared" in (tmp_path / "changes.html").read_text()
    assert (tmp_path / "report.html").read_text() == "of a run"


def command_that_writes(folder, *runs):
    """A command that stands in for `mixverify verify`: each call moves the next of `runs` into its last argument."""
    for number, content in enumerate(runs):
        saved(folder / f"{number}.run", content)
    script = folder / "mixverify"
    script.write_text(
        f"#!{sys.executable}\nimport sys, pathlib\n"
        f"for run in sorted(pathlib.Path({str(folder)!r}).glob('*.run'))[:1]:\n"
        "    run.rename(pathlib.Path(sys.argv[-1], 'results.json'))\n"
    )
    script.chmod(0o755)
    return script


@pytest.mark.parametrize(("compiled", "calls"), [(0, 1), (5, 2)])
def test_a_run_that_compiled_is_repeated_once(tmp_path, compiled, calls):
    upgrade.run_claims(command_that_writes(tmp_path, *[release("1", compiled=compiled)] * 3), (), tmp_path)
    assert len(list(tmp_path.glob("*.run"))) == 3 - calls


def test_the_repetition_hides_no_failure(tmp_path):
    failed = results("failed")
    failed.run.kernels_compiled = 5
    with pytest.raises(SystemExit, match="other results"):
        upgrade.run_claims(command_that_writes(tmp_path, failed, results()), (), tmp_path)
    assert '"failed"' in (tmp_path / "first.json").read_text()


def test_an_earlier_run_never_stands_in_for_one_that_wrote_nothing(tmp_path):
    saved(tmp_path / "results.json", release("1"))
    with pytest.raises(SystemExit, match="1"):
        upgrade.run_claims(command_that_writes(tmp_path), (), tmp_path)
