"""The changes that must not matter, under which `make robustness` repeats the claims (docs/robustness.md).

A process runs under one variation, or under none. Without one, every function here leaves its argument as it is.
"""

import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mixverify._support.exceptions import unknown
from mixverify._support.journal import current_journal

LAST_BITS = 2  # a number is moved by up to this many units in its last place
# By dimension, the most unknowns of a level that is added. Solving and measuring on it then takes seconds.
MOST_ADDED_UNKNOWNS = {2: 400_000, 3: 150_000}


@dataclass(frozen=True)
class Variation:
    name: str = ""
    renumbered: bool = False
    last_bits: bool = False
    plain_kernels: bool = False
    seed: int = 0  # joins the seed of every random mesh
    finer: bool = False

    @property
    def keeps_the_numbers(self) -> bool:
        """Whether the discrete problems stay the same, so that only round-off may change."""
        return not (self.seed or self.finer)


_NAMED = (
    Variation(),
    Variation("renumbered", renumbered=True),
    Variation("last-bits", last_bits=True),
    Variation("plain-kernels", plain_kernels=True),
    Variation("finer", finer=True),
)
_current = Variation()


def variation_named(name: str) -> Variation:
    """One of the fixed ones, or "seed-N" for any N from 1 on. The empty name stands for no variation."""
    if re.fullmatch(r"seed-[1-9][0-9]*", name):
        return Variation(name, seed=int(name.removeprefix("seed-")))
    named = {variation.name: variation for variation in _NAMED}
    if name not in named:
        raise unknown("variation", name, [*filter(None, named), "seed-1"])
    return named[name]


def vary(variation: Variation) -> None:
    """To be called before any mesh is built."""
    global _current
    _current = variation


def current_variation() -> Variation:
    return _current


def mesh_generator(*seed: int) -> np.random.Generator:
    """The random numbers for a mesh, or for a marking that makes one. `make robustness` tries other seeds too."""
    current_journal().random_meshes = True
    return np.random.default_rng([*seed, _current.seed] if _current.seed else seed)


def levels(*divisions: int) -> tuple[int, ...]:
    """These numbers of divisions, or counts. `make robustness` also tries them with the next one of the sequence."""
    return with_next_level(divisions) if _current.finer else divisions


def with_next_level(divisions: Iterable[int]) -> tuple[int, ...]:
    """A sequence that ends by doubling doubles again; any other repeats its last step. One level is no sequence."""
    counts = tuple(divisions)
    if len(counts) < 2:
        return counts
    before, last = counts[-2:]
    return (*counts, 2 * last if last == 2 * before else 2 * last - before)


def adds_level(unknowns: float, dimension: int) -> bool:
    """Whether a further level of this size is to be solved."""
    return _current.finer and unknowns <= MOST_ADDED_UNKNOWNS[dimension]


def moved_coordinates(vertices: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each vertex moves by an amount that its own place decides, so that nested meshes keep their common vertices."""
    if not _current.last_bits:
        return vertices
    bits = np.ascontiguousarray(vertices + 0.0, dtype=np.float64).view(np.uint64)
    own = bits.sum(axis=1, keepdims=True) + bits + np.arange(bits.shape[1], dtype=np.uint64)
    for _ in range(2):  # Fibonacci hashing, which spreads even the few bits of a dyadic number
        own = (own ^ (own >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    units = (own >> np.uint64(40)).astype(int) % (2 * LAST_BITS + 1) - LAST_BITS
    return vertices * (1 + units * np.finfo(float).eps)


def factor_of_datum(name: str) -> float:
    """1, or nearly 1: what the datum of this name is multiplied by."""
    if not _current.last_bits:
        return 1.0
    sign, size = divmod(zlib.crc32(name.encode()) % (2 * LAST_BITS), LAST_BITS)
    return 1 + (-1) ** sign * (1 + size) * float(np.finfo(float).eps)
