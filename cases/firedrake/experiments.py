"""The same problem for a textbook program and for the suite, and how far apart their solutions are."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree
from ufl import as_vector, grad

from mixverify.api import NEUMANN, RT, Condition, Domain, Problem, flux_error, full, mesh_of, standard
from mixverify.api.norms import barycentre, cancelling_terms, sample

from .programs import Setting, at_barycentres, distance

DOMAINS = {
    "triangle": Domain("unit_square"),
    "quadrilateral": Domain("unit_square", "quadrilateral"),
    "tetrahedron": Domain("unit_cube", "tetrahedron"),
    "hexahedron": Domain("unit_cube", "hexahedron"),
    "curved": Domain("quarter_annulus", geometry_degree=2),
}
DIVISIONS, EPSILON = 3, 0.5
SQUARES, SOLIDS, CURVED = (
    [(RT(0), "quadrilateral")],
    [(RT(0), "tetrahedron"), (RT(0), "hexahedron")],
    [(RT(1), "curved")],
)


def on(quick, others=(), costly=()):
    """Each setting compiles its own kernels. The `costly` ones take up to a minute, and wait for the full tier."""
    pairs = [*quick, *(standard(*pair) for pair in others), *(full(*pair) for pair in costly)]
    return pytest.mark.parametrize(("element", "cell"), pairs, ids=str)


def setting_of(element, cell, divisions=DIVISIONS):
    """On curved cells Firedrake's elements take the moments of a field exactly enough only in another variant."""
    family = "BDM" if element.family == "BDM" else None
    return Setting(cell, divisions, family, element.scalar_order, "integral(14)" if cell == "curved" else None)


def polynomial(element):
    """Its flux is one degree beyond the space: the most for which Firedrake's default moments are exact."""
    k = element.order
    return lambda x: (0.5 + sum((axis + 1) * x[axis] for axis in range(len(x))) / 3) ** (k + 2) - x[0] * x[1] ** (k + 1)


def problem_of(element, neumann=(1,), epsilon=EPSILON):
    """With g = 0 the polynomial does not meet the Robin condition. If it did, ε would hardly matter."""
    parts = dict.fromkeys(neumann, NEUMANN) | {2: Condition(epsilon, g=lambda x: 0)}
    return Problem("polynomial", polynomial(element)).with_boundary(parts=parts)


def suite_mesh(cell, divisions=DIVISIONS):
    return mesh_of(DOMAINS[cell], divisions)


def gaps(setting, fields, solution):
    """Between a program's flux and scalar and the suite's: at the barycentres, and in the L² error of the flux."""
    mesh, (flux, scalar) = solution.mesh, fields
    ours = sample(as_vector([*mesh.x, *solution.flux, solution.scalar]), mesh, barycentre(mesh.shape))[:, 0]
    theirs = at_barycentres(setting, flux, scalar)
    theirs = theirs[KDTree(theirs[:, : mesh.dimension]).query(ours[:, : mesh.dimension])[1]]
    differences = np.split(abs(theirs - ours), [mesh.dimension, -1], axis=1)
    error = distance(setting, flux, -grad(solution.data.problem.scalar(setting.x)))
    row = {name: part.max() for name, part in zip(("mesh_gap", "flux_gap", "scalar_gap"), differences, strict=True)}
    terms, our_error = cancelling_terms(solution), flux_error(solution)
    row |= {"error_gap": error / our_error - 1, "error_terms": terms.flux / our_error}
    return pd.DataFrame([row | {"flux_terms": terms.flux, "scalar_terms": terms.scalar}])


def same_solution(setting, fields, solution, evidence):
    table = gaps(setting, fields, solution)
    evidence.zero(table, "mesh_gap", terms=solution.mesh.grid.extent)
    for name in ("flux", "scalar", "error"):
        evidence.zero(table, f"{name}_gap", terms=f"{name}_terms")
