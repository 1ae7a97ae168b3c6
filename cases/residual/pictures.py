"""The pictures at the head of the chapter."""

from mixverify.api import RT, mesh_of, solve
from mixverify.api.meshes import portrait
from mixverify.papers.residual.problems import EXAMPLE_1, EXAMPLE_2

from .experiments import L_SHAPE, SQUARE


def draw_examples(evidence):
    evidence.example("Example 1", *portrait(solve(EXAMPLE_1, RT(0), mesh_of(SQUARE, 8))))
    evidence.example("Example 2", *portrait(solve(EXAMPLE_2, RT(0), mesh_of(L_SHAPE, 4))))
