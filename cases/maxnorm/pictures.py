"""The pictures at the head of the chapter."""

from mixverify.api import RT, Domain, mesh_of, solve
from mixverify.api.meshes import portrait
from mixverify.papers.maxnorm.problems import rough

from .experiments import domain_of, problem_of


def draw_examples(evidence):
    for cell, mesh, divisions in (
        ("quadrilateral", "uniform", 8),
        ("triangle", "perturbed", 8),
        ("triangle", "curved", 4),
    ):
        solution = solve(problem_of(mesh), RT(0), mesh_of(domain_of(cell, mesh), divisions))
        evidence.example(f"smooth solution, {mesh} mesh", *portrait(solution))
    evidence.example("rough solution, $k = 0$", *portrait(solve(rough(0), RT(0), mesh_of(Domain("centred_square"), 4))))
