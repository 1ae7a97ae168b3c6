"""Plain lines for the user."""

import sys
from collections.abc import Callable

import click

Say = Callable[[str], None]  # a function that shows some lines to the user, as `say` does


def say(text: str) -> None:
    """Print `text`. A character that the terminal lacks becomes "?", rather than an error."""
    encoding = sys.stdout.encoding or "utf-8"
    click.echo(text.encode(encoding, "replace").decode(encoding))
