"""The first page, the order within a claim, and what the PDF condenses."""

import io

import pytest
from click.testing import CliRunner
from pypdf import PdfReader

from mixverify._support.files import BASELINE
from mixverify.commands.main import main
from mixverify.evidence.records import load_catalogue
from mixverify.evidence.results.reading import read_results
from mixverify.report.build import compose
from mixverify.report.claims import MAX_CLAIMS_IN_FULL
from mixverify.report.headlines import featured
from mixverify.report.pdf import typesetting
from mixverify.report.publishing import publish
from tests.report.made_up import claim, finding, optimal, results, results_of, sweep, too_slow
from tests.report.reading import Reports, squeezed, words

FEATURED = {"title": "Optimal for every ε", "first_page": {"y": "error", "by": "k"}}


def plotted(evidence, k, slower=0):
    evidence.plot(sweep(k + 1), "The errors", y="error", by="epsilon", slopes=[k + 1])
    evidence.rate(sweep(k + 1), "error", k + 1 + slower, by="epsilon")


def headlines(one_claim):
    return [
        item for block in compose(results([one_claim])).opening if block.kind == "showcase" for item in block.headlines
    ]


def test_a_headline_has_a_curve_for_each_name_and_the_numbers_of_its_checks():
    (headline,) = headlines(claim("robin.rate", plotted, [{"k": 0}, {"k": 1}], FEATURED))
    assert [words(key.label) for key in headline.figure.legend] == ["k = 0", "k = 1"]
    assert words(headline.figure.panels[0].title) == r"each \varepsilon"
    assert "orders 1 and 2 to within 0.009" in words(headline.text)


@pytest.mark.parametrize(("cases", "verdict"), [([{"k": 0}, {"k": 1, "slower": 1}], "failed"), ([], "not run")])
def test_a_headline_that_the_run_does_not_show_asserts_nothing(cases, verdict):
    (headline,) = headlines(claim("robin.rate", plotted, cases, FEATURED))
    assert (words(headline.title), headline.figure) == ("robin.rate", None)
    assert words(headline.text) == f"Not shown by this run: {verdict}."


def test_a_headline_that_was_not_selected_is_left_out():
    assert not headlines(claim("robin.rate", plotted, [], FEATURED).model_copy(update={"selected": False}))


def test_a_headline_whose_curves_were_not_run_keeps_its_sentence():
    (headline,) = headlines(claim("robin.rate", optimal, [{"k": 0}], FEATURED))
    assert headline.figure is None
    assert "has order 1.00 to 1.01" in words(headline.text)


def test_the_suite_has_four_headlines():
    baseline, records = read_results(BASELINE), load_catalogue().claims
    for one in baseline.claims:
        one.record = records[one.id]
    assert [item.claim.id for item in featured(baseline)] == [
        "robin.energy-rate",
        "robin.effectivity",
        "maxnorm.log-factor",
        "darcy.conditioning",
    ]


def many(evidence, k):
    optimal(evidence, k)
    evidence.about("a second kind").at_most(sweep(), "ratio", 1 + k)


@pytest.fixture(scope="module")
def long_run():
    fields = {"statement": "The statement.", "method": "The method."}
    claims = [claim("robin.many", many, [{"k": k} for k in range(6)], fields)]
    claims += [claim("robin.rate", plotted, [{"k": 0}], FEATURED)]
    claims += [finding("robin.light", "A light one."), finding("robin.heavy", "A heavy one.", "result")]
    claims += [claim(f"robin.more-{number}", optimal) for number in range(MAX_CLAIMS_IN_FULL - 4)]
    return results([*claims, claim("robin.slow", too_slow, fields={"title": "Too slow"})])


@pytest.fixture(scope="module")
def reports(long_run):
    return Reports(long_run)


def in_order(text, parts):
    place = 0
    for part in parts:
        place = text.find(squeezed(part), place)
        assert place >= 0, part


def test_the_first_page(reports):
    parts = ["Failed: 12 of 13", "Too slow", "Optimal for every ε", "Könnö", "A heavy one.", "A light one."]
    in_order(squeezed(reports.pdf.pages[0].extract_text()), parts)
    in_order(reports.texts[0].partition("Failed:")[2], parts[1:])


def test_a_claim_reads_statement_observation_figure_checks_method(reports):
    for text in reports.texts:
        in_order(text, ["The statement.", "Observed.", "Figure 1.1a.", "Expected", "The method.", "Tolerances."])


def test_the_pdf_keeps_the_worst_check_of_each_kind_and_one_row_of_panels(long_run, reports):
    section = compose(long_run).sections[0]
    (gallery,), (checks, *_) = ([b for b in section.blocks if b.kind == kind] for kind in ("gallery", "fold"))
    rates, bounds, controls = ([words(cell) for cell in row.cells[1:4]] for row in checks.digest[0].rows)
    assert (rates[1][-4:], rates[2]) == (".009", "18")
    assert bounds == ["≤ 1 + 1e−8", "0.665 at worst", "6"]
    assert controls[1][-4:] == ".043"
    assert len(gallery.figures[0].panels) <= 4
    assert ["Figure1.1b." in text for text in reports.texts] == [True, False]


def test_nothing_of_a_claim_that_failed_is_folded_or_condensed(long_run, reports):
    folds = [block for block in compose(long_run).sections[-1].blocks if block.kind == "fold"]
    assert folds
    assert all(fold.open and fold.digest is None for fold in folds)
    assert [text.count("✗rejected") for text in reports.texts] == [3, 3]


def test_a_study_shows_all_its_figures_and_data(long_run):
    reports = Reports(results_of("study", long_run.claims[:1]))
    assert all("open" in attributes for tag, attributes in reports.html.elements if tag == "details")
    assert reports.both_say("Figure 2.")
    assert reports.both_say("5120")


def test_the_appendix_is_written_on_request_and_never_outlives_its_run(tmp_path):
    run = results([claim("robin.rate", optimal)])
    publish(run, tmp_path, {})
    assert not (tmp_path / "appendix.pdf").exists()
    assert "appendix.pdf" in CliRunner().invoke(main, ["report", str(tmp_path), "--appendix"]).output
    texts = ["".join(p.extract_text() for p in PdfReader(tmp_path / f"{n}.pdf").pages) for n in ("report", "appendix")]
    assert ["5120" in text for text in texts] == [False, True]
    publish(run, tmp_path, {})
    assert not (tmp_path / "appendix.pdf").exists()


def test_the_pdf_of_the_standard_tier_can_be_handed_on():
    """The baseline lacks the pictures of meshes and fields, for which 4 pages and 1.4 MB are left."""
    pdf = typesetting(compose(read_results(BASELINE)))()
    assert len(PdfReader(io.BytesIO(pdf)).pages) <= 76
    assert len(pdf) <= 3.1e6
