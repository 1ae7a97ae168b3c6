"""The errors that the commands turn into a message."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The commands print the message and exit with status 2."""


class SolverError(RuntimeError):
    """A linear solver or an eigensolver gave no usable answer."""


class InaccurateSolve(SolverError):
    """A solver ended without complaint, but its answer does not satisfy the equations to round-off."""


def unknown(kind: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest ones that do."""
    names = list(valid)
    if not names:
        return InputError(f"unknown {kind} {name!r}; there are none")
    nearest = (
        get_close_matches(name.lower(), names, n=3)
        or [n for n in names if name and name.lower() in n][:5]
    )
    if nearest:
        return InputError(f"unknown {kind} {name!r}; nearest: {', '.join(nearest)}")
    if len(names) > 12:
        return InputError(
            f"unknown {kind} {name!r}; nearest: {', '.join(get_close_matches(name, names, 3, 0))}"
        )
    return InputError(f"unknown {kind} {name!r}; valid: {', '.join(names)}")
