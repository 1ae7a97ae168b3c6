"""Results of a study and of the judge from before `kind`. Commit c8299ed wrote them, and they must never be edited.

mixverify study study.toml --out study
mixverify judge --solver "python adapter.py" --rung linear --rung orders --cell triangle --element RT0 --out judge
"""

import json
import shutil

import pytest
from click.testing import CliRunner

from mixverify._support.exceptions import InputError
from mixverify.commands.main import main
from mixverify.evidence.results.output_folder import require_no_other_run
from mixverify.evidence.results.reading import read_results
from tests.commands.judge.climbing import SKFEM, climb
from tests.released.test_released import HERE, holds_all_of
from tests.report.reading import Page

FILES = HERE / "c8299ed"
both_kinds = pytest.mark.parametrize("kind", ["study", "judge"])


def path_of(kind):
    return FILES / f"{kind}-results.json"


def content_of(kind):
    return json.loads(path_of(kind).read_text(encoding="utf-8"))


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def written(folder, content):
    (folder / "results.json").write_text(json.dumps(content))
    return folder


@both_kinds
def test_they_open_whole_with_their_paper_as_the_subject(kind):
    old, new = content_of(kind), json.loads(read_results(path_of(kind)).to_json())
    (paper,) = old.pop("papers")
    del old["tier"]
    assert holds_all_of(new, old)
    assert (new["kind"], new["tier"], new["papers"]) == (kind, None, [])
    assert new["subject"] == {
        "title": paper["title"],
        "description": paper["notation"],
        "caption": paper["summary"],
        "labels": paper["labels"],
    }


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("study", ["Answers", "The exact solution is", "Each rate is the order", "flow through left"]),
        ("judge", ["19 more were not tried", "The ladder", "The solver returns point values"]),
    ],
)
def test_they_give_their_reports_in_their_own_folder(tmp_path, kind, expected):
    shutil.copy(path_of(kind), tmp_path / "results.json")
    assert invoke("report", tmp_path).exit_code == 0
    text = Page((tmp_path / "report.html").read_bytes()).text
    assert [words for words in [*expected, f"mixverify {kind}"] if words not in text] == []
    assert "standard tier" not in text


def assert_numbers_are_compared(kind, new, folder, claim_id, column):
    """The new run agrees with the earlier one, but not with a copy of it in which one entry is changed."""
    compared = invoke("compare", path_of(kind), new)
    assert compared.exit_code == 0
    assert "no number moved" in compared.output

    moved = content_of(kind)
    (case,) = next(claim["cases"] for claim in moved["claims"] if claim["id"] == claim_id)
    table = case["tables"][0]
    table["rows"][-1][table["columns"].index(column)] *= 1.01
    compared = invoke("compare", written(folder, moved), new)
    assert compared.exit_code == 1
    assert "Numbers that moved" in compared.output


def test_a_new_study_replaces_the_earlier_one_and_is_compared_with_it(tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    shutil.copy(path_of("study"), out / "results.json")
    assert invoke("study", FILES / "study.toml", "--out", out).exit_code == 0
    new = json.loads((out / "results.json").read_text(encoding="utf-8"))
    assert (new["format"], new["kind"], new["tier"], new["papers"]) == (1, "study", None, [])
    assert content_of("study").keys() <= new.keys()
    assert_numbers_are_compared("study", out, tmp_path, "study.convergence", "flux_l2")


def test_a_new_run_of_the_judge_replaces_the_earlier_one_and_is_compared_with_it(tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    shutil.copy(path_of("judge"), out / "results.json")
    new = climb(SKFEM, out, rungs=("linear", "orders"), cells=("triangle",), elements=("RT0",))
    assert (new.kind, new.tier, new.papers) == ("judge", None, [])
    (out / "results.json").write_bytes(new.to_json())
    assert_numbers_are_compared("judge", out, tmp_path, "judge.orders", "flux")


@pytest.mark.parametrize(("kind", "other"), [("study", "judge"), ("judge", "study")])
def test_the_other_command_does_not_replace_them(tmp_path, kind, other):
    with pytest.raises(InputError, match=f"that no {other} wrote"):
        require_no_other_run(written(tmp_path, content_of(kind)), other)


def test_a_verification_of_a_paper_called_study_stays_one(tmp_path):
    content = content_of("study")
    content["run"]["command"] = ""
    results = read_results(written(tmp_path, content))
    assert (results.kind, results.tier, results.papers[0].id) == ("verify", "standard", "study")


@pytest.mark.parametrize(
    "damage",
    [{"run": None}, {"papers": None}, {"papers": [None]}, {"papers": [{"id": "study"}]}, {"papers": [{"id": []}]}],
)
def test_a_damaged_one_is_bad_input(tmp_path, damage):
    with pytest.raises(InputError, match=r"results\.json: (run|papers|subject)"):
        read_results(written(tmp_path, content_of("study") | damage))
