"""Lint holds a paper's contents against its claims, and asks each finding for its weight and its erratum."""

import pytest

from mixverify.evidence.records import Catalogue, ClaimRecord, Item, Paper
from tools.traceability import coverage_problems, erratum_problems, finding_problems, numbered_items, scope_problems

WEIGHED = {"severity": "remark", "main_results": "They stand.", "second_computation": "A closed form, in test_again."}


def catalogue(contents=(), authors="Some", **fields):
    record = ClaimRecord(**{"id": "own.a", "title": "", "place": "Lemma 1", "statement": "", "tolerances": {}} | fields)
    return Catalogue({"own": Paper(id="own", title="", authors=authors, contents=list(contents))}, {record.id: record})


@pytest.mark.parametrize(
    ("place", "names"),
    [
        ("Lemmas 3.1–3.3, (22), Table 2", ["Lemma 3.1", "Lemma 3.2", "Lemma 3.3", "Table 2"]),
        ("§6.2, Figs 13 to 14", ["Figure 13", "Figure 14"]),
        ("Corollaries 5.1 and 5.4, §5.3", ["Corollary 5.1", "Corollary 5.4"]),
        ("(A1) to (A4)", []),
    ],
)
def test_the_items_that_a_place_names(place, names):
    assert numbered_items(place) == names


@pytest.mark.parametrize(
    ("contents", "causes"),
    [
        ([Item(name="Lemma 1", claims=["own.a"]), Item(name="Remark 2", why="History.")], []),
        ([], ["must list each numbered item"]),
        ([Item(name="Lemma 1", claims=["own.a", "own.b"])], ["own.b, which is no claim"]),
        ([Item(name="Lemma 2", claims=["own.a"])], ["its place names Lemma 1"]),
        ([Item(name="Lemma 1", why="Too hard.")], ["its place names Lemma 1", "stands nowhere"]),
    ],
)
def test_contents_and_claims_must_agree(contents, causes):
    found = coverage_problems(catalogue(contents))
    assert len(found) == len(causes)
    assert all(cause in line for cause, line in zip(causes, found, strict=True))


def test_an_item_needs_a_claim_or_a_reason():
    with pytest.raises(ValueError, match="Lemma 1 needs"):
        Item(name="Lemma 1")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({}, None),
        ({"severity": None}, "no `severity`"),
        ({"finding": "It fails. Here is why."}, "one sentence"),
        ({"second_computation": "In test_gone."}, "must name the case"),
    ],
)
def test_a_finding_is_weighed(tmp_path, fields, cause):
    (tmp_path / "test_own.py").write_text("def test_again(evidence): pass")
    record = {"expected": "corrected", "finding": "Lemma 1.2 fails.\n\nHere is why. And how."} | WEIGHED | fields
    assert [cause in line for line in finding_problems(catalogue(**record), tmp_path)] == [True] * bool(cause)


ERRATUM = {"certainty": "certain", "example": "One cell.", "argument": "It is zero.", "correction": "Add one."}
NO_ERRATUM = {"certainty": None, "example": "", "argument": "", "correction": ""}


@pytest.mark.parametrize(
    ("fields", "causes"),
    [
        ({}, []),
        (NO_ERRATUM, ["no `certainty`", "no `example`", "no `argument`", "no `correction`"]),
        ({"argument": "\n"}, ["no `argument`"]),
        ({"certainty": "copy"}, ["no `reading`"]),
        ({"certainty": "reading"}, ["no `reading`"]),
        ({"certainty": "reading", "reading": "We take any data."}, []),
        (NO_ERRATUM | {"expected": "differs"}, []),
        (NO_ERRATUM | {"authors": ""}, []),
        ({"authors": ""}, ["only a finding in a paper"]),
        ({"expected": "confirmed", "finding": ""}, ["only a finding in a paper"]),
    ],
)
def test_a_correction_of_a_paper_is_an_erratum(fields, causes):
    found = erratum_problems(catalogue(**{"expected": "corrected", "finding": "It fails."} | ERRATUM | fields))
    assert all(cause in line for cause, line in zip(causes, found, strict=True))


@pytest.mark.parametrize(
    ("scope", "named", "scripts", "causes"),
    [
        (["examples"], [], [], []),
        (["exact"], [], [], []),
        (["all data", "exact"], ["own_a.py"], ["own_a.py"], []),
        ([], [], [], ["states no `scope`"]),
        (["examples"], ["own_a.py"], ["own_a.py"], ['lacks "exact"']),
        (
            ["exact"],
            ["own_a.py"],
            ["own_b.py"],
            ["no certificate own_a.py", "no record names the certificate own_b.py"],
        ),
    ],
)
def test_records_and_certificates_must_agree(tmp_path, scope, named, scripts, causes):
    for name in scripts:
        (tmp_path / name).touch()
    found = scope_problems(catalogue(scope=scope, certificates=named), tmp_path)
    assert all(cause in line for cause, line in zip(causes, found, strict=True))
