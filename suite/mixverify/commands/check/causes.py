"""What usually lies behind an order that fails."""

import math
import shlex

from mixverify.commands.check.judging import Finding
from mixverify.evidence.convergence import STALLED


def usual_causes(finding: Finding) -> str:
    """One line, for a column that fails or is faster than expected."""
    result, expected = finding.result, finding.expected
    if expected is None or not (
        result.verdict == "failed" or "faster than expected" in result.remark
    ):
        return ""
    rate = math.inf if finding.exponential else result.rate
    if rate is None:
        return "NaN usually comes from a singular matrix, a solver that diverged, or a division by zero in the data."
    lost = expected.order - rate
    if lost < 0:
        option = "--expect " + shlex.quote(f"{finding.column.name}>={expected.order:.10g}")
        causes = "superconvergence on regular meshes, or an error taken at the nodes or against an interpolant"
        line = "" if finding.exponential else f"Faster than theory usually means {causes}. "
        line += f"If theory gives only a bound, use {option}." * (expected.side == "both")
    elif rate < -STALLED:
        line = "An error that grows usually means an unstable method, a singular system or a solver that fails."
    elif rate < min(STALLED, expected.order / 2):
        line = (
            "A stall usually means a source or boundary condition that does not match the exact solution, a fixed "
            "time step, a loose solver tolerance, or a constant in the pressure."
        )
    elif abs(lost - 1) < 0.2:
        line = (
            "One order lost usually means a quadrature or boundary condition of too low an order, straight cells on a "
            "curved boundary, or the order of another norm."
        )
    elif abs(lost - 0.5) < 0.13:
        line = (
            "Half an order lost usually means an error confined to the boundary or an interface: a weak boundary "
            "condition, a curved boundary, or a jump that the mesh does not follow."
        )
    else:
        line = (
            "A lower order usually means a solution that is not smooth, as at a corner or a jump in the data, or a "
            "part of the method that has a lower order."
        )
    wrong_dimension = any(
        math.isclose(rate, factor * expected.order, rel_tol=0.05) for factor in (1.5, 2 / 3, 2, 3)
    )
    return line + " A wrong --dim would give this order too." * (
        finding.series.sizes.is_count and wrong_dimension
    )
