"""Which parts of Firedrake are there: the internals that the NumPy engine and its solvers call, and its extras."""

import sys
from functools import cache
from pkgutil import resolve_name

# The Firedrake engine needs none of these for a load, a norm, an estimator or a solve.
FAST_PATH = (
    "firedrake.slate.slac:compile_expression",
    "firedrake.functionspaceimpl:FunctionSpace.cell_node_map",
    "pyop2.op2:Dat",
    "pyop2.op2:DataSet.lgmap",
    "pyop2.op2:Kernel",
    "pyop2.op2:ParLoop",
    "pyop2.parloop:Parloop.arglist",
    "pyop2.global_kernel:compile_global_kernel",
    "finat.element_factory:create_element",
    "finat.point_set:PointSet",
    "gem.interpreter:evaluate",
    "ufl.algorithms.apply_algebra_lowering:apply_algebra_lowering",
    "ufl.algorithms.apply_derivatives:apply_derivatives",
    "ufl.algorithms.apply_function_pullbacks:apply_function_pullbacks",
    "ufl.algorithms.apply_geometry_lowering:apply_geometry_lowering",
    "ufl.algorithms.remove_complex_nodes:remove_complex_nodes",
)


def leave_out_extras() -> None:
    """Before Firedrake is imported by a process that only solves. It does without these, which take a third of that."""
    for module in ("netgen", "firedrake.pyplot"):
        sys.modules.setdefault(module, None)  # type: ignore[arg-type]


@cache
def missing_internals() -> list[str]:
    return [name.replace(":", ".") for name in FAST_PATH if not _exists(name)]


def _exists(name: str) -> bool:
    try:
        return resolve_name(name) is not None
    except (ImportError, AttributeError):
        return False
