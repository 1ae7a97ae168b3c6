"""The forms of the mixed method, and the two solvers between which `solve` chooses."""

from mixverify.darcy.formulations import STRONG, Formulation
from mixverify.darcy.solvers.multigrid import MULTIGRID
from mixverify.darcy.solvers.solve import solve_hybrid, solve_mixed

__all__ = ["MULTIGRID", "STRONG", "Formulation", "solve_hybrid", "solve_mixed"]
