"""`mixverify compare`."""

import sys
from pathlib import Path

import click

from mixverify._support.files import BASELINE
from mixverify.evidence.drift import drift
from mixverify.evidence.results import Results, Value, read_results

MOVES_SHOWN = 3  # for each claim


@click.command()
@click.argument("old_file", metavar="OLD", type=click.Path(path_type=Path))
@click.argument("new_file", metavar="NEW", type=click.Path(path_type=Path))
def compare(old_file: Path, new_file: Path) -> None:
    """Show what changed between two results files. Exit status 1 on a regression.

    OLD may be the word `baseline`, for the standard-tier run that mixverify ships.
    """
    old, new = _read(old_file), _read(new_file)
    found = drift(old, new)
    if old.label:
        click.echo(f"Old: {old.label}")
    if old.run.variation != new.run.variation:
        click.echo(f"Variation: {old.run.variation or 'none'} → {new.run.variation or 'none'}")
    _section(
        "Versions",
        [f"{name}: {a or 'absent'} → {b or 'absent'}" for name, (a, b) in found.versions.items()],
    )
    _section("Changed verdicts", [f"{name}: {a} → {b}" for name, (a, b) in found.verdicts.items()])
    _section("Missing from the new run", found.only_old)
    _section("Missing from the old run", found.only_new)
    _section(
        "New fall-backs",
        [f"{name}: {line}" for name, own in found.new_fallbacks.items() for line in own],
    )
    _section(
        "Fall-backs that are gone",
        [f"{name}: {line}" for name, own in found.old_fallbacks.items() for line in own],
    )
    _section(
        "Other solvers answered", [f"{name}: {a} → {b}" for name, (a, b) in found.solvers.items()]
    )
    for name, moves in found.moves.items():
        lines = [
            f"{move.where}: {_shown(move.old)} → {_shown(move.new)}" for move in moves[:MOVES_SHOWN]
        ]
        more = [f"... and {len(moves) - MOVES_SHOWN} more"] * (len(moves) > MOVES_SHOWN)
        _section(f"Numbers that moved in {name}", lines + more)
    if old.tier != new.tier:
        click.echo(
            f"The tiers differ ({old.tier}, {new.tier}), so verdicts were compared and numbers were not."
        )
    if found.regressions:
        click.secho(f"Regression: {', '.join(found.regressions)}", fg="red")
        sys.exit(1)
    changes = (
        found.verdicts or found.moves or found.only_old or found.only_new or found.new_fallbacks
    )
    same = not changes and old.tier == new.tier
    click.secho(
        "No verdict changed, and no number moved beyond round-off." if same else "No regression.",
        fg="green",
    )


def _read(path: Path) -> Results:
    if str(path) == "baseline" and not path.exists():
        return read_results(BASELINE)
    return read_results(path)


def _section(title: str, lines: list[str]) -> None:
    if lines:
        click.secho(title, bold=True)
        click.echo("".join(f"  {line}\n" for line in lines), nl=False)


def _shown(value: Value) -> str:
    return f"{value:.8g}" if isinstance(value, float) else "NaN" if value is None else str(value)
