"""`make mutants`: a seeded sample of changes of one operator, each run against the tests that cover its line."""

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
from tools.mutants.watching import BROKE, NOTICED

SEED = 1221
TARGET = 0.95
REPORTS = SUITE_ROOT / "reports"
KEPT = REPORTS / "mutants"  # traces and finished trials, from which a run is resumed


def harmless() -> dict[str, dict[str, str]]:
    return tomllib.loads(Path(__file__).with_name("harmless.toml").read_text(encoding="utf-8"))


def state_of_the_project() -> str:
    """A trial is kept only until any code, test or record changes."""
    patterns = (
        "suite/**/*.py",
        "cases/**/*.py",
        "tests/**/*.py",
        "reference_data/**/*.toml",
        "mutants/*.py",
    )
    paths = sorted(path for pattern in patterns for path in SUITE_ROOT.glob(pattern))
    return digest(*(path.read_text(encoding="utf-8") for path in paths))


def entry_of(mutant: Mutant, coverage: Coverage, budget: float, state: str) -> dict[str, Any]:
    covering = coverage.of(mutant)
    entry = {
        "name": mutant.name,
        "line": mutant.start[0],
        "change": mutant.change,
        "tests_covering": len(covering),
    }
    kept = KEPT / "trials" / f"{digest(mutant.name, state, str(budget))}.json"
    if not kept.exists():
        write_together(
            kept.parent, {kept.name: json.dumps(trial(mutant, covering, budget)).encode()}
        )
    entry |= json.loads(kept.read_bytes())
    label = harmless().get(mutant.name, {})
    if entry["outcome"] not in NOTICED + BROKE and label.get("change") == mutant.change:
        entry |= {"outcome": "harmless", "message": label["reason"]}
    detail = (
        entry["by"]
        or f"line {entry['line']}, {entry['tests_run']} of {len(covering)} tests: {mutant.change}"
    )
    click.echo(f"{entry['outcome']:17}{mutant.name} ({entry['seconds']:.0f} s) {detail}")
    return entry


def summary(entries: list[dict[str, Any]]) -> dict[str, Any]:
    outcomes = Counter(entry["outcome"] for entry in entries)
    return {
        "outcomes": dict(outcomes.most_common()),
        "change_behaviour": len(entries) - outcomes["harmless"],
        "caught": sum(outcomes[outcome] for outcome in NOTICED + BROKE),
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
    """Runs these mutants (file:function:number); with no name, runs a sample and writes reports/mutants.json."""
    sources, state = scope.sources(), state_of_the_project()
    mutants = {
        mutant.name: mutant
        for file, source in sources.items()
        for mutant in mutants_of(file, source)
    }
    for name in set(names) - mutants.keys():
        raise click.UsageError(str(unknown("mutant", name, mutants)))
    chosen = [mutants[name] for name in names] or sample(mutants.values(), seed, count)
    pool = ThreadPoolExecutor(jobs)
    try:
        traces = pool.map(
            lambda group: trace(group, sources, KEPT / "traces"), scope.groups_of_tests()
        )
        coverage = Coverage(sources, list(traces))
        entries = list(pool.map(lambda mutant: entry_of(mutant, coverage, budget, state), chosen))
    finally:
        pool.shutdown(cancel_futures=True)
    totals = summary(entries)
    click.echo(
        "\n" + ", ".join(f"{outcome}: {number}" for outcome, number in totals["outcomes"].items())
    )
    click.echo(
        f"{totals['caught']} caught of {totals['change_behaviour']} that are not listed as harmless."
    )
    if not names:
        report = {
            "seed": seed,
            "budget": budget,
            "population": len(mutants),
            **totals,
            "mutants": entries,
        }
        write_together(
            REPORTS, {"mutants.json": json.dumps(report, indent=1, ensure_ascii=False).encode()}
        )
    sys.exit(totals["caught"] < (1 if names else TARGET) * totals["change_behaviour"])


if __name__ == "__main__":
    main()
