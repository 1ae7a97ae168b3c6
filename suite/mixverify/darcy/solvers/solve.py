"""The two solvers on the engine in use, the choice between them, and the check of every solve."""

import math
from collections.abc import Callable, Mapping
from itertools import permutations

from mixverify._support.engine_choice import current_engine, note_outside
from mixverify._support.exceptions import InaccurateSolve, MissingAbility, SolverError
from mixverify._support.firedrake_internals.availability import missing_internals
from mixverify._support.journal import Journal, current_journal, note_fallback
from mixverify.darcy.elements import Element
from mixverify.darcy.formulations import STRONG, Imposition
from mixverify.darcy.problem import Problem
from mixverify.darcy.round_off import cancelling_terms
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers import firedrake_solvers, hybrid, mixed
from mixverify.darcy.solvers.multigrid import MULTIGRID, has_loose_tolerance
from mixverify.darcy.solvers.recorded import recorded_solution
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.tape import is_recording

# What a study calls on each mesh: `solve`, or a function that can stand in for it.
Solver = Callable[[Problem, Element, Mesh], Solution]

# By dimension, the most multipliers that Cholesky solves for. Its fill-in grows much faster in 3D.
MAX_DIRECT_UNKNOWNS = {2: 30_000, 3: 5_000}
# A given K or stretched cells may slow multigrid down but not Cholesky, which then takes so many
# times more.
HARD_PROBLEM_FACTOR = 5
# A cell is stretched if the sides of its bounding box have a larger ratio than this.
MAX_UNSTRETCHED_RATIO = 4


def solve(problem: Problem, element: Element, mesh: Mesh, neumann: Imposition = STRONG) -> Solution:
    """Solve a problem by the mixed method, with the solver that suits it, and check the result.

    Weakly imposed Neumann data goes to `solve_mixed`. All else goes to `solve_hybrid`, with
    multigrid if the system is large and with Cholesky otherwise. Where multigrid fails, Cholesky
    takes over, and where that fails, `solve_mixed`. The results name each such fall-back.

    Parameters
    ----------
    problem : Problem
        The data and the boundary conditions.
    element : Element
        The pair of spaces, such as ``RT(1)``.
    mesh : Mesh
        The mesh, from `mesh_of` or `Mesh`.
    neumann : STRONG, Nitsche or Penalty, optional
        How Neumann data is imposed. By default it is built into the flux space.

    Returns
    -------
    Solution
        With the Firedrake functions `flux` and `scalar`. Where the method leaves a constant free,
        the scalar has mean zero.

    Raises
    ------
    SolverError
        If the last solver fails too, or leaves a relative residual above 1e-12.

    Examples
    --------
    >>> from mixverify.api import RT, Domain, Problem, flux_error, mesh_of, solve
    >>> problem = Problem("plane", lambda x: x[0] + 2 * x[1])
    >>> solution = solve(problem, RT(0), mesh_of(Domain("unit_square"), 4))
    >>> flux_error(solution) < 1e-10
    True
    """
    if neumann != STRONG or is_recording():
        return solve_mixed(problem, element, mesh, neumann)
    try:
        return _solve_by_multigrid_or_cholesky(problem, element, mesh)
    except SolverError as error:
        # The saddle-point system costs more, but has lost no digits to condensation.
        note_fallback("the hybrid solver", "the saddle-point solver", error)
    return solve_mixed(problem, element, mesh)


def solve_hybrid(
    problem: Problem, element: Element, mesh: Mesh, options: Mapping[str, object] | None = None
) -> Solution:
    """Solve a problem by hybridisation, with a multiplier λ ≈ u on all facets, and check it.

    Parameters
    ----------
    problem : Problem
        The data and the boundary conditions. Neumann data is imposed strongly.
    element : Element
        The pair of spaces, such as ``RT(1)``.
    mesh : Mesh
        The mesh, from `mesh_of` or `Mesh`.
    options : mapping, optional
        PETSc's options for the symmetric positive definite system of the multiplier, such as
        `MULTIGRID`. The default is Cholesky; on the Firedrake engine, LU without condensation. An
        iteration whose `ksp_rtol` is above 1e-14 gives what it was asked for, unchecked.

    Returns
    -------
    Solution
        With a `multiplier` beside its `flux` and `scalar`.

    Raises
    ------
    SolverError
        If the solver fails, or leaves a relative residual above 1e-12.

    References
    ----------
    Könnö, Schötzau and Stenberg, *Mixed finite element methods for problems with Robin boundary
    conditions*, §6. Their multiplier lives on the interior facets alone.
    """
    if current_engine() == "firedrake" and options is None:
        solution = firedrake_solvers.solve_hybrid(problem, element, mesh)
        return _checked(solution, "hybrid by LU, not condensed")

    if missing_internals():
        raise MissingAbility("run the suite's own solver for the multiplier, which calls internals")
    note_outside("the suite's own solver for the multiplier")
    solution = hybrid.solve_hybrid(problem, element, mesh, options)
    solver_name = f"hybrid by {_method_name(options)}"
    if options and has_loose_tolerance(options):
        return _unchecked(solution, solver_name)
    return _checked(solution, solver_name)


def solve_mixed(
    problem: Problem,
    element: Element,
    mesh: Mesh,
    neumann: Imposition = STRONG,
    lifted: bool = True,
) -> Solution:
    """Solve the saddle-point system of `Formulation` by LU, and check the result.

    Parameters
    ----------
    problem : Problem
        The data and the boundary conditions.
    element : Element
        The pair of spaces, such as ``RT(1)``.
    mesh : Mesh
        The mesh, from `mesh_of` or `Mesh`.
    neumann : STRONG, Nitsche or Penalty, optional
        How Neumann data is imposed. By default it is built into the flux space.
    lifted : bool, optional
        By default the unknown is σ − σ_g, where σ_g lifts the flux data g; that is an exact
        reformulation. If false, the system is the one that the papers print. There ε⟨σ·n, τ·n⟩ and
        ε⟨g, τ·n⟩ cancel, and a large ε leaves mostly round-off; that solve is not checked.

    Returns
    -------
    Solution
        With its `flux` and `scalar`. Its `multiplier` is None.

    Raises
    ------
    SolverError
        If the solver fails, or leaves a relative residual above 1e-12.
    """
    if recorded := recorded_solution(problem, element, mesh, neumann):
        return recorded
    engine = firedrake_solvers if current_engine() == "firedrake" else mixed
    solution = engine.solve_mixed(problem, element, mesh, neumann, lifted)
    solver_name = "saddle point by LU"
    return _checked(solution, solver_name) if lifted else _unchecked(solution, solver_name)


def _solve_by_multigrid_or_cholesky(problem: Problem, element: Element, mesh: Mesh) -> Solution:
    if current_engine() == "numpy" and _suits_multigrid(problem, element, mesh):
        try:
            return solve_hybrid(problem, element, mesh, MULTIGRID)
        except SolverError as error:
            # Strong anisotropy can defeat multigrid. Cholesky reports any other cause again.
            note_fallback("multigrid", "Cholesky", error)
    return solve_hybrid(problem, element, mesh)


def _suits_multigrid(problem: Problem, element: Element, mesh: Mesh) -> bool:
    """Return whether multigrid is likely to be faster than Cholesky."""
    relative_size = element.trace_space(mesh).dim() / MAX_DIRECT_UNKNOWNS[mesh.dimension]
    if relative_size <= 1:
        return False
    if relative_size > HARD_PROBLEM_FACTOR:
        return True
    return problem.permeability is None and not _has_stretched_cells(mesh)


def _has_stretched_cells(mesh: Mesh) -> bool:
    low, high = mesh.grid.cell_boxes()
    sides = (high - low).T  # (axis, cell)
    return any((one > MAX_UNSTRETCHED_RATIO * other).any() for one, other in permutations(sides, 2))


def _method_name(options: Mapping[str, object] | None) -> str:
    """Return what the journal calls the linear solver with PETSc's `options`."""
    if not options:
        return "Cholesky"
    if options.get("pc_type") == MULTIGRID["pc_type"]:
        return "multigrid"
    iteration = options.get("ksp_type", "default")
    preconditioner = options.get("pc_type", "its default")
    return f"PETSc's {iteration} with {preconditioner}"


def _checked(solution: Solution, solver_name: str) -> Solution:
    """Return `solution` and enter it in the journal, or raise `InaccurateSolve` for its defects."""
    assert solution.defects is not None
    if not solution.defects.negligible:
        causes = "the problem is singular, or too ill-conditioned for double precision"
        raise InaccurateSolve(f"the solve is not accurate: {solution.defects}; {causes}")
    current_journal().add(_journal_entry(solution, solver_name))
    return solution


def _unchecked(solution: Solution, solver_name: str) -> Solution:
    """Return `solution`, and say in the journal that it was not checked."""
    current_journal().solvers.add(f"{solver_name}, unchecked")
    return solution


def _journal_entry(solution: Solution, solver_name: str) -> Journal:
    """Record the solver, and the sizes of the fields from which a table's round-off is judged."""
    mesh = solution.mesh
    terms = cancelling_terms(solution)
    terms_by_column = {  # by how the name of a column in that unit begins
        "scalar_l2": terms.scalar,
        "flux_l2": terms.flux,
        "div_l2": terms.divergence,
        "flow_": terms.flux * mesh.grid.extent ** (mesh.dimension - 1),  # through any boundary part
    }
    sizes = {
        column: size / terms.condition
        for column, size in terms_by_column.items()
        if 0 < size < math.inf
    }
    return Journal(solvers={solver_name}, sizes=sizes, condition=terms.condition)
