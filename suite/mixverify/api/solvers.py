"""The forms of the mixed method, and the two solvers between which `solve` chooses."""

from mixverify.methods.formulations import STRONG, Formulation
from mixverify.methods.multigrid import MULTIGRID
from mixverify.methods.solve import solve_hybrid, solve_mixed

__all__ = ["MULTIGRID", "STRONG", "Formulation", "solve_hybrid", "solve_mixed"]
