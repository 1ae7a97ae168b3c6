"""The pictures at the head of the chapter."""

from mixverify.api import RT, solve
from mixverify.api.meshes import portrait

from .experiments import EXAMPLES, SYMMETRIC


def draw_examples(evidence):
    for example in EXAMPLES:
        grid, scalar, velocity = portrait(solve(example.problem, RT(0), example.mesh(RT(0), 8), SYMMETRIC))
        evidence.example(f"{example}, {example.problem}", grid, -scalar, velocity)  # the pressure is minus our scalar
