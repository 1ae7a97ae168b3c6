"""A list of NumPy operations: what an expression is translated into."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


class Leaf(NamedTuple):
    """What the mesh must supply: one component of a reference derivative of something, from one side of a facet."""

    kind: str  # "coefficient", "argument", "constant", "coordinates" or "normal"
    number: int
    side: int
    derivative: tuple[int, ...]
    component: int


Step = tuple[Any, tuple[int, ...]]  # a number, a leaf, or a function with the steps that it reads
Program = list[
    tuple[int, Any, tuple[int, ...], list[int]]
]  # steps with their numbers, and those that they read last
# A scalar is linear in the test and trial functions: {their leaves: the step that gives their factor}.
Terms = dict[tuple[Leaf, ...], int]


@dataclass(frozen=True)
class OperationList:
    """The `geometric` steps depend on the mesh alone, as a Jacobian or an exact solution does, and come first."""

    geometric: Program
    names: dict[
        int, bytes
    ]  # of those whose values are needed later; the same in every list that has them
    others: Program
    outputs: list[Terms]  # one for each component of the expression

    @classmethod
    def of(cls, steps: list[Step], outputs: list[Terms]) -> OperationList:
        names: dict[int, bytes] = {}
        for number, (action, inputs) in enumerate(steps):
            if inputs and names.keys() >= set(inputs):
                names[number] = _digest(action.__name__, [names[step] for step in inputs])
            elif not inputs and (
                not isinstance(action, Leaf) or action.kind in ("coordinates", "normal")
            ):
                names[number] = _digest(repr(action), [])
        needed = {step for terms in outputs for step in terms.values()}
        others = _program(
            steps, [number for number in range(len(steps)) if number not in names], needed
        )
        handed_on = {number: names[number] for number in sorted(needed & names.keys())}
        return cls(_program(steps, list(names), needed), handed_on, others, outputs)

    def run(
        self, supply: Callable[[Leaf], Any], known: dict[bytes, Any]
    ) -> list[dict[tuple[Leaf, ...], Any]]:
        """`known` holds the geometric values that earlier runs have found at the same points, and gains the new."""
        with np.errstate(
            all="ignore"
        ):  # both branches of a conditional are computed; a NaN that stays is judged later
            try:
                values = {number: known[name] for number, name in self.names.items()}
            except KeyError:
                values = _run(self.geometric, {}, supply)
                known.update((name, values[number]) for number, name in self.names.items())
            _run(self.others, values, supply)
        return [{leaves: values[step] for leaves, step in terms.items()} for terms in self.outputs]


def _digest(action: str, inputs: Iterable[bytes]) -> bytes:
    """A sum or a product is the same in either order."""
    ordered = sorted(inputs) if action in ("add", "multiply") else inputs
    return hashlib.blake2b(b"\0".join([action.encode(), *ordered]), digest_size=16).digest()


def _program(steps: list[Step], numbers: list[int], needed: set[int]) -> Program:
    """Those of these steps that are `needed`, which gains the steps that they read."""
    program = []
    for number in reversed(numbers):
        if number in needed:
            action, inputs = steps[number]
            program.append((number, action, inputs, sorted(set(inputs) - needed)))
            needed.update(inputs)
    return program[::-1]


def _run(program: Program, values: dict[int, Any], supply: Callable[[Leaf], Any]) -> dict[int, Any]:
    for number, action, inputs, spent in program:
        if inputs:
            values[number] = action(*map(values.__getitem__, inputs))
            for step in spent:
                del values[step]
        else:
            values[number] = supply(action) if isinstance(action, Leaf) else action
    return values
