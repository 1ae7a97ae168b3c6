"""The two solvers on the engine that is in use, the choice between them, and the check of every solve."""

import math
from collections.abc import Callable, Mapping
from itertools import permutations

from mixverify._support.engine_choice import current_engine, note_outside
from mixverify._support.exceptions import InaccurateSolve, SolverError
from mixverify._support.journal import Journal, current_journal, note_fallback
from mixverify.darcy.elements import Element
from mixverify.darcy.formulations import STRONG, Imposition
from mixverify.darcy.problem import Problem
from mixverify.darcy.round_off import cancelling_terms
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers import firedrake_solvers, hybrid, mixed
from mixverify.darcy.solvers.multigrid import MULTIGRID, stops_early
from mixverify.fem.meshes.mesh import Mesh

Solver = Callable[[Problem, Element, Mesh], Solution]

# By dimension, the most traces that are solved for by Cholesky. Its fill-in grows much faster in 3D.
LARGEST_DIRECT = {2: 30_000, 3: 5_000}
DOUBTFUL = 5  # times as many with a given K or stretched cells, which may slow multigrid down but not Cholesky
STRETCHED = 4  # the ratio of the sides of the box round a cell


def solve(problem: Problem, element: Element, mesh: Mesh, neumann: Imposition = STRONG) -> Solution:
    """Hybridised, unless Neumann data is imposed weakly. Where the method leaves a constant free, u_h has mean zero."""
    if neumann != STRONG:
        return solve_mixed(problem, element, mesh, neumann)
    if current_engine() == "numpy" and _suits_multigrid(problem, element, mesh):
        try:
            return solve_hybrid(problem, element, mesh, MULTIGRID)
        except SolverError as error:  # strong anisotropy can defeat multigrid; Cholesky reports any other cause again
            note_fallback("multigrid", "Cholesky", error)
    try:
        return solve_hybrid(problem, element, mesh)
    except (
        SolverError
    ) as error:  # the saddle point costs more, but has lost no digits to condensation
        note_fallback("the hybrid solver", "the saddle-point solver", error)
    return solve_mixed(problem, element, mesh)


def solve_hybrid(
    problem: Problem, element: Element, mesh: Mesh, options: Mapping[str, object] | None = None
) -> Solution:
    """`options` are PETSc's, for the system of the multiplier: by default Cholesky, or else `MULTIGRID`, say.

    An iteration whose tolerance is above round-off gives what it was asked for, unchecked.
    """
    if current_engine() == "firedrake" and options is None:
        return _answer(
            firedrake_solvers.solve_hybrid(problem, element, mesh), "hybrid by LU, not condensed"
        )
    note_outside("the suite's own solver for the multiplier")
    solution = hybrid.solve_hybrid(problem, element, mesh, options)
    return _answer(
        solution, f"hybrid by {_method(options)}", checked=not (options and stops_early(options))
    )


def solve_mixed(
    problem: Problem,
    element: Element,
    mesh: Mesh,
    neumann: Imposition = STRONG,
    lifted: bool = True,
) -> Solution:
    """Solves for σ − σ_g, which is an exact reformulation.

    With lifted=False the system is the one that the papers print. There ε⟨σ·n, τ·n⟩ and ε⟨g, τ·n⟩ cancel, and a
    large ε leaves mostly round-off; that solve is not checked.
    """
    solver = firedrake_solvers if current_engine() == "firedrake" else mixed
    solution = solver.solve_mixed(problem, element, mesh, neumann, lifted)
    return _answer(solution, "saddle point by LU", checked=lifted)


def _suits_multigrid(problem: Problem, element: Element, mesh: Mesh) -> bool:
    size = element.trace_space(mesh).dim() / LARGEST_DIRECT[mesh.dimension]
    if not 1 < size <= DOUBTFUL or problem.permeability is not None:
        return size > DOUBTFUL
    low, high = mesh.grid.cell_boxes()
    return all((one <= STRETCHED * other).all() for one, other in permutations((high - low).T, 2))


def _method(options: Mapping[str, object] | None) -> str:
    if not options:
        return "Cholesky"
    if options.get("pc_type") == MULTIGRID["pc_type"]:
        return "multigrid"
    return (
        f"PETSc's {options.get('ksp_type', 'default')} with {options.get('pc_type', 'its default')}"
    )


def _answer(solution: Solution, solver: str, checked: bool = True) -> Solution:
    """Checks a solution, and enters in the journal which solver gave it."""
    assert solution.defects is not None
    if not checked:
        current_journal().solvers.add(f"{solver}, unchecked")
        return solution
    if not solution.defects.negligible:
        causes = "the problem is singular, or too ill-conditioned for double precision"
        raise InaccurateSolve(f"the solve is not accurate: {solution.defects}; {causes}")
    terms = cancelling_terms(solution)
    fields = {"scalar_l2": terms.scalar, "flux_l2": terms.flux, "div_l2": terms.divergence}
    fields["flow_"] = terms.flux * solution.mesh.grid.extent ** (
        solution.mesh.dimension - 1
    )  # any boundary part's
    sizes = {name: size / terms.condition for name, size in fields.items() if 0 < size < math.inf}
    current_journal().add(Journal(solvers={solver}, sizes=sizes, condition=terms.condition))
    return solution
