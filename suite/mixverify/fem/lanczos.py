"""The largest eigenvalue of a self-adjoint operator, by Lanczos iteration.

Stability constants lie at the end of a nearly continuous spectrum. There a Ritz value converges
long before its vector does, which is what ARPACK would wait for. But a Ritz value can also stagnate
for a while at the second eigenvalue, so the iteration goes on until a larger one is ruled out.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.linalg.lapack import dstebz

from mixverify._support.aliases import Floats, SparseMatrix
from mixverify._support.exceptions import SolverError

# The relative error of the eigenvalue exceeds the tolerance for at most this share of all starting
# vectors.
EIGENVALUE_TOLERANCE = 1e-3
FAILURE_PROBABILITY = 1e-6
MAX_LANCZOS_ITERATIONS = 2000  # several times what that stopping rule needs
# Relative to the largest Rayleigh quotient: with a smaller residual, the Krylov space is invariant.
_BREAKDOWN_TOLERANCE = 1e-10
_STEPS_PER_TEST = 5  # of the stopping rule, which on a small matrix costs more than a step


def largest_eigenvalue(operator: Callable[[Floats], Floats], norm: SparseMatrix) -> float:
    """Return the largest eigenvalue of `operator`, which is positive semidefinite.

    It must be self-adjoint in the inner product with the Gram matrix `norm`. The starting vector is
    random, but always the same. `SolverError` is raised if the iteration fails.
    """
    dimension = norm.shape[0]
    start = np.random.default_rng(0).standard_normal(dimension) / np.sqrt(norm.diagonal())
    vector = start / np.sqrt(start @ (norm @ start))
    previous = np.zeros_like(vector)
    norm_times_vector = norm @ vector
    alphas: list[float] = []  # the diagonal of the tridiagonal matrix
    betas = [0.0]  # a zero, and then its off-diagonal
    for step in range(1, MAX_LANCZOS_ITERATIONS + 1):
        residual = operator(vector) - betas[-1] * previous
        alphas.append(float(residual @ norm_times_vector))
        residual -= alphas[-1] * vector

        norm_times_residual = norm @ residual
        beta = math.sqrt(max(residual @ norm_times_residual, 0))
        betas.append(beta)
        is_invariant = beta <= _BREAKDOWN_TOLERANCE * max(alphas)
        if is_invariant or step % _STEPS_PER_TEST == 0:
            ritz_value = _largest_ritz_value(alphas, betas[1:-1])
            bound = (1 + EIGENVALUE_TOLERANCE) * ritz_value
            if is_invariant or _bounds_spectrum(bound, alphas, betas, dimension):
                return float(ritz_value)

        previous = vector
        vector = residual / beta
        norm_times_vector = norm_times_residual / beta
    raise SolverError("the Lanczos iteration did not converge")


def largest_eigenpair(
    times_a: Callable[[Floats], Floats],
    solve_b: Callable[[Floats], Floats],
    start: Floats,
    max_scale: float,
    tolerance: float,
) -> tuple[float, Floats]:
    """Return the largest λ of A x = λ B x to the relative `tolerance`, and an x with xᵀBx = 1.

    Its Rayleigh quotient is λ. A is positive semidefinite and B definite, and `times_a` and
    `solve_b` apply A and B⁻¹. The first vector is B⁻¹ `start`, where `start` is Gaussian with a
    covariance D for which B ≤ `max_scale` D. Since B may be ill conditioned, the stopping rule
    takes the size of that vector in place of the dimension, and all vectors are kept orthogonal.
    """
    max_steps = min(len(start), MAX_LANCZOS_ITERATIONS)
    # Each Lanczos vector and B times it, which the recurrence gives without a product with B.
    vectors, images = np.empty((2, max_steps, len(start)))
    residual, solved = start, solve_b(start)
    beta = math.sqrt(max(float(residual @ solved), 0))
    if not beta > 0:
        raise SolverError("the right side of the eigenvalue problem is not positive definite")
    dimension = max_scale * beta**2
    alphas: list[float] = []
    betas = [0.0]
    for step in range(1, max_steps + 1):
        vectors[step - 1], images[step - 1] = solved / beta, residual / beta
        residual = times_a(vectors[step - 1])
        alphas.append(float(residual @ vectors[step - 1]))
        for _ in range(2):  # once more removes what the round-off of the first time has left
            residual -= (vectors[:step] @ residual) @ images[:step]
        solved = solve_b(residual)
        square = float(residual @ solved)
        beta = math.sqrt(max(square, 0))
        betas.append(beta)

        ritz_value = _largest_ritz_value(alphas, betas[1:-1])
        if square < -((tolerance * ritz_value) ** 2):
            raise SolverError("the right side of the eigenvalue problem is not positive definite")
        is_complete = step == len(start) or beta == 0
        if is_complete or _bounds_spectrum((1 + tolerance) * ritz_value, alphas, betas, dimension):
            _, ritz_vectors = eigh_tridiagonal(alphas, betas[1:-1])
            return float(ritz_value), ritz_vectors[:, -1] @ vectors[:step]
    raise SolverError("the Lanczos iteration did not converge")


def _bounds_spectrum(
    bound: float, alphas: list[float], betas: list[float], dimension: float
) -> bool:
    """Tell whether no eigenvalue reaches `bound`, which lies above all Ritz values.

    The Lanczos polynomials p_j are orthonormal for the squared components of the starting vector.
    So its squared component along any eigenvector from `bound` on is at most 1 / Σ p_j(bound)².
    That of a random unit vector is below δ² / `dimension` with a probability of less than δ, which
    is `FAILURE_PROBABILITY`.
    """
    previous, current = 0.0, 1.0  # the values of two successive polynomials
    sum_of_squares = 1.0
    for alpha, beta, next_beta in zip(alphas, betas, betas[1:], strict=False):
        following = ((bound - alpha) * current - beta * previous) / next_beta
        previous, current = current, following
        sum_of_squares += current**2
        if sum_of_squares >= dimension / FAILURE_PROBABILITY**2:
            return True
    return False


def _largest_ritz_value(diagonal: list[float], off_diagonal: list[float]) -> float:
    """Return the largest eigenvalue of a symmetric tridiagonal matrix, by LAPACK's bisection.

    SciPy's `eigvalsh_tridiagonal` would cost as much as a step of the iteration.
    """
    if not np.isfinite([*diagonal, *off_diagonal]).all():
        raise SolverError("the Lanczos iteration met NaN or infinity")
    if not off_diagonal:
        return diagonal[0]
    by_index = 2  # asks for the eigenvalues from one index to another, here both the last
    last = len(diagonal)
    _, eigenvalues, *_ = dstebz(diagonal, off_diagonal, by_index, 0, 0, last, last, 0, "E")
    return eigenvalues[0]
