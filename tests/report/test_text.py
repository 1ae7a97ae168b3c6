import pytest

from mixverify.evidence.results import Run
from mixverify.report.document import Span
from mixverify.report.formulas import formula_errors, fragments
from mixverify.report.numerals import column_entries
from mixverify.report.text import paragraphs, rich
from tests.report.made_up import claim, results, sweep
from tests.report.reading import Reports

ODD_TEXTS = ['<script>alert("x")</script>', '#panic("x") *b* @r ] \\', r"_cost $a^2$ & $\oops$", "=1+1", "{{ 7 * 7 }}"]


@pytest.mark.parametrize("odd", ODD_TEXTS)
def test_text_from_users_stays_literal(odd):
    def case(evidence, name):
        table = sweep(1, [1.0]).rename(columns={"error": f"{odd}1"}).assign(kind=f"{odd}2")
        evidence.about(f"{odd}3".replace("$", r"\$")).rate(table, f"{odd}1", 1, by="kind")
        evidence.identity(table.head(1), "defect")
        evidence.case.error = f"{odd}4\n{odd}5"

    run = results([claim("robin.odd", case, [{"name": f"{odd}6"}, {"name": "<i>"}])], run=Run(errors=[f"{odd}7"]))
    reports = Reports(run.model_copy(update={"title": f"{odd}8", "label": f"{odd}9"}))
    for number in range(1, 10):
        assert reports.both_say(f"{odd}{number}")
    assert reports.both_say(f"Figure 1. {odd}1 against")
    assert not {"script", "i"} & {tag for tag, _ in reports.html.elements}
    (table,) = reports.html.downloads().values()
    assert not any(cell.startswith("=") for row in table for cell in row)
    assert table[1][0].removeprefix("'") == f"{odd}6"


def test_formulas_dollars_and_paragraphs():
    assert paragraphs("Costs \\$3,\nor $h^2$.\n\nNext") == [
        (Span("Costs $3, or "), Span("h^2", "formula"), Span(".")),
        (Span("Next"),),
    ]


@pytest.mark.parametrize(
    ("source", "cause"), [(r"See $\oops x$.", "oops"), ("For $5 only", "no partner"), ("$中$", "lack")]
)
def test_a_bad_formula_is_named_and_shown_as_it_was_written(source, cause):
    (error,) = formula_errors(source)
    assert cause in error
    assert rich(source) == (Span(source),)


def test_good_formulas_have_no_errors():
    assert formula_errors(r"$\|\hat\sigma\| \leq \frac{C}{\sqrt{h}}$, $|\!|\!|u|\!|\!|$ and \$2") == []


@pytest.mark.parametrize(
    ("everyday", "known"),
    [
        (r"a \le b \ge c", r"a \leq b \geq c"),
        (r"\left(\lVert u \rVert\right)", r"\left(\Vert u \Vert\right)"),
        (r"\bm{u} \bm\sigma", r"\boldsymbol{u} \boldsymbol{\sigma}"),
        (r"\mathbb R^2 \tfrac12", r"\mathbb{R}^2 \frac{1}{2}"),
    ],
)
def test_everyday_spellings_are_typeset(everyday, known):
    assert fragments(everyday) == fragments(known)


def test_a_long_formula_can_wrap_but_not_inside_a_fraction():
    terms = "+".join("abcdefghijkl")
    parts = fragments(terms)
    assert len(parts) > 1
    assert "".join(glyph.character for part in parts for glyph in part.glyphs) == terms
    assert len(fragments(rf"\sqrt{{{terms}}}")) == len(fragments(rf"\frac{{{terms}}}{{2}}")) == 1


@pytest.mark.parametrize(
    ("values", "entries"),
    [
        ([0.5, 1.23456e-5, None], ["5.000e−1", "1.235e−5", "–"]),
        ([0.0, 0.01, 1e12, "inf"], ["0", "0.01", "1e12", "∞"]),
        ([164096.0, 44.0], ["164096", "44"]),
        (["1.10e-03", -0.98765], ["1.10e-03", "−0.9877"]),
    ],
)
def test_a_column_has_one_notation(values, entries):
    assert column_entries(values) == entries
