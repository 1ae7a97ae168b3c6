"""The pictures at the head of the chapter."""

from mixverify.api import RT, problem_file_study
from mixverify.api.meshes import portrait

from .experiments import PROBLEMS


def draw_example(evidence, title, name, divisions, changes=None):
    def draw(solution):
        evidence.example(title, *portrait(solution))
        return {}

    one_mesh = {"mesh.divisions": divisions, "study.levels": 1} | (changes or {})
    # With strong anisotropy, RT0's scalar is far off on meshes as coarse as these.
    problem_file_study(PROBLEMS / f"{name}.toml", RT(1), one_mesh, draw)
