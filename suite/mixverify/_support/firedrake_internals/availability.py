"""Which parts of Firedrake are there: the internals that we call, and its optional extras."""

import logging
import sys
from functools import cache
from pkgutil import resolve_name

_logger = logging.getLogger(__name__)

# What the NumPy engine and its solvers call. The Firedrake engine needs none of these for a load, a
# norm, an estimator or a solve.
_NUMPY_ENGINE_INTERNALS = (
    "firedrake.slate.slac:compile_expression",
    "firedrake.functionspaceimpl:FunctionSpace.cell_node_map",
    "pyop2.op2:Dat",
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


@cache
def missing_internals() -> list[str]:
    """Return the dotted names of what the NumPy engine needs and this Firedrake lacks."""
    return [name.replace(":", ".") for name in _NUMPY_ENGINE_INTERNALS if not _exists(name)]


def _exists(name: str) -> bool:
    try:
        return resolve_name(name) is not None
    except (ImportError, AttributeError) as error:
        _logger.info("the NumPy engine needs %s, which is missing: %s", name, error)
        return False


def leave_out_extras() -> None:
    """Make Netgen and Firedrake's plotting fail to import, for a process that only solves.

    Call this before Firedrake is imported. It does without them, and loads a third faster.
    """
    for module in ("netgen", "firedrake.pyplot"):
        sys.modules.setdefault(module, None)  # type: ignore[arg-type]
