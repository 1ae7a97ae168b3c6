"""What each speed trick is worth: `python -m tools.benchmarks.tricks` switches one off at a time.

A trick is switched off in a temporary copy of the library, as a fault is planted. The library has
no switch for it. It needs two idle cores.
"""

import random
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

import click

from mixverify._support.exceptions import unknown
from mixverify._support.files import SUITE_ROOT
from tools.benchmarks.test_studies import STUDIES, UNIFORM, study_command
from tools.faults.catalogue import Fault, copy_library

CLAIMS = ["cases/robin/test_a_posteriori.py", "cases/residual/test_rates.py"]


@dataclass(frozen=True)
class Trick:
    """One entry of tricks.toml."""

    name: str
    changes: list[Fault]  # which together switch it off
    workloads: list[str]  # "claims", or a study of the benchmarks


def load_tricks() -> list[Trick]:
    """Read tricks.toml."""
    entries = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    return [
        Trick(name, [Fault(name, file, on, off, []) for file, on, off in entry["off"]], entry["in"])
        for name, entry in entries.items()
    ]


def seconds_of(workload: str, environment: dict[str, str], scratch: Path) -> float:
    """Run the `workload` once in this `environment`, and return its seconds by the clock."""
    if workload == "claims":
        options = ["--tier=quick", "-k", "not firedrake", "-p", "no:cacheprovider"]
        arguments = ["-m", "pytest", *CLAIMS, *options]
    else:
        arguments = study_command(UNIFORM.format(*STUDIES[workload]), scratch)
    start = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, cwd=SUITE_ROOT, env=environment, capture_output=True, check=True)
    return time.perf_counter() - start


def library_without(changes: list[Fault], folder: Path) -> dict[str, str]:
    """Copy the library into `folder` with these `changes`, and return the copy's environment."""
    environment = copy_library(folder)
    for change in changes:
        change.plant(folder / "suite")
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "suite"], check=True)
    return environment


@click.command()
@click.argument("names", nargs=-1)
@click.option("--rounds", default=5, show_default=True, help="How often each is timed.")
def main(names: tuple[str, ...], rounds: int) -> None:
    """Print how much longer a workload takes without each trick; or only without those NAMES."""
    tricks = {trick.name: trick for trick in load_tricks()}
    for name in set(names) - tricks.keys():
        raise click.UsageError(str(unknown("trick", name, tricks)))
    chosen = [tricks[name] for name in names or tricks]
    workloads = sorted({workload for trick in chosen for workload in trick.workloads})
    # The second unchanged copy shows how much of a difference is the machine's noise.
    chosen = [Trick("all on", [], workloads), Trick("all on, again", [], workloads), *chosen]
    times: dict[tuple[str, str], list[float]] = {
        (trick.name, workload): [] for trick in chosen for workload in trick.workloads
    }
    with tempfile.TemporaryDirectory(prefix="mixverify-tricks-") as scratch:
        environments = {
            trick.name: library_without(trick.changes, Path(scratch, str(number)))
            for number, trick in enumerate(chosen)
        }
        for number in range(rounds):  # in turns, so that a slow minute is slow for all
            for name, workload in random.Random(number).sample(list(times), len(times)):
                seconds = seconds_of(workload, environments[name], Path(scratch))
                times[name, workload].append(seconds)
    print("| without | workload | seconds | fastest run | median |\n|---|---|--:|--:|--:|")
    for (name, workload), own in times.items():
        usual = times["all on", workload]
        fastest = min(own) / min(usual) - 1
        median = statistics.median(own) / statistics.median(usual) - 1
        print(f"| {name} | {workload} | {min(own):.2f} | {fastest:+.0%} | {median:+.0%} |")


if __name__ == "__main__":
    main()
