"""The changes that must not matter, under which `make robustness` repeats the claims.

A process runs under one variation, or under none. Without one, every function here leaves its
argument as it is. docs/robustness.md describes the variations.
"""

import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import unknown
from mixverify._support.journal import current_journal

MAX_ULPS = 2  # "last-bits" moves a number by up to this many units in its last place
# The most unknowns of a level that "finer" adds, by dimension. Such a level takes only seconds.
MAX_ADDED_UNKNOWNS = {2: 400_000, 3: 150_000}

_FIBONACCI_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio


@dataclass(frozen=True)
class Variation:
    """One change that must not matter. The default changes nothing."""

    name: str = ""  # as `--variation` takes it
    renumbered: bool = False  # the vertices and the cells of each mesh get other numbers
    last_bits: bool = False  # coordinates and data move by a few units in the last place
    plain_kernels: bool = False  # kernels are compiled without -ffast-math and -march=native
    seed: int = 0  # joins the seed of every random mesh
    finer: bool = False  # each sequence of meshes gets one more level

    @property
    def keeps_the_numbers(self) -> bool:
        """Whether the discrete problems stay the same, so that only round-off may change."""
        return not (self.seed or self.finer)


_FIXED_VARIATIONS = (
    Variation(),
    Variation("renumbered", renumbered=True),
    Variation("last-bits", last_bits=True),
    Variation("plain-kernels", plain_kernels=True),
    Variation("finer", finer=True),
)
_current = Variation()


def variation_named(name: str) -> Variation:
    """Return the variation called `name`: a fixed one, or "seed-N" for any N from 1 on.

    The empty name stands for no variation. Any other raises `InputError`.
    """
    if re.fullmatch(r"seed-[1-9][0-9]*", name):
        return Variation(name, seed=int(name.removeprefix("seed-")))
    by_name = {variation.name: variation for variation in _FIXED_VARIATIONS}
    if name not in by_name:
        raise unknown("variation", name, [*filter(None, by_name), "seed-1"])
    return by_name[name]


def vary(variation: Variation) -> None:
    """Put this process under `variation`. Call this before any mesh is built."""
    global _current
    _current = variation


def current_variation() -> Variation:
    """Return the variation that this process runs under."""
    return _current


def mesh_generator(*seed: int) -> np.random.Generator:
    """Return the random generator for a mesh, or for a marking that makes one.

    The running case is recorded as one with random meshes, and `make robustness` repeats such
    cases with other seeds.

    Parameters
    ----------
    *seed : int
        Non-negative integers, which together seed the generator.

    Returns
    -------
    numpy.random.Generator
        `numpy.random.default_rng(seed)`. The variation "seed-N" appends N to the seed.

    Examples
    --------
    >>> marked = mesh_generator(7).choice(100, size=10, replace=False)
    """
    current_journal().random_meshes = True
    if _current.seed:
        return np.random.default_rng([*seed, _current.seed])
    return np.random.default_rng(seed)


def levels(*divisions: int) -> tuple[int, ...]:
    """Return the levels for a loop over meshes, in a way that lets `make robustness` add one.

    Parameters
    ----------
    *divisions : int
        The numbers of divisions of the meshes, or any other counts, from coarse to fine.

    Returns
    -------
    tuple of int
        `divisions`. The variation "finer" appends the next level: a sequence that ends by doubling
        doubles again, and any other repeats its last step. A single level stays alone.

    Examples
    --------
    >>> levels(4, 8, 16)
    (4, 8, 16)
    """
    return with_next_level(divisions) if _current.finer else divisions


def with_next_level(divisions: Iterable[int]) -> tuple[int, ...]:
    """Return `divisions` and the level after them, whatever the variation; see `levels`."""
    counts = tuple(divisions)
    if len(counts) < 2:
        return counts
    previous, last = counts[-2:]
    if last == 2 * previous:
        return (*counts, 2 * last)
    return (*counts, 2 * last - previous)


def adds_level(unknowns: float, dimension: int) -> bool:
    """Return whether to solve a further level that has so many `unknowns`, in this `dimension`."""
    return _current.finer and unknowns <= MAX_ADDED_UNKNOWNS[dimension]


def moved_coordinates(vertices: Floats) -> Floats:
    """Return `vertices`, as (vertex, coordinate), with the perturbation of "last-bits".

    A vertex's perturbation is a hash of its position, so nested meshes keep their common vertices.
    """
    if not _current.last_bits:
        return vertices
    # Adding zero turns −0 into +0, which has other bits.
    bits = np.ascontiguousarray(vertices + 0.0, dtype=np.float64).view(np.uint64)
    axes = np.arange(bits.shape[1], dtype=np.uint64)
    hashes = bits.sum(axis=1, keepdims=True) + bits + axes
    for _ in range(2):  # Fibonacci hashing, which spreads even the few bits of a dyadic number
        hashes = (hashes ^ (hashes >> np.uint64(32))) * _FIBONACCI_MULTIPLIER
    high_bits = (hashes >> np.uint64(40)).astype(int)
    ulps = high_bits % (2 * MAX_ULPS + 1) - MAX_ULPS
    return vertices * (1 + ulps * np.finfo(float).eps)


def factor_of_datum(name: str) -> float:
    """Return the factor for the problem's datum called `name`: 1, or under "last-bits" nearly 1."""
    if not _current.last_bits:
        return 1.0
    choice = zlib.crc32(name.encode()) % (2 * MAX_ULPS)
    sign, size = divmod(choice, MAX_ULPS)
    return 1 + (-1) ** sign * (1 + size) * float(np.finfo(float).eps)
