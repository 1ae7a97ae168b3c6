"""The pictures at the head of the chapter."""

from mixverify.api import RT, mesh_of, solve
from mixverify.api.meshes import portrait
from mixverify.papers.robin.problems import HARMONIC, LOADED, SINGULAR

from .experiments import SQUARE, with_epsilon


def draw_examples(evidence):
    for title, problem in {"harmonic, (7.1)": HARMONIC, "loaded": LOADED, "singular, (7.2)": SINGULAR}.items():
        evidence.example(title, *portrait(solve(with_epsilon(problem, 1), RT(0), mesh_of(SQUARE, 8))))
