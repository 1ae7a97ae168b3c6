"""The sentence that sums up a run, in the terminal and at the top of the reports."""

from mixverify.evidence.records import Tier, within
from mixverify.evidence.results.claims import PASSES, Claim


def headline(
    claims: list[Claim], tier: Tier | None, *, passed: bool, interrupted: bool, has_errors: bool
) -> str:
    """Sum up a run of these `claims`, in which `has_errors` tells of errors outside any of them.

    Those that were not selected are counted too, so that a part never passes for the whole.
    `tier` is None for a study and for the judge.
    """
    tally = _tally(claims, tier)
    misses = {claim.verdict for claim in claims if claim.selected} - set(PASSES)
    if interrupted:
        return f"Interrupted: {tally}"
    if passed:
        return f"Passed: {tally}"
    if misses and misses <= {"inconclusive", "unsupported"} and not has_errors:
        return f"Inconclusive: {tally}"
    return f"Failed: {tally}"


def _tally(claims: list[Claim], tier: Tier | None) -> str:
    selected = [claim for claim in claims if claim.selected]
    left_out = [claim for claim in claims if not claim.selected]
    passes = sum(claim.verdict in PASSES for claim in selected)
    tally = f"{passes} of {len(selected)} claims pass"
    if unsupported := sum(claim.verdict == "unsupported" for claim in selected):
        need = "needs" if unsupported == 1 else "need"
        tally += f"; {unsupported} {need} what this Firedrake lacks"
    if not left_out:
        return tally
    verb = "was" if len(left_out) == 1 else "were"
    return f"{tally}; {len(left_out)} more {verb} {_why_left_out(left_out, tier)}"


def _why_left_out(claims: list[Claim], tier: Tier | None) -> str:
    if tier is None:
        return "not tried"
    if any(within(claim.record.tier, tier) for claim in claims):
        return "not selected"
    return "outside this tier"
