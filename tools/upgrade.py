"""`make upgrade`: runs the claims on two versions of Firedrake, and reports what changed."""

import os
import subprocess
import sys
from pathlib import Path

import click

from mixverify._support.files import SUITE_ROOT
from mixverify.evidence.results.reading import read_results

OUT = Path("reports/upgrade")  # within the checkout


def set_up(firedrake: str) -> Path:
    """Set up `firedrake`, a release or the folder of a checkout, and return its command."""
    script = ["bash", "tools/setup.sh"]
    environment = os.environ | {"FIREDRAKE": firedrake}
    if subprocess.run(script, env=environment, check=False).returncode != 0:
        sys.exit(2)  # the script has said why
    folder = subprocess.check_output([*script, "folder"], env=environment, text=True)
    return Path(folder.strip()) / "bin/mixverify"


def run_claims(command: Path, arguments: tuple[str, ...], out: Path) -> None:
    """Run `verify` with these `arguments` into `out`, whatever its verdicts are.

    Compiling takes about as long as all else, so a run that compiled is repeated for its times.
    """
    for is_repetition in (False, True):
        if is_repetition:
            click.echo("That run compiled kernels. It is repeated, so that times can be compared.")
        (out / "results.json").unlink(missing_ok=True)  # an earlier run's must not be compared
        status = subprocess.run([command, "verify", *arguments, "--out", out], check=False)
        if not (out / "results.json").exists():
            sys.exit(status.returncode or 1)
        if not read_results(out).run.kernels_compiled:
            return


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("old")
@click.argument("new")
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def main(old: str, new: str, arguments: tuple[str, ...]) -> None:
    """Runs `verify` with ARGUMENTS on the Firedrakes OLD and NEW, and compares the two runs."""
    if not old or not new:
        raise click.UsageError("name both, as in: make upgrade FROM=2026.4.3 TO=2026.10.0")
    os.chdir(SUITE_ROOT)
    commands = {"from": set_up(old), "to": set_up(new)}  # both first: either name may be wrong
    for report in OUT.glob("changes.*"):
        report.unlink()
    for (name, command), firedrake in zip(commands.items(), (old, new), strict=True):
        click.secho(f"\nFiredrake {firedrake}", bold=True)
        run_claims(command, arguments, OUT / name)
    click.echo()
    comparison = [commands["to"], "compare", OUT / "from", OUT / "to", "--out", OUT]
    sys.exit(subprocess.run(comparison, check=False).returncode)


if __name__ == "__main__":
    main()
