"""The matrices of a user's forms, and their boundary conditions and null spaces as arrays."""

from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray
from scipy import sparse

from mixverify._support.aliases import Floats, Form, Function, Indices, Space, SparseMatrix
from mixverify._support.exceptions import InputError
from mixverify.fem.linear_solvers import to_scipy
from mixverify.fem.meshes.measures import require_one_rank
from mixverify.fem.plain.errors import as_expression

# Assembly leaves a symmetric matrix, or a product that should vanish, within this share of the
# terms that are summed.
MAX_ASSEMBLY_DEFECT = 1e-11
# A basis function of high degree is not quite zero on a facet to which it does not belong.
_SQUARE_OF_ROUND_OFF = 1e-24


def assembled(form: Form, what: str) -> tuple[SparseMatrix, Space, Space]:
    """Return the matrix of `form`, its test space and its trial space. `what` names the form."""
    if not isinstance(form, ufl.Form) or len(form.arguments()) != 2:
        raise InputError(f"{what} must be a bilinear form, with a test and a trial function")
    tests, trials = (argument.function_space() for argument in form.arguments())
    require_one_rank(tests, "an eigenvalue problem")
    if any(part.ufl_element().family() == "Real" for part in (*tests, *trials)):
        raise InputError('the space "R" has no sparse matrix: give the constants as `nullspace`')
    matrix = to_scipy(fd.assemble(form, mat_type="aij").petscmat)
    if np.iscomplexobj(matrix.data) or not np.isfinite(matrix.data).all():
        raise InputError(f"the matrix of {what} must be real and finite")
    matrix.eliminate_zeros()
    return matrix, tests, trials


def assembled_symmetric(form: Form, what: str) -> tuple[SparseMatrix, Space]:
    """Return the matrix and the space of `form`, which must be symmetric. `what` names it."""
    matrix, tests, trials = assembled(form, what)
    if tests != trials:
        raise InputError(f"{what} must have its test and its trial function in one space")
    sizes = abs(matrix).sum(axis=1)
    if np.any(abs(matrix - matrix.T).sum(axis=1) > MAX_ASSEMBLY_DEFECT * sizes):
        raise InputError(
            f"{what} is not symmetric; in a mixed form, both couplings need the same sign"
        )
    return (matrix + matrix.T) / 2, tests


def assembled_gram(form: Form, what: str) -> tuple[SparseMatrix, Space]:
    """Return what `assembled_symmetric` does, but with zeros in the rows that are round-off."""
    matrix, space = assembled_symmetric(form, what)
    fields = np.split(abs(matrix.diagonal()), np.cumsum([part.dim() for part in space])[:-1])
    is_seen = np.concatenate([field > _SQUARE_OF_ROUND_OFF * field.max() for field in fields])
    seen = sparse.diags_array(is_seen.astype(float))
    if (abs(matrix) @ ~is_seen).max() > MAX_ASSEMBLY_DEFECT * abs(matrix).max():
        raise InputError(f"{what} is not positive definite")
    return sparse.csr_array(seen @ matrix @ seen), space


def free_unknowns(spaces: list[Space], bcs: Any) -> list[NDArray[np.bool_]]:
    """Return for each of `spaces` which unknowns the boundary conditions `bcs` leave free."""
    markers = [fd.Function(space).assign(1) for space in spaces]
    for bc in _as_list(bcs):
        if not isinstance(bc, fd.DirichletBC):
            raise InputError(f"bcs must hold DirichletBCs, not a {type(bc).__name__}")
        whole = bc.function_space()
        while whole.parent is not None:
            whole = whole.parent
        own = [marker for marker in markers if marker.function_space() == whole]
        if not own:
            raise InputError("a boundary condition belongs to none of the spaces of the forms")
        for marker in own:
            bc.zero(marker)
    return [_coefficients(marker) != 0 for marker in markers]


def basis_of(nullspace: Any, space: Space, field: int | None) -> Floats:
    """Return the coefficients in `space` of what `nullspace` holds, with a column for each.

    A number or an expression stands for its interpolant in that `field` of the space, if any.
    """
    columns = []
    for item in _as_list(nullspace):
        if isinstance(item, fd.MixedVectorSpaceBasis):
            bases = [(n, b) for n, b in enumerate(item) if isinstance(b, fd.VectorSpaceBasis)]
            columns += [column for n, basis in bases for column in _spanning(basis, space, n)]
        elif isinstance(item, fd.Function) and item.function_space() == space:
            columns.append(_coefficients(item))
        elif field is None:
            raise InputError(
                "on a mixed space, give the null space as functions in that space, or as a "
                "MixedVectorSpaceBasis"
            )
        elif isinstance(item, fd.VectorSpaceBasis):
            columns += _spanning(item, space, field)
        else:
            function, expression = fd.Function(space), as_expression(item, "the null space")
            if expression.ufl_shape != function.subfunctions[field].ufl_shape:
                raise InputError("a function of the null space has not the shape of its space")
            function.subfunctions[field].interpolate(expression)
            columns.append(_coefficients(function))
    return np.reshape(columns, (len(columns), space.dim())).T


def only_field(space: Space, unknowns: Indices) -> int | None:
    """Return the field of `space` to which all these `unknowns` belong, or None if none does."""
    fields = set(np.searchsorted(np.cumsum([part.dim() for part in space]), unknowns, "right"))
    return int(fields.pop()) if len(fields) == 1 else None


def require_in_kernel(matrix: SparseMatrix, basis: Floats, advice: str) -> None:
    """Raise `InputError`, with `advice`, unless `matrix` takes each column of `basis` to zero."""
    lengths = np.linalg.norm(basis, axis=0)
    if not lengths.all() or np.linalg.matrix_rank(basis / lengths) < len(lengths):
        raise InputError("the functions of the null space are not independent")
    terms = abs(matrix).sum(axis=1).max() * abs(basis).max(axis=0)
    if np.any(abs(matrix @ basis) > MAX_ASSEMBLY_DEFECT * terms):
        raise InputError(f"a function of the null space is not in the kernel: {advice}")


def function_with(space: Space, unknowns: Indices, values: Floats) -> Function:
    """Return the function in `space` whose `unknowns` have these `values`, and the others 0."""
    function = fd.Function(space)
    with function.dat.vec_wo as vector:
        vector.array[:] = 0
        vector.array[unknowns] = values
    return function


def _spanning(basis: fd.VectorSpaceBasis, space: Space, field: int) -> list[Floats]:
    first = sum(part.dim() for part in list(space)[:field])
    size = list(space)[field].dim()
    petsc = basis.nullspace()
    parts = [vector.array_r for vector in petsc.getVecs()] + [np.ones(size)] * petsc.hasConstant()
    if any(len(part) != size for part in parts):
        raise InputError("a VectorSpaceBasis belongs to another space")
    return [np.pad(part, (first, space.dim() - first - size)) for part in parts]


def _coefficients(function: Function) -> Floats:
    with function.dat.vec_ro as vector:
        return np.array(vector.array_r)


def _as_list(items: Any) -> list[Any]:
    if items is None:
        return []
    return list(items) if isinstance(items, list | tuple) else [items]
