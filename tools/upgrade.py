"""`make upgrade`: runs the claims on two versions of Firedrake, and reports what changed."""

import os
import subprocess
import sys
from pathlib import Path

import click

from mixverify._support.files import SUITE_ROOT, write_together
from mixverify.evidence.drift import drift
from mixverify.evidence.results import Results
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


def verify(command: Path, arguments: tuple[str, ...], out: Path) -> Results:
    """Run `verify` with these `arguments` into `out`, and return its results, whatever they are."""
    (out / "results.json").unlink(missing_ok=True)  # an earlier run's must not be compared
    status = subprocess.run([command, "verify", *arguments, "--out", out], check=False)
    if not (out / "results.json").exists():
        sys.exit(status.returncode or 1)
    return read_results(out)


def run_claims(command: Path, arguments: tuple[str, ...], out: Path) -> Results:
    """Run the claims into `out`, with their kernels cached, and return the results.

    Compiling takes about as long as all else, so a run that compiled is repeated for its times.
    """
    first = verify(command, arguments, out)
    if not first.run.kernels_compiled:
        return first
    click.echo("That run compiled kernels. It is repeated, so that times can be compared.")
    second = verify(command, arguments, out)
    found = drift(second, first)
    if found.verdicts or found.regressions:
        write_together(out, {"first.json": first.to_json()})
        sys.exit(f"The same Firedrake gave other results: mixverify compare {out}/first.json {out}")
    return second


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("old")
@click.argument("new")
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def main(old: str, new: str, arguments: tuple[str, ...]) -> None:
    """Runs `verify` with ARGUMENTS on the Firedrakes OLD and NEW, and compares the two runs."""
    if not old or not new:
        raise click.UsageError("name both, as in: make upgrade FROM=2026.4.3 TO=2026.10.0")
    os.chdir(SUITE_ROOT)
    for name in ("PETSC_DIR", "PETSC_ARCH", "PYTHONPATH"):  # they belong to the user's own
        os.environ.pop(name, None)
    commands = {"from": set_up(old), "to": set_up(new)}  # both first: either name may be wrong
    for report in OUT.glob("changes.*"):
        report.unlink()
    runs = {}
    for (name, command), firedrake in zip(commands.items(), (old, new), strict=True):
        click.secho(f"\nFiredrake {firedrake}", bold=True)
        runs[name] = run_claims(command, arguments, OUT / name)
    click.echo()
    comparison: list[str | Path] = [
        commands["to"],
        "compare",
        OUT / "from",
        OUT / "to",
        "--out",
        OUT,
    ]
    status = subprocess.run(comparison, check=False).returncode
    if status == 0 and (not runs["to"].passed or runs["from"].run.errors):
        sys.exit("The new run did not pass, or the old one is incomplete; see above.")
    sys.exit(status)


if __name__ == "__main__":
    main()
