"""`mixverify examples`: the problem files of the standard problems, to list and to copy."""

import os
import shlex
from pathlib import Path

import click

from mixverify._support.exceptions import InputError
from mixverify._support.files import CASES, read_bytes, read_text

EXAMPLES = CASES / "classics" / "problems"  # each file begins with a comment that describes it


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
        _print_list(known)
        return
    folder = out or Path()
    copies = {folder / source.name: read_bytes(source) for source in _select(names, known)}
    _create(copies)
    for path in copies:
        command = shlex.join(["mixverify", "study", str(path), "--out", path.stem])
        click.echo(f"Run {path} with: {command}")


def _print_list(known: dict[str, Path]) -> None:
    width = max(map(len, known))
    for name, path in known.items():
        description = read_text(path).splitlines()[0].removeprefix("# ")
        click.echo(f"{name:{width}}  {description}")


def _select(names: tuple[str, ...], known: dict[str, Path]) -> list[Path]:
    """Return the file of each of `names`, which may end in ".toml"."""
    choices = f"there are: {', '.join(known)}"
    if not names:
        raise InputError(f"name the examples to copy; {choices}")
    stems = [name.removesuffix(".toml") for name in names]
    for stem in stems:
        if stem not in known:
            raise InputError(f"unknown example {stem!r}; {choices}")
    return [known[stem] for stem in stems]


def _create(copies: dict[Path, bytes]) -> None:
    """Write the files that are not there yet, or none if one is there with other contents."""
    present = [path for path in copies if os.path.lexists(path)]
    for path in present:
        if not path.is_file() or read_bytes(path) != copies[path]:
            raise InputError(
                f"{path}: is already there and differs from the example; "
                "move it, or give another --out"
            )
    for path, contents in copies.items():
        if path in present:
            continue
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                file.write(contents)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
