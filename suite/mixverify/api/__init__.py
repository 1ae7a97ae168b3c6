"""The public API: what a case or a script may rely on in every later release.

This module has what a convergence study needs: problems, elements, domains, `solve` and errors. The
submodules `norms`, `operators`, `stability`, `meshes`, `adaptivity`, `solvers` and `tables` have
the rest. docs/api.md describes them all, and the objects that they return.
"""

# ruff: noqa: E402
from mixverify._support.firedrake_internals.compiler import prepare_compiler

prepare_compiler()  # before Firedrake is imported

from mixverify._support.abilities import ability
from mixverify._support.variations import levels
from mixverify.commands.study.python_api import problem_file_study
from mixverify.darcy.elements import BDFM, BDM, RT
from mixverify.darcy.errors import divergence_error, flux_error, l2_errors, scalar_error
from mixverify.darcy.formulations import Nitsche, Penalty
from mixverify.darcy.problem import DIRICHLET, NEUMANN, Condition, Problem, robin
from mixverify.darcy.solvers.solve import solve
from mixverify.darcy.uniform_study import refinement_study, stacked
from mixverify.evidence.plugin.memoisation import study
from mixverify.evidence.plugin.tiers import full, standard
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.mesh_cache import mesh_of
from mixverify.fem.norms import l2_norm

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
    "ability",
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
