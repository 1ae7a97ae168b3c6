"""The Robin problem in NGSolve, hybridised and condensed: `python -m ...ngsolve_peer FAMILY ORDER N SOLVER`.

It has a process of its own because it brings its own BLAS.
"""

import json
import math
import sys

import ngsolve as ng
from ngsolve.meshes import MakeStructured2DMesh

from mixverify.benchmarks.stopwatch import Stopwatch

from .timing import ROUNDS

SCALAR = -ng.sin(ng.x) * ng.sinh(ng.y) - (math.cos(1) - 1) * (math.cosh(1) - 1)
FLUX = ng.CF((ng.cos(ng.x) * ng.sinh(ng.y), ng.sin(ng.x) * ng.cosh(ng.y)))


def hybrid_space(family, order, divisions):
    mesh = MakeStructured2DMesh(quads=False, nx=divisions, ny=divisions)
    fluxes = ng.HDiv(mesh, order=order, RT=family == "RT", discontinuous=True)
    return fluxes * ng.L2(mesh, order=order - (family == "BDM")) * ng.FacetFESpace(mesh, order=order)


def solve(space, solver):
    """The flux for f = 0 and ε = 1."""
    (sigma, u, lam), (tau, v, mu) = space.TnT()
    n = ng.specialcf.normal(2)
    a = ng.BilinearForm(space, condense=True, symmetric=True, symmetric_storage=solver == "sparsecholesky")
    a += (ng.div(tau) * u + ng.div(sigma) * v - sigma * tau) * ng.dx
    a += -(lam * tau * n + mu * sigma * n) * ng.dx(element_boundary=True) + lam.Trace() * mu.Trace() * ng.ds
    load = ng.LinearForm((SCALAR - FLUX * n) * mu.Trace() * ng.ds(bonus_intorder=6)).Assemble()
    if solver == "bddc":
        bddc = ng.Preconditioner(a, "bddc", inverse="sparsecholesky")
        inverse = ng.CGSolver(a.Assemble().mat, bddc.mat, tol=1e-12, printrates=False)
    else:
        inverse = a.Assemble().mat.Inverse(space.FreeDofs(coupling=True), inverse=solver)
    solution = ng.GridFunction(space)
    solution.vec.data = inverse * load.vec
    solution.vec.data += a.harmonic_extension * solution.vec
    return solution.components[0]


def measure(family, order, divisions, solver):
    ng.SetNumThreads(1)
    space, watch = hybrid_space(family, order, divisions), Stopwatch()
    for number in range(ROUNDS):
        with watch(number):
            flux = solve(space, solver)
    square = ng.Integrate((flux - FLUX) * (flux - FLUX), space.mesh, order=2 * order + 6)
    return {"seconds": min(watch.seconds.values()), "flux_error": math.sqrt(square), "version": ng.__version__}


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), sys.argv[4])))
