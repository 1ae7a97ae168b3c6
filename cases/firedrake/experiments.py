"""The same problem for a textbook program and for the suite, and how far apart their solutions are."""

from contextlib import nullcontext

import firedrake as fd
import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree
from ufl import as_vector, grad

from mixverify.api import NEUMANN, RT, Condition, Domain, Problem, ability, flux_error, full, mesh_of, standard
from mixverify.api.norms import barycentre, cancelling_terms, sample

from .programs import BOXES, FLUXES, Setting, at_barycentres, distance

DOMAINS = {
    "triangle": Domain("unit_square"),
    "quadrilateral": Domain("unit_square", "quadrilateral"),
    "tetrahedron": Domain("unit_cube", "tetrahedron"),
    "hexahedron": Domain("unit_cube", "hexahedron"),
    "curved": Domain("quarter_annulus", geometry_degree=2),
}
DIVISIONS, EPSILON = 3, 0.5
SQUARES = [(RT(0), "quadrilateral")]
SOLIDS = [(RT(0), "tetrahedron"), (RT(0), "hexahedron")]
CURVED = [(RT(1), "curved")]


def on(quick, others=(), costly=()):
    """Parametrise a case with pairs (element, cell), for the quick, the standard and the full tier.

    Each pair compiles its own kernels. The `costly` ones take up to a minute.
    """
    pairs = [*quick, *(standard(*pair) for pair in others), *(full(*pair) for pair in costly)]
    return pytest.mark.parametrize(("element", "cell"), pairs, ids=str)


def setting_of(element, cell, divisions=DIVISIONS):
    """Return Firedrake's own mesh and spaces for the suite's `element`."""
    family = "BDM" if element.family == "BDM" else None
    # On curved cells Firedrake's elements take the moments of a field exactly enough only in this variant.
    variant = "integral(14)" if cell == "curved" else None
    return Setting(cell, divisions, family, element.scalar_order, variant)


def interpolated(setting, field):
    """Return Firedrake's interpolant of `field` in the flux space. On boxes, releases before 2026.10 have none."""
    with ability(f"interpolate into {FLUXES[setting.cell]}") if setting.cell in BOXES else nullcontext():
        return fd.Function(setting.fluxes).interpolate(field)


def polynomial(element):
    """Return a scalar whose flux is one degree beyond the space: the most for which the default moments are exact."""
    k = element.order
    return lambda x: (0.5 + sum((axis + 1) * x[axis] for axis in range(len(x))) / 3) ** (k + 2) - x[0] * x[1] ** (k + 1)


def problem_of(element, neumann=(1,), epsilon=EPSILON):
    """Return the problem of `polynomial`, with these Neumann sides, and a Robin condition on side 2.

    With g = 0 the polynomial does not meet the Robin condition. If it did, ε would hardly matter.
    """
    parts = dict.fromkeys(neumann, NEUMANN) | {2: Condition(epsilon, g=lambda x: 0)}
    return Problem("polynomial", polynomial(element)).with_boundary(parts=parts)


def suite_mesh(cell, divisions=DIVISIONS):
    return mesh_of(DOMAINS[cell], divisions)


def gaps(setting, fields, solution):
    """Return the gaps between a program's flux and scalar and the suite's: at the barycentres, and in ‖σ − σ_h‖."""
    mesh, dimension = solution.mesh, solution.mesh.dimension
    flux, scalar = fields
    # Each row has the barycentre of a cell, and there the flux and the scalar. The barycentres match the rows up.
    ours = sample(as_vector([*mesh.x, *solution.flux, solution.scalar]), mesh, barycentre(mesh.shape))[:, 0]
    theirs = at_barycentres(setting, flux, scalar)
    _, nearest = KDTree(theirs[:, :dimension]).query(ours[:, :dimension])
    mesh_gaps, flux_gaps, scalar_gaps = np.split(abs(theirs[nearest] - ours), [dimension, -1], axis=1)
    their_error = distance(setting, flux, -grad(solution.data.problem.scalar(setting.x)))
    terms = cancelling_terms(solution)
    our_error = flux_error(solution)
    row = {
        "mesh_gap": mesh_gaps.max(),
        "flux_gap": flux_gaps.max(),
        "scalar_gap": scalar_gaps.max(),
        "error_gap": their_error / our_error - 1,
        "error_terms": terms.flux / our_error,
        "flux_terms": terms.flux,
        "scalar_terms": terms.scalar,
    }
    return pd.DataFrame([row])


def same_solution(setting, fields, solution, evidence):
    """Check that all `gaps` are round-off."""
    table = gaps(setting, fields, solution)
    evidence.zero(table, "mesh_gap", terms=solution.mesh.grid.extent)
    for name in ("flux", "scalar", "error"):
        evidence.zero(table, f"{name}_gap", terms=f"{name}_terms")
