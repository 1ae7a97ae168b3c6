"""What this PETSc can do. It runs as a script too, and so imports nothing of the suite."""

import json
import sys
from collections.abc import Iterable
from typing import Any


def describe_petsc(solvers: Iterable[str]) -> dict[str, Any]:
    """Load PETSc, and return what it was built with.

    "complex" and "bits" describe its scalars. "packages" lists those of `solvers`, such as "mumps",
    that can factorise a matrix.
    """
    import numpy as np
    from petsc4py import PETSc

    def factorises(solver: str) -> bool:
        identity = PETSc.Mat().createAIJ(1, csr=([0, 1], [0], [1.0]), comm=PETSc.COMM_SELF)
        pc = PETSc.PC().create(PETSc.COMM_SELF)
        pc.setOperators(identity)
        pc.setType("cholesky")
        pc.setFactorSolverType(solver)
        try:
            pc.setUp()
        except PETSc.Error:
            return False
        return True

    return {
        "complex": bool(np.issubdtype(PETSc.ScalarType, np.complexfloating)),
        "bits": np.finfo(PETSc.RealType).bits,
        "packages": list(filter(factorises, solvers)),
    }


if __name__ == "__main__":
    print(json.dumps(describe_petsc(sys.argv[1:])))
