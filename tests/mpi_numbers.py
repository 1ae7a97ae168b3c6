"""Numbers that must not depend on how many ranks compute them. As a script, it writes them to a JSON file."""

import json
import sys
from pathlib import Path

import ufl

from mixverify.discretisation.domains import Domain
from mixverify.discretisation.elements import RT
from mixverify.discretisation.mesh import Mesh
from mixverify.discretisation.reference import lattice
from mixverify.measure.errors import l2_errors, l2_norm
from mixverify.measure.maximum import maximum_at, maximum_norm
from mixverify.methods.formulations import Nitsche
from mixverify.methods.multigrid import MULTIGRID
from mixverify.methods.solve import solve_hybrid, solve_mixed
from mixverify.operators.interpolation import interpolate
from mixverify.papers.robin.estimator import robin_estimator
from mixverify.problems.problem import NEUMANN, Problem, robin

SMOOTH = Problem("smooth", lambda x: ufl.exp(x[0]) * ufl.cos(2 * x[1]) + x[0] ** 2 * x[1])
PROBLEMS = {
    "Dirichlet": SMOOTH,
    "mixed": SMOOTH.with_boundary(parts={"left": NEUMANN, "top": robin(1)}),
    "Neumann": SMOOTH.with_boundary(NEUMANN),
    "Robin": SMOOTH.with_boundary(robin(1e12)),
}
SETTINGS = [(Domain("unit_square", seed=1), 5, RT(1)), (Domain("unit_cube", "hexahedron"), 3, RT(0))]


def measured(solution):
    mesh, error = solution.mesh, solution.data.sigma - solution.flux
    return l2_errors(solution) | {
        "estimator": robin_estimator(solution).total() ** 0.5,
        "maximum_at": maximum_at(error, mesh, lattice(mesh.shape, 3)),
        "maximum_norm": maximum_norm(error, mesh),
    }


def numbers():
    rows = {}
    for domain, divisions, element in SETTINGS:
        mesh = Mesh(domain.grid(divisions))
        for name, problem in PROBLEMS.items():
            for solver in (solve_hybrid, solve_mixed):
                rows[domain.cell, name, solver.__name__] = measured(solution := solver(problem, element, mesh))
            rows[domain.cell, name, "multigrid"] = l2_errors(solve_hybrid(problem, element, mesh, MULTIGRID))
        for name in ("mixed", "Neumann"):
            rows[domain.cell, name, "Nitsche"] = l2_errors(solve_mixed(PROBLEMS[name], element, mesh, Nitsche()))
        sigma, quadrature = solution.data.sigma, solution.quadrature
        rows[domain.cell, "interpolant"] = {
            "error": l2_norm(sigma - interpolate(sigma, element, quadrature), quadrature)
        }
    single = Mesh(Domain("unit_cube", "hexahedron").grid(1))  # leaves a rank without cells
    rows["one cell", "hybrid"] = l2_errors(solve_hybrid(PROBLEMS["Neumann"], RT(0), single))
    rows["one cell", "Nitsche"] = l2_errors(solve_mixed(PROBLEMS["Neumann"], RT(0), single, Nitsche()))
    return {" ".join([*key, name]): value for key, row in rows.items() for name, value in row.items()}, mesh.comm


if __name__ == "__main__":
    values, comm = numbers()
    by_rank = comm.gather(values)
    if comm.rank == 0:
        Path(sys.argv[1]).write_text(json.dumps(by_rank))
