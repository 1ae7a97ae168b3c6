"""Numbers that must not depend on how many ranks compute them. As a script, it writes them to a JSON file."""

import json
import sys
from pathlib import Path

import firedrake as fd
import ufl

from mixverify.darcy.elements import RT
from mixverify.darcy.errors import l2_errors
from mixverify.darcy.estimator import robin_estimator
from mixverify.darcy.formulations import Nitsche
from mixverify.darcy.interpolation import interpolate
from mixverify.darcy.problem import NEUMANN, Problem, robin
from mixverify.darcy.solvers.multigrid import MULTIGRID
from mixverify.darcy.solvers.solve import solve_hybrid, solve_mixed
from mixverify.fem.maximum_norm import maximum_at, maximum_norm
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2_norm
from mixverify.fem.reference_cell import lattice

SMOOTH = Problem("smooth", lambda x: ufl.exp(x[0]) * ufl.cos(2 * x[1]) + x[0] ** 2 * x[1])
PROBLEMS = {
    "Dirichlet": SMOOTH,
    "mixed": SMOOTH.with_boundary(parts={"left": NEUMANN, "top": robin(1)}),
    "Neumann": SMOOTH.with_boundary(NEUMANN),
    "Robin": SMOOTH.with_boundary(robin(1e12)),
}
SETTINGS = [(Domain("unit_square", seed=1), 5, RT(1)), (Domain("unit_cube", "hexahedron"), 3, RT(0))]


def errors(solution):
    """The level of u is weakly held at a large ε, so the rest of u is measured without it too."""
    error, rule = solution.data.u - solution.scalar, solution.quadrature
    return l2_errors(solution) | {"scalar_less_level": l2_norm(error - fd.Constant(rule.mean(error)), rule)}


def errors_and_maxima(solution):
    mesh, error = solution.mesh, solution.data.sigma - solution.flux
    return errors(solution) | {
        "estimator": robin_estimator(solution).total() ** 0.5,
        "maximum_at": maximum_at(error, mesh, lattice(mesh.shape, 3)),
        "maximum_norm": maximum_norm(error, mesh),
    }


def interpolation_error(solution):
    sigma, rule = solution.data.sigma, solution.quadrature
    return {"interpolant": l2_norm(sigma - interpolate(sigma, solution.element, rule), rule)}


def experiments():
    """Yields a name, a solution, and what to measure of it."""
    for domain, divisions, element in SETTINGS:
        mesh = Mesh(domain.grid(divisions))
        for name, problem in PROBLEMS.items():
            for solver in (solve_hybrid, solve_mixed):
                yield f"{domain.cell} {name} {solver.__name__}", solver(problem, element, mesh), errors_and_maxima
            yield f"{domain.cell} {name} multigrid", solve_hybrid(problem, element, mesh, MULTIGRID), errors
        for name in ("mixed", "Neumann"):
            yield f"{domain.cell} {name} Nitsche", solve_mixed(PROBLEMS[name], element, mesh, Nitsche()), errors
        yield f"{domain.cell} interpolant", solve_mixed(SMOOTH, element, mesh), interpolation_error
    single = Mesh(Domain("unit_cube", "hexahedron").grid(1))  # leaves a rank without cells
    yield "one cell hybrid", solve_hybrid(PROBLEMS["Neumann"], RT(0), single), errors
    yield "one cell Nitsche", solve_mixed(PROBLEMS["Neumann"], RT(0), single, Nitsche()), errors


if __name__ == "__main__":
    by_rank = fd.COMM_WORLD.gather({name: measure(solution) for name, solution, measure in experiments()})
    if fd.COMM_WORLD.rank == 0:
        Path(sys.argv[1]).write_text(json.dumps(by_rank))
