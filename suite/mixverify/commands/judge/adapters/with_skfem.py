"""scikit-fem for `mixverify judge --solver "python THIS_FILE"`.

The format of the folders is in mixverify's docs/judge.md.
"""

import json
import sys
from pathlib import Path

import numpy as np
import skfem as fem
from scipy.sparse import bmat
from skfem.helpers import div, dot, inv, mul

# For each cell: the mesh, its order of Gmsh's vertices, and the elements. scikit-fem calls the
# lowest order RT1.
CELLS = {
    "triangle": (fem.MeshTri, [0, 1, 2], {
        "RT0": (fem.ElementTriRT1(), fem.ElementTriP0()),
        "RT1": (fem.ElementTriRT2(), fem.ElementTriP1DG()),
        "BDM1": (fem.ElementTriBDM1(), fem.ElementTriP0()),
    }),
    "quadrilateral": (fem.MeshQuad, [0, 1, 2, 3], {
        "RT0": (fem.ElementQuadRT1(), fem.ElementQuad0()),
    }),
    "tetrahedron": (fem.MeshTet, [0, 1, 2, 3], {
        "RT0": (fem.ElementTetRT1(), fem.ElementTetP0()),
    }),
    "hexahedron": (fem.MeshHex, [0, 3, 1, 4, 2, 7, 5, 6], {
        "RT0": (fem.ElementHexRT1(), fem.ElementHex0()),
    }),
}  # fmt: skip
DECLARATION = {
    "format": 1,
    "name": f"scikit-fem {fem.__version__}",
    "elements": {cell: list(elements) for cell, (_, _, elements) in CELLS.items()},
    "conditions": ["dirichlet", "neumann", "pure_neumann", "robin", "stiff_robin"],
    "permeability": ["scalar", "matrix", "jumping", "varying"],
}


def at(formula, x):
    """Evaluate a `formula` of problem.json at the points `x`."""
    names = vars(np) | dict(zip("xyz", x, strict=False), atan2=np.arctan2)
    return eval(formula["python"], names) + 0 * x[0]  # a constant becomes an array too


def normal_load(formula, basis):
    """Assemble <formula, tau.n> over the facets of `basis`."""
    return fem.LinearForm(lambda tau, w: at(formula, w.x) * dot(tau, w.n)).assemble(basis)


def solve(problem, mesh, boundary, flux_element, scalar_element):
    """Return the basis and the coefficients of the flux, and those of the scalar."""
    degree = 2 * problem["order"] + 2
    fluxes = fem.Basis(mesh, flux_element, intorder=degree)
    scalars = fluxes.with_element(scalar_element)
    x = np.asarray(fluxes.global_coordinates())
    K = np.array([[at(entry, x) for entry in row] for row in problem["permeability"]])
    resistance = inv(K)
    A = fem.BilinearForm(lambda sigma, tau, w: dot(mul(resistance, sigma), tau)).assemble(fluxes)
    B = fem.BilinearForm(lambda sigma, v, w: div(sigma) * v).assemble(fluxes, scalars)
    source = fem.LinearForm(lambda v, w: at(problem["source"], w.x) * v).assemble(scalars)

    # The unknown is the flux less a lifting of g, so that a large epsilon multiplies nothing that
    # cancels.
    lifting = fluxes.zeros()
    load = fluxes.zeros()
    robin = 0 * A
    fixed = []
    normal_mass = fem.BilinearForm(lambda sigma, tau, w: dot(sigma, w.n) * dot(tau, w.n))
    tag_by_vertices = {frozenset(row[2:]): row[0] for row in boundary}
    outer = mesh.boundary_facets()
    tags = np.array([tag_by_vertices[frozenset(mesh.facets[:, facet])] for facet in outer])
    for part in problem["boundary"]:
        facets = outer[tags == part["tag"]]
        side = fem.FacetBasis(mesh, flux_element, facets=facets, intorder=degree)
        mass = normal_mass.assemble(side)
        dofs = fluxes.get_dofs(facets).all()
        lifting += fem.solve(*fem.condense(mass, normal_load(part["g"], side), I=dofs))
        if part["condition"] == "neumann":
            fixed += list(dofs)
        else:
            load -= normal_load(part["u0"], side)
            robin += part["epsilon"] * mass
    if all(part["condition"] == "neumann" for part in problem["boundary"]):
        fixed.append(fluxes.N)  # any level of u will do

    system = bmat([[A + robin, -B.T], [B, None]], "csr")
    right = np.concatenate([load - A @ lifting, source - B @ lifting])
    solution = fem.solve(*fem.condense(system, right, D=np.array(fixed, dtype=int)))
    return (fluxes, solution[: fluxes.N] + lifting), (scalars, solution[fluxes.N :])


def evaluate(basis, coefficients, cells, local):
    """Evaluate a function at one point in each of `cells`, with reference coordinates `local`."""
    values = 0
    for i, dofs in enumerate(basis.element_dofs):
        shape_function = basis.elem.gbasis(basis.mapping, local, i, tind=cells)[0]
        values = values + coefficients[dofs[cells]] * shape_function[..., 0]
    return values


def main(folder):
    """Solve the problem in `folder`, and write answer.txt there."""
    problem = json.loads((folder / "problem.json").read_text())
    kind, order, elements = CELLS[problem["cell"]]
    cells = np.loadtxt(folder / "cells.txt", dtype=int)
    boundary = np.loadtxt(folder / "boundary.txt", dtype=int)
    mesh = kind(np.loadtxt(folder / "vertices.txt").T.copy(), cells[:, order].T.copy())
    fields = solve(problem, mesh, boundary, *elements[f"{problem['family']}{problem['order']}"])

    # scikit-fem reorders the vertices of a cell, so the reference coordinates are found again
    # from the physical ones.
    points = np.loadtxt(folder / "points.txt")
    cells = points[:, 0].astype(int)
    local = mesh.mapping().invF(points.T[1 : 1 + mesh.dim(), :, None], tind=cells)
    flux, scalar = (evaluate(*field, cells, local) for field in fields)
    header = f"1 {problem['id']}"
    np.savetxt(folder / "answer.txt", np.vstack([flux, scalar]).T, header=header, comments="")


if __name__ == "__main__":
    if sys.argv[1] == "--declare":
        print(json.dumps(DECLARATION))
    else:
        main(Path(sys.argv[1]))
