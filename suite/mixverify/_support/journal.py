"""What a computation really did: which engine and solvers answered, and where it had to fall back."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass
class Journal:
    """Holds no counts, so that it is the same whether a shared computation was done or only looked up."""

    engines: set[str] = field(default_factory=set)
    solvers: set[str] = field(default_factory=set)
    fallbacks: dict[str, str] = field(default_factory=dict)  # "from this to that", and why
    outside: set[str] = field(
        default_factory=set
    )  # what the Firedrake engine did without Firedrake
    random_meshes: bool = False
    # The least size that u, σ, div σ and a flow have in any of its solves, by how the columns in their unit begin.
    sizes: dict[str, float] = field(default_factory=dict)
    condition: float = 0.0  # the largest condition number of its solves

    @property
    def terms(self) -> dict[str, float]:
        """The size of what cancels in each of those columns."""
        return {name: size * self.condition for name, size in sorted(self.sizes.items())}

    def add(self, other: Journal) -> None:
        self.engines |= other.engines
        self.solvers |= other.solvers
        self.fallbacks = other.fallbacks | self.fallbacks
        self.outside |= other.outside
        self.random_meshes |= other.random_meshes
        self.sizes |= {
            name: min(size, self.sizes.get(name, size)) for name, size in other.sizes.items()
        }
        self.condition = max(self.condition, other.condition)


_journal: ContextVar[Journal | None] = ContextVar("journal", default=None)


@contextmanager
def new_journal() -> Iterator[Journal]:
    """The journal of this block alone. An outer one learns nothing of it, unless it is added there."""
    token = _journal.set(journal := Journal())
    try:
        yield journal
    finally:
        _journal.reset(token)


def current_journal() -> Journal:
    """That of the innermost block; outside any, one that nobody reads."""
    return _journal.get() or Journal()


def note_fallback(tried: str, used: str, cause: object) -> None:
    """Says that `tried` gave no answer, for this cause, so that `used` took its place."""
    current_journal().fallbacks.setdefault(f"from {tried} to {used}", str(cause))
