"""A Slate kernel that inverts without LAPACK, whose calls cost several times the arithmetic of one cell."""

from functools import cache
from typing import Any

from pyop2 import op2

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


@cache
def with_small_inverse(kernel: Any) -> Any:
    """The same kernel with Gauss–Jordan elimination and partial pivoting, which the compiler unrolls for its size."""
    callables = {
        name: function.copy(name_in_target="gauss_jordan") if function.name == "inverse" else function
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
