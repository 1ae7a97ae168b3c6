"""`make mutants`: a seeded sample of mutants, each run against the tests that cover its line."""

import json
import sys
import tomllib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import click

from mixverify._support.exceptions import unknown
from mixverify._support.files import SUITE_ROOT, write_together
from mixverify._support.installation import cores
from tools.mutants import scope
from tools.mutants.changes import Mutant, mutants_of, sample
from tools.mutants.covering import Coverage, digest, trace
from tools.mutants.trials import trial
from tools.mutants.watching import CAUGHT

SEED = 1221
MIN_CAUGHT_SHARE = 0.95  # of a sample; mutants that are asked for by name must all be caught
REPORTS = SUITE_ROOT / "reports"
CACHE = REPORTS / "mutants"  # traces and finished trials, from which a run is resumed


def harmless() -> dict[str, dict[str, str]]:
    """Read harmless.toml: by name, the `change` that alters no result, and the `reason`."""
    return tomllib.loads(Path(__file__).with_name("harmless.toml").read_text(encoding="utf-8"))


def project_digest() -> str:
    """Hash all code, tests and records. A cached trial holds only while this stays the same."""
    patterns = (
        "suite/**/*.py",
        "cases/**/*.py",
        "tests/**/*.py",
        "reference_data/**/*.toml",
        "tools/mutants/*.py",
    )
    paths = sorted(path for pattern in patterns for path in SUITE_ROOT.glob(pattern))
    return digest(*(path.read_text(encoding="utf-8") for path in paths))


def entry_of(mutant: Mutant, coverage: Coverage, budget: float, state: str) -> dict[str, Any]:
    """Print the outcome of `mutant`, and return its entry for reports/mutants.json.

    It is tried for `budget` CPU seconds, unless the cache has that trial for the digest `state`.
    """
    covering = coverage.of(mutant)
    cached = CACHE / "trials" / f"{digest(mutant.name, state, str(budget))}.json"
    if not cached.exists():
        record = trial(mutant, covering, budget)
        write_together(cached.parent, {cached.name: json.dumps(record).encode()})
    entry = {
        "name": mutant.name,
        "line": mutant.start[0],
        "change": mutant.change,
        "tests_covering": len(covering),
        **json.loads(cached.read_bytes()),
    }
    label = harmless().get(mutant.name, {})
    if entry["outcome"] not in CAUGHT and label.get("change") == mutant.change:
        entry |= {"outcome": "harmless", "message": label["reason"]}
    tried = f"line {entry['line']}, {entry['tests_run']} of {len(covering)} tests: {mutant.change}"
    detail = entry["by"] or tried
    click.echo(f"{entry['outcome']:17}{mutant.name} ({entry['seconds']:.0f} s) {detail}")
    return entry


def summary(entries: list[dict[str, Any]]) -> dict[str, Any]:
    """Count the `entries`: by outcome, those that are not harmless, and those that are caught."""
    outcomes = Counter(entry["outcome"] for entry in entries)
    return {
        "outcomes": dict(outcomes.most_common()),
        "change_behaviour": len(entries) - outcomes["harmless"],
        "caught": sum(outcomes[outcome] for outcome in CAUGHT),
    }


@click.command()
@click.argument("names", nargs=-1)
@click.option("--seed", default=SEED, show_default=True, help="Of the sample.")
@click.option(
    "--count", default=100, show_default=True, type=click.IntRange(1), help="Mutants in the sample."
)
@click.option(
    "--budget",
    default=60.0,
    show_default=True,
    type=click.FloatRange(0),
    help="CPU seconds for a mutant.",
)
@click.option(
    "-n",
    "--jobs",
    default=cores(),
    type=click.IntRange(1),
    help="Mutants at a time; by default, the cores.",
)
def main(names: tuple[str, ...], seed: int, count: int, budget: float, jobs: int) -> None:
    """Runs these mutants (file:function:number).

    With no name, runs a sample and writes reports/mutants.json.
    """
    sources = scope.sources()
    state = project_digest()
    mutants = {
        mutant.name: mutant
        for file, source in sources.items()
        for mutant in mutants_of(file, source)
    }
    for name in names:
        if name not in mutants:
            raise click.UsageError(str(unknown("mutant", name, mutants)))
    chosen = [mutants[name] for name in names] or sample(mutants.values(), seed, count)
    pool = ThreadPoolExecutor(jobs)
    try:
        groups = scope.groups_of_tests()
        traces = pool.map(lambda group: trace(group, sources, CACHE / "traces"), groups)
        coverage = Coverage(sources, list(traces))
        entries = list(pool.map(lambda mutant: entry_of(mutant, coverage, budget, state), chosen))
    finally:
        pool.shutdown(cancel_futures=True)
    totals = summary(entries)
    counts = ", ".join(f"{outcome}: {number}" for outcome, number in totals["outcomes"].items())
    caught, harmful = totals["caught"], totals["change_behaviour"]
    click.echo(f"\n{counts}")
    click.echo(f"{caught} caught of {harmful} that are not listed as harmless.")
    if not names:
        report = {
            "seed": seed,
            "budget": budget,
            "population": len(mutants),
            **totals,
            "mutants": entries,
        }
        content = json.dumps(report, indent=1, ensure_ascii=False).encode()
        write_together(REPORTS, {"mutants.json": content})
    required = harmful if names else MIN_CAUGHT_SHARE * harmful
    sys.exit(1 if caught < required else 0)


if __name__ == "__main__":
    main()
