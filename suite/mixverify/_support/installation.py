"""What is installed, and whether it can run the suite. Nothing here imports Firedrake into this process."""

import json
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

OLDEST_FIREDRAKE = (2026, 10)
TESTED_FIREDRAKE = "2026.10.0"  # the one that tools/constraints.txt pins
SOLVERS = {"mumps": "MUMPS", "cholmod": "CHOLMOD"}
PACKAGES = (
    *("mixverify", "firedrake", "petsc4py", "fenics-ufl", "firedrake-fiat", "loopy", "pymbolic"),
    *("recursivenodes", "mpi4py"),
    *("numpy", "scipy", "pandas", "matplotlib", "pytest", "pytest-xdist", "ngsolve"),
)
HOW_TO_GET_FIREDRAKE = (
    "On Debian or Ubuntu, `make verify` in a checkout of mixverify builds it into .venv/. Elsewhere follow "
    "https://www.firedrakeproject.org/install.html, and install mixverify into that environment."
)

_PROBE = Path(petsc_probe.__file__).read_text(encoding="utf-8")
# A linear solution lies in RT0, so a working installation reproduces its flux to round-off.
_TRIAL = """
from mixverify.api import RT, Domain, Problem, flux_error, mesh_of, solve
from mixverify.engines import fallback_note
solution = solve(Problem("linear", lambda x: x[0] + 2 * x[1]), RT(0), mesh_of(Domain("unit_square"), 2))
print(flux_error(solution), fallback_note())
"""
# For a process that will never have a second rank. Open MPI then starts no daemon, and looks for no network.
ONE_RANK = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}
# How the launchers of Open MPI, MPICH and Slurm tell a process its rank, and how many there are.
_RANK_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


@dataclass(frozen=True)
class Finding:
    subject: str
    fine: bool
    detail: str


def version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {
        name: v for name in PACKAGES if (v := version(name))
    }


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def machine() -> dict[str, bool | int | float | str | None]:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return {
        "system": platform.system(),
        "architecture": platform.machine(),
        "cores": cores(),
        "memory_gib": round(memory),
    }


def commit() -> str | None:
    """The commit of the checkout, or the one that pip installed from."""
    if (SUITE_ROOT / ".git").exists():
        command = [
            "git",
            "-C",
            str(SUITE_ROOT),
            "describe",
            "--always",
            "--dirty",
            "--abbrev=40",
            "--exclude=*",
        ]
        try:
            return (
                subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()
                or None
            )
        except OSError:
            return None
    origin = (
        metadata.distribution("mixverify").read_text("direct_url.json")
        if version("mixverify")
        else None
    )
    return json.loads(origin or "{}").get("vcs_info", {}).get("commit_id")


def rank_and_size() -> tuple[int, int]:
    """This process's place under an MPI launcher, read without starting MPI."""
    for rank, size in _RANK_VARIABLES:
        if rank in os.environ and size in os.environ:
            return int(os.environ[rank]), int(os.environ[size])
    return 0, 1


@cache
def examine() -> list[Finding]:
    firedrake = _examine_firedrake()
    return [firedrake] if util.find_spec("firedrake") is None else [firedrake, *_examine_petsc()]


def _examine_firedrake() -> Finding:
    if util.find_spec("firedrake") is None:
        return Finding("Firedrake", False, f"not installed. {HOW_TO_GET_FIREDRAKE}")
    found = version("firedrake") or "of unknown version"
    supported = (
        tuple(int(part) for part in found.split(".")[:2] if part.isdigit()) >= OLDEST_FIREDRAKE
    )
    oldest = ".".join(map(str, OLDEST_FIREDRAKE))
    detail = found if supported else f"{found} is not supported; {oldest} or later is needed"
    return Finding("Firedrake", supported, detail)


def _examine_petsc() -> list[Finding]:
    # In a process of its own, since a broken PETSc may crash, and outside any MPI job that this one belongs to.
    launcher = ("OMPI_", "PMI_", "PMIX_", "SLURM_")
    alone = {name: value for name, value in os.environ.items() if not name.startswith(launcher)}
    command = [sys.executable, "-c", _PROBE, *SOLVERS]
    probe = subprocess.run(
        command, capture_output=True, text=True, env=alone | ONE_RANK, check=False
    )
    if probe.returncode != 0:
        cause = (probe.stderr.strip().splitlines() or [f"exit status {probe.returncode}"])[-1]
        return [Finding("PETSc", False, f"petsc4py does not load: {cause}")]
    return _findings(json.loads(probe.stdout.splitlines()[-1]))


def _findings(petsc: dict[str, Any]) -> list[Finding]:
    scalars = f"{'complex' if petsc['complex'] else 'real'} scalars of {petsc['bits']} bits"
    real = not petsc["complex"] and petsc["bits"] == 64
    findings = [
        Finding(
            "PETSc",
            real,
            scalars if real else f"built with {scalars}; real ones of 64 bits are needed",
        )
    ]
    for package, name in SOLVERS.items():
        present = package in petsc["packages"]
        findings.append(
            Finding(
                name, present, "available" if present else "missing from this PETSc, which needs it"
            )
        )
    return findings


def trial_solve() -> Finding:
    trial = subprocess.run(
        [sys.executable, "-c", _TRIAL], capture_output=True, text=True, check=False
    )
    if trial.returncode != 0:
        return Finding(
            "Trial solve",
            False,
            (trial.stderr.strip().splitlines() or [f"exit status {trial.returncode}"])[-1],
        )
    number, _, note = trial.stdout.splitlines()[-1].partition(" ")
    detail = f"a linear solution is reproduced with error {float(number):.1e}. {note}".removesuffix(
        ". "
    )
    return Finding("Trial solve", float(number) < 1e-12, detail)


def version_warnings() -> list[str]:
    found = version("firedrake")
    if found in (None, TESTED_FIREDRAKE):
        return []
    return [f"Firedrake {found} is untested; mixverify was tested with {TESTED_FIREDRAKE}."]


def require_firedrake() -> None:
    """Names what is wrong with the installation, before any solve."""
    _require(examine())


def require_supported_version() -> None:
    """Half of `require_firedrake`, for which no process must be started."""
    _require([_examine_firedrake()])


def require_proper_petsc() -> None:
    """The other half, for a process that has imported Firedrake."""
    _require(_findings(petsc_probe.describe_petsc(SOLVERS)))


def _require(findings: list[Finding]) -> None:
    if faults := [
        f"{finding.subject}: {finding.detail}" for finding in findings if not finding.fine
    ]:
        raise InputError("\n".join(faults))
