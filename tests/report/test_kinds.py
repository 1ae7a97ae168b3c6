"""A study and the judge describe their own subject, and the kind of a run alone decides what its report has."""

import json

import pytest

from mixverify._support.exceptions import InputError
from mixverify.evidence.results import Run
from mixverify.evidence.results.output_folder import require_no_other_run
from mixverify.evidence.results.reading import read_results
from mixverify.report.build import compose
from tests.report.made_up import claim, optimal, results, results_of
from tests.report.reading import Reports, words


def summarised(evidence):
    optimal(evidence)
    evidence.summary({"family": "Raviart", "order seen": 0.987})


@pytest.mark.parametrize("kind", ["study", "judge"])
def test_the_report_shows_the_subject_and_the_command_and_speaks_of_no_paper(kind):
    run = results_of(kind, [claim(f"{kind}.rates", summarised)])
    reports = Reports(run)
    for expected in (run.run.command, "A plate", "It is heated.", "Its orders", "Raviart 0.987"):
        assert reports.both_say(expected)
    for unexpected in ("mixverify verify", "papers", "Notation", " tier", "Tier"):
        assert reports.neither_says(unexpected)


@pytest.mark.parametrize(("kind", "in_full"), [("study", True), ("judge", False)])
def test_the_kind_decides_what_is_folded_and_not_the_number_of_claims(kind, in_full):
    document = compose(results_of(kind, [claim(f"{kind}.rates", optimal)]))
    assert {block.open for block in document.sections[0].blocks if block.kind == "fold"} == {in_full}
    assert document.with_data == in_full


def test_a_command_does_not_make_a_study_of_a_verification():
    claims = [claim("robin.rate", optimal)]
    plain, with_command = (compose(results(claims, run=Run(command=command))) for command in ("", "pytest"))
    assert (with_command.opening, with_command.sections) == (plain.opening, plain.sections)


def test_what_the_judge_leaves_out_was_not_tried():
    left_out = claim("judge.darcy", optimal, []).model_copy(update={"selected": False})
    document = compose(results_of("judge", [claim("judge.linear", optimal), left_out]))
    assert document.headline == "Passed: 1 of 1 claims pass; 1 more was not tried"
    assert words(document.chapters[-1].blocks[-1].text) == "Not tried: judge.darcy."


@pytest.mark.parametrize(
    ("run", "change", "cause"),
    [
        (results_of("study", []), {"subject": None}, "a run of study has a `subject`"),
        (results_of("judge", []), {"tier": "standard"}, "no `tier` or `papers`"),
        (results_of("study", []), {"papers": [{"id": "study", "title": "A plate"}]}, "no `tier` or `papers`"),
        (results_of("study", []), {"kind": "check"}, "kind: "),
        (results([]), {"tier": None}, "a run of verify has a `tier`"),
        (results([]), {"subject": {"title": "A plate"}}, "no `subject`"),
    ],
)
def test_a_file_that_contradicts_its_kind_is_refused(tmp_path, run, change, cause):
    (tmp_path / "results.json").write_text(json.dumps(json.loads(run.to_json()) | change))
    with pytest.raises(InputError, match=cause):
        read_results(tmp_path)


@pytest.mark.parametrize(("kind", "other"), [("study", "judge"), ("judge", "study")])
def test_only_a_run_of_the_same_kind_may_replace_results(tmp_path, kind, other):
    (tmp_path / "results.json").write_bytes(results_of(kind, []).to_json())
    require_no_other_run(tmp_path, kind)
    with pytest.raises(InputError, match=f"a results.json that no {other} wrote"):
        require_no_other_run(tmp_path, other)
