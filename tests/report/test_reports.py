import numpy as np
import pandas as pd
import pytest

from mixverify._support.exceptions import InputError
from mixverify.evidence.records import Omission
from mixverify.evidence.results import Run
from mixverify.report.build import compose, render
from tests.report.made_up import PAPER, claim, misprint, optimal, results, sweep, too_slow
from tests.report.reading import Reports, blocks, squeezed, words


def crash(evidence):
    evidence.case.error = "ZeroDivisionError: no cells\nTraceback:\n  line 7, in assemble"


@pytest.fixture(scope="module")
def mixed_run():
    claims = [
        claim("robin.rate", optimal, [{"k": 0}, {"k": 1}], {"headline": True, "reconstructed": True}),
        claim("robin.misprint", misprint, fields={"expected": "corrected", "finding": "The order is one."}),
        claim("robin.slow", too_slow),
        claim("robin.crash", crash),
        claim("robin.costly", optimal, [], {"statement": "Never shown."}).model_copy(update={"selected": False}),
    ]
    omission = Omission(what="Variable degree", why="No such element")
    paper = PAPER.model_copy(update={"summary": "Orders at a glance", "not_checked": [omission]})
    run = Run(interrupted=True, errors=["test_x.py does not import"], folders=["my claims"])
    return results(claims, [paper], run).model_copy(update={"label": "After the upgrade"})


@pytest.fixture(scope="module")
def reports(mixed_run):
    return Reports(mixed_run)


@pytest.mark.parametrize(
    "expected",
    [
        "Interrupted: 2 of 4 claims pass; 1 more was not selected",
        "After the upgrade",
        "test_x.py does not import",
        "numerical evidence, not proof",
        "mixverify verify robin.rate 'my claims' --tier standard",
        "★",
        "Reconstructed.",
        "Rate, 0.1: The next term is",
        "Controls, wrong on purpose: must be rejected",
        "As printed: must be rejected",
        "ZeroDivisionError: no cells",
        "line 7, in assemble",
        "0.031250 3.1250e-02 0.00 %",
        "Orders at a glance",
        "Raviart 0.987",
        "firedrake 2026.10.0",
        "No such element",
        "robin.costly",
    ],
)
def test_both_reports_say(reports, expected):
    assert reports.both_say(expected)


def test_a_claim_that_was_not_selected_has_no_section(reports):
    assert reports.neither_says("Never shown.")


def test_failures_come_before_findings_and_both_before_the_chapters(reports):
    for text in reports.texts:
        places = [text.index(squeezed(part)) for part in ("robin.slow", "The order is one.", "To repeat")]
        assert places == sorted(places)


def test_html_needs_no_other_file_and_every_link_arrives(reports):
    anchors = reports.html.values("id")
    assert len(anchors) == len(set(anchors))
    assert "robin.rate" in anchors
    assert not reports.html.values("src")
    for address in reports.html.values("href"):
        assert address.startswith("data:") or address == "#" or address.removeprefix("#") in anchors


@pytest.mark.parametrize(
    ("tier", "reason"), [("quick", "Not selected"), ("full", "Not run, since the full tier is needed")]
)
def test_the_opening_says_why_a_claim_was_not_run(tier, reason):
    left_out = claim("robin.costly", optimal, [], {"tier": tier}).model_copy(update={"selected": False})
    opening = compose(results([left_out])).opening
    assert words(opening[-1].text).startswith(f"{reason}: robin.costly.")


def test_a_reference_goes_by_its_label_and_an_excerpt_is_not_listed_again():
    def case(evidence):
        table = sweep(1, [1.0]).assign(exact=lambda rows: rows["error"])
        evidence.published(table, "error", "exact", tolerance="slack")
        evidence.published(table[2:], "error", "exact", tolerance="identity")

    run = results([claim("robin.exact", case, fields={"labels": {"exact": "closed form"}})])
    checks, comparison = blocks(run, "listing")
    assert words(checks.rows[1].cells[1]).startswith("closed form ±")
    assert [words(cell) for cell in comparison.header[-2:]] == ["closed form", "difference"]


def test_long_entries_get_the_wider_column():
    run = results([claim("robin.rate", lambda e, mesh: e.rate(sweep(1, [1.0]), "error", 1), [{"mesh": "fine " * 9}])])
    _, case, _, observed, _ = blocks(run, "listing")[0].widths
    assert case > 2 * observed


def test_pdf_has_contents_page_numbers_and_bookmarks(reports):
    assert "Contents" in reports.texts[1]
    assert f"2 / {len(reports.pdf.pages)}" in reports.pdf.pages[1].extract_text()
    assert PAPER.title in reports.pdf.outline[0].title
    assert len(reports.pdf.outline[1]) == 4


def test_csv_has_every_column_in_full_precision(reports):
    header, *rows = reports.html.downloads()["robin.rate.csv"]
    expected = pd.concat([sweep(1), sweep(2)])
    assert header == ["k", *expected.columns]
    assert np.array_equal(np.array(rows, dtype=float)[:, 1:], expected.to_numpy())


def check_rows(one_claim):
    listings = blocks(results([one_claim]), "listing")
    return [[words(cell) for cell in row.cells] for listing in listings for row in listing.rows]


def test_a_condensed_row_shows_the_worst_check_and_the_range():
    _, row, _, control = check_rows(claim("robin.rate", optimal))
    assert row[-2:] == [r"order 1.009 (\varepsilon = 1e4; worst of 3: 1.000 to 1.009)", "✓ holds"]
    assert control[-1] == "✓ rejected"


def test_the_worst_of_a_one_sided_check_is_on_the_side_that_can_fail():
    def at_least(evidence):
        evidence.rate(sweep(2), "error", 1, by="epsilon", side="at_least")

    assert check_rows(claim("robin.rate", at_least))[1][-2].startswith("order 2.000")


def test_every_surprise_keeps_its_own_row_among_many_cases():
    def case(evidence, number):
        evidence.rate(sweep(2 if number == 17 else 1), "error", 1, by="epsilon")

    rows = check_rows(claim("robin.rate", case, [{"number": number} for number in range(40)]))
    assert [row[-1] for row in rows] == ["Must hold", *["✗ rejected"] * 3, "Must hold", "✓ holds"]
    assert rows[5][1] == "(39 cases)"
    assert rows[3][1] == r"number = 17, \varepsilon = 1e4"


def test_a_control_that_slips_through_is_no_tick():
    def blunt(evidence):
        evidence.control.rate(sweep(1, [1.0]), "error", 1)

    assert check_rows(claim("robin.rate", blunt))[1][-1] == "✗ not rejected"


def test_a_run_without_claims_is_reported_as_failed():
    assert Reports(results([])).both_say("Failed: 0 of 0 claims pass")


def benchmarks(x):
    table = {"columns": ["dofs", "seconds"], "rows": [[1000, 0.125], [10000, 1.375]]}
    section = {
        "title": "Scaling",
        "text": "",
        "table": table,
        "plot": {"title": "Time", "table": 0, "x": x, "y": ["seconds"]},
    }
    return {
        "speedup": {"RT0": {"firedrake": 6.25, "ngsolve": None}},
        "measured": "in May",
        "sections": [section],
        "version": "5",
    }


def test_benchmarks_add_a_chapter(reports):
    assert reports.neither_says("make bench")
    with_chapter = Reports(results([]), benchmarks("dofs"))
    for expected in ("separate run of make bench", "in May", "6.25× not measured", "1.375", "Figure 1. Time"):
        assert with_chapter.both_say(expected)


def test_damaged_benchmarks_are_bad_input():
    with pytest.raises(InputError, match=r"benchmarks\.json: sections\.0"):
        render(results([]), benchmarks("no such column"))
