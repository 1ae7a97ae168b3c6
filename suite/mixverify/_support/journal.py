"""What a computation really did: which engine and solvers answered, and where it fell back."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

_logger = logging.getLogger(__name__)


@dataclass
class Journal:
    """The record of one computation, from which a case fills its entry in results.json.

    It holds no counts, so that it is the same whether a shared computation was done or only
    looked up.
    """

    engines: set[str] = field(default_factory=set)  # those that evaluated a form
    solvers: set[str] = field(default_factory=set)  # those that answered
    fallbacks: dict[str, str] = field(default_factory=dict)  # "from this to that", and the cause
    # The steps that the Firedrake engine did without Firedrake.
    outside: set[str] = field(default_factory=set)
    random_meshes: bool = False  # whether a mesh or a marking drew random numbers
    # The smallest size that u, σ, div σ and a flow have in any of its solves. Each key is the start
    # of the names of the columns in that unit, such as "flux_l2" or "flow_".
    sizes: dict[str, float] = field(default_factory=dict)
    condition: float = 0.0  # the largest condition number of its solves

    @property
    def terms(self) -> dict[str, float]:
        """The size of the terms that cancel in each kind of column: `sizes` times `condition`."""
        return {name: size * self.condition for name, size in sorted(self.sizes.items())}

    def add(self, other: Journal) -> None:
        """Merge `other` into this journal. A fall-back that both have keeps its cause from here."""
        self.engines |= other.engines
        self.solvers |= other.solvers
        self.fallbacks = other.fallbacks | self.fallbacks
        self.outside |= other.outside
        self.random_meshes |= other.random_meshes
        for name, size in other.sizes.items():
            self.sizes[name] = min(size, self.sizes.get(name, size))
        self.condition = max(self.condition, other.condition)

    def has_fallback(self, tried: str, used: str) -> bool:
        """Return whether the fall-back from `tried` to `used` has been entered."""
        return _fallback_name(tried, used) in self.fallbacks


_journal: ContextVar[Journal | None] = ContextVar("journal", default=None)


@contextmanager
def new_journal() -> Iterator[Journal]:
    """Yield a journal of this block alone. An outer one learns of it only through `Journal.add`."""
    journal = Journal()
    token = _journal.set(journal)
    try:
        yield journal
    finally:
        _journal.reset(token)


def current_journal() -> Journal:
    """Return the journal of the innermost block, or outside any block one that nobody reads."""
    return _journal.get() or Journal()


def note_fallback(tried: str, used: str, cause: object) -> None:
    """Record that `tried` gave no answer, because of `cause`, so that `used` took its place.

    Every call is logged. The journal keeps the first cause of each fall-back.
    """
    name = _fallback_name(tried, used)
    _logger.info("fell back %s: %s", name, str(cause))  # an exception would keep its frames alive
    current_journal().fallbacks.setdefault(name, str(cause))


def _fallback_name(tried: str, used: str) -> str:
    return f"from {tried} to {used}"
