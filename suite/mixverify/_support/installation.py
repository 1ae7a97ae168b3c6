"""What is installed, and whether it can run the suite.

Nothing here imports Firedrake into this process.
"""

import json
import logging
import os
import platform
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from importlib import metadata, util
from pathlib import Path
from typing import Any

from mixverify._support import petsc_probe
from mixverify._support.exceptions import InputError
from mixverify._support.files import SUITE_ROOT

_logger = logging.getLogger(__name__)

MIN_FIREDRAKE_VERSION = (2025, 10)
TESTED_FIREDRAKE = "2026.10.0"  # the one that tools/constraints.txt pins
TESTED_EARLIER = ("2025.10.4", "2026.4.3")  # the last of each earlier series (docs/upgrades.md)
REQUIRED_SOLVERS = {"mumps": "MUMPS", "cholmod": "CHOLMOD"}  # PETSc's name, and the one to print
# For a process that will never have a second rank. Open MPI then starts no daemon, and looks for
# no network.
ONE_RANK = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}

# Those whose versions results.json records.
_PACKAGES = (
    "mixverify",
    "firedrake",
    "petsc4py",
    "fenics-ufl",
    "firedrake-fiat",
    "loopy",
    "pymbolic",
    "recursivenodes",
    "mpi4py",
    "numpy",
    "scipy",
    "pandas",
    "matplotlib",
    "pytest",
    "pytest-xdist",
    "ngsolve",
)
_HOW_TO_GET_FIREDRAKE = (
    "With conda, or on Debian or Ubuntu, `make verify` in a checkout of mixverify builds it into "
    ".venv/. Elsewhere follow https://www.firedrakeproject.org/install.html, "
    "and install mixverify into that environment."
)
# How the launchers of Open MPI, MPICH and Slurm tell a process its rank, and how many there are.
_RANK_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_LAUNCHER_PREFIXES = ("OMPI_", "PMI_", "PMIX_", "SLURM_")  # of all the variables that they set

_PROBE = Path(petsc_probe.__file__).read_text(encoding="utf-8")
_LOG_PREFIX = "log: "  # marks the trial's log among its other output
_TRIAL = f"""
import logging, sys
handler = logging.StreamHandler(sys.stdout)
handler.setFormatter(logging.Formatter("{_LOG_PREFIX}%(message)s"))
logging.getLogger("mixverify").addHandler(handler)
logging.getLogger("mixverify").setLevel(logging.INFO)

from mixverify.api import RT, Domain, Problem, flux_error, mesh_of, solve
from mixverify._support.engine_choice import engine_fallback_message
problem = Problem("linear", lambda x: x[0] + 2 * x[1])
solution = solve(problem, RT(0), mesh_of(Domain("unit_square"), 2))
print(flux_error(solution), engine_fallback_message())
"""
# The flux of a linear solution lies in RT0, so a working installation reproduces it to round-off.
_MAX_TRIAL_ERROR = 1e-12


@dataclass(frozen=True)
class Requirement:
    """The state of one requirement, as a line of `mixverify doctor`."""

    subject: str  # what is required, such as "PETSc"
    fine: bool  # whether the requirement is met
    detail: str  # what was found, or what is wrong


def version(package: str) -> str | None:
    """Return the installed version of `package`, or None if it is not installed."""
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def versions() -> dict[str, str]:
    """Return the versions of Python and of the installed packages that can affect a result."""
    found = {name: version(name) for name in _PACKAGES}
    installed = {name: number for name, number in found.items() if number}
    return {"python": platform.python_version()} | installed


def version_warnings() -> list[str]:
    """Return a warning if Firedrake is installed in another version than the tested one."""
    found = version("firedrake")
    if found in (None, TESTED_FIREDRAKE, *TESTED_EARLIER):
        return []
    return [f"Firedrake {found} is untested; mixverify was tested with {TESTED_FIREDRAKE}."]


def cores() -> int:
    """Return the number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def machine() -> dict[str, bool | int | float | str | None]:
    """Return the system, the architecture, the cores and the memory, for results.json."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return {
        "system": platform.system(),
        "architecture": platform.machine(),
        "cores": cores(),
        "memory_gib": round(memory),
    }


def commit() -> str | None:
    """Return the commit of the checkout, or the one that pip installed from, or else None."""
    if (SUITE_ROOT / ".git").exists():
        return _commit_of_checkout()
    if not version("mixverify"):
        return None
    origin = metadata.distribution("mixverify").read_text("direct_url.json")
    return json.loads(origin or "{}").get("vcs_info", {}).get("commit_id")


def _commit_of_checkout() -> str | None:
    options = ["--always", "--dirty", "--abbrev=40", "--exclude=*"]  # the hash, and never a tag
    try:
        git = _run(["git", "-C", str(SUITE_ROOT), "describe", *options])
    except OSError as error:
        _logger.info("the commit is not recorded, because git does not run: %s", error)
        return None
    if git.returncode != 0:
        _logger.info("the commit is not recorded, because git failed: %s", _cause_of_failure(git))
    return git.stdout.strip() or None


def rank_and_size() -> tuple[int, int]:
    """Return this process's MPI rank and the number of ranks, without starting MPI."""
    for rank, size in _RANK_VARIABLES:
        if rank in os.environ and size in os.environ:
            return int(os.environ[rank]), int(os.environ[size])
    return 0, 1


@cache
def examine() -> list[Requirement]:
    """Return the state of Firedrake and, if that is installed, of PETSc and its solvers."""
    firedrake = _examine_firedrake()
    if util.find_spec("firedrake") is None:
        return [firedrake]
    return [firedrake, *_examine_petsc()]


def _examine_firedrake() -> Requirement:
    if util.find_spec("firedrake") is None:
        return Requirement("Firedrake", False, f"not installed. {_HOW_TO_GET_FIREDRAKE}")
    found = version("firedrake") or "of unknown version"
    year_and_month = tuple(int(part) for part in found.split(".")[:2] if part.isdigit())
    if year_and_month >= MIN_FIREDRAKE_VERSION:
        return Requirement("Firedrake", True, found)
    oldest = ".".join(map(str, MIN_FIREDRAKE_VERSION))
    return Requirement("Firedrake", False, f"{found} is not supported; {oldest} or later is needed")


def _examine_petsc() -> list[Requirement]:
    # A broken PETSc may crash, so the probe is a process of its own. It must stay outside any MPI
    # job that this process belongs to.
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(_LAUNCHER_PREFIXES)
    }
    probe = _run([sys.executable, "-c", _PROBE, *REQUIRED_SOLVERS], environment | ONE_RANK)
    if probe.returncode != 0:
        return [Requirement("PETSc", False, f"petsc4py does not load: {_cause_of_failure(probe)}")]
    return _petsc_requirements(json.loads(probe.stdout.splitlines()[-1]))


def _petsc_requirements(petsc: dict[str, Any]) -> list[Requirement]:
    """Hold what `describe_petsc` returns against what the suite needs."""
    field = "complex" if petsc["complex"] else "real"
    scalars = f"{field} scalars of {petsc['bits']} bits"
    suitable = field == "real" and petsc["bits"] == 64
    detail = scalars if suitable else f"built with {scalars}; real ones of 64 bits are needed"
    requirements = [Requirement("PETSc", suitable, detail)]
    for package, name in REQUIRED_SOLVERS.items():
        present = package in petsc["packages"]
        detail = "available" if present else "missing from this PETSc, which needs it"
        requirements.append(Requirement(name, present, detail))
    return requirements


def trial_solve() -> Requirement:
    """Solve a small problem in a process of its own, and return whether the flux is exact."""
    trial = _run([sys.executable, "-c", _TRIAL])
    lines = trial.stdout.splitlines()
    for line in lines:
        if line.startswith(_LOG_PREFIX):
            _logger.info("in the trial solve: %s", line.removeprefix(_LOG_PREFIX))
    if trial.returncode != 0:
        return Requirement("Trial solve", False, _cause_of_failure(trial))
    number, _, fallback = lines[-1].partition(" ")
    error = float(number)
    detail = f"a linear solution is reproduced with error {error:.1e}"
    if fallback:
        detail += f". {fallback}"
    return Requirement("Trial solve", error < _MAX_TRIAL_ERROR, detail)


def require_firedrake() -> None:
    """Raise `InputError`, with all that is wrong, unless Firedrake and PETSc can run the suite."""
    _require(examine())


def require_supported_version() -> None:
    """Check Firedrake's version as `require_firedrake` does. This starts no process."""
    _require([_examine_firedrake()])


def require_suitable_petsc() -> None:
    """Check PETSc as `require_firedrake` does, but in this process, which has loaded it."""
    _require(_petsc_requirements(petsc_probe.describe_petsc(REQUIRED_SOLVERS)))


def _require(requirements: list[Requirement]) -> None:
    faults = [f"{each.subject}: {each.detail}" for each in requirements if not each.fine]
    if faults:
        raise InputError("\n".join(faults))


def _run(
    command: list[str], environment: dict[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, capture_output=True, text=True, env=environment, check=False)


def _cause_of_failure(process: subprocess.CompletedProcess[str]) -> str:
    lines = process.stderr.strip().splitlines()
    return lines[-1] if lines else f"exit status {process.returncode}"
