"""`mixverify doctor`."""

import os
import subprocess
import sys

import click

from mixverify import installation
from mixverify.errors import InputError
from mixverify.evidence.records import load_catalogue
from mixverify.installation import Finding

# A linear solution lies in RT0, so a working installation reproduces its flux to round-off.
_TRIAL = """
from mixverify.api import RT, Domain, Problem, flux_error, mesh_of, solve
solution = solve(Problem("linear", lambda x: x[0] + 2 * x[1]), RT(0), mesh_of(Domain("unit_square"), 2))
print(flux_error(solution))
"""


@click.command()
def doctor() -> None:
    """Show the state of the installation, and try one small solve."""
    findings = [_records(), *installation.examine()]
    if all(finding.fine for finding in findings):
        findings.append(_trial_solve())
    for finding in findings:
        mark = click.style("ok   ", fg="green") if finding.fine else click.style("FAULT", fg="red")
        click.echo(f"{mark} {finding.subject}: {finding.detail}")
    click.echo(f"\nCompiled kernels: {os.environ['FIREDRAKE_CACHE_DIR']}")
    click.echo(f"Cores: {installation.cores()}")
    click.echo("Versions: " + ", ".join(f"{name} {version}" for name, version in installation.versions().items()))
    sys.exit(0 if all(finding.fine for finding in findings) else 1)


def _records() -> Finding:
    try:
        return Finding("Claim records", True, f"{len(load_catalogue().claims)} read")
    except InputError as error:
        return Finding("Claim records", False, str(error))


def _trial_solve() -> Finding:
    trial = subprocess.run([sys.executable, "-c", _TRIAL], capture_output=True, text=True, check=False)
    if trial.returncode != 0:
        return Finding(
            "Trial solve", False, (trial.stderr.strip().splitlines() or [f"exit status {trial.returncode}"])[-1]
        )
    error = float(trial.stdout.split()[-1])
    return Finding("Trial solve", error < 1e-12, f"a linear solution is reproduced with error {error:.1e}")
