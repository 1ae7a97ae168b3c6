"""Runs cases, and the reproducers of real bugs, on a temporary copy with a fault in it."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from mixverify._support.files import SUITE_ROOT
from mixverify._support.mpi import mpi_launcher
from mixverify.evidence.records import Tier
from mixverify.evidence.results import Results
from mixverify.evidence.results.reading import read_results
from tools.faults.catalogue import Fault, copy_library, with_own_kernels

MAX_SECONDS = 1800  # for one run; a fault may keep an adaptive loop from ever stopping

# With this, a script gets the suite's cache of kernels, which notices a change of the compiler.
_PREPARE = (
    "from mixverify._support.firedrake_internals.compiler import prepare_compiler; "
    "prepare_compiler(); "
)


@contextmanager
def _copy_with(fault: Fault | None) -> Iterator[tuple[Path, dict[str, str]]]:
    """Yield the folder of a copy with any `fault` in it, and the environment that finds it."""
    with tempfile.TemporaryDirectory(prefix="mixverify-fault-") as scratch:
        root = Path(scratch)
        environment = copy_library(root)
        if fault is not None:
            fault.plant(root / "suite")
        if fault is not None and fault.in_firedrake:
            environment = with_own_kernels(environment, root)
            if fault.path.parts[0] != "pyop2":
                _lend_compiled_loops(environment)
        yield root, environment


def _lend_compiled_loops(environment: Mapping[str, str]) -> None:
    """Link the entries of PyOP2's cache into the cache of `environment`.

    PyOP2 finds them by the code that the form compiler has written, so a fault before PyOP2 cannot
    hide behind them. The form compiler itself starts from nothing.
    """
    ours, theirs = _pyop2_cache(os.environ), _pyop2_cache(environment)
    if ours.is_dir():
        shutil.copytree(ours, theirs, copy_function=os.symlink, dirs_exist_ok=True)


def _pyop2_cache(environment: Mapping[str, str]) -> Path:
    command = [sys.executable, "-c", _PREPARE + "import os; print(os.environ['PYOP2_CACHE_DIR'])"]
    return Path(subprocess.check_output(command, env=environment, text=True).strip())


def run_claims(claims: list[str], tier: Tier, fault: Fault | None) -> Results | None:
    """Run this `tier` of `claims` on a copy of the library, with any `fault` planted in it.

    Returns None if pytest timed out or left no results.
    """
    with _copy_with(fault) as (root, environment):
        papers = sorted({f"cases/{claim.partition('.')[0]}" for claim in claims})
        command = [sys.executable, "-m", "pytest", *papers, f"--tier={tier}"]
        command += [f"--results={root / 'results.json'}", "--tb=line", "-p", "no:cacheprovider"]
        command += [f"--claim={claim}" for claim in claims]
        if fault is not None and fault.cases:
            command += ["-k", fault.cases]
        try:
            subprocess.run(
                command, cwd=SUITE_ROOT, env=environment, capture_output=True, timeout=MAX_SECONDS
            )
        except subprocess.TimeoutExpired:
            return None
        return read_results(root) if (root / "results.json").exists() else None


def is_live(bug: Fault) -> bool:
    """Return whether the reproducer of `bug` passes without it, and fails its assertion with it."""
    without, planted = _reproduce(bug, None), _reproduce(bug, bug)
    return (
        without.returncode == 0 and planted.returncode != 0 and b"AssertionError" in planted.stderr
    )


def _reproduce(bug: Fault, planted: Fault | None) -> subprocess.CompletedProcess[bytes]:
    with _copy_with(planted) as (root, environment):
        launcher: list[str] = []
        if bug.ranks > 1:
            launcher, environment = mpi_launcher(bug.ranks, environment)
        script = _PREPARE + "import runpy, sys; runpy.run_path(sys.argv[1])"
        command = [*launcher, sys.executable, "-m", "mpi4py", "-c", script, str(bug.reproducer)]
        return subprocess.run(
            command,
            cwd=root,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=MAX_SECONDS,
        )
