"""Stability constants and condition numbers, in any pair of norms, by sparse eigensolvers. Serial only.

A form with matrix A, between a trial space with Gram matrix X and a test space with Gram matrix Y, has the singular
values s of Aᵀ Y⁻¹ A x = s² X x. The largest is its continuity constant and the smallest its inf-sup constant.
"""

import math
from collections.abc import Callable

import firedrake as fd
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg.lapack import dstebz

from mixverify._support.aliases import Floats, Form, Space, SparseMatrix
from mixverify._support.exceptions import SolverError
from mixverify.fem.factorisations import inverse_of
from mixverify.fem.linear_solvers import to_scipy
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.quadrature import Quadrature

Operator = Callable[[Floats], Floats]

# An eigenvalue is off by more than ACCURACY of itself for at most the share RISK of all starting vectors.
ACCURACY, RISK = 1e-3, 1e-6
MOST_STEPS = 2000


def matrix_of(form: Form, mesh: Mesh, degree: int) -> SparseMatrix:
    """Assembled by Firedrake, with a rule of this degree."""
    mesh.require_serial("a spectrum")
    return to_scipy(
        fd.assemble(
            form, mat_type="aij", form_compiler_parameters={"quadrature_degree": degree}
        ).petscmat
    )


def cellwise_matrix(form: Form, quadrature: Quadrature) -> SparseMatrix:
    """The same for a form that does not couple cells, between two spaces that are not mixed, without compiling."""
    mesh = quadrature.mesh
    mesh.require_serial("a spectrum")
    tests, trials = (argument.function_space() for argument in form.arguments())
    return from_blocks(quadrature.cell_tensors(form), tests, trials, mesh)


def from_blocks(
    blocks: NDArray[np.floating], tests: Space, trials: Space, mesh: Mesh
) -> SparseMatrix:
    """The matrix that one block for each cell assembles to."""
    rows, columns = np.broadcast_arrays(
        mesh.nodes(tests)[:, :, None], mesh.nodes(trials)[:, None, :]
    )
    return sparse.csr_array(
        (blocks.ravel(), (rows.ravel(), columns.ravel())), shape=(tests.dim(), trials.dim())
    )


def continuity_constant(
    form: SparseMatrix, trial_norm: SparseMatrix, test_norm: SparseMatrix
) -> float:
    """sup_x sup_y yᵀ A x / (‖x‖ ‖y‖)."""
    by_test_norm, transposed = inverse_of(test_norm), form.T
    return (
        _largest(lambda x: transposed @ by_test_norm(form @ x), trial_norm, inverse_of(trial_norm))
        ** 0.5
    )


def inf_sup_constant(
    form: SparseMatrix, trial_norm: SparseMatrix, test_norm: SparseMatrix
) -> float:
    """inf_x sup_y yᵀ A x / (‖x‖ ‖y‖). The test space may be the larger one."""
    tests, trials = form.shape
    if tests == trials:
        by_form = inverse_of(form, definite=False)

        def inverse(x: Floats) -> Floats:
            return by_form(test_norm @ by_form(x, "T"))
    else:
        saddle = inverse_of(sparse.block_array([[test_norm, form], [form.T, None]]), definite=False)

        def inverse(x: Floats) -> Floats:
            return -saddle(np.concatenate([np.zeros(tests), x]))[tests:]

    return _largest_of(lambda x: inverse(trial_norm @ x), trial_norm) ** -0.5


def eigenvalue_range(form: SparseMatrix, norm: SparseMatrix) -> tuple[float, float]:
    """inf and sup of xᵀ A x / ‖x‖² for a positive definite form: its coercivity and continuity constants."""
    by_form = inverse_of(form)
    return 1 / _largest_of(lambda x: by_form(norm @ x), norm), _largest(
        lambda x: form @ x, norm, inverse_of(norm)
    )


def condition_number(form: SparseMatrix, norm: SparseMatrix | None = None) -> float:
    """In a basis that is orthonormal for `norm`; without one, in the basis that the matrix has."""
    norm = sparse.eye_array(form.shape[0], format="csr") if norm is None else norm
    return continuity_constant(form, norm, norm) / inf_sup_constant(form, norm, norm)


def _largest(form: Operator, norm: SparseMatrix, by_norm: Operator) -> float:
    return _largest_of(lambda x: by_norm(form(x)), norm)


def _largest_of(operator: Operator, norm: SparseMatrix) -> float:
    """The largest eigenvalue of an operator that is self-adjoint in `norm`, by Lanczos iteration.

    Stability constants end a nearly continuous spectrum. There the Ritz value settles long before its vector does,
    which is what ARPACK would wait for. But a Ritz value can also rest for a while on the second eigenvalue, so the
    iteration goes on until a larger one is ruled out.
    """
    vector = np.random.default_rng(0).standard_normal(norm.shape[0]) / np.sqrt(norm.diagonal())
    vector, previous = vector / np.sqrt(vector @ (norm @ vector)), np.zeros_like(vector)
    weighted = norm @ vector
    diagonal: list[float] = []
    beside = [0.0]
    for _ in range(MOST_STEPS):
        image = operator(vector) - beside[-1] * previous
        diagonal.append(float(image @ weighted))
        image -= diagonal[-1] * vector
        ritz = _largest_ritz_value(diagonal, beside[1:])
        weighted = norm @ image
        beside.append(math.sqrt(max(image @ weighted, 0)))
        exhausted = beside[-1] <= 1e-10 * ritz
        if exhausted or _is_ruled_out((1 + ACCURACY) * ritz, diagonal, beside, len(vector)):
            return float(ritz)
        vector, weighted, previous = image / beside[-1], weighted / beside[-1], vector
    raise SolverError("the Lanczos iteration did not converge")


def _is_ruled_out(value: float, diagonal: list[float], beside: list[float], dimension: int) -> bool:
    """Whether no eigenvalue reaches `value`, which lies above all Ritz values.

    The Lanczos polynomials p_j are orthonormal for the squared components of the starting vector. So its squared
    component along any eigenvector from `value` on is at most 1 / Σ p_j(value)². That of a random unit vector is
    below RISK² / dimension with a probability of less than RISK.
    """
    previous, polynomial, squares = 0.0, 1.0, 1.0
    for alpha, beta, next_beta in zip(diagonal, beside, beside[1:], strict=False):
        previous, polynomial = (
            polynomial,
            ((value - alpha) * polynomial - beta * previous) / next_beta,
        )
        squares += polynomial**2
        if squares >= dimension / RISK**2:
            return True
    return False


def _largest_ritz_value(diagonal: list[float], beside: list[float]) -> float:
    """LAPACK's bisection, without SciPy's wrapper, which costs as much as a step of the iteration."""
    if not np.isfinite([*diagonal, *beside]).all():
        raise SolverError("the Lanczos iteration met NaN or infinity")
    last = len(diagonal)
    return dstebz(diagonal, beside, 2, 0, 0, last, last, 0, "E")[1][0] if beside else diagonal[0]


def saddle_point_constants(
    a: SparseMatrix, b: SparseMatrix, flux_norm: SparseMatrix, scalar_norm: SparseMatrix
) -> dict[str, float]:
    """Brezzi's four constants. The rows of `b` belong to the fluxes and its columns to the scalars."""
    coercivity, continuity = eigenvalue_range(a, flux_norm)
    return {
        "a_continuity": continuity,
        "coercivity": coercivity,
        "b_continuity": continuity_constant(b, scalar_norm, flux_norm),
        "inf_sup": inf_sup_constant(b, scalar_norm, flux_norm),
    }
