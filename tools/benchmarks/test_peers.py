"""Our three solvers and the peers, on one problem with about a million unknowns."""

from functools import partial
from importlib.util import find_spec

import pytest

from mixverify.api import BDM, RT, flux_error, mesh_of, solve
from mixverify.api.solvers import solve_hybrid, solve_mixed
from mixverify.fem.meshes.mesh_cache import clear_mesh_cache
from tools.benchmarks import firedrake_peer
from tools.benchmarks.experiments import (
    SQUARE,
    assert_same_error,
    checked_errors,
    timed_ngsolve,
    timed_solve,
)
from tools.benchmarks.problems import SMOOTH
from tools.benchmarks.timing import ROUNDS, in_fresh_process, timed

DIVISIONS = {RT(0): 448, BDM(2): 192}
NGSOLVE_SOLVERS = ("sparsecholesky", "umfpack", "bddc") if find_spec("ngsolve") else ()
# The function that solves, by code and solver. NGSolve runs in a process of its own.
CONTENDERS = {
    ("mixverify", "mixed system, MUMPS"): solve_mixed,
    ("mixverify", "hybridised, CHOLMOD"): solve_hybrid,
    ("solve", "hybridised, multigrid"): solve,
    **{
        name: partial(firedrake_peer.solve_in_firedrake, options=options)
        for name, options in firedrake_peer.SOLVERS.items()
    },
    **{("ngsolve", solver): None for solver in NGSOLVE_SOLVERS},
}
ON_TWO_CORES = [
    ("solve", "two MPI ranks"),
    *(pair for pair in CONTENDERS if pair[1] in ("sparsecholesky", "bddc")),
]


@pytest.fixture(scope="module")
def references():
    """The solution by the mixed LU, by element. That contender comes first, and leaves it here."""

    class Solved(dict):
        def __missing__(self, element):
            self[element] = solve_mixed(SMOOTH, element, mesh_of(SQUARE, DIVISIONS[element]))
            return self[element]

    yield Solved()
    clear_mesh_cache()


@pytest.mark.parametrize(("code", "solver"), CONTENDERS)
@pytest.mark.parametrize("element", DIVISIONS, ids=str)
def test_contender(benchmark, references, element, code, solver):
    n = DIVISIONS[element]
    benchmark.extra_info.update(element=str(element), code=code, solver=solver)
    if code == "ngsolve":
        timed_ngsolve(benchmark, references[element], n, solver)
        return
    rounds = ROUNDS if code in ("solve", "firedrake") else 1
    solution = timed_solve(benchmark, CONTENDERS[code, solver], SMOOTH, element, SQUARE, n, rounds)
    assert code != "solve" or solution.iterations > 2
    if CONTENDERS[code, solver] is solve_mixed:  # it and the hybridised Cholesky check each other
        references[element] = solution
        solution = solve_hybrid(SMOOTH, element, solution.mesh)
    benchmark.extra_info.update(checked_errors(solution.flux, references[element]))


@pytest.mark.parametrize(("code", "solver"), ON_TWO_CORES)
@pytest.mark.parametrize("element", DIVISIONS, ids=str)
def test_two_cores(benchmark, references, element, code, solver):
    n = DIVISIONS[element]
    benchmark.extra_info.update(element=str(element), code=code, solver=solver)
    if code == "ngsolve":
        timed_ngsolve(benchmark, references[element], n, solver, threads=2)
        return
    on_two_ranks = partial(in_fresh_process, ranks=2)
    figures = timed(benchmark, on_two_ranks, "time_ranks", element.family, element.order, n)
    assert figures["ranks"] == 2
    assert_same_error(figures["flux_error"], flux_error(references[element]))
    benchmark.extra_info.update(figures)
