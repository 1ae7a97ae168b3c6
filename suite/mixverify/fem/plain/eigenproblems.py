"""Eigenvalues and inf-sup constants of a user's forms, with boundary conditions. Serial only."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy import linalg, sparse

from mixverify._support.aliases import Floats, Form, Function, Indices, SparseMatrix
from mixverify._support.exceptions import InputError
from mixverify.fem.factorisations import is_positive_definite
from mixverify.fem.pencils import lowest_pairs
from mixverify.fem.plain import unknowns

# A Gram matrix is a norm's only if it stays definite when its diagonal loses this share: more than
# round-off, and less than the h² of any mesh that is factorised.
_DEFINITE_MARGIN = 1e-13


@dataclass(frozen=True)
class Spectrum:
    """What `eigenvalues` finds.

    Attributes
    ----------
    values : array of float
        The first positive eigenvalues in ascending order, each as often as it occurs.
    functions : list of firedrake.Function
        An eigenfunction for each, of mass 1.
    zeros : int
        How many eigenvalues are zero, such as those of the gradients for curl curl.
    """

    values: Floats
    functions: list[Function]
    zeros: int


@dataclass(frozen=True)
class InfSup:
    """What `inf_sup` finds.

    Attributes
    ----------
    value : float
        The inf-sup constant, on the complement of the null space. It is 0 if a mode is spurious.
    spurious : int
        How many independent functions beyond the null space the form does not see.
    reduced : float
        The constant on the complement of those too; 0 if nothing is left.
    mode : firedrake.Function or None
        A function that attains `reduced`, of norm 1.
    """

    value: float
    spurious: int
    reduced: float
    mode: Function | None


def eigenvalues(
    form: Form, mass: Form, count: int = 6, *, bcs: Any = None, nullspace: Any = None
) -> Spectrum:
    """Find the first positive λ with form(u, v) = λ mass(u, v) for all v, and count the zero ones.

    Each eigenpair is put back into the equation. Each eigenvalue is also counted by the inertia of
    the shifted matrix, to a relative 1e-6, so that none is missed.

    Parameters
    ----------
    form, mass : UFL forms
        Symmetric, on one space, and with no negative eigenvalue. In a mixed space, `mass` may
        leave out some fields.
    count : int
        How many are wanted.
    bcs : DirichletBC, or a list of them
        The eigenfunctions are zero there, whatever the value of the condition.
    nullspace : optional
        Only for what *both* forms do not see, as the constant pressure of Stokes' eigenvalue
        problem. It is given as for `inf_sup`; a number stands for the field that has no mass.

    Raises
    ------
    ValueError
        If the forms are not as they must be.
    RuntimeError
        If a check fails, or if round-off leaves the count in doubt.

    Examples
    --------
    >>> space = FunctionSpace(IntervalMesh(40, pi), "CG", 3)
    >>> u, v = TrialFunction(space), TestFunction(space)
    >>> found = eigenvalues(u.dx(0) * v.dx(0) * dx, u * v * dx, 3)
    >>> found.zeros, found.values.round(6).tolist()
    (1, [1.0, 4.0, 9.0])
    """
    if not isinstance(count, Integral) or count < 1:
        raise InputError(f"count must be a positive whole number, not {count!r}")
    K, space = unknowns.assembled_symmetric(form, "the form")
    M, space_of_mass = unknowns.assembled_gram(mass, "the mass")
    if space != space_of_mass:
        raise InputError("the form and the mass must be on one space")
    if M.diagonal().sum() < 0:  # as a mixed method is usually written
        K, M = -K, -M
    free = np.flatnonzero(unknowns.free_unknowns([space], bcs)[0])
    field = unknowns.only_field(space, np.flatnonzero(M.diagonal() == 0)) if len(space) > 1 else 0
    basis = unknowns.basis_of(nullspace, space, field)[free]
    if basis.shape[1]:
        for matrix in (K, M):
            advice = "what has mass is counted in `zeros` by itself"
            unknowns.require_in_kernel(_block(matrix, free, free), basis, advice)
        pivots = linalg.qr(basis.T, mode="r", pivoting=True)[1]
        free = np.delete(free, pivots[: basis.shape[1]])  # fixing these removes the null space
    _seen_by(M, np.isin(np.arange(space.dim()), free), "the mass")

    found = lowest_pairs(_block(K, free, free), _block(M, free, free), int(count))
    if len(found.values) < count:
        raise InputError(f"this mesh has only {len(found.values)} positive eigenvalues")
    functions = [unknowns.function_with(space, free, vector) for vector in found.vectors.T]
    return Spectrum(found.values, functions, found.zeros)


def inf_sup(form: Form, *, inf: Form, sup: Form, bcs: Any = None, nullspace: Any = None) -> InfSup:
    """Find β = inf over q of sup over v of form(q, v) / (‖q‖ ‖v‖), and count spurious modes.

    β² is the first eigenvalue of a mixed problem, and is checked as those of `eigenvalues` are.

    Parameters
    ----------
    form : UFL form
        Bilinear in q and v, which have their own spaces or are fields of one mixed space. Where
        that leaves it open, q is the trial function.
    inf, sup : UFL forms
        The inner products of q and of v, each with a trial and a test function.
    bcs : DirichletBC, or a list of them
        Where q or v is zero.
    nullspace : optional
        The q that the continuous form does not see either: ``[1]`` for the constants, a list of
        expressions or functions, or Firedrake's `VectorSpaceBasis` or `MixedVectorSpaceBasis`.

    Raises
    ------
    ValueError
        If an inner product is none, or if the form does see a function of the `nullspace`.
    RuntimeError
        If a check fails, or if round-off leaves the count in doubt.

    Examples
    --------
    >>> mesh = UnitSquareMesh(8, 8)
    >>> W = VectorFunctionSpace(mesh, "CG", 2) * FunctionSpace(mesh, "CG", 1)
    >>> (u, p), (v, q) = TrialFunctions(W), TestFunctions(W)
    >>> walls = DirichletBC(W.sub(0), 0, "on_boundary")
    >>> l2, h1 = p * q * dx, inner(grad(u), grad(v)) * dx
    >>> round(inf_sup(p * div(v) * dx, inf=l2, sup=h1, bcs=walls, nullspace=[1]).value, 3)
    0.366
    """
    A, tests, trials = unknowns.assembled(form, "the form")
    X, inf_space = unknowns.assembled_gram(inf, "`inf`")
    Y, sup_space = unknowns.assembled_gram(sup, "`sup`")
    inf_free, sup_free = unknowns.free_unknowns([inf_space, sup_space], bcs)
    q, v = _seen_by(X, inf_free, "`inf`"), _seen_by(Y, sup_free, "`sup`")
    blocks = []
    if (tests, trials) == (sup_space, inf_space):
        blocks.append(_block(A, v, q))
    if (tests, trials) == (inf_space, sup_space):
        blocks.append(_block(A.T, v, q))
    B = next((block for block in blocks if block.nnz), None)
    if B is None:
        raise InputError("the form does not couple the space of `inf` with that of `sup`")

    basis = unknowns.basis_of(nullspace, inf_space, unknowns.only_field(inf_space, q))[q]
    if basis.shape[1]:
        unknowns.require_in_kernel(B, basis, "are the boundary conditions those that you mean?")
    # Eliminating v from these equations leaves Bᵀ Y⁻¹ B q = β² X q.
    K = -sparse.block_array([[_block(Y, v, v), B], [B.T, None]])
    M = sparse.block_diag([sparse.csr_array((len(v), len(v))), _block(X, q, q)])
    found = lowest_pairs(K, M, 1)
    spurious = found.zeros - basis.shape[1]
    if not len(found.values):
        return InfSup(0.0, spurious, 0.0, None)
    reduced = math.sqrt(found.values[0])
    mode = unknowns.function_with(inf_space, q, found.vectors[len(v) :, 0])
    return InfSup(0.0 if spurious else reduced, spurious, reduced, mode)


def _seen_by(gram: SparseMatrix, is_free: Any, what: str) -> Indices:
    """Return the free unknowns that `gram`, called `what`, measures. It must be a norm on them."""
    seen = np.flatnonzero(is_free & (abs(gram).sum(axis=1) > 0))
    block = _block(gram, seen, seen)
    if not len(seen):
        raise InputError(f"{what} has no unknown that the boundary conditions leave free")
    if not is_positive_definite(block - _DEFINITE_MARGIN * sparse.diags_array(block.diagonal())):
        raise InputError(
            f"{what} is not positive definite; a seminorm needs boundary conditions, or an L² term"
        )
    return seen


def _block(matrix: SparseMatrix, rows: Indices, columns: Indices) -> SparseMatrix:
    return sparse.csr_array(matrix)[rows][:, columns]
