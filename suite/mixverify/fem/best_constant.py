"""The best constant of a bound in Hilbert norms, over all data of a space. Serial only.

Both sides of left ≤ C · right are roots of quadratic forms in the coefficients x of the data, xᵀAx
and xᵀBx. So C² is the largest eigenvalue of A x = λ B x. A and B are dense, since they hold solves,
and are never formed: a tape keeps the sparse matrices of which they are products.
"""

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
from mixverify.fem.factorisations import factorise
from mixverify.fem.lanczos import largest_eigenpair
from mixverify.fem.tape import assign, recording

SideOfBound = Callable[..., Form]  # from the data to a squared norm

# The relative accuracy of a constant. A trend of 0.1, which the claims allow, is 7 % a halving.
CONSTANT_ACCURACY = 5e-3
# B is singular if some data make the right side vanish, so this share of its mean diagonal entry is
# added to each. It must lie well above the round-off of A and B, which is that of what cancels.
_SHIFT = 1e-10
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
    the data through `solve`, `solve_linear`, and the operators of `mixverify.api.operators`. Both
    sides are evaluated once more, in the ordinary way, for the worst datum and for a random one.
    So a step that could not be followed is noticed.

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
        one random start in a million. Data for which both sides are below 1e-5 of their size for
        random data are not seen.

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

    generator = np.random.default_rng(0)
    scales = _mean_diagonal(B, all_spaces, generator)
    noise = generator.standard_normal(len(scales))
    shift = _SHIFT * scales
    # In the coordinates in which the mean diagonal is 1, no eigenvalue of B exceeds their number.
    _, worst = largest_eigenpair(
        A.times,
        B.inverse(shift),
        start=np.sqrt(scales) * noise,
        max_scale=len(scales),
        tolerance=2 * CONSTANT_ACCURACY,
    )

    for form in (A, B):
        form.checked_value(noise / np.sqrt(scales))
    shifted = float(worst @ (shift * worst))  # the share of the shift, since worst has the norm 1
    left_square = A.checked_value(worst)
    right_square = B.checked_value(worst, size=1)
    if shifted > _SHARE_OF_A_ZERO:
        value = math.inf
    elif abs(right_square - 1) <= CONSTANT_ACCURACY:
        value = math.sqrt(left_square / right_square)
    else:
        raise SolverError(
            "the best constant is lost in round-off: the right side of the worst datum is too "
            "small beside that of other data, or beside the terms that cancel in it"
        )
    datum = _functions(all_spaces, worst / (math.sqrt(left_square) or 1))
    return BestConstant(value, tuple(datum) if is_several else datum[0])


class _QuadraticForm:
    """One side of a bound, as the matrix Sᵀ Q S. S takes the data x to all that follows, z."""

    def __init__(self, side: SideOfBound, spaces: list[Space], name: str) -> None:
        self.side, self.spaces, self.name = side, spaces, name
        data = [fd.Function(space) for space in spaces]
        with recording(data) as tape:
            functional = self._functional(data)
        self.Q = tape.quadratic_form(functional)
        if not np.isfinite(self.Q.data).all():
            raise InputError(f"the {name} side is not quadratic in the data: give a squared norm")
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
        system = self.Q + sparse.diags_array(np.pad(shift, (0, size - count)))
        if self.equations:
            constraints = sparse.vstack([_widened(each, size) for each in self.equations])
            system = sparse.block_array([[system, constraints.T], [constraints, None]])
        solve = factorise(system, definite=not self.equations)
        return lambda load: solve(np.pad(load, (0, system.shape[0] - count)))[:count]

    def checked_value(self, x: Floats, size: float | None = None) -> float:
        """Evaluate the side for the data `x` in the ordinary way, which the matrix must agree with.

        The difference is measured against `size`, or else against the value.
        """
        value = value_of(self._functional(_functions(self.spaces, x)))
        by_matrix = float(x @ self.times(x))
        if not abs(value - by_matrix) <= CONSTANT_ACCURACY * (size or value):
            raise InputError(
                f"the {self.name} side is {value:.3g} for one datum, but {by_matrix:.3g} as a "
                "quadratic form of the data. It must be a squared norm of what is linear in the "
                "data, and more than round-off. Firedrake's own `solve`, `project` and "
                "`interpolate` cannot be followed: use `solve_linear`"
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


def _mean_diagonal(
    form: _QuadraticForm, spaces: list[Space], generator: np.random.Generator
) -> Floats:
    """Estimate the mean diagonal entry of `form` on each space, and give it to its coefficients.

    A space that the form does not depend on gets the largest of the others.
    """
    owners = np.repeat(np.arange(len(spaces)), [space.dim() for space in spaces])
    means = np.zeros(len(spaces))
    for number, space in enumerate(spaces):
        x = (owners == number) * generator.standard_normal(len(owners))
        means[number] = x @ form.times(x) / space.dim()
    if not means.max() > 0:
        form.checked_value(generator.standard_normal(len(owners)))  # which may know the cause
        raise InputError("the right side is not positive for random data: give a squared norm")
    return np.where(means > 0, means, means.max())[owners]


def _functions(spaces: list[Space], coefficients: Floats) -> list[Function]:
    functions = [fd.Function(space) for space in spaces]
    assign(functions, coefficients)
    return functions


def _widened(matrix: SparseMatrix, width: int) -> SparseMatrix:
    """Return `matrix` with columns of zeros after its own."""
    return matrix @ sparse.eye_array(matrix.shape[1], width, format="csr")
