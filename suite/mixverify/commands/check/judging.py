"""The verdict on each column of a table."""

import re
import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError
from mixverify.evidence.checks import accepted
from mixverify.evidence.convergence import STALLED, Convergence, Side, judge
from mixverify.evidence.extrapolation import Extrapolation, extrapolate
from mixverify.evidence.fits import step_slopes
from mixverify.io.tables import names
from mixverify.io.tables.columns import Column, Series
from mixverify.io.tables.numbers import parse

HIGHEST_ORDER = 100
_SIDES: dict[str, Side] = {
    "=": "both",
    ">=": "at_least",
    "≥": "at_least",
    "<=": "at_most",
    "≤": "at_most",
}


@dataclass(frozen=True)
class Expected:
    order: float
    side: Side
    tolerance: float

    def __str__(self) -> str:
        low, high = accepted(self.order, self.tolerance, self.side)
        if self.side != "both":
            return f"≥ {low:.4g}" if self.side == "at_least" else f"≤ {high:.4g}"
        is_whole = np.isclose(high - low, 2 * self.tolerance)
        return f"{self.order:.4g} ± {self.tolerance:g}" if is_whole else f"{low:.4g} to {high:.4g}"


@dataclass(frozen=True)
class Finding:
    series: Series
    column: Column
    expected: Expected | None
    result: Convergence
    steps: dict[int, float] = field(
        default_factory=dict
    )  # the order that ends on each of the column's levels
    quantity: Extrapolation | None = None  # if the column holds values, not errors
    exponential: bool = False

    @property
    def h(self) -> Floats:
        return np.array(self.series.sizes.h)[self.column.rows]


def expectations(texts: Collection[str], tolerance: float) -> dict[str, Expected]:
    found: dict[str, Expected] = {}
    for text in texts:
        match = re.fullmatch(r"(.*?)([<>]?=|[≥≤])([^=≥≤]*)", text)  # the name itself may hold "="
        order = parse(match[3].replace(",", ".")) if match else None
        if not match or not match[1].strip() or order is None or not abs(order) <= HIGHEST_ORDER:
            raise InputError(
                f'--expect {text!r}: give a column and its order, such as err=2, err=2/3 or "err>=2"'
            )
        name, expected = match[1].strip(), Expected(order, _SIDES[match[2]], tolerance)
        if found.setdefault(name, expected) != expected:
            raise InputError(f"--expect gives two orders for {name!r}")
    return found


def judge_column(
    series: Series,
    column: Column,
    expect: Mapping[str, Expected],
    quantities: Collection[str],
    tolerance: float,
) -> Finding:
    finding = Finding(series, column, _expected(column, expect), Convergence(None))
    h, values = finding.h, np.array(column.values)
    order = finding.expected.order if finding.expected else None
    side: Side = finding.expected.side if finding.expected else "both"
    rounding = _rounding(h, values, np.array(column.rounding))
    declared = any(name in quantities for name in column.asked_as)
    with np.errstate(all="ignore"):
        quantity = extrapolate(h, values, rounding, order, side, tolerance)
        if declared or _looks_like_a_quantity(column.own_name, values, quantity.limit):
            finding = _as_quantity(finding, quantity, declared)
        else:
            finding = _as_errors(finding, rounding, order, side, tolerance)
    if column.empty_lines:
        lines = ", ".join(map(str, column.empty_lines))
        gap = f"empty in line {lines}, which may stand for NaN: write - for a level that was not computed"
        finding = _doubted(finding, gap, "confirmed")
    return finding


def _expected(column: Column, expect: Mapping[str, Expected]) -> Expected | None:
    """What is expected of one series goes before what is expected of all."""
    asked = [name for name in column.asked_as if name in expect]
    found = {
        expect[name]
        for name in [
            name for name in asked if column.name != column.own_name and name.endswith("]")
        ]
        or asked
    }
    if len(found) > 1:
        raise InputError(f"--expect gives two orders for {column.name!r}")
    return found.pop() if found else None


def _rounding(h: Floats, values: Floats, halves: Floats) -> Floats:
    """Short numbers that are exactly a power of h, such as 0.16, 0.04, 0.01, were not rounded."""
    if len(h) < 3 or not np.all(np.isfinite(values) & (values > 0)):
        return halves
    by_chance = len(h) == 3 and halves.max() < 1e-4  # as 0.000016, 0.000004, 0.000001 may be
    return 0 * halves if np.ptp(step_slopes(h, values)) < 1e-9 and not by_chance else halves


def _looks_like_a_quantity(name: str, values: Floats, limit: float | None) -> bool:
    """The values stay away from zero and move less and less. So does an error that stalls, so the name counts too."""
    if names.is_error(name) or len(values) < 3 or not np.all(np.isfinite(values)):
        return False
    moves, last = abs(np.diff(values)), abs(values[-1])
    has_arrived = (
        np.ptp(values[-3:]) < 0.1 * last
        if limit is None
        else abs(limit - values[-1]) < 0.3 * abs(limit)
    )
    return bool(
        has_arrived
        and moves[-1] < moves[:-1].max()
        and (names.is_output(name) or not _fell_far(values))
    )


def _fell_far(values: Floats | list[float]) -> bool:
    return bool(abs(values[0]) > 2 * abs(values[-1]) and values[0] * values[-1] > 0)


def _as_quantity(finding: Finding, quantity: Extrapolation, declared: bool) -> Finding:
    remarks = ["values, not errors"]
    if quantity.limit is not None:
        remarks[0] += f": they tend to {quantity.limit:.7g}"
        remarks[0] += (
            ""
            if quantity.gci is None
            else f", with a grid convergence index of {100 * quantity.gci:.3g} %"
        )
    result = replace(
        quantity.convergence,
        remark="; ".join(filter(None, [*remarks, quantity.convergence.remark])),
    )
    finding = replace(finding, result=result, steps=quantity.orders, quantity=quantity)
    is_plain = names.is_output(finding.column.own_name) and not _fell_far(finding.column.values)
    if declared or is_plain or finding.expected is None:
        return finding
    option = f"--quantity {shlex.quote(finding.column.own_name)}"
    return _doubted(
        finding,
        f"errors that stall look the same, so if these are values, give {option}",
        "confirmed",
    )


def _as_errors(
    finding: Finding, rounding: Floats, order: float | None, side: Side, tolerance: float
) -> Finding:
    h, signed = finding.h, np.array(finding.column.values)
    errors: Floats = np.abs(signed)
    result = judge(h, errors, order, side=side, tolerance=tolerance, rounding=rounding)
    steps = {
        row: float(slope)
        for row, slope in enumerate(step_slopes(h, errors), 1)
        if np.isfinite(slope)
    }
    finding = replace(finding, result=result, steps=steps)
    size_rounding = np.array(finding.series.sizes.rounding)[finding.column.rows]
    if result.verdict == "failed" and result.rate is not None and size_rounding.any():
        rounding = rounding + abs(result.rate) * size_rounding * errors
        if (
            judge(h, errors, order, side=side, tolerance=tolerance, rounding=rounding).verdict
            != "failed"
        ):
            finding = _doubted(
                finding, "too few digits of the size were printed: print more", "failed"
            )
    if np.any(signed < 0) and np.any(signed > 0):
        option = f"--quantity {shlex.quote(finding.column.own_name)}"
        finding = _doubted(
            finding,
            f"the sign changes: give the size of each error, or {option}",
            "confirmed",
            "failed",
        )
    elif np.any(signed < 0):
        finding = _doubted(finding, "negative throughout, so the absolute values were taken")
    if decay := _exponential_decay(
        h[: result.levels], errors[: result.levels], finding.series.degree_rises
    ):
        remark = f"exponential convergence, faster than any order: the error falls {decay:.3g} times a level"
        finding = replace(
            finding,
            result=replace(finding.result, rate=None, uncertainty=None, remark=remark),
            exponential=True,
        )
    return finding


def _exponential_decay(h: Floats, errors: Floats, degree_rises: bool) -> float | None:
    """The mean factor from level to level, if log(error) is much nearer to a line in 1/h than to one in log h."""
    if len(h) < (4 if degree_rises else 5) or not np.all(errors > 0):
        return None
    slopes = step_slopes(h, errors)
    if slopes.min() < STALLED or slopes[-1] < max(1.5 * slopes[0], 2 if degree_rises else 5):
        return None
    exponential, power = (
        np.polyfit(x, np.log(errors), 1, full=True)[1].sum() for x in (h[-1] / h, np.log(h))
    )
    if exponential > power / (2 if degree_rises else 20):
        return None
    return float((errors[0] / errors[-1]) ** (1 / (len(h) - 1)))


def _doubted(finding: Finding, remark: str, *verdicts: str) -> Finding:
    """Adds a remark, which makes any of these verdicts inconclusive."""
    result = finding.result
    verdict = "inconclusive" if result.verdict in verdicts else result.verdict
    return replace(
        finding,
        result=replace(
            result, verdict=verdict, remark="; ".join(filter(None, [result.remark, remark]))
        ),
    )
