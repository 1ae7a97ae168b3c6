"""What computed the numbers: the engines, the solvers that answered, and any fall-back."""

from collections import Counter

from mixverify.evidence.results import Case, Claim
from mixverify.report.document import Block, Paragraph, Text
from mixverify.report.labels import Labels
from mixverify.report.numerals import count
from mixverify.report.text import bold, joined, text

_ENGINE_NAMES = {
    "numpy": "NumPy",
    "firedrake": "Firedrake",
    "plain": "Plain Firedrake",
    "none": "None but the case's own code",
}
_MAX_NAMED_CASES = 3  # of those that took a fall-back


def engines_of(cases: list[Case]) -> str:
    """Say how many of `cases` ran to their end on each engine."""
    tally = Counter(case.engine for case in cases if case.finished and case.engine)
    return "; ".join(
        f"{_ENGINE_NAMES.get(engine, engine)} for {count(number, 'case')}"
        for engine, number in tally.items()
    )


def solvers_of(cases: list[Case]) -> str:
    """Say in how many of `cases` each solver answered."""
    tally = Counter(solver for case in cases for solver in case.solvers)
    return "; ".join(
        f"{solver} in {count(number, 'case')}" for solver, number in tally.most_common()
    )


def engine_blocks(claim: Claim, labels: Labels) -> list[Block]:
    """Return the paragraph on the engines and solvers of `claim`, if any case finished.

    Where the cases differ in their engine, those on Firedrake's are named.
    """
    finished = [case for case in claim.cases if case.finished and case.engine]
    if not finished:
        return []
    on_firedrake = [case for case in finished if case.engine == "firedrake"]
    words = text(bold("Engine. "), engines_of(finished))
    if len(on_firedrake) < len(finished):
        words = text(words, _bracketed(_name_cases(on_firedrake, labels)))
    words = text(words, ".")
    if outside := sorted({step for case in on_firedrake for step in case.outside}):
        words = text(words, f" Done without Firedrake: {'; '.join(outside)}.")
    if solvers := solvers_of(claim.cases):
        words = text(words, bold(" The suite's solvers. "), f"{solvers[0].upper()}{solvers[1:]}.")
    return [Paragraph(words, "small")]


def fallback_blocks(claim: Claim, labels: Labels) -> list[Block]:
    """Return a paragraph for each fall-back of `claim`, with its cases and the first's cause."""
    blocks: list[Block] = []
    for fallback, cases in claim.fallbacks().items():
        where = f" in {count(len(cases), 'case')}" if len(claim.cases) > 1 else ""
        names = joined((labels.settings(c.parameters) for c in cases[:_MAX_NAMED_CASES]), "; ")
        if names and len(cases) > _MAX_NAMED_CASES:
            names = text(names, "; …")
        cause = cases[0].fallbacks[fallback]
        words = text(bold("Fell back "), fallback, where, _bracketed(names), f": {cause}.")
        blocks.append(Paragraph(words, "finding"))
    return blocks


def _name_cases(cases: list[Case], labels: Labels) -> Text:
    """Name `cases` by their parameters, other than the engine."""
    settings = [
        {name: value for name, value in case.parameters.items() if name != "engine"}
        for case in cases
    ]
    return joined(map(labels.settings, settings), "; ")


def _bracketed(words: Text) -> Text:
    return text(" (", words, ")") if words else ()
