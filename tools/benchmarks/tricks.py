"""What each speed trick is worth: `python -m tools.benchmarks.tricks` switches one off at a time.

A trick is switched off in a temporary copy of the library, as a fault is planted. The library has
no switch for it. It needs Linux and two idle cores.

A shared machine changes its speed within seconds. So the two copies run at the same time, on one
core each, unless the trick is one for two cores; then they take turns.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import click

from mixverify._support.exceptions import unknown
from mixverify._support.files import SUITE_ROOT
from tools.benchmarks.test_studies import STUDIES, UNIFORM, study_command
from tools.faults.catalogue import Fault, copy_library

# The workloads that are cases, as arguments of pytest.
CASES = {
    "claims": ["cases/robin/test_a_posteriori.py", "cases/residual/test_rates.py", "--tier=quick"],
    "sweep": ["cases/robin/test_a_posteriori.py", "--tier=standard"],
}


@dataclass(frozen=True)
class Trick:
    """One entry of tricks.toml."""

    name: str
    changes: list[Fault]  # which together switch it off
    workloads: list[str]  # each is one of `CASES`, or a study of the benchmarks
    cores: int  # that a run needs for the trick to pay


def load_tricks() -> list[Trick]:
    """Read tricks.toml."""
    entries = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    tricks = []
    for name, entry in entries.items():
        changes = [Fault(name, file, on, off, []) for file, on, off in entry["off"]]
        tricks.append(Trick(name, changes, entry["in"], entry.get("cores", 1)))
    return tricks


def seconds_of(workload: str, environment: dict[str, str], cores: list[int]) -> float:
    """Run the `workload` in this `environment` on these `cores`, and return its seconds."""
    with tempfile.TemporaryDirectory(prefix="mixverify-trick-") as out:
        if workload in CASES:
            options = ["-k", "not firedrake", "-p", "no:cacheprovider"]
            arguments = ["-m", "pytest", *CASES[workload], *options]
        else:
            arguments = study_command(UNIFORM.format(*STUDIES[workload]), Path(out))
        command = ["taskset", "-c", ",".join(map(str, cores)), sys.executable, *map(str, arguments)]
        start = time.perf_counter()
        subprocess.run(command, cwd=SUITE_ROOT, env=environment, capture_output=True, check=True)
        return time.perf_counter() - start


def ratios(
    workload: str, usual: dict[str, str], other: dict[str, str], cores: int, rounds: int
) -> list[float]:
    """Return the time in the environment `other` over that in the `usual` one, for each round."""
    available = sorted(os.sched_getaffinity(0))[:2]
    places = [available, available] if cores == 2 else [[core] for core in available]
    found = []
    for number in range(rounds):
        step = -1 if number % 2 else 1  # the two swap their cores, or their turns
        with ThreadPoolExecutor(2 // cores) as pool:
            times = pool.map(seconds_of, [workload] * 2, [usual, other][::step], places)
        with_it, without_it = list(times)[::step]
        found.append(without_it / with_it)
    return found


def library_without(changes: list[Fault], folder: Path) -> dict[str, str]:
    """Copy the library into `folder` with these `changes`, and return the copy's environment."""
    environment = copy_library(folder)
    for change in changes:
        change.plant(folder / "suite")
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "suite"], check=True)
    return environment


@click.command()
@click.argument("names", nargs=-1)
@click.option("--rounds", default=5, show_default=True, help="How often each pair is timed.")
def main(names: tuple[str, ...], rounds: int) -> None:
    """Print how much longer a workload takes without each trick; or only without those NAMES."""
    tricks = {trick.name: trick for trick in load_tricks()}
    for name in set(names) - tricks.keys():
        raise click.UsageError(str(unknown("trick", name, tricks)))
    print("| without | workload | median | range |\n|---|---|--:|---|")
    with tempfile.TemporaryDirectory(prefix="mixverify-tricks-") as scratch:
        usual = library_without([], Path(scratch, "usual"))
        for name in names or tricks:
            trick = tricks[name]
            other = library_without(trick.changes, Path(scratch, name))
            for workload in trick.workloads:
                own = ratios(workload, usual, other, trick.cores, rounds)
                spread = f"{min(own) - 1:+.0%} to {max(own) - 1:+.0%}"
                median = statistics.median(own) - 1
                print(f"| {name} | {workload} | {median:+.0%} | {spread} |", flush=True)


if __name__ == "__main__":
    main()
