"""The best constant of a bound in Hilbert norms, over all data of a space. Serial only.

Both sides of left ≤ C · right are roots of quadratic forms in the coefficients x of the data, xᵀAx
and xᵀBx. So C² is the largest eigenvalue of A x = λ B x. A and B are dense, since they hold solves,
and are never formed: a tape keeps the sparse matrices of which they are products.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from scipy import sparse

from mixverify._support.aliases import Floats, Form, Function, Space, SparseMatrix
from mixverify._support.exceptions import InputError, SolverError
from mixverify.fem.assembly import value_of
from mixverify.fem.factorisations import factorise, is_positive_definite
from mixverify.fem.lanczos import largest_eigenpair
from mixverify.fem.tape import NOT_FOLLOWED, assign, recording

_logger = logging.getLogger(__name__)

SideOfBound = Callable[..., Form]  # from the data to a squared norm

# The relative accuracy of a constant. A trend of 0.1, which the claims allow, is 7 % a halving.
CONSTANT_ACCURACY = 5e-3
# B is singular if some data make the right side vanish, so each row gets this share of its size on
# the diagonal. Where terms cancel in the row, it gets at least so many times the round-off of a
# product. The entries have more: a basis of high degree loses two digits, alike on every cell.
_SHIFT = 1e-10
_SHIFT_OVER_ROUND_OFF = 1e5
# It is raised by this factor if the solves with B still lose too many digits, and lowered by it if
# it is felt by the worst datum.
_CHANGE_OF_SHIFT = 100
# Beside the largest of its space, a row below this is round-off: as of a basis function inside a
# cell, in an integral over the boundary.
_ROW_OF_ROUND_OFF = 1e-15
_PROBES = 4  # random vectors, from which the size of each row is estimated
# Beside its largest entry, Q of a sum of squares has no eigenvalue below minus this.
_MAX_NEGATIVE_PART = 1e-12
# If the shift makes up this share of the right side of the worst datum, that side counts as zero.
_SHARE_OF_A_ZERO = 0.99


@dataclass(frozen=True)
class BestConstant:
    """What `best_constant` finds.

    Attributes
    ----------
    value : float
        The least C with left ≤ C · right for all data. It is ``math.inf`` if the right side
        vanishes for a datum for which the left does not.
    datum : firedrake.Function, or a tuple of them
        The worst datum, with one function for each space. Its left side is 1.
    """

    value: float
    datum: Any


def best_constant(
    left: SideOfBound, right: SideOfBound, spaces: Space | Sequence[Space]
) -> BestConstant:
    """Find the best constant C of a bound left ≤ C · right, and a datum that attains it.

    Each side takes the data, and returns the *square* of a norm as a UFL functional. It may pass
    the data through `solve`, `solve_linear`, and the operators of `mixverify.api.operators`. A step
    that cannot be followed is refused. For the worst datum, both sides are evaluated once more in
    the ordinary way.

    Parameters
    ----------
    left, right : callable
        From one Firedrake function for each space to a functional that is quadratic in them. Its
        integrals may lie on several meshes. For a sum of norms, add their squares.
    spaces : firedrake.FunctionSpace, or a list or tuple of them
        The spaces of the data, on a `Mesh` or on any other serial mesh of Firedrake's.

    Returns
    -------
    BestConstant
        Its `value` is attained by its `datum`. No datum exceeds it by more than 0.5 %, except for
        one random start in a million. That leaves out data whose right side is below 1e-3 of what
        random coefficients of the same sizes give: see docs/all-data.md.

    Raises
    ------
    InputError
        If a side is not a quadratic functional of the data, or has a step that cannot be followed.
    SolverError
        If round-off leaves the constant in doubt.

    Examples
    --------
    ‖σ_h‖ ≤ C ‖f‖ on the unit square, where C tends to 1/(π √2) = 0.2251:

    >>> mesh = mesh_of(Domain("unit_square"), 8)
    >>> def flux(f):
    ...     sigma = solve(Problem("any load", source=lambda x: f), RT(0), mesh).flux
    ...     return l2(sigma, sigma, mesh)
    >>> round(best_constant(flux, lambda f: l2(f, f, mesh), mesh.polynomials(2)).value, 2)
    0.22
    """
    is_several = isinstance(spaces, list | tuple)
    all_spaces: list[Space] = list(spaces) if is_several else [spaces]
    A = _QuadraticForm(left, all_spaces, "left")
    B = _QuadraticForm(right, all_spaces, "right")
    if not B.is_semidefinite():
        raise InputError(
            "the right side can be negative, so it is no squared norm: move what it subtracts to "
            "the left side"
        )
    value, worst = _largest_quotient(A, B)
    datum = _functions(all_spaces, worst)
    return BestConstant(value, tuple(datum) if is_several else datum[0])


def _largest_quotient(A: _QuadraticForm, B: _QuadraticForm) -> tuple[float, Floats]:
    """Return the root of the largest xᵀAx / xᵀBx, and its x with xᵀAx = 1."""
    generator = np.random.default_rng(0)
    sizes = B.row_sizes(generator)
    noise = generator.standard_normal(len(sizes))
    if not sizes.all():  # the right side has nothing of some space
        unseen = noise * (sizes == 0)
        if (left_square := A.checked_value(unseen)) > 0:
            return math.inf, unseen / math.sqrt(left_square)
        sizes[sizes == 0] = 1

    def worst_for(shift: Floats) -> Floats:
        # Where each row is scaled to the size 1, no eigenvalue of B exceeds their number.
        start, max_scale = np.sqrt(sizes) * noise, len(sizes)
        _, x = largest_eigenpair(A.times, B.inverse(shift), start, max_scale, 2 * CONSTANT_ACCURACY)
        return x

    shift = _SHIFT * sizes
    try:
        worst = worst_for(shift)
    except SolverError as error:
        _logger.info("the shift of a best constant is raised, since %s", error)
        shift *= _CHANGE_OF_SHIFT
        worst = worst_for(shift)
    else:
        if CONSTANT_ACCURACY / 2 < worst @ (shift * worst) <= _SHARE_OF_A_ZERO:
            _logger.info("the shift of a best constant is lowered, since it moves that constant")
            shift /= _CHANGE_OF_SHIFT
            worst = worst_for(shift)
    left_square = A.checked_value(worst)
    if left_square <= 0:
        return 0.0, worst
    right_square = B.checked_value(worst, size=1)  # with the shift, it is 1
    if worst @ (shift * worst) > _SHARE_OF_A_ZERO:
        return math.inf, worst / math.sqrt(left_square)
    if not abs(right_square - 1) <= CONSTANT_ACCURACY:
        raise SolverError(
            "the best constant is lost in round-off: the right side of the worst datum is too "
            "small beside that of other data, or beside the terms that cancel in it"
        )
    return math.sqrt(left_square / right_square), worst / math.sqrt(left_square)


class _QuadraticForm:
    """One side of a bound, as the matrix Sᵀ Q S. S takes the data x to all that follows, z."""

    def __init__(self, side: SideOfBound, spaces: list[Space], name: str) -> None:
        self.side, self.spaces, self.name = side, spaces, name
        data = [fd.Function(space) for space in spaces]
        with recording(data) as tape:
            functional = self._functional(data)
        self.Q = tape.quadratic_form(functional)
        self.equations = tape.equations
        # Each step is K w + L z = 0, for the new functions w and all the earlier ones z.
        self.steps = []
        for equations in tape.equations:
            earlier = equations.shape[1] - equations.shape[0]
            K, L = equations[:, earlier:], equations[:, :earlier]
            self.steps.append((factorise(K, definite=False), L, L.T.tocsr()))

    def times(self, x: Floats) -> Floats:
        """Return Sᵀ Q S `x`: each step is solved in turn, and then its adjoint in reverse."""
        z = x
        for solve, L, _ in self.steps:
            z = np.concatenate([z, -solve(L @ z)])
        y = self.Q @ z
        for solve, L, transposed in reversed(self.steps):
            earlier = L.shape[1]
            y = y[:earlier] - transposed @ solve(y[earlier:], "T")
        return y

    def inverse(self, shift: Floats) -> Callable[[Floats], Floats]:
        """Return the function that applies the inverse of the matrix plus the diagonal `shift`.

        That is to minimise a quadratic in z with the steps as constraints, whose system is sparse.
        """
        size, count = self.Q.shape[0], len(shift)
        unit = abs(self.Q).max() or 1  # so that pivoting sees Q beside the constraints
        system = (self.Q + sparse.diags_array(np.pad(shift, (0, size - count)))) / unit
        if self.equations:
            constraints = sparse.vstack([_widened(each, size) for each in self.equations])
            system = sparse.block_array([[system, constraints.T], [constraints, None]])
        solve = factorise(system, definite=not self.equations)

        def refined_solve(load: Floats) -> Floats:
            load = np.pad(load, (0, system.shape[0] - count)) / unit
            solution = solve(load)
            return (solution + solve(load - system @ solution))[:count]

        return refined_solve

    def is_semidefinite(self) -> bool:
        """Tell whether Q is, as that of every sum of squares is."""
        margin = _MAX_NEGATIVE_PART * abs(self.Q).max() or 1
        return is_positive_definite(self.Q + margin * sparse.eye_array(self.Q.shape[0]))

    def row_sizes(self, generator: np.random.Generator) -> Floats:
        """Estimate the norm of each row within its own space, whose units it has.

        It is raised where round-off asks for a larger shift. A row of round-off gets the mean.
        """
        owners = np.repeat(np.arange(len(self.spaces)), [space.dim() for space in self.spaces])
        sizes = np.zeros(len(owners))
        for number in range(len(self.spaces)):
            own = owners == number
            probes = own * generator.standard_normal((_PROBES, len(owners)))
            images = np.array([self.times(x) for x in probes])
            round_off = abs(images - [self.times(3 * x) / 3 for x in probes])  # 3 x rounds anew
            # What cancels exactly in a product need not do so in the factors of `inverse`.
            round_off += np.finfo(float).eps * self.Q.diagonal()[: len(owners)]
            found = np.maximum(abs(images), _SHIFT_OVER_ROUND_OFF / _SHIFT * round_off)
            rows = found.mean(axis=0)[own]
            sizes[own] = np.where(rows > _ROW_OF_ROUND_OFF * rows.max(), rows, rows.mean())
        return sizes

    def checked_value(self, x: Floats, size: float | None = None) -> float:
        """Evaluate the side for the data `x` in the ordinary way, which the matrix must agree with.

        The difference is measured against `size`, or else against the value.
        """
        value = value_of(self._functional(_functions(self.spaces, x)))
        by_matrix = float(x @ self.times(x))
        if not abs(value - by_matrix) <= CONSTANT_ACCURACY * (size or abs(value)):
            raise InputError(
                f"the {self.name} side is {value:.3g} for one datum, but {by_matrix:.3g} as a "
                f"quadratic form of the data. It may be mere round-off. {NOT_FOLLOWED}"
            )
        return value

    def _functional(self, data: list[Function]) -> Form:
        functional = self.side(*data)
        if not isinstance(functional, ufl.Form) or functional.arguments():
            raise InputError(
                f"the {self.name} side must return a UFL functional, such as l2(e, e, mesh), "
                f"and not {type(functional).__name__}"
                + (" with test functions" if isinstance(functional, ufl.Form) else "")
            )
        return functional


def _functions(spaces: list[Space], coefficients: Floats) -> list[Function]:
    functions = [fd.Function(space) for space in spaces]
    assign(functions, coefficients)
    return functions


def _widened(matrix: SparseMatrix, width: int) -> SparseMatrix:
    """Return `matrix` with columns of zeros after its own."""
    return matrix @ sparse.eye_array(matrix.shape[1], width, format="csr")
