"""The pictures at the head of the chapter."""

from mixverify.api import RT, problem_file_study
from mixverify.api.meshes import portrait

from .experiments import PROBLEMS


def draw_example(evidence, title, name, divisions):
    def draw(solution):
        evidence.example(title, *portrait(solution))
        return {}

    problem_file_study(PROBLEMS / f"{name}.toml", RT(0), {"mesh.divisions": divisions, "study.levels": 1}, draw)
