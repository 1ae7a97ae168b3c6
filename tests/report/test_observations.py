"""The sentence of what was observed."""

import pandas as pd
import pytest

from mixverify._support.files import BASELINE
from mixverify.evidence.results.reading import read_results
from mixverify.report.checks import checks_of, worst_of
from mixverify.report.labels import Labels, labels_of
from mixverify.report.observations import observation
from tests.report.made_up import claim, optimal, results, sweep, too_slow
from tests.report.reading import blocks, words

LABELS = Labels({"error": "$e$", "raw_error": "$r$", "logged": "$l$", "ratio": "the ratio", "defect": "$d$"})


def sentence_of(fill, parameters=({},)):
    return words(observation(checks_of(claim("robin.rate", fill, parameters)), LABELS))


@pytest.mark.parametrize(
    ("check", "arguments", "sentence"),
    [
        ("rate", ("error", 1), "e has order 1.00 (expected: 1)."),
        ("bounded", ("ratio",), "“the ratio” stays between 0.603 and 0.625 with no trend in h."),
        ("identity", ("defect",), "d equals 0 to within 3.9e−15."),
        ("at_most", ("ratio", 1), "“the ratio” is at most 0.625 (bound: 1)."),
        ("at_least", ("ratio", 0.5), "“the ratio” is at least 0.6031 (bound: 0.5)."),
        ("log_factor", ("logged", 1), "l divided by h gains a constant amount (0.693) at each halving of h."),
        ("no_log_factor", ("error", 1), "e divided by h levels off (last gain at most 0)."),
    ],
)
def test_each_kind_of_check_is_told_with_its_numbers(check, arguments, sentence):
    assert sentence_of(lambda evidence: getattr(evidence, check)(sweep(1, [1.0]), *arguments)) == sentence


def test_a_bound_on_the_misses_is_rounded_up_and_controls_are_left_out():
    miss = max(abs(i.check.observed - 1) for i in checks_of(claim("robin.rate", optimal)) if i.check.role == "claim")
    assert 0.0089 < miss < 0.009
    assert sentence_of(optimal, [{"k": 0}, {"k": 1}]) == "e has the expected orders 1 and 2 to within 0.009."


def test_a_range_and_an_extreme_are_rounded_outwards():
    table = sweep(1, [1.0]).assign(ratio=[0.12396, 0.1242, 0.1246, 0.12501])
    assert "between 0.123 and 0.126" in sentence_of(lambda e: e.bounded(table, "ratio"))
    assert "at most 0.1251" in sentence_of(lambda e: e.at_most(table, "ratio", 1))
    assert "at least 0.1239" in sentence_of(lambda e: e.at_least(table, "ratio", 0))


def test_bounds_that_differ_keep_their_direction():
    sentence = sentence_of(
        lambda e, bound: e.at_least(sweep(1, [1.0]), "ratio", bound), [{"bound": 0.25}, {"bound": 0.5}]
    )
    assert sentence == "“the ratio” is at least the bound of each check (closest: 0.6031 against 0.5)."


def test_a_logarithm_is_not_said_of_the_cases_that_have_none():
    def case(evidence, load):
        table = sweep(1, [1.0])
        if load == "rough":
            evidence.log_factor(table, "logged", 1)
        else:
            evidence.no_log_factor(table.assign(logged=table["error"]), "logged", 1)

    assert sentence_of(case, [{"load": "rough"}, {"load": "smooth"}]).startswith("l (rough) divided by h gains")


def test_a_logarithm_is_in_what_the_record_calls_the_size():
    judged = checks_of(claim("robin.log", lambda evidence: evidence.log_factor(sweep(2, [1.0]), "logged", 2)))
    sentence = words(observation(judged, Labels({"logged": "$l$", "h": "$t$"})))
    assert sentence == "l divided by {t}^{2} gains a constant amount (0.693) at each halving of t."


def test_quantities_that_were_checked_alike_share_a_clause():
    def case(evidence):
        table = sweep(1, [1.0]).assign(raw_error=lambda rows: 2 * rows["error"])
        evidence.rate(table, "error", 1)
        evidence.rate(table, "raw_error", 1)
        evidence.independent(sweep(1), "ratio", of="epsilon")

    assert (
        sentence_of(case)
        == r"e and r have order 1.00 (expected: 1); “the ratio” changes by at most 6.7 % with \varepsilon."
    )


def test_what_fails_as_printed_comes_first_and_says_where():
    def case(evidence, element):
        order = {"RT0": 2, "BDM1": 1}[element]
        (evidence if order == 2 else evidence.printed).rate(sweep(order, [1.0]), "error", 2)

    assert sentence_of(case, [{"element": "RT0"}, {"element": "BDM1"}]) == (
        "Contrary to the paper, e (BDM1) has order 1.00, not 2; e (RT0) has order 2.00 (expected: 2)."
    )


def test_a_bound_that_is_kept_only_within_its_slack_says_so():
    table = pd.DataFrame({"ratio": [1.04]})
    assert sentence_of(lambda e: e.at_most(table, "ratio", 1, tolerance="rate")).endswith(
        "(bound: 1, with a slack of 0.1)."
    )


def test_a_kind_of_check_without_words_of_its_own_is_quoted():
    judged = checks_of(claim("robin.rate", lambda evidence: evidence.rate(sweep(1, [1.0]), "error", 1)))
    judged[0].check.kind = "new"
    assert words(observation(judged, LABELS)) == "e gives order 1.000 (expected: order 1 ± 0.1)."


def test_the_worst_logarithm_is_the_one_whose_gains_vary_most():
    def case(evidence, power):
        table = sweep(1, [1.0]).assign(logged=lambda rows: rows["logged"] * rows["h"] ** -power)
        evidence.log_factor(table, "logged", 1)

    judged = checks_of(claim("robin.log", case, [{"power": power} for power in (0.0, 0.02, 0.01)]))
    assert worst_of(judged).case.parameters == {"power": 0.02}


def test_a_claim_that_fails_is_told_by_its_surprise_alone():
    _, told, *rest = (words(block.text) for block in blocks(results([claim("robin.slow", too_slow)]), "paragraph"))
    assert told.startswith(
        r"Failed: 3 of 3 checks did not come out as expected: \|\sigma-\sigma_h\|_0 for \varepsilon = 0"
    )
    assert "gives order 1.000 (expected: order 2 ± 0.1)" in told
    assert not any("Observed" in paragraph for paragraph in rest)


def test_every_claim_of_the_suite_gets_a_short_sentence_with_a_number():
    baseline = read_results(BASELINE)
    for one in baseline.selected:
        told = observation(checks_of(one), labels_of(one, baseline))
        plain = "".join(span.text for span in told if span.style == "plain")
        assert any(map(str.isdigit, plain)) and len(plain) < 330, one.id
        assert not {"nan", "None", "inf"} & set(plain.split()), one.id
