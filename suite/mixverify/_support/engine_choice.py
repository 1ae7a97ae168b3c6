"""Which of the two engines evaluates forms and solves (docs/engines.md)."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from typing import Literal, get_args

from mixverify._support.exceptions import unknown
from mixverify._support.firedrake_internals.availability import missing_internals
from mixverify._support.firedrake_internals.hashing import original_element_hashes
from mixverify._support.journal import Journal, current_journal, new_journal, note_fallback

Engine = Literal["numpy", "firedrake"]
ENGINES: tuple[Engine, ...] = get_args(Engine)
RUN_ENGINES = (
    *ENGINES,
    "both",
)  # a run of claims can also hold each case's numbers on one against the other

_chosen: ContextVar[Engine] = ContextVar("engine", default="numpy")
_unaltered: ContextVar[bool] = ContextVar("unaltered", default=False)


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
    if (
        sys.modules.get("firedrake") is None
    ):  # then nothing is solved, and asking would cost its import
        return ""
    missing = ", ".join(missing_internals())
    return (
        missing
        and f"This Firedrake lacks {missing}, which the NumPy engine needs, so the Firedrake engine is used."
    )


@cache
def _warn_once(note: str) -> None:
    print(f"mixverify: {note}", file=sys.stderr)


def evaluating_engine() -> Engine:
    """`current_engine`, for a caller that is about to use it. The journal then names it."""
    engine, journal = current_engine(), current_journal()
    journal.engines.add(engine)
    if engine != _chosen.get():
        note_fallback(
            "the NumPy engine", "the Firedrake engine", "this Firedrake lacks an internal"
        )
    return engine


def may_replace() -> bool:
    """Whether faster functions may stand in for some of Firedrake's own. On the Firedrake engine none does."""
    return not _unaltered.get() and current_engine() == "numpy"


@contextmanager
def using_engine(engine: Engine, unaltered: bool = False) -> Iterator[Journal]:
    """Yields the journal of the block. With `unaltered`, nothing of Firedrake's is replaced, whatever the engine."""
    unaltered = unaltered or engine == "firedrake" or _unaltered.get()
    tokens = _chosen.set(engine_named(engine)), _unaltered.set(unaltered)
    try:
        with original_element_hashes() if unaltered else nullcontext(), new_journal() as journal:
            yield journal
    finally:
        _chosen.reset(tokens[0])
        _unaltered.reset(tokens[1])


def steps_outside() -> list[str]:
    """What has been noted in the innermost block."""
    return sorted(current_journal().outside)


def note_outside(*steps: str) -> None:
    """Says that these steps are done without Firedrake, whatever the engine."""
    if current_engine() == "firedrake":
        current_journal().outside.update(steps)
