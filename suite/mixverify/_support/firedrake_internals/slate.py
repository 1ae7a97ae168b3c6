"""The inverse of each cell's matrix, by running Slate's kernel directly."""

from functools import cache
from typing import Any

import firedrake as fd
import numpy as np

from mixverify._support.aliases import Floats, Form, Space
from mixverify._support.runtime import for_ranges

INVERSE_BATCH_ENTRIES = (
    100_000  # of the inverses in one batch, which is what a thread takes at a time
)
# Larger matrices make one batch. The kernel keeps them on the stack, and a thread's may be small.
_MAX_ROWS_IN_THREADS = 100

# The inverse of a matrix with n rows, by Gauss–Jordan elimination with partial pivoting.
_GAUSS_JORDAN = """
#include <math.h>
static inline void gauss_jordan(double *restrict inverse, const double *restrict matrix, \
const int n)
{
    int pivots[n];
    double a[n][n], row[n];
    for (int i = 0; i < n; i++) for (int j = 0; j < n; j++) a[i][j] = matrix[i * n + j];
    for (int k = 0; k < n; k++) {
        int p = k;
        for (int i = k + 1; i < n; i++) if (fabs(a[i][k]) > fabs(a[p][k])) p = i;
        pivots[k] = p;
        const double scale = 1 / a[p][k];
        for (int j = 0; j < n; j++) { row[j] = (j == k ? 1 : a[p][j]) * scale; a[p][j] = a[k][j]; }
        for (int i = 0; i < n; i++) {
            const double factor = a[i][k];
            for (int j = 0; j < n; j++) a[i][j] = (j == k ? 0 : a[i][j]) - factor * row[j];
        }
        for (int j = 0; j < n; j++) a[k][j] = row[j];
    }
    int columns[n];  /* exchanging rows of the matrix has exchanged columns of the inverse */
    for (int j = 0; j < n; j++) columns[j] = j;
    for (int k = n - 1; k >= 0; k--) {
        const int j = columns[k];
        columns[k] = columns[pivots[k]];
        columns[pivots[k]] = j;
    }
    for (int i = 0; i < n; i++) for (int j = 0; j < n; j++) inverse[i * n + j] = a[i][columns[j]];
}
"""


def cell_inverses(
    form: Form, constants: Space, size: int, compiler_options: dict[str, int]
) -> Floats:
    """Return the inverse of the matrix of `form` on each of this rank's cells: (cell, row, column).

    Each matrix has `size` rows. `constants` is the space of piecewise constants on the mesh, and
    `compiler_options` go to the form compiler.

    `assemble` would add the inverses into a global matrix. Keeping them costs memory, and saves
    inverting, and compiling, twice more.
    """
    from pyop2 import op2
    from pyop2.global_kernel import compile_global_kernel

    values = np.empty((constants.node_count, size * size))
    inverses = op2.Dat(constants.node_set ** (size * size), values)
    loop = _inverting_loop(form, constants, inverses, compiler_options)
    # The loop's kernel is called directly. No two cells share an entry, so threads may run it, and
    # calling the loop would also clear a second array of this size.
    kernel = compile_global_kernel(loop.global_kernel, loop.comm)
    arguments = loop.arglist

    # The loop counts columns of cells on an extruded mesh, and cells on any other. Piecewise
    # constants are numbered like the cells.
    count = constants.mesh().cell_set.size
    owned = values[: constants.dof_dset.size]
    by_column = owned.reshape(count, -1 if count else 0)

    def invert(columns: slice) -> None:
        by_column[columns] = 0
        kernel(columns.start, columns.stop, *arguments)

    per_batch = INVERSE_BATCH_ENTRIES // size**2 if size <= _MAX_ROWS_IN_THREADS else count
    for_ranges(invert, count, per_batch + 1)  # never 0
    return owned.reshape(-1, size, size)


def _inverting_loop(
    form: Form, constants: Space, inverses: Any, compiler_options: dict[str, int]
) -> Any:
    """Return PyOP2's loop over the cells that adds the inverse of each to the Dat `inverses`."""
    from firedrake.slate.slac import compile_expression
    from pyop2 import op2

    inverse = fd.Tensor(form).inv
    mesh = constants.mesh()
    ((_, compiled),) = compile_expression(inverse, compiler_options)
    fields = [mesh.coordinates]
    fields += [inverse.coefficients()[number] for number, _ in compiled.coefficient_numbers]
    loop = op2.ParLoop(
        _without_lapack(compiled.kernel),
        mesh.cell_set,
        inverses(op2.INC, constants.cell_node_map()),
        *(field.dat(op2.READ, field.cell_node_map()) for field in fields),
        *(inverse.constants()[number].dat(op2.READ) for number in compiled.constant_numbers),
    )
    for field in fields:
        field.dat.data_ro_with_halos  # noqa: B018 (this exchanges its halo)
    return loop


@cache
def _without_lapack(kernel: Any) -> Any:
    """Return Slate's `kernel` with `_GAUSS_JORDAN`, which the compiler unrolls, as its inverse.

    A call of LAPACK costs several times the arithmetic of one cell.
    """
    from pyop2 import op2

    table = kernel.code.callables_table
    callables = dict(table)
    for name, function in table.items():
        if function.name == "inverse":
            callables[name] = function.copy(name_in_target="gauss_jordan")
    code = kernel.code.copy(callables_table=type(table)(callables))
    return op2.Kernel(
        code,
        kernel.name,
        accesses=kernel.accesses,
        headers=(_GAUSS_JORDAN,),
        include_dirs=kernel.include_dirs,
        ldargs=kernel.ldargs,
        requires_zeroed_output_arguments=kernel.requires_zeroed_output_arguments,
        events=kernel.events,
    )
