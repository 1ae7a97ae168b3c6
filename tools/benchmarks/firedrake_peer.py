"""The Robin problem as a user of Firedrake would write it."""

from typing import Any

import firedrake as fd
from ufl import div, dot

from mixverify.darcy.elements import Element
from mixverify.darcy.problem import Problem
from mixverify.darcy.solution import Solution, quadrature_for
from mixverify.darcy.solvers.systems import mixed_space
from mixverify.fem.linear_solvers import CHOLESKY, LU
from mixverify.fem.meshes.mesh import Mesh

_HYBRID: dict[str, Any] = {
    "mat_type": "matfree",
    "ksp_type": "preonly",
    "pc_type": "python",
    "pc_python_type": "firedrake.HybridizationPC",
}
_GAMG = {"ksp_type": "cg", "pc_type": "gamg", "ksp_rtol": 1e-13}
LEAN_LU = LU | {"mat_mumps_icntl_14": 100}  # in 3D, the usual room for pivoting cannot be allocated
# PETSc's options, by the names of the code and of the solver in the tables.
SOLVERS: dict[tuple[str, str], dict[str, Any]] = {
    ("firedrake", "mixed system, MUMPS"): LU,
    ("hybridization", "CHOLMOD"): _HYBRID | {"hybridization": CHOLESKY},
    ("hybridization", "CG, GAMG"): _HYBRID | {"hybridization": _GAMG},
}


def solve_in_firedrake(
    problem: Problem, element: Element, mesh: Mesh, options: dict[str, object]
) -> Solution:
    """Solve a `problem` with f = 0 and ε = 1 by `firedrake.solve`, with PETSc's `options`."""
    data = problem.on(mesh)
    space = mixed_space(element, mesh)
    sigma, u = fd.TrialFunctions(space)
    tau, v = fd.TestFunctions(space)
    n = mesh.n
    a = (dot(sigma, tau) - div(tau) * u - div(sigma) * v) * mesh.dx
    a += dot(sigma, n) * dot(tau, n) * mesh.ds
    load = (data.g - data.u0) * dot(tau, n) * mesh.ds(degree=quadrature_for(data, element).degree)
    solution = fd.Function(space)
    fd.solve(a == load, solution, solver_parameters=options)
    return Solution(data, element, *solution.subfunctions)
