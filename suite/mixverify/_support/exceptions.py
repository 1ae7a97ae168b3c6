"""The errors that the commands turn into a message."""

from collections.abc import Iterable
from difflib import get_close_matches

_MAX_NAMES_LISTED = 12  # a longer list of valid names would bury the message


class InputError(ValueError):
    """Bad input. The commands print the message and exit with status 2."""


class SolverError(RuntimeError):
    """A linear solver or an eigensolver gave no usable answer. The commands exit with status 1."""


class InaccurateSolve(SolverError):
    """A solver reported success, but its answer does not satisfy the equations to round-off."""


class MissingAbility(RuntimeError):
    """This Firedrake cannot do something. Its one argument completes the words "it cannot"."""

    def __str__(self) -> str:
        return f"this Firedrake cannot {self.args[0]}"


def unknown(kind: str, name: str, valid: Iterable[str]) -> InputError:
    """Return the error for a `name` that is not among the `valid` ones, for the caller to raise.

    `kind` says what the name stands for, such as "tier". The message suggests the nearest valid
    names, or lists them all if none is near and there are few.
    """
    names = list(valid)
    complaint = f"unknown {kind} {name!r}"
    if not names:
        return InputError(f"{complaint}; there are none")
    nearest = get_close_matches(name.lower(), names, n=3)
    if name and not nearest:
        nearest = [candidate for candidate in names if name.lower() in candidate][:5]
    if not nearest and len(names) > _MAX_NAMES_LISTED:
        nearest = get_close_matches(name, names, n=3, cutoff=0)
    if nearest:
        return InputError(f"{complaint}; nearest: {', '.join(nearest)}")
    return InputError(f"{complaint}; valid: {', '.join(names)}")
