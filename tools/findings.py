"""Prints docs/findings.md from the claim records, so that the page and the reports say the same."""

import re
import textwrap

from mixverify.evidence.records import ClaimRecord, load_catalogue

_WIDTH = 120  # that of the manual's pages
# The lines of the page are longer than those of the source, so each is joined from two.
_INTRODUCTION = """# Findings

These statements and numbers do not come out as printed in the copies of the papers that we have; \
the last section has
bugs of Firedrake's. For a `corrected` claim \
the suite asserts both that the printed statement fails and that the
correction holds. For one that `differs` it pins the size of the difference. \
This is numerical evidence, not proof, and
another version of a paper may differ.

`mixverify verify ID` repeats one, and its report has the numbers. \
`make baseline` writes this page from the records."""


def main() -> None:
    """Print the page: a section for each paper that has findings, with the weightiest first."""
    catalogue = load_catalogue()
    print(_INTRODUCTION)
    for paper in catalogue.papers.values():
        claims = catalogue.claims.values()
        findings = [claim for claim in claims if claim.paper == paper.id and claim.finding]
        if findings:
            print("\n##", ": ".join(filter(None, [paper.authors, paper.title])))
        for claim in sorted(findings, key=lambda claim: claim.weight):
            print(f"\n### {claim.title}\n\n`{claim.id}`, {claim.place}: **{claim.expected}**\n")
            print(_text_of_finding(claim))


def _text_of_finding(claim: ClaimRecord) -> str:
    lead, _, rest = claim.finding.strip().partition("\n\n")
    sections = {"The claim": claim.statement, "What we find": rest} | claim.weighing()
    parts = [lead]
    parts += [f"*{heading}.* {words}" for heading, words in sections.items() if words]
    paragraphs = "\n\n".join(parts).split("\n\n")  # a part may have several
    return "\n\n".join(map(_wrap, paragraphs))


def _wrap(paragraph: str) -> str:
    """Fill `paragraph` without breaking a formula, which Markdown would then not typeset."""
    line = " ".join(paragraph.split())
    protected = re.sub(r"\$.*?\$", lambda formula: formula[0].replace(" ", "\0"), line)
    filled = textwrap.fill(protected, _WIDTH, break_long_words=False, break_on_hyphens=False)
    return filled.replace("\0", " ")


if __name__ == "__main__":
    main()
