"""`mixverify doctor`: whether this installation can run the suite."""

import os
import sys

import click

from mixverify._support import installation
from mixverify._support.exceptions import InputError
from mixverify._support.firedrake_internals.compiler import prepare_compiler
from mixverify._support.installation import Requirement
from mixverify.evidence.records import load_catalogue


@click.command()
def doctor() -> None:
    """Show the state of the installation, and try one small solve."""
    prepare_compiler()
    requirements = [_examine_records(), *installation.examine()]
    if all(requirement.fine for requirement in requirements):
        requirements.append(installation.trial_solve())
    for requirement in requirements:
        word, colour = ("ok   ", "green") if requirement.fine else ("FAULT", "red")
        click.echo(f"{click.style(word, fg=colour)} {requirement.subject}: {requirement.detail}")
    for warning in installation.version_warnings():
        click.echo(f"{click.style('note ', fg='yellow')} {warning}")

    versions = [f"{name} {version}" for name, version in installation.versions().items()]
    click.echo(f"\nCompiled kernels: {os.environ['FIREDRAKE_CACHE_DIR']}")
    click.echo(f"Cores: {installation.cores()}")
    click.echo(f"Versions: {', '.join(versions)}")
    sys.exit(0 if all(requirement.fine for requirement in requirements) else 1)


def _examine_records() -> Requirement:
    try:
        return Requirement("Claim records", True, f"{len(load_catalogue().claims)} read")
    except InputError as error:
        return Requirement("Claim records", False, str(error))
