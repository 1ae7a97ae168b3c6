"""`mixverify compare`: what changed between two runs."""

import sys
from pathlib import Path

import click

from mixverify._support.files import BASELINE
from mixverify.evidence.drift import Drift, Move, drift
from mixverify.evidence.results import Results, Value
from mixverify.evidence.results.reading import read_results

MAX_MOVES_SHOWN = 3  # for each claim; one cause often moves all its numbers


@click.command()
@click.argument("old_file", metavar="OLD", type=click.Path(path_type=Path))
@click.argument("new_file", metavar="NEW", type=click.Path(path_type=Path))
def compare(old_file: Path, new_file: Path) -> None:
    """Show what changed between two results files. Exit status 1 on a regression.

    OLD may be the word `baseline`, for the standard-tier run that mixverify ships.
    """
    old = _read(old_file)
    new = _read(new_file)
    found = drift(old, new)
    if old.label:
        click.echo(f"Old: {old.label}")
    if old.run.variation != new.run.variation:
        click.echo(f"Variation: {old.run.variation or 'none'} → {new.run.variation or 'none'}")
    _print_sections(found)
    if old.tier != new.tier:
        click.echo(
            f"The tiers differ ({old.tier or old.kind}, {new.tier or new.kind}), "
            "so verdicts were compared and numbers were not."
        )
    if found.regressions:
        click.secho(f"Regression: {', '.join(found.regressions)}", fg="red")
        sys.exit(1)
    changes = [found.verdicts, found.moves, found.only_old, found.only_new, found.new_fallbacks]
    if any(changes) or old.tier != new.tier:
        click.secho("No regression.", fg="green")
    else:
        click.secho("No verdict changed, and no number moved beyond round-off.", fg="green")


def _read(path: Path) -> Results:
    if str(path) == "baseline" and not path.exists():
        return read_results(BASELINE)
    return read_results(path)


def _print_sections(found: Drift) -> None:
    versions = {
        name: (old or "absent", new or "absent") for name, (old, new) in found.versions.items()
    }
    _print_section("Versions", _change_lines(versions))
    _print_section("Changed verdicts", _change_lines(found.verdicts))
    _print_section("Missing from the new run", found.only_old)
    _print_section("Missing from the old run", found.only_new)
    _print_section("New fall-backs", _fallback_lines(found.new_fallbacks))
    _print_section("Fall-backs that are gone", _fallback_lines(found.old_fallbacks))
    _print_section("Other solvers answered", _change_lines(found.solvers))
    for claim, moves in found.moves.items():
        _print_section(f"Numbers that moved in {claim}", _move_lines(moves))


def _print_section(title: str, lines: list[str]) -> None:
    if lines:
        click.secho(title, bold=True)
    for line in lines:
        click.echo(f"  {line}")


def _change_lines(changes: dict[str, tuple[str, str]]) -> list[str]:
    return [f"{name}: {old} → {new}" for name, (old, new) in changes.items()]


def _fallback_lines(by_claim: dict[str, list[str]]) -> list[str]:
    return [f"{claim}: {line}" for claim, lines in by_claim.items() for line in lines]


def _move_lines(moves: list[Move]) -> list[str]:
    lines = [
        f"{move.where}: {_format(move.old)} → {_format(move.new)}"
        for move in moves[:MAX_MOVES_SHOWN]
    ]
    if len(moves) > MAX_MOVES_SHOWN:
        lines.append(f"... and {len(moves) - MAX_MOVES_SHOWN} more")
    return lines


def _format(value: Value) -> str:
    if value is None:
        return "NaN"
    return f"{value:.8g}" if isinstance(value, float) else str(value)
