"""The lowest eigenvalues of K z = λ M z, with every one counted. Serial only.

K is symmetric, and M is positive definite on some unknowns and zero on the others, as in a mixed
method. An iteration can miss an eigenvalue that is multiple or zero. So they are also counted, by
Sylvester's law: as σ passes an eigenvalue, K − σM gains a negative pivot.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from mixverify._support.aliases import Floats, SparseMatrix
from mixverify._support.exceptions import InputError, SolverError
from mixverify.fem.factorisations import factorise_with_inertia

# Round-off moves a zero eigenvalue by some roundings of the terms that cancel in it; this is
# thousands. None may lie between this and `_GAP` times it, or the count of zeros would be in doubt.
_ZERO_SHARE = 1e-12
_GAP = 100
# An eigenvalue is counted on either side at this relative distance, and beyond round-off.
_BRACKET = 1e-6
_MAX_RESIDUAL = 1e-8  # of an eigenpair, beside the terms that cancel in it
_MAX_DENSE_UNKNOWNS = 200  # an iteration needs more unknowns than vectors
_INVERSE_ITERATIONS = 5  # each takes a factor of `_GAP` off what lies above the zeros
_RESTARTS = (1, 3, 9)  # so many times the wanted eigenvalues are sought, until none is missed


@dataclass(frozen=True)
class LowestPairs:
    """The bottom of a spectrum."""

    zeros: int  # how many eigenvalues are zero
    values: Floats  # the first positive ones, each as often as it occurs
    vectors: Floats  # a column for each, with zᵀ M z = 1


def lowest_pairs(stiffness: SparseMatrix, mass: SparseMatrix, count: int) -> LowestPairs:
    """Return the first `count` positive eigenpairs of `stiffness` and `mass`, or all there are.

    Raises `InputError` if an eigenvalue is negative, and `SolverError` if one is in doubt.
    """
    pencil = _Pencil(sparse.csr_array(stiffness), sparse.csr_array(mass))
    largest = pencil.size_of_terms()
    zero = _ZERO_SHARE * largest
    offset, start = pencil.below(-zero), pencil.below(zero)
    if start > offset and (size := pencil.size_if_no_kernel(zero)):
        # A penalty, or a tiny cell, has terms far above those of the lowest eigenfunctions.
        zero = _ZERO_SHARE * size
        offset, start = pencil.below(-zero), pencil.below(zero)
    if pencil.below(-_GAP * largest) != offset:
        raise InputError(
            "some eigenvalues are negative: change the sign of the form, or add a multiple of the "
            "mass to it. A constant pressure that is not given as `nullspace` looks the same"
        )
    shift = _GAP * zero
    if pencil.below(shift) != start or (start > offset and pencil.size_if_no_kernel(zero)):
        raise SolverError(
            f"some eigenvalues, near {zero:.0e}, are too small to be told from round-off; "
            "a coarser or less graded mesh may do"
        )
    available = pencil.below(_GAP**3 * largest) - start
    count = min(count, available)
    if count == 0:
        return LowestPairs(start - offset, np.zeros(0), np.zeros((mass.shape[0], 0)))
    while pencil.below(_GAP * shift) == start:  # near the first, the zeros do not drown it
        shift *= _GAP

    for factor in _RESTARTS:
        values, vectors = pencil.pairs_above(shift, min(factor * count, available))
        values, vectors = values[:count], vectors[:, :count]
        if pencil.are_all(values, start, zero):
            pencil.require_eigenpairs(values, vectors)
            return LowestPairs(start - offset, values, vectors)
    raise SolverError("the eigenvalues that were found do not agree with their count")


class _Pencil:
    def __init__(self, stiffness: SparseMatrix, mass: SparseMatrix) -> None:
        self.K, self.M = stiffness, mass
        self.massive = np.flatnonzero(mass.diagonal())
        # The diagonal of K and of its Schur complement: the terms that cancel at each unknown.
        diagonal = abs(stiffness.diagonal())
        is_eliminated = (mass.diagonal() == 0) & (diagonal > 0)
        inverse = np.divide(1, diagonal, out=np.zeros(len(diagonal)), where=is_eliminated)
        self.terms = (diagonal + stiffness.multiply(stiffness) @ inverse)[self.massive]

    def size_of_terms(self) -> float:
        """Estimate the largest eigenvalue.

        On a regular mesh the quotient may be an eigenvalue itself, which no shift must be.
        """
        return 3 / np.pi * float((self.terms / self.M.diagonal()[self.massive]).max()) or 1.0

    def size_if_no_kernel(self, zero: float) -> float | None:
        """Return None if a mixture of the eigenvectors below `zero` is round-off beside its terms.

        Otherwise some of them are no zeros, and the size of those terms is returned.
        """
        solve, _ = self._factorised(-zero)
        z = np.random.default_rng(0).standard_normal(self.M.shape[0])
        for _ in range(_INVERSE_ITERATIONS):
            z = solve(self.M @ z)
            z /= np.sqrt(z @ (self.M @ z))
        size = float(self.terms @ z[self.massive] ** 2)
        return size if abs(z @ (self.K @ z)) > _ZERO_SHARE * size > 0 else None

    def below(self, shift: float) -> int:
        """Return the number of eigenvalues below `shift`, up to a constant."""
        return self._factorised(shift)[1]

    def are_all(self, values: Floats, start: int, round_off: float) -> bool:
        """Tell whether the count puts each of `values` at its place after the first `start`."""
        margins = _BRACKET * values + round_off
        return bool(np.all(values > 0)) and all(
            self.below(value - margin) <= place < self.below(value + margin)
            for place, (value, margin) in enumerate(zip(values, margins, strict=True), start)
        )

    def pairs_above(self, shift: float, count: int) -> tuple[Floats, Floats]:
        """Return `count` eigenpairs just above `shift`, from the largest 1 / (λ − shift)."""
        solve, _ = self._factorised(shift)
        size = len(self.massive)
        columns = self.M[:, self.massive]
        mass = columns[self.massive]
        embedding = sparse.eye_array(self.M.shape[0], format="csr")[:, self.massive]

        def inverse(load: Floats) -> Floats:
            return solve(embedding @ load)[self.massive]

        if size <= max(_MAX_DENSE_UNKNOWNS, 4 * count):
            dense = mass.toarray()
            product = dense @ np.column_stack([inverse(column) for column in dense])
            reciprocals, parts = linalg.eigh((product + product.T) / 2, dense)
            values, parts = shift + 1 / reciprocals[-count:], parts[:, -count:]
        else:
            operator = LinearOperator((size, size), inverse, dtype=float)
            start = np.random.default_rng(0).standard_normal(size)
            try:  # with a shift, ARPACK takes only the shape of its first argument
                values, parts = eigsh(operator, count, mass, shift, "LA", start, OPinv=operator)
            except ArpackError as error:
                raise SolverError(f"the eigenvalue iteration failed: {error}") from None
        order = np.argsort(values)
        vectors = [(values[i] - shift) * solve(columns @ parts[:, i]) for i in order]
        return values[order], np.column_stack(vectors)

    def require_eigenpairs(self, values: Floats, vectors: Floats) -> None:
        """Raise `SolverError` unless each pair satisfies the equations."""
        residuals = abs(self.K @ vectors - values * (self.M @ vectors))
        terms = abs(self.K) @ abs(vectors) + values * (abs(self.M) @ abs(vectors))
        if not np.all(residuals.max(axis=0) <= _MAX_RESIDUAL * terms.max(axis=0)):
            raise SolverError("an eigenpair that was found does not satisfy its equation")

    def _factorised(self, shift: float) -> tuple[Callable[[Floats], Floats], int]:
        return factorise_with_inertia(self.K - shift * self.M)
