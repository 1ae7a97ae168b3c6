"""NGSolve for `mixverify judge --solver "python THIS_FILE"`.

The format of the folders is in mixverify's docs/judge.md.
"""

import json
import sys
from pathlib import Path

import ngsolve as ng
import numpy as np
from netgen import meshing

DECLARATION = {
    "format": 1,
    "name": f"NGSolve {ng.__version__}",
    "elements": {
        "triangle": ["RT0", "RT1", "RT2", "BDM1", "BDM2"],
        "quadrilateral": ["RT0", "RT1"],
        "tetrahedron": ["RT0", "RT1", "BDM1"],
        "hexahedron": ["RT0"],
    },
    "conditions": ["dirichlet", "neumann", "pure_neumann", "robin", "stiff_robin"],
    "permeability": ["scalar", "matrix", "jumping", "varying"],
}


def field(formula):
    """Return a `formula` of problem.json as a coefficient function."""
    return ng.CF(eval(formula["python"], vars(ng) | {"heaviside": lambda s, _: ng.IfPos(s, 1, 0)}))


def read_mesh(folder, dimension):
    """Return the mesh in `folder`. Each part of the boundary has its tag as its name."""
    cells = np.loadtxt(folder / "cells.txt", dtype=np.int32)
    boundary = np.loadtxt(folder / "boundary.txt", dtype=np.int32)
    mesh = meshing.Mesh(dim=dimension)
    mesh.AddPoints(np.pad(np.loadtxt(folder / "vertices.txt"), [(0, 0), (0, 3 - dimension)]))
    mesh.AddElements(dimension, mesh.AddRegion("domain", dimension), cells)
    for tag in np.unique(boundary[:, 0]):
        facets = boundary[boundary[:, 0] == tag, 2:].copy()
        mesh.AddElements(dimension - 1, mesh.AddRegion(str(tag), dimension - 1), facets)
    return ng.Mesh(mesh)


def solve(problem, mesh):
    """Return the flux and the scalar, as one coefficient function."""
    order, parts = problem["order"], problem["boundary"]
    is_rt = problem["family"] == "RT"
    neumann = [str(part["tag"]) for part in parts if part["condition"] == "neumann"]
    fluxes = ng.HDiv(mesh, order=order, RT=is_rt, dirichlet="|".join(neumann))
    space = fluxes * ng.L2(mesh, order=order if is_rt else order - 1)
    (sigma, u), (tau, v) = space.TnT()
    n = ng.specialcf.normal(mesh.dim)
    dx = ng.dx(bonus_intorder=2)
    ds = ng.ds(bonus_intorder=2)
    entries = tuple(field(entry) for row in problem["permeability"] for entry in row)
    K = ng.CF(entries, dims=(mesh.dim, mesh.dim))
    epsilon = mesh.BoundaryCF({str(part["tag"]): part["epsilon"] or 0 for part in parts})
    u0 = mesh.BoundaryCF({str(part["tag"]): field(part["u0"]) for part in parts})
    g = mesh.BoundaryCF({str(part["tag"]): field(part["g"]) for part in parts})

    # The unknown is the flux less a lifting of g, so that a large epsilon multiplies nothing that
    # cancels.
    solution = ng.GridFunction(space)
    lifting = ng.GridFunction(fluxes)
    lifting.Set(g * n, ng.BND, definedon=mesh.Boundaries(".*"), bonus_intorder=2)
    a = ng.BilinearForm(space)
    a += (ng.Inv(K) * sigma * tau - u * ng.div(tau) - ng.div(sigma) * v) * dx
    a += epsilon * (sigma.Trace() * n) * (tau.Trace() * n) * ds
    load = ng.LinearForm(space)
    load += ((ng.div(lifting) - field(problem["source"])) * v - ng.Inv(K) * lifting * tau) * dx
    load += -u0 * (tau.Trace() * n) * ds
    free = space.FreeDofs()
    if len(neumann) == len(parts):
        free[fluxes.ndof] = False  # any level of u will do
    solution.vec.data = a.Assemble().mat.Inverse(free, inverse="umfpack") * load.Assemble().vec
    return ng.CF((solution.components[0] + lifting, solution.components[1]))


def main(folder):
    """Solve the problem in `folder`, and write answer.txt there."""
    problem = json.loads((folder / "problem.json").read_text())
    mesh = read_mesh(folder, problem["dimension"])
    points = np.loadtxt(folder / "points.txt")
    local = points[:, 1 + mesh.dim :]
    if problem["cell"] in ("triangle", "tetrahedron"):
        # NGSolve's reference simplex has its last vertex at the origin.
        local = np.column_stack([1 - local.sum(axis=1), local[:, :-1]])
    # Copies of one mapped point are given the cells and the reference coordinates that are wanted.
    template = mesh.MapToAllElements(ng.IntegrationRule([(0, 0, 0)], [1]), ng.VOL)[:1]
    mesh_points = np.repeat(template, len(points))
    mesh_points["nr"] = points[:, 0]
    for name, column in zip("xyz", local.T, strict=False):
        mesh_points[name] = column
    answer = solve(problem, mesh)(mesh_points)
    np.savetxt(folder / "answer.txt", answer, header=f"1 {problem['id']}", comments="")


if __name__ == "__main__":
    if sys.argv[1] == "--declare":
        print(json.dumps(DECLARATION))
    else:
        main(Path(sys.argv[1]))
