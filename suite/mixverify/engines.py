"""Which of the two engines evaluates forms and solves (docs/engines.md)."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Literal, get_args

from mixverify.errors import unknown
from mixverify.firedrake_internals.availability import missing_internals

Engine = Literal["numpy", "firedrake"]
ENGINES: tuple[Engine, ...] = get_args(Engine)
RUN_ENGINES = (*ENGINES, "both")  # a run of claims can also hold each case's numbers on one against the other

_chosen: ContextVar[Engine] = ContextVar("engine", default="numpy")
_outside: ContextVar[set[str] | None] = ContextVar("outside", default=None)


def engine_named(name: str) -> Engine:
    if name not in ENGINES:
        raise unknown("engine", name, ENGINES)
    return name


def current_engine() -> Engine:
    """The chosen one, unless that is the NumPy engine and this Firedrake lacks what it needs."""
    if _chosen.get() == "numpy" and (note := fallback_note()):
        _warn_once(note)
        return "firedrake"
    return _chosen.get()


def fallback_note() -> str:
    """Why the NumPy engine cannot run; empty if it can."""
    if sys.modules.get("firedrake") is None:  # then nothing is solved, and asking would cost its import
        return ""
    missing = ", ".join(missing_internals())
    return missing and f"This Firedrake lacks {missing}, which the NumPy engine needs, so the Firedrake engine is used."


@cache
def _warn_once(note: str) -> None:
    print(f"mixverify: {note}", file=sys.stderr)


@contextmanager
def using_engine(engine: Engine) -> Iterator[None]:
    tokens = _chosen.set(engine_named(engine)), _outside.set(set())
    try:
        yield
    finally:
        _chosen.reset(tokens[0])
        _outside.reset(tokens[1])


def steps_outside() -> list[str]:
    """What has been noted in the innermost block."""
    return sorted(_outside.get() or ())


def note_outside(*steps: str) -> None:
    """Says that these steps are done without Firedrake, whatever the engine."""
    if steps and (outside := _outside.get()) is not None and current_engine() == "firedrake":
        outside.update(steps)
