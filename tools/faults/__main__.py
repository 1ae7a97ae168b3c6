"""`make faults`: plants each fault in a temporary copy of its package, and runs the quick cases that should notice."""

import json
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import click

from mixverify._support.exceptions import unknown
from mixverify._support.files import SUITE_ROOT, write_together
from mixverify._support.installation import cores
from mixverify.evidence.records import load_catalogue
from mixverify.evidence.results import PASSES, Results, read_results
from tools.faults.catalogue import Fault, copy_library, load_faults, with_own_kernels

TIME_LIMIT = 900  # seconds; a fault may keep an adaptive loop from ever stopping


def run_quick_tier(claims: list[str], fault: Fault | None) -> Results | None:
    """None if pytest left no results."""
    with tempfile.TemporaryDirectory(prefix="mixverify-fault-") as scratch:
        root = Path(scratch)
        environment = copy_library(root)
        if fault is not None:
            fault.plant(root / "suite")
        if fault is not None and fault.in_firedrake:
            environment = with_own_kernels(environment, root)
        papers = sorted({f"cases/{claim.partition('.')[0]}" for claim in claims})
        options = [
            "--tier=quick",
            f"--results={root / 'results.json'}",
            "--tb=line",
            "-p",
            "no:cacheprovider",
        ]
        command = [
            sys.executable,
            "-m",
            "pytest",
            *papers,
            *options,
            *(f"--claim={claim}" for claim in claims),
        ]
        command += ["-k", fault.cases] if fault and fault.cases else []
        try:
            subprocess.run(
                command, cwd=SUITE_ROOT, env=environment, capture_output=True, timeout=TIME_LIMIT
            )
        except subprocess.TimeoutExpired:
            return None
        return read_results(root) if (root / "results.json").exists() else None


def caught_by(results: Results | None) -> list[str]:
    """The claims with a check that should hold and is rejected. A crash, or an inconclusive check, catches nothing."""
    return [
        claim.id
        for claim in (results.selected if results else [])
        if any(
            c.role == "claim" and c.outcome == "rejected"
            for case in claim.cases
            for c in case.checks
        )
    ]


def trial(fault: Fault) -> dict[str, Any]:
    started = time.monotonic()
    catchers = caught_by(run_quick_tier(fault.claims, fault))
    seconds = round(time.monotonic() - started, 1)
    click.echo(
        f"{'caught' if catchers else 'MISSED'}  {fault.name}: {', '.join(catchers)} ({seconds:.0f} s)"
    )
    return {
        "name": fault.name,
        "caught_by": catchers,
        "file": fault.file,
        "ran": fault.claims,
        "seconds": seconds,
    }


def failing_without_a_fault(claims: list[str]) -> list[str]:
    results = run_quick_tier(claims, None)
    return (
        [claim.id for claim in results.selected if claim.verdict not in PASSES]
        if results
        else claims
    )


@click.command()
@click.argument("names", nargs=-1)
def main(names: tuple[str, ...]) -> None:
    """Runs these faults; with no name, runs all of them and writes reports/faults.json."""
    faults = {fault.name: fault for fault in load_faults()}
    for name in set(names) - faults.keys():
        raise click.UsageError(str(unknown("fault", name, faults)))
    chosen = [faults[name] for name in names or faults]
    claims = sorted({claim for fault in chosen for claim in fault.claims})
    by_paper = [
        [c for c in claims if c.startswith(f"{paper}.")] for paper in load_catalogue().papers
    ]
    with ThreadPoolExecutor(cores()) as pool:
        click.echo(f"First, {len(claims)} claims without any fault.")
        if failing := [
            claim
            for part in pool.map(failing_without_a_fault, filter(None, by_paper))
            for claim in part
        ]:
            sys.exit(f"These claims fail already, so they can catch nothing: {', '.join(failing)}")
        trials = list(pool.map(trial, chosen))
    own = [entry for entry, fault in zip(trials, chosen, strict=True) if not fault.in_firedrake]
    firedrakes = [entry for entry in trials if entry not in own]
    click.echo()
    for place, entries in {"mixverify": own, "Firedrake": firedrakes}.items():
        click.echo(
            f"{sum(bool(entry['caught_by']) for entry in entries)} of {len(entries)} faults in {place} caught."
        )
    if not names:
        tripped = {claim for entry in trials for claim in entry["caught_by"]}
        untripped = [claim for claim in load_catalogue().claims if claim not in tripped]
        click.echo(f"Claims that no fault trips: {', '.join(untripped) or 'none'}")
        report = json.dumps(
            {"faults": own, "firedrake_faults": firedrakes, "claims_not_tripped": untripped},
            indent=1,
        )
        write_together(SUITE_ROOT / "reports", {"faults.json": report.encode()})
    sys.exit(not all(entry["caught_by"] for entry in trials))


if __name__ == "__main__":
    main()
