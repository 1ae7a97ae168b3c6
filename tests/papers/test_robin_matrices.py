"""The Robin paper's two other routes to a solution, and its constants, against the usual solver and dense algebra."""

import firedrake as fd
import numpy as np
import pytest
from scipy.linalg import cholesky, eigh, svdvals

from mixverify.api import RT, Domain, Problem, l2_norm, mesh_of, robin, solve
from mixverify.darcy.postprocessing import postprocess
from mixverify.papers.robin.bounds import data_perturbation
from mixverify.papers.robin.hybrid import ReducedSystem
from mixverify.papers.robin.norms import robin_scalar
from mixverify.papers.robin.problems import LOADED
from mixverify.papers.robin.stability import PostprocessedMethod

SQUARE, PROBLEM = Domain("unit_square"), LOADED.with_boundary(robin(3))


def test_the_printed_hybrid_form_gives_the_usual_solution():
    solution = solve(PROBLEM, RT(0), mesh_of(SQUARE, 2))
    system = ReducedSystem(solution.data, RT(0))
    for ours, usual in zip(system.solve(), (solution.flux, solution.scalar), strict=True):
        assert l2_norm(ours - usual, solution.quadrature) < 1e-11
    assert system.eigenvalues == pytest.approx(np.linalg.eigvalsh(system.matrix)[::-1])


def test_the_postprocessed_method_gives_the_postprocessed_solution_and_its_constants():
    solution = solve(PROBLEM, RT(0), mesh_of(SQUARE, 2))
    method = PostprocessedMethod(solution.data, RT(0))
    for ours, usual in zip(method.solve(), (solution.flux, postprocess(solution)), strict=True):
        assert l2_norm(ours - usual, solution.quadrature) < 1e-11

    norm, rest = method.scalar_norm.toarray(), method.remainders.toarray()
    coefficients = np.random.default_rng(0).normal(size=len(norm))
    v = fd.Function(method.space, val=method.basis @ coefficients)
    square = solution.quadrature.integral(robin_scalar(v, v, solution.mesh, solution.data.epsilon))
    assert coefficients @ norm @ coefficients == pytest.approx(square)

    onto = np.linalg.solve(method.basis.toarray(), method.projected.toarray())
    projected, left_over = (part.T @ norm @ part for part in (onto, np.eye(len(norm)) - onto))
    split = projected + method.stiffness @ rest
    root = np.linalg.inv(cholesky(method.norm.toarray()))

    def ends(left, right):
        return np.sqrt(abs(eigh(left, right, eigvals_only=True)[[0, -1]]))

    expected = [ends(projected + left_over, norm)[1], *ends(split, norm), ends(left_over, split)[1]]
    expected.append(svdvals(root.T @ method.system @ root).min())
    assert list(method.constants().values()) == pytest.approx(expected, rel=1e-3)


def test_a_change_of_g_that_changes_u_by_a_linear_function():
    mesh, epsilon = mesh_of(SQUARE, 2), 3
    defect = mesh.n[0] + mesh.x[0] / epsilon  # for w = x
    found = data_perturbation(Problem("plain").with_boundary(robin(epsilon)).on(mesh), defect, 2)
    assert found == pytest.approx(1 + np.sqrt(1 + (1 + 2 / 3) / (epsilon + 1 / 2)))
