"""Stability constants and condition numbers in any pair of norms. Serial only.

Take a form with matrix A, between a trial space with Gram matrix X and a test space with Gram
matrix Y. Its singular values are the s with Aᵀ Y⁻¹ A x = s² X x. The largest is its continuity
constant, and the smallest is its inf-sup constant. Both are found by Lanczos iteration.
"""

import math
from collections.abc import Callable

import firedrake as fd
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mixverify._support.aliases import Floats, Form, Space, SparseMatrix
from mixverify.fem.blocks import summed_blocks
from mixverify.fem.factorisations import factorise
from mixverify.fem.lanczos import largest_eigenvalue
from mixverify.fem.linear_solvers import to_scipy
from mixverify.fem.meshes.measures import require_one_rank
from mixverify.fem.meshes.mesh import Mesh

# No quotient is below the smallest eigenvalue. Only a null space takes one below this share of it.
_LEAST_SHARE_OF_BOUND = 0.5
_SHARE_OF_A_KERNEL = 1e-13  # A x is zero beside its terms: some hundred roundings


def matrix_of(form: Form, mesh: Mesh, degree: int) -> SparseMatrix:
    """Assemble a bilinear form into a SciPy matrix. Firedrake does this on either engine.

    Parameters
    ----------
    form : UFL form
        A bilinear form.
    mesh : Mesh, or a mesh of Firedrake's
        The mesh that it lives on, which must be serial.
    degree : int
        The degree of the quadrature rule, on cells and facets alike.

    Returns
    -------
    scipy.sparse.csr_array
        With a row for each test function and a column for each trial function.
    """
    require_one_rank(mesh, "a spectrum")
    parameters = {"quadrature_degree": degree}
    assembled = fd.assemble(form, mat_type="aij", form_compiler_parameters=parameters)
    return to_scipy(assembled.petscmat)


def from_blocks(
    blocks: NDArray[np.floating], tests: Space, trials: Space, mesh: Mesh
) -> SparseMatrix:
    """Assemble `blocks`, the local matrix of each cell of `mesh`, into a SciPy matrix.

    Its rows belong to the space `tests`, and its columns to `trials`.
    """
    shape = tests.dim(), trials.dim()
    return summed_blocks(blocks, mesh.nodes(tests), mesh.nodes(trials), shape)


def continuity_constant(
    form: SparseMatrix, trial_norm: SparseMatrix, test_norm: SparseMatrix
) -> float:
    """Return sup_x sup_y yᵀ A x / (‖x‖ ‖y‖), the largest singular value of a form.

    Parameters
    ----------
    form : sparse matrix
        A, with a row for each test function.
    trial_norm : sparse matrix
        The Gram matrix X of the trial space, with ‖x‖² = xᵀ X x.
    test_norm : sparse matrix
        The Gram matrix Y of the test space.

    Returns
    -------
    float
        The constant, to a relative accuracy of 1e-3.
    """
    solve_test_norm = factorise(test_norm)
    solve_trial_norm = factorise(trial_norm)
    transposed = form.T

    def operator(x: Floats) -> Floats:  # X⁻¹ Aᵀ Y⁻¹ A
        return solve_trial_norm(transposed @ solve_test_norm(form @ x))

    return largest_eigenvalue(operator, trial_norm) ** 0.5


def inf_sup_constant(
    form: SparseMatrix, trial_norm: SparseMatrix, test_norm: SparseMatrix
) -> float:
    """Return inf_x sup_y yᵀ A x / (‖x‖ ‖y‖), the smallest singular value of a form.

    Parameters
    ----------
    form : sparse matrix
        A, with a row for each test function. The test space may be the larger one.
    trial_norm : sparse matrix
        The Gram matrix X of the trial space, with ‖x‖² = xᵀ X x.
    test_norm : sparse matrix
        The Gram matrix Y of the test space.

    Returns
    -------
    float
        The constant, to a relative accuracy of 1e-3. It is 0 if A has a null space, such as the
        constant pressure. `mixverify.testing.fem.inf_sup` can leave that out.

    Raises
    ------
    SolverError
        If a factorisation breaks down, as it may where A has a null space.

    Examples
    --------
    The constant of the divergence, from H(div) to L²:

    >>> mesh = mesh_of(Domain("unit_square"), 8)
    >>> fluxes, scalars = RT(0).flux_space(mesh), RT(0).scalar_space(mesh)
    >>> sigma, tau = TrialFunction(fluxes), TestFunction(fluxes)
    >>> u, v = TrialFunction(scalars), TestFunction(scalars)
    >>> forms = u * div(tau) * mesh.dx, l2(u, v, mesh), hdiv(sigma, tau, mesh)
    >>> round(inf_sup_constant(*(matrix_of(form, mesh, 2) for form in forms)), 2)
    0.98
    """
    solve_schur = _schur_complement_solver(form, test_norm)

    def operator(x: Floats) -> Floats:  # (Aᵀ Y⁻¹ A)⁻¹ X
        return solve_schur(trial_norm @ x)

    # With a null space, a pivot is round-off of either sign, and the iteration may not notice.
    # But a solve magnifies that space above all, and the quotient of any x bounds the constant.
    x = operator(np.random.default_rng(0).standard_normal(form.shape[1]))
    x = operator(x / abs(x).max())
    solve_test_norm = factorise(test_norm)
    quotient, terms = (
        abs(image @ solve_test_norm(image)) / (x @ (trial_norm @ x))
        for image in (form @ x, abs(form) @ abs(x))
    )
    if quotient <= _SHARE_OF_A_KERNEL**2 * terms:
        return 0.0
    largest = largest_eigenvalue(operator, trial_norm)
    return largest**-0.5 if quotient * largest > _LEAST_SHARE_OF_BOUND else 0.0


def _schur_complement_solver(
    form: SparseMatrix, test_norm: SparseMatrix
) -> Callable[[Floats], Floats]:
    """Return the function that applies (Aᵀ Y⁻¹ A)⁻¹, without forming that dense matrix."""
    test_count, trial_count = form.shape
    if test_count == trial_count:
        solve_form = factorise(form, definite=False)
        return lambda x: solve_form(test_norm @ solve_form(x, "T"))

    saddle_point_matrix = sparse.block_array([[test_norm, form], [form.T, None]])
    solve_saddle_point = factorise(saddle_point_matrix, definite=False)

    def solve(x: Floats) -> Floats:
        load = np.concatenate([np.zeros(test_count), x])
        return -solve_saddle_point(load)[test_count:]

    return solve


def eigenvalue_range(form: SparseMatrix, norm: SparseMatrix) -> tuple[float, float]:
    """Return inf and sup of xᵀ A x / ‖x‖², the constants of coercivity and continuity of a form.

    Parameters
    ----------
    form : sparse matrix
        A, which is symmetric and positive definite.
    norm : sparse matrix
        The Gram matrix X, with ‖x‖² = xᵀ X x.

    Returns
    -------
    smallest, largest : float
        The extreme eigenvalues of A x = λ X x, each to a relative accuracy of 1e-3.
    """
    solve_form = factorise(form)
    smallest = 1 / largest_eigenvalue(lambda x: solve_form(norm @ x), norm)
    solve_norm = factorise(norm)
    largest = largest_eigenvalue(lambda x: solve_norm(form @ x), norm)
    return smallest, largest


def condition_number(form: SparseMatrix, norm: SparseMatrix | None = None) -> float:
    """Return the ℓ² condition number of a matrix: its largest singular value over its smallest.

    Parameters
    ----------
    form : sparse matrix
        A square matrix, which need not be symmetric.
    norm : sparse matrix, optional
        A Gram matrix. The condition number is then that in a basis which is orthonormal for it.

    Returns
    -------
    float
        The condition number, to a relative accuracy of 1e-3.
    """
    if norm is None:
        norm = sparse.eye_array(form.shape[0], format="csr")
    smallest = inf_sup_constant(form, norm, norm)
    return continuity_constant(form, norm, norm) / smallest if smallest else math.inf


def saddle_point_constants(
    a: SparseMatrix, b: SparseMatrix, primal_norm: SparseMatrix, multiplier_norm: SparseMatrix
) -> dict[str, float]:
    """Return Brezzi's four constants of the saddle-point problem with the matrices `a` and `b`.

    The rows of `b` belong to the primal space, whose Gram matrix is `primal_norm`, and its columns
    to the multipliers, whose Gram matrix is `multiplier_norm`. The coercivity is that on the whole
    primal space, and not only on the null space of `b`.
    """
    coercivity, continuity = eigenvalue_range(a, primal_norm)
    return {
        "a_continuity": continuity,
        "coercivity": coercivity,
        "b_continuity": continuity_constant(b, multiplier_norm, primal_norm),
        "inf_sup": inf_sup_constant(b, multiplier_norm, primal_norm),
    }
