"""Maxwell's eigenvalues in a square cavity.

On the square of side π they are m² + n², for whole m, n ≥ 0 that are not both 0.
"""

from firedrake import *

from mixverify.testing import assert_order, refinement_table
from mixverify.testing.fem import eigenvalues

EXACT = [1, 1, 2, 4, 4, 5, 5, 8]


def edge_elements(mesh):
    V = FunctionSpace(mesh, "N1curl", 1)
    return V, [DirichletBC(V, 0, "on_boundary")]


def lagrange_elements(mesh):
    V = VectorFunctionSpace(mesh, "CG", 1)
    return V, [DirichletBC(V.sub(1), 0, (1, 2)), DirichletBC(V.sub(0), 0, (3, 4))]


def largest_error(n, elements):
    V, walls = elements(SquareMesh(n, n, pi, diagonal="crossed"))
    u, v = TrialFunction(V), TestFunction(V)
    found = eigenvalues(inner(curl(u), curl(v)) * dx, inner(u, v) * dx, len(EXACT), bcs=walls)
    return {"h": pi / n, "error": max(abs(found.values - EXACT)), "eighth eigenvalue": found.values[-1]}


def test_edge_elements():
    """With edge elements, the first eight eigenvalues converge at second order."""
    table = refinement_table(largest_error, n=[8, 16, 32], elements=[edge_elements])
    assert_order(table["h"], table["error"], 2)


def test_lagrange_elements():
    """Lagrange elements have a spurious eigenvalue, which tends to 6."""
    table = refinement_table(largest_error, n=[8, 16, 32], elements=[lagrange_elements])
    assert_order(table["h"], table["error"], 2, control=True)
    assert_order(table["h"], abs(table["eighth eigenvalue"] - 6), 2, name="distance from 6")
