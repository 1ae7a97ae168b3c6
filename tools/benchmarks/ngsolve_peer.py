"""The hybridised and condensed method in NGSolve, as a script of its own: it brings its own BLAS.

The Robin problem, timed here:
    python -m tools.benchmarks.ngsolve_peer solve FAMILY ORDER DIMENSION N SOLVER ROUNDS THREADS
A whole study, timed from outside:
    python -m tools.benchmarks.ngsolve_peer study ORDER N LEVELS MESHES THREADS
The bounds of a flow between two heads, likewise:
    python -m tools.benchmarks.ngsolve_peer bounds ORDER K.npy LEVELS THREADS
"""

from __future__ import annotations

import itertools
import json
import math
import sys
import time
from collections.abc import Callable
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import meshing
from ngsolve.meshes import MakeStructured2DMesh

PRECONDITIONERS: dict[str, tuple[str, dict[str, object]]] = {
    "bddc": ("bddc", {"inverse": "sparsecholesky"}),
    "jacobi": ("local", {}),
    "gauss-seidel": ("local", {"GS": True}),
}
TOLERANCES = {2: 1e-12, 3: 1e-8}  # by dimension: enough for the check of its answer


def unit_box(dimension: int, n: int, with_ends: bool = False) -> ng.Mesh:
    """Return the suite's simplices in the unit square or cube, with `n` divisions.

    They are passed as arrays, whereas NGSolve builds its own structured meshes in a loop of Python.
    `with_ends` names the sides x = 0 and x = 1 "left" and "right".
    """
    points = np.indices((n + 1,) * dimension).reshape(dimension, -1).T
    steps = (n + 1) ** np.arange(dimension)[::-1]  # of a point's number, along each axis
    corners = np.flatnonzero((points < n).all(axis=1))  # the lowest point of each box
    if dimension == 2:
        shapes = np.array([[0, n + 1, 1], [n + 2, 1, n + 1]])
    else:
        shapes = np.array([np.cumsum([0, *order]) for order in itertools.permutations(steps)])
    cells = (corners[:, None, None] + shapes).reshape(-1, dimension + 1).astype(np.int32)
    mesh = meshing.Mesh(dim=dimension)
    mesh.AddPoints(np.pad(points / n, [(0, 0), (0, 3 - dimension)]))
    mesh.AddElements(dimension, mesh.AddRegion("domain", dimension), cells)
    boundary = _boundary_facets(points, cells, n)
    ends = {"left": 0, "right": n} if with_ends else {}
    for name, x in ends.items():
        at_end = (points[boundary, 0] == x).all(axis=1)
        mesh.AddElements(dimension - 1, mesh.AddRegion(name, dimension - 1), boundary[at_end])
        boundary = boundary[~at_end]
    mesh.AddElements(dimension - 1, mesh.AddRegion("boundary", dimension - 1), boundary)
    return ng.Mesh(mesh)


def _boundary_facets(points: np.ndarray, cells: np.ndarray, n: int) -> np.ndarray:
    """Return the facets on the sides of [0, n]^d, oriented outwards."""
    dimension = points.shape[1]
    bits = 2 ** np.arange(dimension)
    sides_of_points = (points == 0) @ bits + (points == n) @ (8 * bits)  # one bit for each side
    sides = sides_of_points[cells]
    boundary = []
    for opposite in range(dimension + 1):
        outer = np.bitwise_and.reduce(np.delete(sides, opposite, axis=1), axis=1) > 0
        facets = np.delete(cells[outer], opposite, axis=1)
        inwards = np.linalg.det(points[facets] - points[cells[outer, opposite], None]) < 0
        boundary.append(np.where(inwards[:, None], facets[:, [1, 0, 2][:dimension]], facets))
    return np.ascontiguousarray(np.vstack(boundary))


def hybrid_space(family: str, order: int, mesh: ng.Mesh, dirichlet: str = "") -> ng.FESpace:
    """Return the product of the broken fluxes, the scalars, and the multipliers on the facets."""
    fluxes = ng.HDiv(mesh, order=order, RT=family == "RT", discontinuous=True)
    scalars = ng.L2(mesh, order=order - 1 if family == "BDM" else order)
    return fluxes * scalars * ng.FacetFESpace(mesh, order=order, dirichlet=dirichlet)


def condensed_form(space: ng.FESpace, solver: str, K: ng.CF | None = None) -> ng.BilinearForm:
    """Return the hybridised form without boundary terms, in the storage that `solver` needs."""
    (sigma, u, lam), (tau, v, mu) = space.TnT()
    n = ng.specialcf.normal(space.mesh.dim)
    a = ng.BilinearForm(
        space, condense=True, symmetric=True, symmetric_storage=solver == "sparsecholesky"
    )
    mass = sigma * tau if K is None else sigma * tau / K
    a += (ng.div(tau) * u + ng.div(sigma) * v - mass) * ng.dx
    a += -(lam * tau * n + mu * sigma * n) * ng.dx(element_boundary=True)
    return a


def assembled_inverse(a: ng.BilinearForm, solver: str) -> ng.BaseMatrix:
    """Assemble `a`, and return its inverse. A preconditioner must be registered before assembly."""
    if solver in ("sparsecholesky", "umfpack"):
        return a.Assemble().mat.Inverse(a.space.FreeDofs(coupling=True), inverse=solver)
    name, flags = PRECONDITIONERS[solver]
    preconditioner = ng.Preconditioner(a, name, **flags)
    tolerance = TOLERANCES[a.space.mesh.dim]
    return ng.la.CGSolver(
        a.Assemble().mat, preconditioner.mat, precision=tolerance, maxsteps=5000, printrates=False
    )


def robin_solve(space: ng.FESpace, solver: str, scalar: ng.CF, flux: ng.CF) -> ng.GridFunction:
    """Return σ_h for f = 0 and ε = 1, with the boundary data of the exact `scalar` and `flux`."""
    a = condensed_form(space, solver)
    lam = space.TrialFunction()[2]
    mu = space.TestFunction()[2]
    a += lam.Trace() * mu.Trace() * ng.ds
    given = scalar - flux * ng.specialcf.normal(space.mesh.dim)
    load = ng.LinearForm(given * mu.Trace() * ng.ds(bonus_intorder=6)).Assemble()
    solution = ng.GridFunction(space)
    solution.vec.data = assembled_inverse(a, solver) * load.vec
    solution.vec.data += a.harmonic_extension * solution.vec
    return solution.components[0]


def solve(
    family: str, order: int, dimension: int, n: int, solver: str, rounds: int, threads: int
) -> dict[str, Any]:
    """Time the Robin problem. Return the fastest round, the time of assembly and the flux error."""
    scalar = -ng.sin(ng.x) * ng.sinh(ng.y) - (math.cos(1) - 1) * (math.cosh(1) - 1)
    flux = -ng.CF(tuple(scalar.Diff(axis) for axis in (ng.x, ng.y, ng.z)[:dimension]))
    clock = time.process_time if threads == 1 else time.perf_counter
    space = hybrid_space(family, order, unit_box(dimension, n))
    seconds = []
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


def study(order: int, n: int, levels: int, meshes: str, threads: int) -> dict[str, Any]:
    """Return the three L² errors of RT for u = exp(x) cos(4y), on each of the `levels`.

    `meshes` is "arrays" for `unit_box`, or "structured" for NGSolve's own. The quadrature is
    cheaper than the suite's.
    """
    u = ng.exp(ng.x) * ng.cos(4 * ng.y)
    sigma = -ng.CF((u.Diff(ng.x), u.Diff(ng.y)))
    f = 15 * u
    rows = []
    for level in range(levels):
        divisions = n * 2**level
        if meshes == "arrays":
            mesh = unit_box(2, divisions)
        else:
            mesh = MakeStructured2DMesh(False, divisions, divisions)
        space = hybrid_space("RT", order, mesh, dirichlet=".*")
        a = condensed_form(space, "sparsecholesky")
        solution = ng.GridFunction(space)
        inverse = assembled_inverse(a, "sparsecholesky")
        load = ng.LinearForm(f * space.TestFunction()[1] * ng.dx(bonus_intorder=2)).Assemble().vec
        flux, scalar, multiplier = solution.components
        multiplier.Set(u, ng.BND, bonus_intorder=4)
        load.data += a.harmonic_extension_trans * load
        solution.vec.data += inverse * (load - a.mat * solution.vec).Evaluate()
        solution.vec.data += a.harmonic_extension * solution.vec
        solution.vec.data += a.inner_solve * load
        flux_square = (flux - sigma) * (flux - sigma)
        squares = ng.CF((flux_square, (scalar - u) ** 2, (ng.div(flux) - f) ** 2)).Compile()
        rows.append(np.sqrt(ng.Integrate(squares, space.mesh, order=2 * order + 4)).tolist())
    return {"errors": rows}


def bounds(order: int, array_file: str, levels: int, threads: int) -> dict[str, Any]:
    """Return the energies of RT and of continuous elements for a unit drop of u, on all `levels`.

    They are the lower and the upper bound of the flow. The file has K on the first mesh's squares.
    """
    blocks = np.load(array_file)
    rows = []
    for level in range(levels):
        mesh = unit_box(2, len(blocks) * 2**level, with_ends=True)
        K = ng.GridFunction(ng.L2(mesh, order=0))
        on_squares = np.kron(blocks, np.ones((2**level, 2**level)))
        K.vec.FV().NumPy()[:] = np.repeat(on_squares.ravel(), 2)
        inlet = mesh.Boundaries("left")

        hybrid = condensed_form(hybrid_space("RT", order, mesh, "left|right"), "sparsecholesky", K)
        mixed = ng.GridFunction(hybrid.space)
        mixed.components[2].Set(1, definedon=inlet)
        space = ng.H1(mesh, order=order + 1, dirichlet="left|right")
        conforming = ng.BilinearForm(
            space, condense=order > 1, symmetric=True, symmetric_storage=True
        )
        conforming += K * ng.grad(space.TrialFunction()) * ng.grad(space.TestFunction()) * ng.dx
        potential = ng.GridFunction(space)
        potential.Set(1, definedon=inlet)

        for a, found in ((hybrid, mixed.vec), (conforming, potential.vec)):
            found.data -= assembled_inverse(a, "sparsecholesky") * (a.mat * found).Evaluate()
            if a.condense:
                found.data += a.harmonic_extension * found
        flux, gradient = mixed.components[0], ng.grad(potential)
        energies = ng.CF((flux * flux / K, K * gradient * gradient)).Compile()
        rows.append(list(ng.Integrate(energies, mesh, order=2 * order + 2)))
    return {"bounds": rows}


if __name__ == "__main__":
    tasks: dict[str, Callable[..., dict[str, Any]]]
    tasks = {"solve": solve, "study": study, "bounds": bounds}
    arguments = [int(word) if word.isdecimal() else word for word in sys.argv[2:]]
    ng.SetNumThreads(arguments[-1])
    with ng.TaskManager():
        print(json.dumps(tasks[sys.argv[1]](*arguments)))
