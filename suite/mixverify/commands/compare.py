"""`mixverify compare`: what changed between two runs."""

import sys
from pathlib import Path

import click

from mixverify._support.files import BASELINE
from mixverify.evidence.drift import Drift, Move, drift
from mixverify.evidence.results import Results
from mixverify.evidence.results.reading import read_results
from mixverify.report.publishing import publish_changes

MAX_MOVES_SHOWN = 3  # for each claim; one cause often moves all its numbers


@click.command()
@click.argument("old_file", metavar="OLD", type=click.Path(path_type=Path))
@click.argument("new_file", metavar="NEW", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Also write the changes and the times into DIR, as changes.html and changes.pdf.",
)
def compare(old_file: Path, new_file: Path, out: Path | None) -> None:
    """Show what changed between two results files. Exit status 1 on a regression.

    OLD may be the word `baseline`, for the standard-tier run that mixverify ships.
    """
    old = _read(old_file)
    new = _read(new_file)
    found = drift(old, new)
    written = publish_changes(old, new, found, out) if out else []
    if old.label:
        click.echo(f"Old: {old.label}")
    if old.run.variation != new.run.variation:
        click.echo(f"Variation: {old.run.variation or 'none'} → {new.run.variation or 'none'}")
    _print_sections(found)
    if not found.same_tier:
        click.echo(
            f"The tiers differ ({old.tier or old.kind}, {new.tier or new.kind}), "
            "so verdicts were compared and numbers were not."
        )
    click.secho(found.headline(), fg="red" if found.regressions or found.never_pass else "green")
    if written:
        click.echo(f"Reports: {', '.join(map(str, written))}")
    sys.exit(1 if found.regressions else 0)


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
    _print_section("Firedrake can no longer", _lines_by_claim(found.lost_abilities))
    _print_section("Firedrake can now", _lines_by_claim(found.new_abilities))
    _print_section("New fall-backs", _lines_by_claim(found.new_fallbacks))
    _print_section("Fall-backs that are gone", _lines_by_claim(found.old_fallbacks))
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


def _lines_by_claim(by_claim: dict[str, list[str]]) -> list[str]:
    return [f"{claim}: {line}" for claim, lines in by_claim.items() for line in lines]


def _move_lines(moves: list[Move]) -> list[str]:
    lines = [f"{move.where}: {' → '.join(move.as_text())}" for move in moves[:MAX_MOVES_SHOWN]]
    if len(moves) > MAX_MOVES_SHOWN:
        lines.append(f"... and {len(moves) - MAX_MOVES_SHOWN} more")
    return lines
