"""`make faults`: plants each fault in a temporary copy, and runs the cases that should catch it."""

import json
import sys
import time
from collections import defaultdict
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import click

from mixverify._support.exceptions import unknown
from mixverify._support.files import SUITE_ROOT, write_together
from mixverify._support.installation import cores
from mixverify.evidence.records import Tier, load_catalogue
from mixverify.evidence.results import PASSES, Claim, Results
from tools.faults.catalogue import Fault, load_faults
from tools.faults.running import is_live, run_claims

Trial = dict[str, Any]  # the entry of one fault in reports/faults.json
# The lists of that file, and the words for each.
KINDS = {
    "faults": "faults in mixverify",
    "firedrake_faults": "faults in Firedrake",
    "real_bugs": "real bugs of Firedrake's",
}


def caught_by(results: Results | None) -> list[str]:
    """Return the claims with a check that should hold and is rejected.

    A crash, or an inconclusive check, catches nothing.
    """
    if results is None:
        return []
    return [claim.id for claim in results.selected if _has_rejected_check(claim)]


def _has_rejected_check(claim: Claim) -> bool:
    checks = [check for case in claim.cases for check in case.checks]
    return any(check.role == "claim" and check.outcome == "rejected" for check in checks)


def trial(fault: Fault) -> Trial:
    """Run the claims of `fault` with it planted, and print which of them caught it."""
    started = time.monotonic()
    live = is_live(fault) if fault.mended_by else None
    catchers = []
    if fault.claims and live is not False:
        catchers = caught_by(run_claims(fault.claims, fault.tier, fault))
    if live is False:
        outcome = "NOT LIVE"
    elif catchers:
        outcome = "caught"
    else:
        outcome = "known miss" if fault.missed else "MISSED"
    seconds = round(time.monotonic() - started, 1)
    click.echo(f"{outcome}  {fault.name}: {', '.join(catchers) or fault.missed} ({seconds:.0f} s)")
    return {
        "name": fault.name,
        "outcome": outcome.lower(),
        "caught_by": catchers,
        "file": fault.file,
        "ran": fault.claims,
        "seconds": seconds,
    }


def failing_without_a_fault(claims: list[str], tier: Tier) -> list[str]:
    """Return those of the `claims` that do not pass in this `tier`, on the library as it is."""
    results = run_claims(claims, tier, None)
    if results is None:
        return claims
    return [claim.id for claim in results.selected if claim.verdict not in PASSES]


def _require_passing_claims(faults: list[Fault], pool: Executor) -> None:
    """Exit unless the claims of these `faults` pass without them.

    Each tier of each paper is one run.
    """
    runs: dict[tuple[str, Tier], set[str]] = defaultdict(set)
    for fault in faults:
        for claim in fault.claims:
            runs[claim.partition(".")[0], fault.tier].add(claim)
    click.echo(f"First, {len(set().union(*runs.values()))} claims without any fault.")
    found = pool.map(
        failing_without_a_fault, map(sorted, runs.values()), (tier for _, tier in runs)
    )
    if failing := [claim for of_run in found for claim in of_run]:
        sys.exit(f"These claims fail already, so they can catch nothing: {', '.join(failing)}")


def _kind_of(fault: Fault) -> str:
    if fault.mended_by:
        return "real_bugs"
    return "firedrake_faults" if fault.in_firedrake else "faults"


def _write_report(by_kind: dict[str, list[Trial]]) -> None:
    trials = (entry for entries in by_kind.values() for entry in entries)
    tripped = {claim for entry in trials for claim in entry["caught_by"]}
    untripped = [claim for claim in load_catalogue().claims if claim not in tripped]
    click.echo(f"Claims that no fault trips: {', '.join(untripped) or 'none'}")
    report = {**by_kind, "claims_not_tripped": untripped}
    write_together(SUITE_ROOT / "reports", {"faults.json": json.dumps(report, indent=1).encode()})


@click.command()
@click.argument("names", nargs=-1)
def main(names: tuple[str, ...]) -> None:
    """Runs these faults; with no name, runs all of them and writes reports/faults.json."""
    faults = {fault.name: fault for fault in load_faults()}
    for name in names:
        if name not in faults:
            raise click.UsageError(str(unknown("fault", name, faults)))
    chosen = [faults[name] for name in names or faults]
    with ThreadPoolExecutor(cores()) as pool:
        _require_passing_claims(chosen, pool)
        trials = list(pool.map(trial, chosen))

    by_kind: dict[str, list[Trial]] = {kind: [] for kind in KINDS}
    for fault, entry in zip(chosen, trials, strict=True):
        by_kind[_kind_of(fault)].append(entry)
    click.echo()
    for kind, entries in by_kind.items():
        caught = sum(bool(entry["caught_by"]) for entry in entries)
        click.echo(f"{caught} of {len(entries)} {KINDS[kind]} caught.")
    if not names:
        _write_report(by_kind)
    sys.exit(0 if all(entry["outcome"] in ("caught", "known miss") for entry in trials) else 1)


if __name__ == "__main__":
    main()
