"""The hybridised and condensed method in NGSolve, as a script of its own: it brings its own BLAS.

python -m ...ngsolve_peer solve FAMILY ORDER DIMENSION N SOLVER ROUNDS THREADS    the Robin problem, timed here
python -m ...ngsolve_peer study ORDER N LEVELS MESHES THREADS                     a whole study, timed from outside
"""

import itertools
import json
import math
import sys
import time

import ngsolve as ng
import numpy as np
from netgen import meshing
from ngsolve.meshes import MakeStructured2DMesh

PRECONDITIONERS = {
    "bddc": ("bddc", {"inverse": "sparsecholesky"}),
    "jacobi": ("local", {}),
    "gauss-seidel": ("local", {"GS": True}),
}
TOLERANCES = {2: 1e-12, 3: 1e-8}  # by dimension: enough for the check of its answer


def unit_box(dimension, n):
    """The suite's simplices, passed as arrays. NGSolve's own structured meshes are built in a loop of Python."""
    points = np.indices((n + 1,) * dimension).reshape(dimension, -1).T
    steps, corners = (n + 1) ** np.arange(dimension)[::-1], np.flatnonzero((points < n).all(axis=1))
    if dimension == 2:
        shapes = np.array([[0, n + 1, 1], [n + 2, 1, n + 1]])
    else:
        shapes = np.array([np.cumsum([0, *order]) for order in itertools.permutations(steps)])
    cells = (corners[:, None, None] + shapes).reshape(-1, dimension + 1).astype(np.int32)
    sides = (
        (points == 0) @ 2 ** np.arange(dimension) + (points == n) @ (8 * 2 ** np.arange(dimension))
    )[cells]
    boundary = []
    for lacking in range(dimension + 1):
        outer = np.bitwise_and.reduce(np.delete(sides, lacking, axis=1), axis=1) > 0
        facets = np.delete(cells[outer], lacking, axis=1)
        inwards = np.linalg.det(points[facets] - points[cells[outer, lacking], None]) < 0
        boundary.append(np.where(inwards[:, None], facets[:, [1, 0, 2][:dimension]], facets))
    mesh = meshing.Mesh(dim=dimension)
    mesh.AddPoints(np.pad(points / n, [(0, 0), (0, 3 - dimension)]))
    mesh.AddElements(dimension, mesh.AddRegion("domain", dimension), cells)
    mesh.AddElements(
        dimension - 1,
        mesh.AddRegion("boundary", dimension - 1),
        np.ascontiguousarray(np.vstack(boundary)),
    )
    return ng.Mesh(mesh)


def hybrid_space(family, order, mesh, dirichlet=""):
    fluxes = ng.HDiv(mesh, order=order, RT=family == "RT", discontinuous=True)
    scalars = ng.L2(mesh, order=order - (family == "BDM"))
    return fluxes * scalars * ng.FacetFESpace(mesh, order=order, dirichlet=dirichlet)


def condensed_form(space, solver):
    (sigma, u, lam), (tau, v, mu) = space.TnT()
    n = ng.specialcf.normal(space.mesh.dim)
    a = ng.BilinearForm(
        space, condense=True, symmetric=True, symmetric_storage=solver == "sparsecholesky"
    )
    a += (ng.div(tau) * u + ng.div(sigma) * v - sigma * tau) * ng.dx
    a += -(lam * tau * n + mu * sigma * n) * ng.dx(element_boundary=True)
    return a


def inverse_of(a, solver):
    """It assembles the form too, since a preconditioner must be registered first."""
    if solver in ("sparsecholesky", "umfpack"):
        return a.Assemble().mat.Inverse(a.space.FreeDofs(coupling=True), inverse=solver)
    name, flags = PRECONDITIONERS[solver]
    preconditioner, tolerance = ng.Preconditioner(a, name, **flags), TOLERANCES[a.space.mesh.dim]
    return ng.la.CGSolver(
        a.Assemble().mat, preconditioner.mat, precision=tolerance, maxsteps=5000, printrates=False
    )


def robin_solve(space, solver, scalar, flux):
    """The flux for f = 0 and ε = 1."""
    a, lam, mu = condensed_form(space, solver), space.TrialFunction()[2], space.TestFunction()[2]
    a += lam.Trace() * mu.Trace() * ng.ds
    given = scalar - flux * ng.specialcf.normal(space.mesh.dim)
    load, solution = (
        ng.LinearForm(given * mu.Trace() * ng.ds(bonus_intorder=6)).Assemble(),
        ng.GridFunction(space),
    )
    solution.vec.data = inverse_of(a, solver) * load.vec
    solution.vec.data += a.harmonic_extension * solution.vec
    return solution.components[0]


def solve(family, order, dimension, n, solver, rounds, threads):
    scalar = -ng.sin(ng.x) * ng.sinh(ng.y) - (math.cos(1) - 1) * (math.cosh(1) - 1)
    flux = -ng.CF(tuple(scalar.Diff(axis) for axis in (ng.x, ng.y, ng.z)[:dimension]))
    clock = time.process_time if threads == 1 else time.perf_counter
    space, seconds = hybrid_space(family, order, unit_box(dimension, n)), []
    for _ in range(rounds):
        start = clock()
        found = robin_solve(space, solver, scalar, flux)
        seconds.append(clock() - start)
    start = clock()
    condensed_form(space, solver).Assemble()
    assembly = clock() - start
    square = ng.Integrate((found - flux) * (found - flux), space.mesh, order=2 * order + 6)
    return {
        "seconds": min(seconds),
        "assembly": assembly,
        "flux_error": math.sqrt(square),
        "version": ng.__version__,
    }


def study(order, n, levels, meshes, threads):
    """The three L² errors of RT for u = exp(x) cos(4y), with cheaper quadrature than the suite's."""
    u = ng.exp(ng.x) * ng.cos(4 * ng.y)
    sigma, f, rows = -ng.CF((u.Diff(ng.x), u.Diff(ng.y))), 15 * u, []
    for level in range(levels):
        divisions = n << level
        mesh = (
            unit_box(2, divisions)
            if meshes == "arrays"
            else MakeStructured2DMesh(False, divisions, divisions)
        )
        space = hybrid_space("RT", order, mesh, dirichlet=".*")
        a, solution = condensed_form(space, "sparsecholesky"), ng.GridFunction(space)
        inverse = inverse_of(a, "sparsecholesky")
        load = ng.LinearForm(f * space.TestFunction()[1] * ng.dx(bonus_intorder=2)).Assemble().vec
        flux, scalar, multiplier = solution.components
        multiplier.Set(u, ng.BND, bonus_intorder=4)
        load.data += a.harmonic_extension_trans * load
        solution.vec.data += inverse * (load - a.mat * solution.vec).Evaluate()
        solution.vec.data += a.harmonic_extension * solution.vec
        solution.vec.data += a.inner_solve * load
        squares = ng.CF(
            ((flux - sigma) * (flux - sigma), (scalar - u) ** 2, (ng.div(flux) - f) ** 2)
        ).Compile()
        rows.append(np.sqrt(ng.Integrate(squares, space.mesh, order=2 * order + 4)).tolist())
    return {"errors": rows}


if __name__ == "__main__":
    task, *arguments = (int(word) if word.isdecimal() else word for word in sys.argv[1:])
    ng.SetNumThreads(arguments[-1])
    with ng.TaskManager():
        print(json.dumps({"solve": solve, "study": study}[task](*arguments)))
