"""`mixverify doctor`."""

import os
import sys

import click

from mixverify._support import installation
from mixverify._support.exceptions import InputError
from mixverify._support.firedrake_internals.compiler import prepare_compiler
from mixverify._support.installation import Finding
from mixverify.evidence.records import load_catalogue


@click.command()
def doctor() -> None:
    """Show the state of the installation, and try one small solve."""
    prepare_compiler()
    findings = [_records(), *installation.examine()]
    if all(finding.fine for finding in findings):
        findings.append(installation.trial_solve())
    for finding in findings:
        mark = click.style("ok   ", fg="green") if finding.fine else click.style("FAULT", fg="red")
        click.echo(f"{mark} {finding.subject}: {finding.detail}")
    for warning in installation.version_warnings():
        click.echo(f"{click.style('note ', fg='yellow')} {warning}")
    click.echo(f"\nCompiled kernels: {os.environ['FIREDRAKE_CACHE_DIR']}")
    click.echo(f"Cores: {installation.cores()}")
    click.echo(
        "Versions: "
        + ", ".join(f"{name} {version}" for name, version in installation.versions().items())
    )
    sys.exit(0 if all(finding.fine for finding in findings) else 1)


def _records() -> Finding:
    try:
        return Finding("Claim records", True, f"{len(load_catalogue().claims)} read")
    except InputError as error:
        return Finding("Claim records", False, str(error))
