"""`make robustness`: runs the standard tier under each variation, and names what has changed."""

import sys
from pathlib import Path

import click

from mixverify._support.exceptions import InputError, SolverError
from mixverify._support.files import SUITE_ROOT
from mixverify._support.installation import cores, require_firedrake
from mixverify._support.variations import Variation, variation_named
from mixverify.commands.verify.launching import selection
from mixverify.evidence.results import Results
from tools.robustness.findings import changes, own_faults
from tools.robustness.runs import VARIATIONS, Runner, cases_of


@click.command()
@click.argument("variations", metavar="[VARIATION]...", nargs=-1)
@click.option(
    "--claim",
    "claims",
    multiple=True,
    metavar="ID",
    help="Only this claim, paper or folder; repeatable.",
)
@click.option("-n", "workers", default="auto", metavar="N", help="Worker processes.")
@click.option(
    "--out",
    default=SUITE_ROOT / "reports" / "robustness",
    type=click.Path(path_type=Path),
    metavar="DIR",
)
def main(variations: tuple[str, ...], claims: tuple[str, ...], workers: str, out: Path) -> None:
    """Repeats the standard tier under these variations; with none, under the usual seven.

    Any seed-N is one too.
    """
    try:
        if workers != "auto" and not (workers.isdecimal() and int(workers) > 0):
            raise InputError(f"-n takes a number of workers from 1 up, or 'auto', not {workers!r}")
        chosen = [variation_named(name) for name in variations or VARIATIONS]
        selection(claims)
        require_firedrake()
    except InputError as error:
        raise click.UsageError(str(error)) from None
    runner = Runner(out, claims, cores() if workers == "auto" else int(workers))
    try:
        count = _run_all(runner, chosen)
    except SolverError as error:
        raise click.ClickException(str(error)) from None
    outcome = f"Failed: {count} findings" if count else "Passed: nothing changed"
    click.echo(f"{outcome}. The runs are in {out}.")
    sys.exit(1 if count else 0)


def _run_all(runner: Runner, variations: list[Variation]) -> int:
    """Run without a variation, and then under each. Return the number of findings."""
    reference = runner.run("")
    findings = list(own_faults(reference))
    _show(reference, findings)
    count = len(findings)
    with_random_meshes = cases_of(reference, lambda case: case.random_meshes)
    for variation in variations:
        if variation.seed and not with_random_meshes:
            click.echo(f"{variation.name:14} no case has a random mesh")
            continue
        varied = runner.run(variation.name, with_random_meshes if variation.seed else None)
        findings = [*own_faults(varied), *changes(reference, varied)]
        _show(varied, findings)
        count += len(findings)
    return count


def _show(results: Results, findings: list[str]) -> None:
    cases = [case for claim in results.claims for case in claim.cases]
    margins = [check.margin for case in cases for check in case.checks if check.margin is not None]
    name = results.run.variation or "unvaried"
    click.echo(
        f"{name:14} {len(cases)} cases in {results.run.seconds:.0f} s, "
        f"thinnest margin {min(margins, default=0):.2f}, {len(findings) or 'no'} findings"
    )
    for finding in findings:
        click.echo(f"  {finding}")


if __name__ == "__main__":
    main()
