"""One run of some cases under one variation, in a process of its own."""

import os
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from mixverify._support.exceptions import SolverError
from mixverify.commands.verify.command import TIME_LIMITS
from mixverify.commands.verify.launching import PYTEST_OPTIONS, selection
from mixverify.evidence.results import Case, Results
from mixverify.evidence.results.reading import read_results
from tools.robustness.choosing import name_of

VARIATIONS = ("renumbered", "last-bits", "plain-kernels", "seed-1", "seed-2", "seed-3", "finer")
ROOT = Path(__file__).parents[2]  # of the repository


@dataclass(frozen=True)
class Runner:
    """Runs the same claims under one variation after another."""

    out: Path  # each run gets a folder in it, with results.json and pytest's log
    # Claims, papers or folders, as `mixverify verify` takes them; by default, all.
    names: tuple[str, ...] = ()
    workers: int = 1  # processes of pytest-xdist

    def run(self, variation: str, cases: list[str] | None = None) -> Results:
        """Run the standard tier under `variation`, which is empty for none.

        `cases` limits the run to those that `cases_of` has named.
        """
        folder = self.out / (variation or "unvaried")
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "results.json").unlink(missing_ok=True)
        options = [*PYTEST_OPTIONS, *selection(self.names)]
        options += ["-o", f"faulthandler_timeout={TIME_LIMITS['full']}"]
        options += [f"--variation={variation}", f"--results={folder / 'results.json'}"]
        options += ["--tier=standard", "-q"]
        options += ["--tx=popen"] * self.workers
        if cases is not None:
            (folder / "cases.txt").write_text("\n".join(cases), encoding="utf-8")
            options += ["-p", "tools.robustness.choosing", f"--chosen-cases={folder / 'cases.txt'}"]
        path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(ROOT)]))
        environment = os.environ | {"PYTHONPATH": path, "PYTEST_ADDOPTS": ""}
        with (folder / "pytest.log").open("wb") as log:
            command = [sys.executable, "-m", "pytest", *options]
            subprocess.run(
                command, env=environment, stdout=log, stderr=subprocess.STDOUT, check=False
            )
        if not (folder / "results.json").exists():
            raise SolverError(f"pytest left no results; see {folder / 'pytest.log'}")
        results = read_results(folder)
        if cases is not None:
            _keep_only(results, cases)
        return results


def cases_of(results: Results, keep: Callable[[Case], bool] = lambda case: True) -> list[str]:
    """Return the names of the cases of `results` for which `keep` holds, for `Runner.run`."""
    return [
        name_of(claim.id, case.id) for claim in results.claims for case in claim.cases if keep(case)
    ]


def _keep_only(results: Results, cases: list[str]) -> None:
    """Drop all other cases from `results`, and enter an error for each that does not exist."""
    for claim in results.claims:
        claim.cases = [case for case in claim.cases if name_of(claim.id, case.id) in cases]
        claim.selected = bool(claim.cases)
    missing = sorted(set(cases) - set(cases_of(results)))
    results.run.errors += [f"there is no case {name}" for name in missing]
