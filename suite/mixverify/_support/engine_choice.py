"""Which of the two engines evaluates forms and solves (docs/engines.md)."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Literal, get_args

from mixverify._support.exceptions import unknown
from mixverify._support.firedrake_internals.availability import missing_internals
from mixverify._support.journal import Journal, current_journal, new_journal, note_fallback

EngineName = Literal["numpy", "firedrake"]  # the name of an engine
ENGINE_NAMES: tuple[EngineName, ...] = get_args(EngineName)
# What a run of claims accepts. With "both", each case runs on both engines, which must agree.
RUN_ENGINES = (*ENGINE_NAMES, "both")

_chosen: ContextVar[EngineName] = ContextVar("engine", default="numpy")
_unaltered: ContextVar[bool] = ContextVar("unaltered", default=False)


def engine_named(name: str) -> EngineName:
    """Return `name` if an engine has it, and raise `InputError` if none does."""
    if name not in ENGINE_NAMES:
        raise unknown("engine", name, ENGINE_NAMES)
    return name


@contextmanager
def using_engine(engine: EngineName, unaltered: bool = False) -> Iterator[Journal]:
    """Choose `engine` for this block, and yield a new journal of the block.

    With `unaltered`, no function of Firedrake's is replaced, whatever the engine. The same holds on
    the Firedrake engine, and in every block inside one that is unaltered.
    """
    unaltered = unaltered or engine == "firedrake" or _unaltered.get()
    engine_token = _chosen.set(engine_named(engine))
    unaltered_token = _unaltered.set(unaltered)
    try:
        with new_journal() as journal:
            yield journal
    finally:
        _chosen.reset(engine_token)
        _unaltered.reset(unaltered_token)


def current_engine() -> EngineName:
    """Return the engine in use.

    That is the chosen one, unless it is the NumPy engine and this Firedrake lacks what that needs.
    Then it is the Firedrake engine, and the user is told once.
    """
    if _chosen.get() == "numpy":
        message = engine_fallback_message()
        if message:
            _warn_once(message)
            return "firedrake"
    return _chosen.get()


def evaluating_engine() -> EngineName:
    """Return `current_engine` to a caller that is about to use it, and enter it in the journal."""
    engine = current_engine()
    journal = current_journal()
    journal.engines.add(engine)
    if engine != _chosen.get():
        tried, used = "the NumPy engine", "the Firedrake engine"
        if not journal.has_fallback(tried, used):  # or else every form would add a line to the log
            note_fallback(tried, used, "this Firedrake lacks an internal")
    return engine


def engine_fallback_message() -> str:
    """Return a sentence on why the NumPy engine cannot run, or "" if it can."""
    # Without Firedrake nothing is being solved, and asking would cost its import.
    if sys.modules.get("firedrake") is None:
        return ""
    missing = missing_internals()
    if not missing:
        return ""
    return (
        f"This Firedrake lacks {', '.join(missing)}, which the NumPy engine needs, "
        "so the Firedrake engine is used."
    )


@cache
def _warn_once(message: str) -> None:
    print(f"mixverify: {message}", file=sys.stderr)


def may_replace() -> bool:
    """Return whether faster functions may stand in for some of Firedrake's own.

    They never do on the Firedrake engine, nor in an `unaltered` block of `using_engine`.
    """
    return not _unaltered.get() and current_engine() == "numpy"


def note_outside(*steps: str) -> None:
    """Enter `steps` in the journal as done without Firedrake, if its engine is in use."""
    if current_engine() == "firedrake":
        current_journal().outside.update(steps)
