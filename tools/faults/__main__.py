"""`make faults`: plants each fault in a temporary copy, and runs the cases that should catch it."""

import json
import subprocess
import sys
import tempfile
import time
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import click

from mixverify._support.exceptions import unknown
from mixverify._support.files import SUITE_ROOT, write_together
from mixverify._support.installation import cores
from mixverify.evidence.records import load_catalogue
from mixverify.evidence.results import PASSES, Claim, Results
from mixverify.evidence.results.reading import read_results
from tools.faults.catalogue import Fault, copy_library, load_faults, with_own_kernels

MAX_SECONDS = 900  # for one run; a fault may keep an adaptive loop from ever stopping

Trial = dict[str, Any]  # the entry of one fault in reports/faults.json


def run_quick_tier(claims: list[str], fault: Fault | None) -> Results | None:
    """Run the quick cases of `claims` on a copy of the library, with any `fault` planted in it.

    Returns None if pytest timed out or left no results.
    """
    with tempfile.TemporaryDirectory(prefix="mixverify-fault-") as scratch:
        root = Path(scratch)
        environment = copy_library(root)
        papers = sorted({f"cases/{claim.partition('.')[0]}" for claim in claims})
        command = [sys.executable, "-m", "pytest", *papers, "--tier=quick"]
        command += [f"--results={root / 'results.json'}", "--tb=line", "-p", "no:cacheprovider"]
        command += [f"--claim={claim}" for claim in claims]
        if fault is not None:
            fault.plant(root / "suite")
            if fault.in_firedrake:
                environment = with_own_kernels(environment, root)
            if fault.cases:
                command += ["-k", fault.cases]
        try:
            subprocess.run(
                command, cwd=SUITE_ROOT, env=environment, capture_output=True, timeout=MAX_SECONDS
            )
        except subprocess.TimeoutExpired:
            return None
        return read_results(root) if (root / "results.json").exists() else None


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
    catchers = caught_by(run_quick_tier(fault.claims, fault))
    seconds = round(time.monotonic() - started, 1)
    outcome = "caught" if catchers else "MISSED"
    click.echo(f"{outcome}  {fault.name}: {', '.join(catchers)} ({seconds:.0f} s)")
    return {
        "name": fault.name,
        "caught_by": catchers,
        "file": fault.file,
        "ran": fault.claims,
        "seconds": seconds,
    }


def failing_without_a_fault(claims: list[str]) -> list[str]:
    """Return those of the `claims` that do not pass on the library as it is."""
    results = run_quick_tier(claims, None)
    if results is None:
        return claims
    return [claim.id for claim in results.selected if claim.verdict not in PASSES]


def _require_passing_claims(faults: list[Fault], pool: Executor) -> None:
    """Exit unless the claims of these `faults` pass without them. Each paper is one run."""
    claims = sorted({claim for fault in faults for claim in fault.claims})
    click.echo(f"First, {len(claims)} claims without any fault.")
    runs = []
    for paper in load_catalogue().papers:
        if of_paper := [claim for claim in claims if claim.startswith(f"{paper}.")]:
            runs.append(of_paper)
    failing = [claim for found in pool.map(failing_without_a_fault, runs) for claim in found]
    if failing:
        sys.exit(f"These claims fail already, so they can catch nothing: {', '.join(failing)}")


def _write_report(in_library: list[Trial], in_firedrake: list[Trial]) -> None:
    tripped = {claim for entry in in_library + in_firedrake for claim in entry["caught_by"]}
    untripped = [claim for claim in load_catalogue().claims if claim not in tripped]
    click.echo(f"Claims that no fault trips: {', '.join(untripped) or 'none'}")
    report = {
        "faults": in_library,
        "firedrake_faults": in_firedrake,
        "claims_not_tripped": untripped,
    }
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

    by_place: dict[str, list[Trial]] = {"mixverify": [], "Firedrake": []}
    for fault, entry in zip(chosen, trials, strict=True):
        by_place["Firedrake" if fault.in_firedrake else "mixverify"].append(entry)
    click.echo()
    for place, entries in by_place.items():
        caught = sum(bool(entry["caught_by"]) for entry in entries)
        click.echo(f"{caught} of {len(entries)} faults in {place} caught.")
    if not names:
        _write_report(by_place["mixverify"], by_place["Firedrake"])
    sys.exit(0 if all(entry["caught_by"] for entry in trials) else 1)


if __name__ == "__main__":
    main()
