"""Prints docs/findings.md from the claim records, so that the page and the reports say the same."""

import re
import textwrap

from mixverify.evidence.records import load_catalogue

INTRODUCTION = """# Findings

These statements and numbers do not come out as printed in the copies of the papers that we have. For a `corrected`
claim the suite asserts both that the printed statement fails and that the correction holds. For one that `differs` it
pins the size of the difference. This is numerical evidence, not proof, and another version of a paper may differ.

`mixverify verify ID` repeats one, and its report has the numbers. `make baseline` writes this page from the records."""


def wrapped(text: str) -> str:
    paragraphs = (" ".join(paragraph.split()) for paragraph in text.split("\n\n"))
    # Markdown does not typeset a formula that is broken across lines.
    unbroken = (
        re.sub(r"\$.*?\$", lambda formula: formula[0].replace(" ", "\0"), p) for p in paragraphs
    )
    filled = (
        textwrap.fill(p, 120, break_long_words=False, break_on_hyphens=False) for p in unbroken
    )
    return "\n\n".join(filled).replace("\0", " ")


catalogue = load_catalogue()
print(INTRODUCTION)
for paper in catalogue.papers.values():
    findings = [
        claim for claim in catalogue.claims.values() if claim.paper == paper.id and claim.finding
    ]
    if findings:
        print(f"\n## {paper.authors}: {paper.title}")
    for claim in sorted(findings, key=lambda claim: claim.weight):
        print(f"\n### {claim.title}\n\n`{claim.id}`, {claim.place}: **{claim.expected}**\n")
        lead, _, rest = claim.finding.strip().partition("\n\n")
        parts = {"The claim": claim.statement, "What we find": rest} | claim.weighing()
        print(
            wrapped(
                "\n\n".join(
                    [lead, *(f"*{heading}.* {words}" for heading, words in parts.items() if words)]
                )
            )
        )
