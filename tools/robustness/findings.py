"""What a run under a variation shows that the run without one does not."""

from collections.abc import Iterator

from mixverify._support.variations import variation_named
from mixverify.evidence.drift import added_fallbacks, moves
from mixverify.evidence.results import Check, Claim, Results
from mixverify.evidence.round_off import SPARE
from mixverify.evidence.verdicts import describe, surprises_of

MOVES_SHOWN = 3  # for each claim


def own_faults(results: Results) -> Iterator[str]:
    """Every case must come out as expected, and what is round-off must keep its factor to spare."""
    yield from results.run.errors
    if results.run.interrupted:
        yield "the run was interrupted"
    if not any(claim.cases for claim in results.claims):
        yield "no case ran"
    for claim in results.selected:
        is_explained = any(
            case.error or not case.finished or surprises_of([case]) for case in claim.cases
        )
        if not claim.cases or (claim.verdict == "failed" and not is_explained):
            yield f"{claim.id}: {claim.verdict}: {claim.reason}"
        for case in claim.cases:
            where = f"{claim.id}, {case.name}"
            if case.error or not case.finished:
                yield f"{where}: {case.error.partition(chr(10))[0] or 'did not run'}"
            yield from (
                f"{where}: {check.outcome}: {describe(check)}" for check in surprises_of([case])[:1]
            )
            for check in (check for check in case.checks if _lacks_its_spare(check, claim)):
                yield f"{where}: too little to spare: {describe(check)}"


def changes(reference: Results, varied: Results) -> Iterator[str]:
    """Of the cases that the varied run has. Numbers count only if the variation keeps the discrete problems."""
    keeps_the_numbers = variation_named(varied.run.variation).keeps_the_numbers
    originals = {claim.id: claim for claim in reference.claims}
    for claim in (claim for claim in varied.claims if claim.cases):
        original = originals[claim.id]
        # Where only some cases of a claim were repeated, it has no verdict; `own_faults` judges those cases.
        if claim.verdict != original.verdict and "not_run" not in (claim.verdict, original.verdict):
            yield f"{claim.id}: the verdict changes from {original.verdict} to {claim.verdict}"
        yield from (
            f"{claim.id}: falls back {fallback}" for fallback in added_fallbacks(original, claim)
        )
        moved = list(moves(original, claim)) if keeps_the_numbers else []
        yield from (
            f"{claim.id}, {move.where}: moves from {move.old} to {move.new}"
            for move in moved[:MOVES_SHOWN]
        )
        if len(moved) > MOVES_SHOWN:
            yield f"{claim.id}: {len(moved) - MOVES_SHOWN} more numbers move"


def _lacks_its_spare(check: Check, claim: Claim) -> bool:
    if check.role != "claim" or check.outcome != "holds" or check.margin is None:
        return False
    tolerance = claim.record.tolerances.get(check.tolerance_name)
    spare = SPARE if check.kind == "zero" else tolerance and tolerance.spare
    return bool(spare and check.margin < 1 - 1 / spare)
