"""What computed the numbers: the engines, the solvers that answered, and any fall-back."""

from collections import Counter

from mixverify.evidence.results import Case, Claim
from mixverify.report.document import Block, Paragraph, Span
from mixverify.report.text import Labels, count, joined, text

_ENGINES = {
    "numpy": "NumPy",
    "firedrake": "Firedrake",
    "plain": "Plain Firedrake",
    "none": "None but the case's own code",
}


def engines_of(cases: list[Case]) -> str:
    """How many cases ran on each engine."""
    tally = Counter(case.engine for case in cases if case.finished)
    return "; ".join(
        f"{_ENGINES.get(engine, engine)} for {count(number, 'case')}"
        for engine, number in tally.items()
    )


def solvers_of(cases: list[Case]) -> str:
    """In how many cases each solver answered."""
    tally = Counter(solver for case in cases for solver in case.solvers)
    return "; ".join(
        f"{solver} in {count(number, 'case')}" for solver, number in tally.most_common()
    )


def engine_blocks(claim: Claim, labels: Labels) -> list[Block]:
    """Where the cases differ in their engine, those on Firedrake's are named."""
    if not (summary := engines_of(claim.cases)):
        return []
    own = [case for case in claim.cases if case.finished and case.engine == "firedrake"]
    settings = [
        {name: value for name, value in case.parameters.items() if name != "engine"} for case in own
    ]
    named = joined(map(labels.settings, settings), "; ") if ";" in summary else ()
    words = text(Span("Engine. ", "strong"), summary, text(" (", named, ")") if named else "", ".")
    if outside := "; ".join(sorted({step for case in own for step in case.outside})):
        words = text(words, f" Done without Firedrake: {outside}.")
    if solvers := solvers_of(claim.cases):
        words = text(
            words, Span(" The suite's solvers. ", "strong"), solvers[0].upper(), solvers[1:], "."
        )
    return [Paragraph(words, "small")]


def fallback_blocks(claim: Claim, labels: Labels) -> list[Block]:
    """Each fall-back once, with the cases that took it and the cause in the first of them."""
    blocks: list[Block] = []
    for fallback in dict.fromkeys(fallback for case in claim.cases for fallback in case.fallbacks):
        cases = [case for case in claim.cases if fallback in case.fallbacks]
        names = joined((labels.settings(case.parameters) for case in cases[:3]), "; ")
        where = f" in {count(len(cases), 'case')}" if len(claim.cases) > 1 else ""
        more = "; …" if len(cases) > 3 else ""
        words = text(
            fallback,
            where,
            text(" (", names, more, ")") if names else "",
            f": {cases[0].fallbacks[fallback]}.",
        )
        blocks.append(Paragraph(text(Span("Fell back ", "strong"), words), "finding"))
    return blocks
