"""A list of NumPy operations: what an expression is translated into."""

from __future__ import annotations

from collections.abc import Callable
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
# A scalar is linear in the test and trial functions: {their leaves: the step that gives their factor}.
Terms = dict[tuple[Leaf, ...], int]


@dataclass(frozen=True)
class OperationList:
    steps: list[tuple[int, Any, tuple[int, ...], list[int]]]  # each with its number, and the steps that it reads last
    outputs: list[Terms]  # one for each component of the expression

    @classmethod
    def of(cls, steps: list[Step], outputs: list[Terms]) -> OperationList:
        """Without the steps that no output needs."""
        needed, kept = {step for terms in outputs for step in terms.values()}, []
        for number, (action, inputs) in reversed(list(enumerate(steps))):
            if number in needed:
                kept.append((number, action, inputs, sorted(set(inputs) - needed)))
                needed.update(inputs)
        return cls(kept[::-1], outputs)

    def run(self, supply: Callable[[Leaf], Any]) -> list[dict[tuple[Leaf, ...], Any]]:
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):  # both branches of a conditional are computed; a NaN that stays is judged later
            for number, action, inputs, spent in self.steps:
                if inputs:
                    values[number] = action(*map(values.__getitem__, inputs))
                    for step in spent:
                        del values[step]
                else:
                    values[number] = supply(action) if isinstance(action, Leaf) else action
        return [{leaves: values[step] for leaves, step in terms.items()} for terms in self.outputs]
