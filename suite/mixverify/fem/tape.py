"""A record of how functions depend linearly on data, from which `best_constant` takes adjoints.

While a tape records, an operator that is given a function of the tape computes nothing: it enters
the linear equations that define its result. The data and all such results have random values, for
which each form must equal its matrix applied to them. Whatever has been made from them off the
tape breaks that, and so does a term that is not linear.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import combinations_with_replacement

import firedrake as fd
import numpy as np
from scipy import sparse
from ufl.algorithms import extract_coefficients

from mixverify._support.aliases import (
    Expression,
    Floats,
    Form,
    Function,
    Indices,
    Space,
    SparseMatrix,
)
from mixverify._support.exceptions import InputError, SolverError
from mixverify.fem.assembly import (
    first_derivative,
    second_derivative,
    terms_of,
    value_of,
    vector_of,
)
from mixverify.fem.factorisations import factorise

# The round-off of an integral, or of a stable solve, is below this share of the terms that it sums.
_MAX_RELATIVE_DEFECT = 1e-11
# That holds for a singular system too, but its residual is more than this share of the load.
_MAX_SHARE_OF_LOAD = 1e-2
NOT_FOLLOWED = (
    "Each side must be a squared norm of what is linear in the data. Numbers that are computed "
    "from the data cannot be followed, nor can Firedrake's own `solve`, `project`, `interpolate` "
    "and `assign`: use `solve_linear`"
)

_recording: ContextVar[Tape | None] = ContextVar("tape", default=None)


class Tape:
    """Data, and the functions that follow from them, as one vector z of coefficients.

    Attributes
    ----------
    size
        The length of z so far.
    equations
        A matrix C for each step, with C z = 0. Its last columns are a square block, and belong to
        the functions that the step has added.
    """

    def __init__(self) -> None:
        self.size = 0
        self.equations: list[SparseMatrix] = []
        self._functions: list[Function] = []  # which also keeps their ids from being used again
        self._starts: dict[int, int] = {}  # in z, by the id of the function
        self._values = np.empty(0)  # of z

    def add(self, functions: Sequence[Function], is_random: bool = True) -> None:
        """Append the coefficients of `functions` to z, and make them random, or else zero."""
        for function in functions:
            space = function.function_space()
            if len(space) > 1 or space.mesh().comm.size > 1:
                raise InputError(
                    "data and unknowns must be serial, and not mixed: give each field its own space"
                )
            if id(function) in self._starts:
                raise InputError("a function cannot be solved for twice, or be a datum as well")
            self._functions.append(function)
            self._starts[id(function)] = self.size
            self.size += space.dim()
            values = is_random * np.random.default_rng(self.size).standard_normal(space.dim())
            assign([function], values)
            self._values = np.concatenate([self._values, values])

    def functions_in(self, form: Form | Expression) -> list[Function]:
        """Return those functions of the tape that occur in `form`, in the order of z."""
        occurring = set(map(id, extract_coefficients(form)))
        return [function for function in self._functions if id(function) in occurring]

    def selection(self, function: Function) -> SparseMatrix:
        """Return the matrix that takes the coefficients of `function` out of z."""
        count = function.function_space().dim()
        return sparse.eye_array(count, self.size, k=self._starts[id(function)], format="csr")

    def jacobian(self, residual: Form, is_homogeneous: bool) -> SparseMatrix:
        """Return the derivative J by z of the linear form `residual`.

        If it `is_homogeneous`, it must equal J z, or `InputError` is raised.
        """
        tests = _test_space(residual)
        matrix = sparse.csr_array((tests.dim(), self.size))
        for term in terms_of(residual):
            for function in self.functions_in(term):
                matrix += first_derivative(term, tests, function) @ self.selection(function)
        if is_homogeneous:
            z = self._values
            defect = vector_of(residual, tests) - matrix @ z
            _require_round_off(defect, abs(matrix) @ abs(z), "an equation of a side is not linear")
        return matrix

    def quadratic_form(self, functional: Form) -> SparseMatrix:
        """Return the symmetric Q with zᵀ Q z = `functional`. Without one, raise `InputError`."""
        matrix = sparse.csr_array((self.size, self.size))
        for term in terms_of(functional):
            for first, second in combinations_with_replacement(self.functions_in(term), 2):
                block = second_derivative(term, first, second) / 2
                block = self.selection(first).T @ block @ self.selection(second)
                matrix += block if first is second else block + block.T
        z = self._values
        defect = value_of(functional) - z @ (matrix @ z)
        _require_round_off(defect, abs(z) @ (abs(matrix) @ abs(z)), "a side is not quadratic")
        return matrix

    def define(self, space: Space, terms: Sequence[tuple[SparseMatrix, Function]]) -> Function:
        """Return a new function in `space`: the sum of matrix × function over `terms`."""
        result = fd.Function(space)
        self.add([result])
        equation = self.selection(result)
        for matrix, function in terms:
            if id(function) in self._starts:
                equation = equation - matrix @ self.selection(function)
        self.equations.append(equation)
        return result


@contextmanager
def recording(data: Sequence[Function]) -> Iterator[Tape]:
    """Record on a new tape how functions depend on `data`, whose values are overwritten."""
    tape = Tape()
    tape.add(data)
    token = _recording.set(tape)
    try:
        yield tape
    finally:
        _recording.reset(token)


def is_recording() -> bool:
    """Return whether a tape is recording."""
    return _recording.get() is not None


def tape_of(*forms: Form | Expression) -> Tape | None:
    """Return the tape that is recording, if any of `forms` depends on its data."""
    tape = _recording.get()
    if tape is not None and any(tape.functions_in(form) for form in forms):
        return tape
    return None


def solve_linear(
    residuals: Sequence[Form],
    unknowns: Sequence[Function],
    zero_at: Mapping[Function, Indices] | None = None,
) -> None:
    """Solve linear equations in a way that `best_constant` can follow. Serial only.

    Parameters
    ----------
    residuals : sequence of UFL forms
        The linear forms that are to vanish, each with one test function. Together they have as many
        equations as there are coefficients in `unknowns`.
    unknowns : sequence of firedrake.Function
        New functions, none of them mixed. They get the solution.
    zero_at : mapping, optional
        From an unknown to the nodes at which it is zero, such as the `nodes` of a `DirichletBC`.
        They replace those equations of the residual that has the same place in its sequence.

    Raises
    ------
    SolverError
        If the solution does not satisfy the equations.

    Examples
    --------
    >>> mesh = mesh_of(Domain("unit_square"), 4)
    >>> space = FunctionSpace(mesh.ufl, "CG", 2)
    >>> u, v = Function(space), TestFunction(space)
    >>> boundary = DirichletBC(space, 0, "on_boundary").nodes
    >>> solve_linear([(dot(grad(u), grad(v)) - v) * mesh.dx], [u], {u: boundary})
    """
    test_counts = [_test_space(residual).dim() for residual in residuals]
    counts = [unknown.function_space().dim() for unknown in unknowns]
    if sum(test_counts) != sum(counts) or (zero_at and test_counts != counts):
        raise InputError(f"there are {test_counts} equations for {counts} unknowns")
    is_free = np.concatenate([_free_coefficients(unknown, zero_at or {}) for unknown in unknowns])

    recorded = tape_of(*residuals)
    tape = recorded or Tape()
    tape.add(unknowns, is_random=bool(recorded))
    jacobian = sparse.vstack([tape.jacobian(residual, bool(recorded)) for residual in residuals])
    identity = sparse.vstack([tape.selection(unknown) for unknown in unknowns])
    equations = sparse.diags_array(is_free) @ jacobian + sparse.diags_array(1 - is_free) @ identity
    if recorded:
        tape.equations.append(sparse.csr_array(equations))
        return

    def assembled_residuals() -> Floats:
        vectors = [vector_of(residual, _test_space(residual)) for residual in residuals]
        return is_free * np.concatenate(vectors)

    load = -assembled_residuals()
    solution = factorise(equations, definite=False)(load)
    assign(unknowns, solution)
    terms = abs(equations) @ abs(solution) + abs(load)
    allowed = min(_MAX_RELATIVE_DEFECT * terms.max(), _MAX_SHARE_OF_LOAD * abs(load).max())
    if not abs(assembled_residuals()).max() <= allowed:
        raise SolverError("the solve leaves a residual: the equations are singular, or not linear")


def assign(functions: Sequence[Function], coefficients: Floats) -> None:
    """Give `functions` the `coefficients`, which are theirs one after the other."""
    ends = np.cumsum([function.function_space().dim() for function in functions])
    for function, part in zip(functions, np.split(coefficients, ends[:-1]), strict=True):
        function.dat.data[:] = part.reshape(function.dat.data_ro.shape)


def _free_coefficients(unknown: Function, zero_at: Mapping[Function, Indices]) -> Floats:
    """Return 0 for each coefficient of `unknown` that `zero_at` fixes, and 1 for the others."""
    is_free = np.ones(unknown.dat.data_ro.shape)
    if unknown in zero_at:
        is_free[zero_at[unknown]] = 0
    return is_free.ravel()


def _require_round_off(defect: Floats | float, terms: Floats | float, fault: str) -> None:
    if not np.max(np.abs(defect)) <= _MAX_RELATIVE_DEFECT * np.max(terms):
        raise InputError(f"{fault} in the data. {NOT_FOLLOWED}")


def _test_space(residual: Form) -> Space:
    if len(residual.arguments()) != 1:
        raise InputError("each residual must have one test function, and no trial function")
    return residual.arguments()[0].function_space()
