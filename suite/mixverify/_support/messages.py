"""Helpers that put names and counts into messages."""

from collections.abc import Iterable

_MAX_LISTED_NAMES = 8  # a file can have thousands of groups, and a message must stay readable


def printable(text: str) -> str:
    """Return `text` with "?" for each unprintable character, so it cannot control the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def listed(names: Iterable[str]) -> str:
    """Join the distinct `names` with commas. A long list is cut, and ends like "and 5 more"."""
    distinct = [printable(name) for name in dict.fromkeys(names)]
    text = ", ".join(distinct[:_MAX_LISTED_NAMES])
    if len(distinct) > _MAX_LISTED_NAMES:
        text += f" and {len(distinct) - _MAX_LISTED_NAMES} more"
    return text


def counted(count: int, noun: str) -> str:
    """Return `count` with a regular `noun` in its singular or plural: "1 cell", "2 cells"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def literal(text: object) -> str:
    """Escape the dollars in a user's `text`, which the reports would take for a formula."""
    return str(text).replace("$", r"\$")
