"""Writes docs/findings.md and docs/errata/ from the records: `python -m tools.findings`.

So the pages and the reports say the same.
"""

from pathlib import Path

from mixverify.evidence.records import (
    CERTAINTIES,
    CERTIFICATES,
    MISPRINT_STANDARD,
    Catalogue,
    ClaimRecord,
    Paper,
    load_catalogue,
)
from mixverify.report.formulas import split_paragraphs
from tools.markdown import anchor, filled, inline, paragraphs, table

DOCS = Path(__file__).parents[1] / "docs"

_ON_THE_INDEX = (
    "These statements and numbers do not come out as printed in our copies of the papers. Only a "
    "*certain* finding counts as an error of its paper. The others may be damage to our copy or "
    "our reading, or are numbers that differ for an unknown cause. Each paper's errata page gives "
    "the examples, the corrected statements and the misprints. "
    "[Verdicts](verdicts.md#what-the-evidence-covers) explains the kinds of evidence."
)
_ON_THE_ERRATA = (
    "Another version of the paper may read differently, and we would be glad to be corrected. "
    "Statements are given in our own words. A *certificate* is a script that proves an example in "
    "exact arithmetic, and needs only Python and SymPy. Other computed numbers are "
    "[numerical evidence](../verdicts.md#what-the-evidence-covers), and no proof."
)
_ON_THE_SOURCE = (
    "`mixverify verify ID` repeats a claim, and its report has the numbers. "
    "`python -m tools.findings` writes this page from the records."
)


def pages(catalogue: Catalogue) -> dict[str, str]:
    """Return the index and each paper's errata, by their paths in docs/.

    A chapter without authors is no paper. It gets no errata, so the index has its findings in full.
    """
    index = ["# Findings", filled(_ON_THE_INDEX), filled(_ON_THE_SOURCE)]
    errata = {}
    for paper in catalogue.papers.values():
        claims = [claim for claim in catalogue.claims.values() if claim.paper == paper.id]
        findings = sorted((c for c in claims if c.finding), key=lambda claim: claim.rank)
        if paper.authors:
            path = f"errata/{paper.id}.md"
            errata[path] = _errata(paper, findings, claims)
            index += _index_of_paper(paper, findings, path)
        elif findings:
            index.append(f"## {inline(paper.title)}")
            for claim in findings:
                index += [f"### {inline(claim.title)}", *_finding(claim, "..")]
    all_pages = {"findings.md": index} | errata
    return {path: "\n\n".join(parts) + "\n" for path, parts in all_pages.items()}


def _index_of_paper(paper: Paper, findings: list[ClaimRecord], path: str) -> list[str]:
    rows = [
        [
            f"[`{claim.id}`]({path}#{anchor(_heading(number, claim))})",
            inline(claim.place),
            inline(split_paragraphs(claim.finding)[0]),
            _standing(claim),
            ", ".join(claim.evidence),
        ]
        for number, claim in enumerate(findings, 1)
    ]
    parts = [f"## {inline(paper.authors)}", filled(f"[Errata]({path}) of {_title(paper)}.")]
    if rows:
        parts.append(table(["claim", "place", "finding", "certainty", "evidence"], rows))
    return parts


def _standing(claim: ClaimRecord) -> str:
    return f"differs: {claim.standing}" if claim.expected == "differs" else claim.standing


def _title(paper: Paper) -> str:
    return f"*{inline(paper.title)}*"


def _heading(number: int, claim: ClaimRecord) -> str:
    return f"{number}. {inline(claim.place)}"


def _errata(paper: Paper, findings: list[ClaimRecord], claims: list[ClaimRecord]) -> list[str]:
    errors = sum(claim.is_error for claim in findings)
    source = f" {inline(paper.source).removesuffix('.')}." if paper.source else ""
    parts = [f"# Errata: {inline(paper.authors)}", filled(f"{_title(paper)}.{source}")]
    tally = f"Findings: {len(findings)}. Certain errors among them: {errors}."
    parts.append(filled(f"{tally} {_ON_THE_ERRATA}"))
    parts += paragraphs(paper.notation, "Notation.")
    for number, claim in enumerate(findings, 1):
        parts += [f"## {_heading(number, claim)}", *_finding(claim, "../..")]
    parts += _misprints(paper)
    if others := [claim for claim in claims if claim.certificates and not claim.finding]:
        rows = [[f"`{c.id}`", inline(c.place), _certificates(c, "../..")] for c in others]
        parts += ["## Other certificates", table(["claim", "place", "certificates"], rows)]
    return [*parts, "---", filled(_ON_THE_SOURCE)]


def _finding(claim: ClaimRecord, root: str) -> list[str]:
    """Return the paragraphs of a finding, on a page from which `root` leads to the repository."""
    lead, *remarks = paragraphs(claim.finding)
    parts = [lead, *paragraphs(claim.statement, "As stated.")]
    if claim.reconstructed:
        parts.append("Our copy does not show this in full; we rebuilt it from the context.")
    for heading, words in claim.erratum().items():
        parts += paragraphs(words, f"{heading}.")
    parts += remarks
    for heading, words in claim.weighing().items():
        parts += paragraphs(words, f"{heading}.")
    if claim.certificates:
        heading = "Certificate" if len(claim.certificates) == 1 else "Certificates"
        parts.append(filled(f"**{heading}.** {_certificates(claim, root)}"))
    evidence = f" Evidence: {', '.join(claim.evidence)}." if claim.scope else ""
    verdict = f"`{claim.id}` ({inline(claim.place)}) has the verdict `{claim.expected}`."
    return [*parts, filled(f"**Claim.** {verdict}{evidence}")]


def _certificates(claim: ClaimRecord, root: str) -> str:
    folder = f"{root}/{CERTIFICATES.name}"
    return ", ".join(f"[{inline(name)}]({folder}/{name})" for name in claim.certificates)


def _misprints(paper: Paper) -> list[str]:
    rows = [
        [*map(inline, (slip.place, slip.printed, slip.meant)), CERTAINTIES[slip.certainty]]
        for slip in paper.misprints
    ]
    listing = table(["place", "printed", "meant", "certainty"], rows) if rows else "We list none."
    return ["## Misprints", filled(MISPRINT_STANDARD), listing]


def write_pages(catalogue: Catalogue, docs: Path) -> None:
    """Write the pages into the folder `docs`, and remove the errata of papers that are gone."""
    written = {docs / name: text for name, text in pages(catalogue).items()}
    (docs / "errata").mkdir(exist_ok=True)
    for stale in set(docs.glob("errata/*.md")) - set(written):
        stale.unlink()
    for path, text in written.items():
        path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    write_pages(load_catalogue(), DOCS)
