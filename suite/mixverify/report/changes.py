"""The report of what changed between two runs, such as those of two releases of Firedrake."""

from __future__ import annotations

from mixverify.evidence.drift import Drift, Move
from mixverify.evidence.results import Results
from mixverify.evidence.times import TimePair, times_by, unequal_conditions
from mixverify.report.document import Block, Document, Heading, Listing, Paragraph, Row, Text
from mixverify.report.numerals import count, duration
from mixverify.report.text import bold, code, joined, muted, text, texts, verdict

MAX_MOVES_LISTED = 8  # for each claim, the largest first

_ON_REGRESSIONS = (
    "A regression is a claim that passed and now is missing, has another verdict or other numbers, "
    "or newly falls back; or one that newly fails, or that Firedrake can no longer run. A number "
    "has moved if it changes by more than 5e-5 of its size, beyond its round-off. Times are never "
    "a regression: those of a shared machine vary by a fifth or more from run to run."
)


def changes_document(old: Results, new: Results, found: Drift) -> Document:
    """Return the report of `found`, which is the drift from the run `old` to the run `new`."""
    parts = {
        "Verdicts": _verdicts(old, new, found),
        "Numbers beyond round-off": _numbers(found),
        "Abilities": _abilities(new, found),
        "Solvers and fall-backs": _solvers(found),
        "Times": _times(old, new),
        "Versions": _versions(found),
    }
    blocks: list[Block] = [_runs(old, new)]
    for heading, content in parts.items():
        blocks += [Heading(text(heading)), *(content or [Paragraph(muted("No change."))])]
    blocks.append(Paragraph(text(_ON_REGRESSIONS), "small"))
    return Document(
        title=_title(found),
        label="",
        dateline=" · ".join(filter(None, ["mixverify", new.run.started[:10]])),
        headline=found.headline(),
        passed=not found.regressions and not found.never_pass,
        opening=blocks,
        chapters=[],
    )


def _title(found: Drift) -> str:
    old, new = found.versions.get("firedrake", (None, None))
    return f"From Firedrake {old} to {new}" if old and new else "What changed between two runs"


def _runs(old: Results, new: Results) -> Listing:
    rows = []
    for name, results in {"old": old, "new": new}.items():
        release = results.environment.versions.get("firedrake", "–")
        remarks = [f"{results.headline()}.", results.label, *results.run.warnings]
        outcome = joined([*remarks, *(e.partition("\n")[0] for e in results.run.errors)], " ")
        rows.append(Row(texts(name, release, results.tier or results.kind, outcome)))
    return Listing(texts("Run", "Firedrake", "Tier", "Result"), rows, widths=[7, 15, 12, 66])


def _verdicts(old: Results, new: Results, found: Drift) -> list[Block]:
    before = {claim.id: claim for claim in old.claims}
    after = {claim.id: claim for claim in new.claims}
    rows = []
    for name in [*found.verdicts, *found.only_old, *found.only_new]:
        pair = [before.get(name), after.get(name)]
        verdicts = [verdict(claim.verdict) if claim else muted("absent") for claim in pair]
        reason = next((claim.reason for claim in reversed(pair) if claim and claim.reason), "")
        rows.append(Row(texts(code(name), *verdicts, reason)))
    header = texts("Claim", "Old", "New", "Why one run did not pass")
    return [Listing(header, rows, widths=[32, 14, 14, 40])] if rows else []


def _numbers(found: Drift) -> list[Block]:
    if not found.same_tier:
        return [Paragraph(text("The tiers differ, so no numbers were compared."), "finding")]
    rows = []
    for claim, moves in found.moves.items():
        which = f"; the largest {MAX_MOVES_LISTED}" if len(moves) > MAX_MOVES_LISTED else ""
        rows.append(Row([text(f"{claim}: {count(len(moves), 'number')}{which}")], "heading"))
        largest = sorted(moves, key=lambda move: move.share, reverse=True)[:MAX_MOVES_LISTED]
        rows += [Row(texts(move.where, *move.as_text(), _share(move))) for move in largest]
    header = texts("Where", "Old", "New", "Change")
    return [Listing(header, rows, widths=[58, 16, 16, 10], numeric=[1, 2, 3])] if rows else []


def _share(move: Move) -> str:
    return f"{move.share:.1e}" if move.share < float("inf") else "–"


def _abilities(new: Results, found: Drift) -> list[Block]:
    still_missing = {
        claim.id: [
            ability
            for ability in claim.missing_abilities()
            if ability not in found.lost_abilities.get(claim.id, [])
        ]
        for claim in new.claims
    }
    return [
        *_by_claim("Firedrake can no longer", found.lost_abilities, failure=True),
        *_by_claim("Firedrake can now", found.new_abilities),
        *_by_claim("Firedrake still cannot", still_missing),
    ]


def _solvers(found: Drift) -> list[Block]:
    others = {claim: [f"{old} → {new}"] for claim, (old, new) in found.solvers.items()}
    return [
        *_by_claim("Newly falls back", found.new_fallbacks, failure=True),
        *_by_claim("No longer falls back", found.old_fallbacks),
        *_by_claim("Other solvers answered:", others),
    ]


def _by_claim(lead: str, entries: dict[str, list[str]], failure: bool = False) -> list[Block]:
    """Return a paragraph for each of the `entries`, with all the claims that have it."""
    claims_of: dict[str, list[str]] = {}
    for claim, lines in entries.items():
        for line in lines:
            claims_of.setdefault(line, []).append(claim)
    return [
        Paragraph(
            text(bold(f"{lead} "), line, " (", joined(map(code, claims)), ")."),
            "failure" if failure else "observation",
        )
        for line, claims in claims_of.items()
    ]


def _times(old: Results, new: Results) -> list[Block]:
    # Cases of one paper share computations, whose time goes to whichever asks first. So the time
    # of a single claim means little.
    by_paper = times_by(lambda claim: claim.record.paper, old, new)
    if not by_paper or old.tier != new.tier:
        return [Paragraph(muted("These runs have no times that can be compared."))]
    rows = [Row(_time_cells(paper, pair)) for paper, pair in by_paper.items()]
    if len(rows) > 1:
        (total,) = times_by(lambda claim: "all", old, new).values()
        rows.append(Row(_time_cells("all", total), "opens"))
    header = texts("Cases that ended in both runs", "Old", "New", "New / old")
    blocks: list[Block] = [Listing(header, rows, numeric=[1, 2, 3])]
    if reasons := unequal_conditions(old, new):
        words = text("The ratios do not show the versions alone: ", joined(reasons, "; "), ".")
        blocks.append(Paragraph(words, "finding"))
    return blocks


def _time_cells(name: str, pair: TimePair) -> list[Text]:
    return texts(name, duration(pair.old), duration(pair.new), f"{pair.ratio:.2f}")


def _versions(found: Drift) -> list[Block]:
    rows = [
        Row(texts(name, old or muted("absent"), new or muted("absent")))
        for name, (old, new) in found.versions.items()
    ]
    return [Listing(texts("", "Old", "New"), rows)] if rows else []
