"""`solve` and the peers in 3D, with about a million unknowns."""

from functools import cache, partial
from importlib.util import find_spec

import pytest

from mixverify.api import BDM, RT, mesh_of, solve
from mixverify.fem.meshes.mesh_cache import clear_mesh_cache
from tools.benchmarks import firedrake_peer
from tools.benchmarks.experiments import CUBE, checked_errors, timed_ngsolve, timed_solve
from tools.benchmarks.problems import SMOOTH
from tools.benchmarks.timing import ROUNDS

DIVISIONS = {RT(0): 38, BDM(1): 29}
# Of NGSolve's own solvers, BDDC is slower than these, and h1amg crashes on this space.
CONTENDERS = [
    ("firedrake", "mixed system, MUMPS"),
    ("solve", "hybridised, multigrid"),
    *(("ngsolve", solver) for solver in ("jacobi", "gauss-seidel") if find_spec("ngsolve")),
]
by_plain_firedrake = partial(firedrake_peer.solve_in_firedrake, options=firedrake_peer.LEAN_LU)


@pytest.fixture(scope="module")
def ours():
    """A function that gives the solution by `solve` for an element, and computes it once."""
    yield cache(lambda element: solve(SMOOTH, element, mesh_of(CUBE, DIVISIONS[element])))
    clear_mesh_cache()


@pytest.mark.parametrize(("code", "solver"), CONTENDERS)
@pytest.mark.parametrize("element", DIVISIONS, ids=str)
def test_tetrahedra(benchmark, ours, element, code, solver):
    """Every answer is held against that of `solve`, which each peer thereby checks."""
    n = DIVISIONS[element]
    benchmark.extra_info.update(element=str(element), code=code, solver=solver)
    if code == "ngsolve":
        timed_ngsolve(benchmark, ours(element), n, solver, rounds=1)
        return
    method, rounds = (solve, ROUNDS) if code == "solve" else (by_plain_firedrake, 1)
    solution = timed_solve(benchmark, method, SMOOTH, element, CUBE, n, rounds)
    benchmark.extra_info.update(checked_errors(solution.flux, ours(element)))
