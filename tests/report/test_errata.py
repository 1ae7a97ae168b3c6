"""What the evidence covers, which findings count as errors, and the errata and misprints."""

import json

import pytest

from mixverify.commands.verify.terminal import print_summary
from mixverify.evidence.records import MISPRINT_STANDARD, SCOPE_MEANINGS, Misprint, Paper
from mixverify.evidence.results.reading import read_results
from mixverify.report.build import appendix_of, compose
from mixverify.report.claims import MAX_CLAIMS_IN_FULL
from mixverify.report.pdf import typesetting
from tests.report.made_up import PAPER, claim, misprint, optimal, results, results_of, too_slow
from tests.report.reading import Reports, squeezed, words

ODD = '<i>x</i> #panic("x") *b* ]'
NEW_KEYS = ("scope", "certainty", "example", "argument", "correction", "certificates")
NEW_WORDS = ("Evidence", "ertain", "ertificate", "Misprint", "error of", "Errors of")
SLIPS = [
    Misprint(place="(24)", printed=f"a plus {ODD}", meant="a minus", certainty="certain"),
    Misprint(place="§2.3", printed="Lemma 1", meant="Lemma 2", certainty="copy"),
]
PAPERS = [PAPER.model_copy(update={"misprints": SLIPS}), Paper(id="code", title="The code itself")]


def finding(name, certainty, severity="result", **fields):
    stated = {"expected": "corrected", "finding": f"Of {name}.", "certainty": certainty, "severity": severity}
    return claim(name, misprint, fields=stated | fields)


def with_verdict(one, verdict):
    return one.model_copy(update={"verdict": verdict})


def findings_of_each_kind():
    erratum = {"example": f"Two cells {ODD}", "argument": "One term is zero.", "correction": "Add a term."}
    return [
        finding("code.bug", None),
        finding("robin.unstated", None),
        with_verdict(finding("robin.table", "certain", expected="differs"), "differs"),
        finding("robin.read", "reading", reading="We take any data."),
        finding("robin.copied", "copy"),
        finding("robin.small", "certain", "misprint"),
        finding("robin.wrong", "certain", scope=["exact", "all data"], certificates=["robin_wrong.py"], **erratum),
        with_verdict(finding("robin.unshown", "certain"), "inconclusive"),
    ]


@pytest.fixture(scope="module", params=[0, MAX_CLAIMS_IN_FULL], ids=["in full", "condensed"])
def reports(request):
    others = [claim(f"robin.more-{number}", optimal) for number in range(request.param)]
    return Reports(results([*findings_of_each_kind(), *others], PAPERS))


def first_page(run):
    """The rows of the table of counts and of the table of findings, each with its header."""
    tables = [block for block in compose(run).opening if block.kind == "listing"]
    return [[list(map(words, cells)) for cells in (t.header, *(row.cells for row in t.rows))] for t in tables]


def test_only_certain_corrections_that_the_run_shows_count_as_errors():
    counts, findings = first_page(results(findings_of_each_kind(), PAPERS))
    assert [(row[0], row[-1]) for row in counts] == [
        ("Paper", "certain errors"),
        ("robin", "2"),
        ("code", ""),
        ("all", "2"),
    ]
    assert [row[-1] for row in findings[1:]] == [
        *("Errors of a paper: a stated result fails", "Of robin.wrong."),
        *("Errors of a paper: a misprint", "Of robin.small."),
        *("Not counted as errors: perhaps only damage to our copy", "Of robin.copied."),
        *("Not counted as errors: perhaps only our reading", "Of robin.read."),
        *("Not counted as errors: numbers that differ, and we do not know why", "Of robin.table."),
        *("In “The code itself”", "Of code.bug."),
        *("Certainty not stated", "Of robin.unstated."),
    ]


@pytest.mark.parametrize(
    "expected",
    [
        "corrected · Evidence: all data on the meshes tried, exact arithmetic · Theorem 4.4",
        "corrected (perhaps only our reading) · Theorem 4.4",
        f"Example. Two cells {ODD}",
        "Argument. One term is zero.",
        "Corrected statement. Add a term.",
        "Certainty. Certain: we count it as an error of the paper.",
        "Certainty. Perhaps only damage to our copy, so we do not count it",
        "Certainty. The cause is unknown, so we do not count it",
        "Our reading. We take any data.",
        "Certificate. certificates/robin_wrong.py",
        "mixverify list --certificates",
        f"a plus {ODD}",
        "a minus",
    ],
)
def test_both_reports_say(reports, expected):
    assert reports.both_say(expected)
    assert "i" not in {tag for tag, _ in reports.html.elements}


def test_a_doubtful_misprint_says_so(reports):
    for text in reports.texts:
        assert "perhapsonlydamage" in text.partition("§2.3")[2][:40]


def test_the_kinds_of_evidence_and_the_standard_of_misprints_are_explained_once(reports):
    for explanation in (*SCOPE_MEANINGS.values(), MISPRINT_STANDARD):
        assert [text.count(squeezed(explanation)[:30]) for text in reports.texts] == [1, 1]


def test_a_claim_that_failed_does_not_have_the_evidence_that_it_sought():
    (section,) = compose(results([claim("robin.slow", too_slow, fields={"scope": ["all data"]})])).sections
    assert words(section.subtitle).startswith("failed · Evidence sought: all data")


def test_the_appendix_has_the_errata_too():
    assert typesetting(appendix_of(compose(results(findings_of_each_kind(), PAPERS))))().startswith(b"%PDF")


def test_a_file_of_an_earlier_release_is_not_made_to_say_more(tmp_path):
    content = json.loads(results(findings_of_each_kind()[:-1], PAPERS).to_json())
    for paper in content["papers"]:
        del paper["misprints"]
    for one in content["claims"]:
        one["record"] = {key: value for key, value in one["record"].items() if key not in NEW_KEYS}
    (tmp_path / "results.json").write_text(json.dumps(content))
    run = read_results(tmp_path)
    reports = Reports(run)
    assert [word for word in NEW_WORDS if not reports.neither_says(word)] == []
    assert [row[0] for row in first_page(run)[1] if len(row) == 1] == ["A stated result fails", "A misprint"]


@pytest.mark.parametrize("kind", ["study", "judge"])
def test_a_study_and_the_judge_show_none_of_this(kind):
    reports = Reports(results_of(kind, [claim(f"{kind}.rates", optimal)]))
    assert [word for word in NEW_WORDS if not reports.neither_says(word)] == []


def test_the_terminal_gives_the_certainty_beside_a_correction(capsys):
    print_summary(results(findings_of_each_kind(), PAPERS))
    lines = {" ".join(line.split()) for line in capsys.readouterr().out.splitlines()}
    assert {"robin.wrong corrected certain", "robin.read corrected perhaps only our reading"} <= lines
    assert {"robin.table differs", "code.bug corrected"} <= lines
