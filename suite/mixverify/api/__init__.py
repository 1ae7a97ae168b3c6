"""The public API: what a case or a script may rely on in every later release. docs/api.md describes it."""

# ruff: noqa: E402
from mixverify.firedrake_internals.compiler import prepare_compiler

prepare_compiler()  # before Firedrake is imported

from mixverify.discretisation.domains import Domain
from mixverify.discretisation.elements import BDFM, BDM, RT
from mixverify.discretisation.mesh import mesh_of
from mixverify.measure.errors import divergence_error, flux_error, l2_errors, l2_norm, scalar_error
from mixverify.methods.formulations import Nitsche, Penalty
from mixverify.methods.solve import solve
from mixverify.plugin.tiers import full, standard
from mixverify.problems.problem import DIRICHLET, NEUMANN, Condition, Problem, robin
from mixverify.studies.memoisation import study
from mixverify.studies.uniform import refinement_study, stacked
from mixverify.user_study.scripting import problem_file_study
from mixverify.variations import levels

__all__ = [
    "BDFM",
    "BDM",
    "DIRICHLET",
    "NEUMANN",
    "RT",
    "Condition",
    "Domain",
    "Nitsche",
    "Penalty",
    "Problem",
    "divergence_error",
    "flux_error",
    "full",
    "l2_errors",
    "l2_norm",
    "levels",
    "mesh_of",
    "problem_file_study",
    "refinement_study",
    "robin",
    "scalar_error",
    "solve",
    "stacked",
    "standard",
    "study",
]
