"""The constants and the right sides of the adaptive paper's bounds, against values found by hand."""

from dataclasses import replace
from math import sqrt

import numpy as np
import pytest
from scipy.linalg import eigh

from mixverify.api import BDM, RT, Domain, Problem, l2_norm, mesh_of, solve
from mixverify.api.meshes import Mesh, refine_uniformly
from mixverify.papers.adaptive.amfem import load_oscillations
from mixverify.papers.adaptive.estimator import continuity_bound
from mixverify.papers.adaptive.nested import NestedPair
from mixverify.papers.adaptive.problems import SINGULAR_LOAD
from mixverify.papers.adaptive.stages import two_stage
from mixverify.papers.adaptive.tree import Forest

SQUARE = Domain("unit_square")


def nested(problem, divisions):
    mesh = mesh_of(SQUARE, divisions)
    return NestedPair(*(solve(problem, RT(0), each) for each in (mesh, Mesh(refine_uniformly(mesh.grid)))))


def test_the_continuity_bound_with_a_rotation():
    """On the unit triangle, for the fields λ_i e_j, whose masses and rotations are known."""
    vertices, gradients = np.array([[0, 0], [1, 0], [0, 1]]), np.array([[-1, -1], [1, 0], [0, 1]])
    rotation = (gradients[:, ::-1] * [-1, 1]).ravel()
    bound = 3 * 2 / 2 * np.outer(rotation, rotation)  # three edges, H² = 2, and the area 1/2
    for ends in ([0, 1], [1, 2], [2, 0]):
        edge, mass = vertices[ends[1]] - vertices[ends[0]], np.zeros((3, 3))
        mass[np.ix_(ends, ends)] = (1 + np.eye(2)) / 6
        bound += 2 * np.kron(mass, np.outer(edge, edge))
    largest = eigh(bound, np.kron((1 + np.eye(3)) / 24, np.eye(2)), eigvals_only=True)[-1]
    assert continuity_bound(BDM(1), mesh_of(SQUARE, 4)) == pytest.approx(sqrt(largest))


def test_the_poincare_constant_of_a_linear_solution():
    # u_h is the mean of 3x on each cell, with the variance 9 (H² − h²)/18 on a coarse one; H_T² = 2H².
    pair = nested(Problem("linear", lambda x: 3 * x[0], source=lambda x: 0), 4)
    assert pair.poincare_constant() == pytest.approx(sqrt((1 - 1 / 4) / 18 / 2))


def test_the_change_splits_into_that_by_the_load_and_that_by_the_mesh():
    """On two triangles the tilt has the mean zero, and the coarse load is the rest."""
    rest, tilt = (lambda x: 1), (lambda x: 5 * (x[0] - x[1]))
    whole, level, tilted = (
        nested(Problem("load", source=source), 1) for source in (lambda x: rest(x) + tilt(x), rest, tilt)
    )
    assert whole.change_by_load == pytest.approx(l2_norm(tilted.fine.flux, tilted.fine.quadrature))
    assert whole.change_by_mesh == pytest.approx(level.change)


def test_each_of_the_two_stages_gets_half_of_the_tolerance():
    start, tolerance = Domain("l_shape").grid(2), 1.0
    problem = replace(SINGULAR_LOAD, source=lambda x: 2 * SINGULAR_LOAD.source(x))
    steps = [step for step, _ in two_stage(Forest(problem, RT(0), start), start, tolerance, 0.5)]
    oscillation = sqrt(load_oscillations(solve(problem, RT(0), steps[0].solution.mesh)).sum())
    assert tolerance / 4 < oscillation <= tolerance / 2
    assert steps[-1].estimate < tolerance / 2 <= steps[-2].estimate
