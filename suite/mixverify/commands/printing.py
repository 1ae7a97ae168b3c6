"""Plain lines for the user."""

import sys

import click


def say(text: str) -> None:
    encoding = (
        sys.stdout.encoding or "utf-8"
    )  # a terminal that lacks a character must not end the command
    click.echo(text.encode(encoding, "replace").decode(encoding))
