"""What a run under a variation shows that the run without one does not."""

from collections.abc import Iterator

from mixverify._support.variations import variation_named
from mixverify.evidence.drift import added_fallbacks, moves
from mixverify.evidence.results import Case, Check, Claim, Results
from mixverify.evidence.round_off import SAFETY_FACTOR
from mixverify.evidence.verdicts import describe, unexpected_checks

MAX_MOVES_SHOWN = 3  # of the numbers that have moved, for each claim


def own_faults(results: Results) -> Iterator[str]:
    """Yield a line for each thing that is wrong with a run by itself.

    Every case must come out as expected, and what is round-off must keep its factor to spare.
    """
    yield from results.run.errors
    if results.run.interrupted:
        yield "the run was interrupted"
    if not any(claim.cases for claim in results.claims):
        yield "no case ran"
    for claim in results.selected:
        a_case_says_why = any(map(_went_wrong, claim.cases))
        if not claim.cases or (claim.verdict == "failed" and not a_case_says_why):
            yield f"{claim.id}: {claim.verdict}: {claim.reason}"
        for case in claim.cases:
            for fault in _faults_of_case(case, claim):
                yield f"{claim.id}, {case.name}: {fault}"


def changes(reference: Results, varied: Results) -> Iterator[str]:
    """Yield a line for each way in which the cases of `varied` differ from those of `reference`.

    Their numbers count only if the variation keeps the discrete problems.
    """
    keeps_the_numbers = variation_named(varied.run.variation).keeps_the_numbers
    originals = {claim.id: claim for claim in reference.claims}
    for claim in varied.claims:
        if not claim.cases:
            continue
        original = originals[claim.id]
        # A claim has no verdict if only some of its cases were repeated. `own_faults` judges those.
        if claim.verdict != original.verdict and "not_run" not in (claim.verdict, original.verdict):
            yield f"{claim.id}: the verdict changes from {original.verdict} to {claim.verdict}"
        for fallback in added_fallbacks(original, claim):
            yield f"{claim.id}: falls back {fallback}"
        if keeps_the_numbers:
            yield from _moved_numbers(original, claim)


def _went_wrong(case: Case) -> bool:
    return bool(case.error or not case.finished or unexpected_checks([case]))


def _faults_of_case(case: Case, claim: Claim) -> Iterator[str]:
    if case.error or not case.finished:
        first_line = case.error.partition("\n")[0]
        yield first_line or "did not run"
    for check in unexpected_checks([case])[:1]:
        yield f"{check.outcome}: {describe(check)}"
    for check in case.checks:
        if _has_too_little_to_spare(check, claim):
            yield f"too little to spare: {describe(check)}"


def _moved_numbers(original: Claim, claim: Claim) -> Iterator[str]:
    moved = list(moves(original, claim))
    for move in moved[:MAX_MOVES_SHOWN]:
        yield f"{claim.id}, {move.where}: moves from {move.old} to {move.new}"
    if len(moved) > MAX_MOVES_SHOWN:
        yield f"{claim.id}: {len(moved) - MAX_MOVES_SHOWN} more numbers move"


def _has_too_little_to_spare(check: Check, claim: Claim) -> bool:
    """Whether a check holds, but uses more of its tolerance than the factor to spare allows."""
    if check.role != "claim" or check.outcome != "holds" or check.margin is None:
        return False
    tolerance = claim.record.tolerances.get(check.tolerance_name)
    if check.kind == "zero":
        return check.margin < 1 - 1 / SAFETY_FACTOR
    if tolerance is None or not tolerance.spare:
        return False
    return check.margin < 1 - 1 / tolerance.spare
