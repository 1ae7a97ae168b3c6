"""The pages of findings and errata follow from the records, and show their texts as they were written."""

import re
from urllib.parse import unquote

import pytest
from markdown_it import MarkdownIt

from mixverify.evidence.records import MISPRINT_STANDARD, Catalogue, ClaimRecord, Misprint, Paper, load_catalogue
from tests.report.reading import Page, squeezed
from tools.findings import DOCS, pages, write_pages
from tools.markdown import anchor, inline, table

ERRATUM = {
    "statement": "It is bounded.",
    "finding": "It grows.\n\nA remark.",
    "example": "Two cells.",
    "argument": "One term is zero.",
    "correction": "Add a term.",
    "main_results": "They stand.",
}
PAGES_OF_THE_SUITE = pages(load_catalogue())


def record(name, **fields):
    return ClaimRecord(
        **{"id": name, "title": "A title", "place": "Lemma 1", "expected": "corrected"} | ERRATUM | fields
    )


def catalogue(*records, misprints=()):
    papers = [Paper(id="own", title="On it", authors="Some", misprints=list(misprints)), Paper(id="code", title="Code")]
    return Catalogue({paper.id: paper for paper in papers}, {each.id: each for each in records})


def rendered(page):
    return Page(MarkdownIt().enable(["table", "strikethrough"]).render(page).encode())


def test_the_pages_are_up_to_date():
    paths = [DOCS / "findings.md", *DOCS.glob("errata/*.md")]
    stored = {path.relative_to(DOCS).as_posix(): path.read_text(encoding="utf-8") for path in paths}
    outdated = [name for name in stored | PAGES_OF_THE_SUITE if stored.get(name) != PAGES_OF_THE_SUITE.get(name)]
    assert outdated == [], "run `python -m tools.findings`"


@pytest.mark.parametrize("name", PAGES_OF_THE_SUITE)
def test_every_link_arrives(name):
    for address in rendered(PAGES_OF_THE_SUITE[name]).values("href"):
        file, _, place = address.partition("#")
        target = ((DOCS / name).parent / file).read_text(encoding="utf-8")
        assert not place or unquote(place) in map(anchor, re.findall(r"^#+ (.*)", target, re.MULTILINE)), address


def test_the_errata_have_everything_and_the_index_one_sentence():
    slip = Misprint(place="(24)", printed="a plus", meant="a minus", certainty="copy")
    doubtful = record("own.a", certainty="reading", reading="We take any data.", severity="result")
    certain = record("own.b", certainty="certain", place="Theorem 2", scope=["exact"], certificates=["own_b.py"])
    written = pages(catalogue(doubtful, certain, misprints=[slip]))
    index, errata = written["findings.md"], written["errata/own.md"]
    assert index.splitlines()[-2:] == [
        "| [`own.b`](errata/own.md#1-theorem-2) | Theorem 2 | It grows. | certain | exact arithmetic |",
        "| [`own.a`](errata/own.md#2-lemma-1) | Lemma 1 | It grows. | perhaps only our reading |  |",
    ]
    details = [*(words for key, words in ERRATUM.items() if key != "finding"), "A remark.", "We take any data."]
    assert [(words in errata, words in index) for words in details] == [(True, False)] * len(details)
    assert "Findings: 2. Certain errors among them: 1." in errata
    assert "](../../certificates/own_b.py)" in errata
    assert "| (24) | a plus | a minus | perhaps only damage to our copy |" in errata
    assert squeezed(MISPRINT_STANDARD) in squeezed(errata)


def test_numbers_that_differ_are_no_error_and_a_bug_stands_in_the_index():
    written = pages(catalogue(record("own.a", expected="differs", certainty="certain"), record("code.bug")))
    assert set(written) == {"findings.md", "errata/own.md"}
    assert "Certain errors among them: 0." in written["errata/own.md"]
    assert "| differs: the cause is unknown |" in written["findings.md"]
    assert "Two cells." in written["findings.md"].partition("\n## Code\n")[2]


@pytest.mark.parametrize(
    "odd",
    [
        "<b>x</b> &amp; [a](b) ![c](d)",
        "*a* _b_ __c__ ~~d~~ `e` f_g \\",
        "a | b",
        "# a",
        "1. a",
        "- a",
        "> a",
        "a" * 119 + " - b " + "c" * 119 + " 1) d " + "e" * 119 + " ==",
    ],
)
def test_text_stays_text(odd):
    def written(words):
        slip = Misprint(place=words, printed=words, meant=words, certainty="certain")
        made = pages(catalogue(record("own.a", **dict.fromkeys([*ERRATUM, "place"], words)), misprints=[slip]))
        return rendered("\n".join(made.values()))

    page, plain = written(odd), written("PLAIN")
    assert [tag for tag, _ in page.elements] == [tag for tag, _ in plain.elements]
    assert squeezed(page.text) == squeezed(plain.text.replace("PLAIN", odd))


def test_a_formula_keeps_its_backslashes_and_has_no_bar_for_a_table_to_cut_at():
    line = inline(r"For \$3, $\|u^*\|_{\{a\}} |x|$")
    assert line == r"For \$3, $`\|u^*\|_{\{a\}} |x|`$"
    assert table(["a"], [[line]]).endswith(r"| For \$3, $`\Vert u^*\Vert _{\{a\}} \vert x\vert `$ |")


def test_the_errata_of_a_paper_that_is_gone_are_removed(tmp_path):
    (tmp_path / "errata").mkdir()
    (tmp_path / "errata/gone.md").touch()
    write_pages(catalogue(), tmp_path)
    assert sorted(path.name for path in tmp_path.rglob("*.md")) == ["findings.md", "own.md"]
