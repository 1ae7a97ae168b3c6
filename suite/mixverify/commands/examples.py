"""`mixverify examples`: the problem files of the standard problems, to list and to copy."""

import os
import shlex
from pathlib import Path

import click

from mixverify._support.exceptions import InputError
from mixverify._support.files import CASES, read_bytes, read_text

EXAMPLES = CASES / "classics" / "problems"


@click.command()
@click.argument("names", metavar="[NAME]...", nargs=-1)
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="The folder to copy to.  [default: .]",
)
def examples(names: tuple[str, ...], out: Path | None) -> None:
    """List the example problem files, or copy those that are named.

    A file that is already there is never replaced.
    """
    known = {path.stem: path for path in sorted(EXAMPLES.glob("*.toml"))}
    if not names and out is None:
        width = max(map(len, known))
        for name, path in known.items():
            click.echo(f"{name:{width}}  {read_text(path).splitlines()[0].removeprefix('# ')}")
        return
    chosen = [name.removesuffix(".toml") for name in names]
    strangers = [name for name in chosen if name not in known]
    if strangers or not chosen:
        cause = f"unknown example {strangers[0]!r}" if strangers else "name the examples to copy"
        raise InputError(f"{cause}; there are: {', '.join(known)}")
    copies = {(out or Path()) / known[name].name: read_bytes(known[name]) for name in chosen}
    _create(copies)
    for path in copies:
        click.echo(
            f"Run {path} with: {shlex.join(['mixverify', 'study', str(path), '--out', path.stem])}"
        )


def _create(copies: dict[Path, bytes]) -> None:
    """Writes nothing if one of the files is there with other contents."""
    present = [path for path in copies if os.path.lexists(path)]
    for path in present:
        if not path.is_file() or read_bytes(path) != copies[path]:
            raise InputError(
                f"{path}: is already there and differs from the example; move it, or give another --out"
            )
    for path in (path for path in copies if path not in present):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                file.write(copies[path])
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
