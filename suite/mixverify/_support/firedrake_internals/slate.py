"""The inverse of each cell's matrix, by running Slate's kernel directly."""

from functools import cache
from typing import Any

import firedrake as fd
import numpy as np
from numpy.typing import NDArray

from mixverify._support.aliases import Form, Space
from mixverify._support.runtime import for_ranges

ENTRIES_AT_ONCE = 100_000
LARGEST_IN_THREADS = (
    100  # rows; the kernel keeps its matrices on the stack, which may be small in a thread
)

_GAUSS_JORDAN = """
#include <math.h>
static inline void gauss_jordan(double *restrict inverse, const double *restrict matrix, const int n)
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
) -> NDArray[np.float64]:
    """The inverse of the form's matrix, of this size, on each cell. `constants` are the piecewise constants.

    `assemble` would add them into a global matrix. Keeping them costs memory, and saves inverting, and compiling,
    twice more.
    """
    from firedrake.slate.slac import compile_expression
    from pyop2 import op2
    from pyop2.global_kernel import compile_global_kernel

    inverse, mesh = fd.Tensor(form).inv, constants.mesh()
    ((_, compiled),) = compile_expression(inverse, compiler_options)
    values = np.empty((constants.node_count, size * size))
    inverses = op2.Dat(constants.node_set ** (size * size), values)
    fields = [
        mesh.coordinates,
        *(inverse.coefficients()[number] for number, _ in compiled.coefficient_numbers),
    ]
    loop = op2.ParLoop(
        _without_lapack(compiled.kernel),
        mesh.cell_set,
        inverses(op2.INC, constants.cell_node_map()),
        *(field.dat(op2.READ, field.cell_node_map()) for field in fields),
        *(inverse.constants()[number].dat(op2.READ) for number in compiled.constant_numbers),
    )
    for field in fields:
        field.dat.data_ro_with_halos  # noqa: B018 (this exchanges its halo)
    # No two cells share an entry, so threads may run the loop. Calling it would also clear a second array of this size.
    kernel, arguments = compile_global_kernel(loop.global_kernel, loop.comm), loop.arglist
    count, owned = mesh.cell_set.size, values[: constants.dof_dset.size]
    by_column = owned.reshape(
        count, -1 if count else 0
    )  # piecewise constants are numbered like the cells

    def invert(cells: slice) -> None:
        by_column[cells] = 0
        kernel(cells.start, cells.stop, *arguments)

    for_ranges(
        invert, count, 1 + (ENTRIES_AT_ONCE // size**2 if size <= LARGEST_IN_THREADS else count)
    )
    return owned.reshape(-1, size, size)


@cache
def _without_lapack(kernel: Any) -> Any:
    """A call of LAPACK costs several times the arithmetic of one cell. The compiler unrolls Gauss–Jordan instead."""
    from pyop2 import op2

    callables = {
        name: function.copy(name_in_target="gauss_jordan")
        if function.name == "inverse"
        else function
        for name, function in kernel.code.callables_table.items()
    }
    code = kernel.code.copy(callables_table=type(kernel.code.callables_table)(callables))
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
