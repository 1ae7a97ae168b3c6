"""The pictures at the head of the chapter."""

from mixverify.api import RT, mesh_of, solve
from mixverify.api.meshes import portrait
from mixverify.papers.adaptive.problems import CORNER, LAYER, UNIT_LOAD

from .experiments import L_SHAPE


def draw_examples(evidence):
    for problem, divisions in {CORNER: 6, UNIT_LOAD: 6, LAYER: 16}.items():
        evidence.example(str(problem), *portrait(solve(problem, RT(0), mesh_of(L_SHAPE, divisions))))
