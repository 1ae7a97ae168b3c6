"""Suggests what usually lies behind an order that is not the expected one."""

import math
import shlex

from mixverify.commands.check.expectations import ExpectedOrder
from mixverify.commands.check.judging import JudgedColumn
from mixverify.evidence.orders.thresholds import STALLED

# The observed order over the true one, if --dim is 3 for 2, 2 for 3, 2 for 1, or 3 for 1
_FACTORS_OF_A_WRONG_DIMENSION = (1.5, 2 / 3, 2, 3)


def usual_causes(judged: JudgedColumn, in_python: bool = False) -> str:
    """Return a line on the usual causes if `judged` fails or is faster than expected, else "".

    Its advice names the options of the command, or `in_python` the arguments of `assert_order`.
    """
    result, expected = judged.result, judged.expected
    is_unexpected = result.verdict == "failed" or "faster than expected" in result.remark
    if expected is None or not is_unexpected:
        return ""
    rate = math.inf if judged.exponential else result.rate
    if rate is None:
        return (
            "NaN usually comes from a singular matrix, a solver that diverged, "
            "or a division by zero in the data."
        )
    if rate > expected.order:
        line = _causes_of_higher_order(judged, expected, in_python)
    else:
        line = _causes_of_lower_order(rate, expected.order)
    fits_another_dimension = any(
        math.isclose(rate, factor * expected.order, rel_tol=0.05)
        for factor in _FACTORS_OF_A_WRONG_DIMENSION
    )
    if judged.series.sizes.is_count and fits_another_dimension:
        line += f" A wrong {'dim' if in_python else '--dim'} would give this order too."
    return line


def _causes_of_higher_order(judged: JudgedColumn, expected: ExpectedOrder, in_python: bool) -> str:
    line = ""
    if not judged.exponential:
        line += (
            "Faster than theory usually means superconvergence on regular meshes, "
            "or an error taken at the nodes or against an interpolant. "
        )
    if expected.side == "both":
        bound = shlex.quote(f"{judged.column.name}>={expected.order:.10g}")
        option = 'side="at_least"' if in_python else f"--expect {bound}"
        line += f"If theory gives only a bound, use {option}."
    return line


def _causes_of_lower_order(rate: float, expected: float) -> str:
    lost = expected - rate
    if rate < -STALLED:
        return (
            "An error that grows usually means an unstable method, a singular system or a solver "
            "that fails."
        )
    if rate < min(STALLED, expected / 2):
        return (
            "A stall usually means a source or boundary condition that does not match the exact "
            "solution, a fixed time step, a loose solver tolerance, or a constant in the pressure."
        )
    if abs(lost - 1) < 0.2:
        return (
            "One order lost usually means a quadrature or boundary condition of too low an order, "
            "straight cells on a curved boundary, or the order of another norm."
        )
    if abs(lost - 0.5) < 0.13:
        return (
            "Half an order lost usually means an error confined to the boundary or an interface: "
            "a weak boundary condition, a curved boundary, or a jump that the mesh does not follow."
        )
    return (
        "A lower order usually means a solution that is not smooth, as at a corner or a jump in "
        "the data, or a part of the method that has a lower order."
    )
