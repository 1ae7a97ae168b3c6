"""Gives the verdict on each column of a table.

A column holds either errors, or the values of a quantity whose limit is unknown, such as a drag.
"""

import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.commands.check.expectations import ExpectedOrder, expected_order
from mixverify.evidence.orders.richardson import Extrapolation, extrapolate
from mixverify.evidence.orders.rule import Convergence, judge
from mixverify.evidence.orders.slopes import step_slopes
from mixverify.evidence.orders.thresholds import STALLED
from mixverify.evidence.orders.usable_levels import MORE_DIGITS
from mixverify.evidence.results import Side
from mixverify.io.tables import names
from mixverify.io.tables.contents import Column, Series


@dataclass(frozen=True)
class JudgedColumn:
    """A column of a table, with its order of convergence and the verdict on it."""

    series: Series  # to which the column belongs
    column: Column
    expected: ExpectedOrder | None  # None if the column is only measured
    result: Convergence  # the order, the verdict and a remark
    # By the index of a value: the order of the step that ends there, if it has one.
    step_orders: dict[int, float] = field(default_factory=dict)
    quantity: Extrapolation | None = None  # if the column holds values, and not errors
    exponential: bool = False  # whether the errors fall faster than any power of h

    @property
    def h(self) -> Floats:
        """The mesh size for each value of the column."""
        return np.array(self.series.sizes.h)[self.column.rows]


def judge_column(
    series: Series,
    column: Column,
    expectations: Mapping[str, ExpectedOrder],
    quantities: Collection[str],
    tolerance: float,
) -> JudgedColumn:
    """Measure the order of `column` in `series`, and judge it if one of `expectations` is for it.

    `quantities` are the names that the user gave with --quantity, and `tolerance` is how far an
    order may be off.
    """
    expected = expected_order(column, expectations)
    if column.blurred_by:
        return judge_errors(series, column, expected, tolerance)
    order, side = _order_and_side(expected)
    judged = JudgedColumn(series, column, expected, Convergence(None))
    values = np.array(column.values)
    is_declared = any(name in quantities for name in column.requested_as)
    with np.errstate(all="ignore"):
        quantity = extrapolate(judged.h, values, _rounding(judged), order, side, tolerance)
        if is_declared or _looks_like_a_quantity(column.own_name, values, quantity.limit):
            judged = _judge_as_quantity(judged, quantity, is_declared)
        else:
            judged = judge_errors(series, column, expected, tolerance)
    if column.empty_lines:
        lines = ", ".join(map(str, column.empty_lines))
        remark = (
            f"empty in line {lines}, which may stand for NaN: "
            "write - for a level that was not computed"
        )
        judged = _with_remark(judged, remark, doubts=["confirmed"])
    return judged


def judge_errors(
    series: Series,
    column: Column,
    expected: ExpectedOrder | None,
    tolerance: float,
    scale: float | None = None,
) -> JudgedColumn:
    """Judge the absolute values of `column` in `series` as errors of the `expected` order.

    With none, their order is only measured. `tolerance` is how far it may be off, and `scale`
    the size of the solution, if that is known.
    """
    judged = JudgedColumn(series, column, expected, Convergence(None))
    with np.errstate(all="ignore"):
        judged = _judge_as_errors(
            judged, _rounding(judged), *_order_and_side(expected), tolerance, scale
        )
    return _with_remark_on_blur(judged) if column.blurred_by else judged


def _order_and_side(expected: ExpectedOrder | None) -> tuple[float | None, Side]:
    return (expected.order, expected.side) if expected else (None, "both")


def _rounding(judged: JudgedColumn) -> Floats:
    """Return the printed rounding, or zero for an exact power of h such as 0.16, 0.04, 0.01."""
    h, values, printed = judged.h, np.array(judged.column.values), np.array(judged.column.rounding)
    if len(h) < 3 or not np.all(np.isfinite(values) & (values > 0)):
        return printed
    is_power = np.ptp(step_slopes(h, values)) < 1e-9
    by_chance = len(h) == 3 and printed.max() < 1e-4  # as 0.000016, 0.000004, 0.000001 may be
    return 0 * printed if is_power and not by_chance else printed


def _looks_like_a_quantity(name: str, values: Floats, limit: float | None) -> bool:
    """Tell whether `values` stay away from zero, and move less and less.

    So does an error that stalls, so the `name` counts too. `limit` is the extrapolated one, if any.
    """
    if names.is_error(name) or len(values) < 3 or not np.all(np.isfinite(values)):
        return False
    if limit is None:
        has_arrived = np.ptp(values[-3:]) < 0.1 * abs(values[-1])
    else:
        has_arrived = abs(limit - values[-1]) < 0.3 * abs(limit)
    changes = abs(np.diff(values))
    slows_down = changes[-1] < changes[:-1].max()
    may_be_error = _fell_by_half(values) and not names.is_quantity_of_interest(name)
    return bool(has_arrived and slows_down and not may_be_error)


def _fell_by_half(values: Floats | list[float]) -> bool:
    return bool(abs(values[0]) > 2 * abs(values[-1]) and values[0] * values[-1] > 0)


def _judge_as_quantity(
    judged: JudgedColumn, quantity: Extrapolation, is_declared: bool
) -> JudgedColumn:
    """Take the verdict from `quantity`. It is not "confirmed" if these may be errors that stall."""
    remark = "values, not errors"
    if quantity.limit is not None:
        remark += f": they tend to {quantity.limit:.7g}"
        if quantity.gci is not None:
            remark += f", with a grid convergence index of {100 * quantity.gci:.3g} %"
    result = replace(quantity.convergence, remark=_joined(remark, quantity.convergence.remark))
    judged = replace(judged, result=result, step_orders=quantity.orders, quantity=quantity)
    column = judged.column
    is_evident = names.is_quantity_of_interest(column.own_name) and not _fell_by_half(column.values)
    if is_declared or is_evident or judged.expected is None:
        return judged
    option = _quantity_option(column)
    remark = f"errors that stall look the same, so if these are values, give {option}"
    return _with_remark(judged, remark, doubts=["confirmed"])


def _judge_as_errors(
    judged: JudgedColumn,
    rounding: Floats,
    order: float | None,
    side: Side,
    tolerance: float,
    scale: float | None,
) -> JudgedColumn:
    """Judge the absolute values of the column as errors that should fall like h^`order`."""
    h = judged.h
    errors: Floats = np.abs(np.array(judged.column.values))
    rule = partial(judge, h, errors, order, side=side, tolerance=tolerance, scale=scale)
    result = rule(rounding=rounding)
    slopes = enumerate(step_slopes(h, errors), 1)
    step_orders = {level: float(slope) for level, slope in slopes if np.isfinite(slope)}
    judged = replace(judged, result=result, step_orders=step_orders)
    size_rounding = np.array(judged.series.sizes.rounding)[judged.column.rows]
    if result.verdict == "failed" and result.rate is not None and size_rounding.any():
        # A relative change δ of h is worth a relative change pδ of an error like h^p.
        rounding = rounding + abs(result.rate) * size_rounding * errors
        lenient = rule(rounding=rounding)
        if lenient.verdict != "failed":
            remark = "too few digits of the size were printed: print more"
            judged = _with_remark(judged, remark, doubts=["failed"])
    judged = _with_remark_on_signs(judged)
    usable = slice(result.levels)
    if decay := _exponential_decay(h[usable], errors[usable], judged.series.degree_rises):
        remark = (
            "exponential convergence, faster than any order: "
            f"the error falls {decay:.3g} times a level"
        )
        result = replace(judged.result, rate=None, uncertainty=None, remark=remark)
        judged = replace(judged, result=result, exponential=True)
    return judged


def _with_remark_on_blur(judged: JudgedColumn) -> JudgedColumn:
    """The rule takes what a separation leaves open for lost digits, so its advice is replaced."""
    other = judged.column.blurred_by
    advice = f"the error in {other} hides the last levels"
    if judged.result.verdict != "confirmed":
        advice += f": add a smaller {other}, and keep the others"
    parts = [advice if MORE_DIGITS in part else part for part in judged.result.remark.split("; ")]
    return replace(judged, result=replace(judged.result, remark=_joined(*dict.fromkeys(parts))))


def _with_remark_on_signs(judged: JudgedColumn) -> JudgedColumn:
    values = np.array(judged.column.values)
    if not np.any(values < 0):
        return judged
    if not np.any(values > 0):
        return _with_remark(judged, "negative throughout, so the absolute values were taken")
    option = _quantity_option(judged.column)
    remark = f"the sign changes: give the size of each error, or {option}"
    return _with_remark(judged, remark, doubts=["confirmed", "failed"])


def _exponential_decay(h: Floats, errors: Floats, degree_rises: bool) -> float | None:
    """Return the mean factor by which `errors` fall a level if they do so exponentially, or None.

    They do if log(error) is much nearer to a line in 1/h than to one in log h. Less evidence is
    needed if the polynomial degree rises from level to level.
    """
    min_levels, min_last_order, min_advantage = (4, 2, 2) if degree_rises else (5, 5, 20)
    if len(h) < min_levels or not np.all(errors > 0):
        return None
    slopes = step_slopes(h, errors)
    if slopes.min() < STALLED or slopes[-1] < max(1.5 * slopes[0], min_last_order):
        return None
    as_exponential = _squared_residual_of_line(h[-1] / h, np.log(errors))
    as_power = _squared_residual_of_line(np.log(h), np.log(errors))
    if as_exponential > as_power / min_advantage:
        return None
    return float((errors[0] / errors[-1]) ** (1 / (len(h) - 1)))


def _squared_residual_of_line(x: Floats, y: Floats) -> float:
    return np.polyfit(x, y, 1, full=True)[1].sum()


def _with_remark(judged: JudgedColumn, remark: str, doubts: Collection[str] = ()) -> JudgedColumn:
    """Add `remark`, which makes a verdict that is among `doubts` inconclusive."""
    result = judged.result
    verdict = "inconclusive" if result.verdict in doubts else result.verdict
    result = replace(result, verdict=verdict, remark=_joined(result.remark, remark))
    return replace(judged, result=result)


def _joined(*remarks: str) -> str:
    return "; ".join(filter(None, remarks))


def _quantity_option(column: Column) -> str:
    return f"--quantity {shlex.quote(column.own_name)}"
