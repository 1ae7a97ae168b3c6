"""The forms of the mixed method, and the two solvers between which `solve` chooses."""

from mixverify.methods.formulations import STRONG, Formulation
from mixverify.methods.hybrid import solve_hybrid
from mixverify.methods.mixed import solve_mixed
from mixverify.methods.multigrid import MULTIGRID

__all__ = ["MULTIGRID", "STRONG", "Formulation", "solve_hybrid", "solve_mixed"]
