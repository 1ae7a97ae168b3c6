"""The sparse eigensolvers against dense decompositions of real finite element matrices."""

import firedrake as fd
import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import cholesky, eigvalsh, solve_triangular, svdvals

from mixverify._support.exceptions import SolverError
from mixverify.api import BDM, NEUMANN, RT, Domain, Nitsche, mesh_of, robin
from mixverify.darcy.formulations import Formulation
from mixverify.darcy.solvers.mixed import mixed_matrix
from mixverify.fem import spectra
from mixverify.fem.factorisations import factorise
from mixverify.fem.lanczos import EIGENVALUE_TOLERANCE
from mixverify.fem.linear_solvers import to_scipy
from mixverify.papers.robin.norms import robin_flux, robin_scalar
from mixverify.papers.robin.problems import HARMONIC


def singular_values(form, trial_norm, test_norm):
    left = solve_triangular(cholesky(test_norm.toarray(), lower=True), form.toarray(), lower=True)
    return svdvals(solve_triangular(cholesky(trial_norm.toarray(), lower=True), left.T, lower=True))


@pytest.mark.parametrize("element", [RT(0), BDM(1)], ids=str)
@pytest.mark.parametrize("epsilon", [0, 1e4])
def test_stability_constants_agree_with_dense_ones(element, epsilon):
    mesh = mesh_of(Domain("unit_square"), 6)
    data = HARMONIC.with_boundary(robin(epsilon)).on(mesh)
    fluxes, scalars = element.flux_space(mesh), element.scalar_space(mesh)
    sigma, tau, u, v = (
        fd.TrialFunction(fluxes),
        fd.TestFunction(fluxes),
        fd.TrialFunction(scalars),
        fd.TestFunction(scalars),
    )
    forms = Formulation(data, element)
    a, b, flux_norm, scalar_norm = (
        spectra.matrix_of(form, mesh, 2 * element.flux_order)
        for form in (
            forms.a(sigma, tau),
            forms.b(tau, u),
            robin_flux(sigma, tau, mesh, data.epsilon),
            robin_scalar(u, v, mesh, data.epsilon),
        )
    )
    dense = singular_values(b, scalar_norm, flux_norm)
    assert spectra.continuity_constant(b, scalar_norm, flux_norm) == pytest.approx(
        dense.max(), rel=EIGENVALUE_TOLERANCE
    )
    assert spectra.inf_sup_constant(b, scalar_norm, flux_norm) == pytest.approx(dense.min(), rel=EIGENVALUE_TOLERANCE)
    eigenvalues = eigvalsh(a.toarray(), flux_norm.toarray())
    assert spectra.eigenvalue_range(a, flux_norm) == pytest.approx(
        (eigenvalues[0], eigenvalues[-1]), rel=EIGENVALUE_TOLERANCE
    )


def test_the_condition_number_of_an_unsymmetric_system_agrees_with_the_dense_one():
    data = HARMONIC.with_boundary(NEUMANN, {"bottom": robin(0)}).on(mesh_of(Domain("unit_square"), 6))
    matrix = to_scipy(mixed_matrix(Formulation(data, RT(0), Nitsche(m=0))))
    assert spectra.condition_number(matrix) == pytest.approx(np.linalg.cond(matrix.toarray()), rel=EIGENVALUE_TOLERANCE)


@pytest.mark.parametrize("width", [2, 15])
@pytest.mark.parametrize("kind", ["definite", "indefinite after all", "unsymmetric"])
def test_each_factorisation_solves_its_own_matrix_and_its_transpose(kind, width):
    generator = np.random.default_rng(width)
    for _ in range(2):  # the same pattern with other values
        matrix, load = np.triu(np.tril(generator.normal(size=(60, 60)), width), -width), generator.normal(size=60)
        if kind != "unsymmetric":
            matrix = matrix + matrix.T + 40 * np.eye(60) * (kind == "definite")
        inverse = factorise(sparse.csr_array(matrix), definite=kind != "unsymmetric")
        assert matrix @ inverse(load) == pytest.approx(load)
        assert matrix.T @ inverse(load, "T") == pytest.approx(load)


@pytest.mark.parametrize("definite", [True, False])
def test_a_singular_matrix_is_an_error(definite):
    matrix = np.pad(np.ones((30, 30)) + np.eye(30), (0, 1))
    with pytest.raises(SolverError, match="cannot be factorised"):
        factorise(sparse.csr_array(matrix), definite)


@pytest.mark.parametrize("place", range(0, 4000, 400))
def test_an_eigenvalue_just_beyond_a_cluster_is_not_missed(place):
    """The Ritz value rests on the cluster first, for longer the less the starting vector has of the outlier."""
    values = np.append(np.linspace(0, 0.97, 2000), np.ones(2000))
    values[place] = 1.005
    form, norm = sparse.diags_array(values, format="csr"), sparse.eye_array(len(values), format="csr")
    assert spectra.continuity_constant(form, norm, norm) == pytest.approx(1.005, rel=EIGENVALUE_TOLERANCE)
