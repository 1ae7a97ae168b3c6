"""What some releases of Firedrake can do, and others cannot (docs/upgrades.md)."""

from collections.abc import Iterator
from contextlib import contextmanager

from mixverify._support.exceptions import MissingAbility


@contextmanager
def ability(description: str) -> Iterator[None]:
    """Mark a block of a case that some releases of Firedrake refuse to run.

    If the block raises `NotImplementedError`, the case ends there, and its claim is `unsupported`:
    neither a pass nor a wrong result. Any other exception is a crash as usual, and so is this one
    on the release that mixverify pins.

    Parameters
    ----------
    description : str
        Words that complete "this Firedrake cannot".

    Examples
    --------
    >>> with ability("interpolate into RTCF"):
    ...     interpolant = Function(fluxes).interpolate(field)
    """
    try:
        yield
    except NotImplementedError as error:
        raise MissingAbility(description) from error
