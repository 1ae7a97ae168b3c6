"""A list of NumPy operations, which is what an expression is translated into.

Each operation has a number, and reads the results of operations with lower numbers. One without
inputs is a constant or a leaf.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


class Leaf(NamedTuple):
    """An input that the mesh supplies: a component of a reference derivative of a UFL terminal."""

    kind: str  # "coefficient", "argument", "constant", "coordinates" or "normal"
    number: int  # which coefficient, argument or constant of the expression it is
    side: int  # 1 on the side "-" of an interior facet, and otherwise 0
    derivative: tuple[int, ...]  # the reference axes that it is differentiated along, ascending
    component: int  # its place among the flattened components


# An action, which is a number, a leaf or a function, and the numbers of the operations it reads.
Operation = tuple[Any, tuple[int, ...]]

# A scalar is linear in the test and trial functions, and so a sum of products of their leaves. For
# each such product, this has the number of the operation that gives its factor. A term without
# test and trial functions has the key ().
Expansion = dict[tuple[Leaf, ...], int]
# The same with the factors evaluated: each is a number, or an array (entity, point).
EvaluatedExpansion = dict[tuple[Leaf, ...], Any]

# Operations in the order of execution: the number, the action, the inputs, and those of the inputs
# that nothing reads afterwards.
_Schedule = list[tuple[int, Any, tuple[int, ...], list[int]]]

_GEOMETRIC_LEAVES = ("coordinates", "normal")
_COMMUTATIVE_FUNCTIONS = ("add", "multiply")


@dataclass(frozen=True)
class OperationList:
    """The operations that evaluate an expression, in two stages.

    The first depends on the mesh alone, as a Jacobian or an exact solution does. Its results can
    be cached, and shared with other expressions.
    """

    geometric: _Schedule  # the first stage
    # The cache key of each of its results that is read later. Equal subexpressions have the same
    # key in every list.
    cache_keys: dict[int, bytes]
    remaining: _Schedule  # the second stage
    outputs: list[Expansion]  # one for each component of the expression

    @classmethod
    def of(cls, operations: list[Operation], outputs: list[Expansion]) -> OperationList:
        """Sort those of `operations` that `outputs` depend on into the two stages."""
        keys = _geometric_keys(operations)
        not_geometric = [number for number in range(len(operations)) if number not in keys]
        needed = {number for expansion in outputs for number in expansion.values()}
        remaining = _schedule(operations, not_geometric, needed)
        cache_keys = {number: keys[number] for number in sorted(needed & keys.keys())}
        geometric = _schedule(operations, list(keys), needed)
        return cls(geometric, cache_keys, remaining, outputs)

    def run(
        self, evaluate_leaf: Callable[[Leaf], Any], cached: dict[bytes, Any]
    ) -> list[EvaluatedExpansion]:
        """Evaluate each component of the expression, with the inputs that `evaluate_leaf` gives.

        `cached` has the geometric results of earlier runs at the same points, and gains the new.
        """
        # Both branches of a conditional are computed, so a NaN need not be an error. One that
        # reaches the result is judged later.
        with np.errstate(all="ignore"):
            try:
                results = {number: cached[key] for number, key in self.cache_keys.items()}
            except KeyError:
                results = {}
                _execute(self.geometric, results, evaluate_leaf)
                cached.update((key, results[number]) for number, key in self.cache_keys.items())
            _execute(self.remaining, results, evaluate_leaf)
        return [
            {leaves: results[number] for leaves, number in expansion.items()}
            for expansion in self.outputs
        ]


def _geometric_keys(operations: list[Operation]) -> dict[int, bytes]:
    """Find the operations that depend on the mesh alone, and hash what each one computes."""
    keys: dict[int, bytes] = {}
    for number, (action, inputs) in enumerate(operations):
        if inputs:
            if keys.keys() >= set(inputs):
                keys[number] = _digest(action.__name__, [keys[source] for source in inputs])
        elif not isinstance(action, Leaf) or action.kind in _GEOMETRIC_LEAVES:
            keys[number] = _digest(repr(action), [])
    return keys


def _digest(action: str, inputs: Iterable[bytes]) -> bytes:
    """Hash an action with the hashes of its inputs, whose order a sum or a product ignores."""
    ordered = sorted(inputs) if action in _COMMUTATIVE_FUNCTIONS else inputs
    return hashlib.blake2b(b"\0".join([action.encode(), *ordered]), digest_size=16).digest()


def _schedule(operations: list[Operation], numbers: list[int], needed: set[int]) -> _Schedule:
    """Schedule those of these `numbers` that are `needed`, and add what they read to `needed`."""
    backwards = []
    for number in reversed(numbers):
        if number in needed:
            action, inputs = operations[number]
            last_reads = sorted(set(inputs) - needed)
            backwards.append((number, action, inputs, last_reads))
            needed.update(inputs)
    return backwards[::-1]


def _execute(
    schedule: _Schedule, results: dict[int, Any], evaluate_leaf: Callable[[Leaf], Any]
) -> None:
    """Add the result of each operation to `results`, and free each after its last use."""
    for number, action, inputs, last_reads in schedule:
        if inputs:
            results[number] = action(*map(results.__getitem__, inputs))
            for source in last_reads:
                del results[source]
        elif isinstance(action, Leaf):
            results[number] = evaluate_leaf(action)
        else:
            results[number] = action
