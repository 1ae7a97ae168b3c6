"""Hands a user's numbers to the rule for orders, as `mixverify check` hands it a table."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any, get_args

import numpy as np

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError, unknown
from mixverify.commands.check.causes import usual_causes
from mixverify.commands.check.expectations import ExpectedOrder
from mixverify.commands.check.judging import JudgedColumn, judge_errors
from mixverify.evidence import sequence_checks
from mixverify.evidence.judgement import Judgement
from mixverify.evidence.orders.rule import VERDICT_OF_OUTCOME, Convergence
from mixverify.evidence.orders.thresholds import MAX_FLOOR
from mixverify.evidence.results import Side
from mixverify.evidence.sequence_checks import Bound
from mixverify.io.tables import names
from mixverify.io.tables.contents import Column, Series
from mixverify.io.tables.grids import separated
from mixverify.io.tables.sizes import Sizes
from mixverify.testing import arguments
from mixverify.testing.judged_size import JudgedSize
from mixverify.testing.outcome import CheckedSequence

_ON_COUNTS = (
    "the sizes look like counts: give dim=1 for the divisions of a side, or the dimension as dim "
    'for cells or unknowns; if they are lengths, pass them as {"h": sizes}'
)
_ON_SMALL_VALUES = "values this small may be zeros with round-off: if they are not, give `scale`"
# A value that must not grow as h falls has an order of at least 0.
_SIDE_OF_BOUND: dict[Bound, Side] = {"both": "both", "above": "at_least", "below": "at_most"}


def judge_orders(
    sizes: Any,
    errors: Any,
    order: float | Mapping[str, float],
    side: Side,
    tolerance: float | None,
    dim: int | None,
    scale: float | None,
    name: str | None,
) -> CheckedSequence:
    """Do what `check_order` says, with its arguments."""
    if side not in get_args(Side):
        raise unknown("side", str(side), get_args(Side))
    given = arguments.named_sizes(sizes, order if isinstance(order, Mapping) else None)
    orders = order.values() if isinstance(order, Mapping) else [order]
    tolerance = arguments.as_tolerance(tolerance)
    expected = [ExpectedOrder(arguments.as_order(each), side, tolerance) for each in orders]
    values = arguments.as_errors(errors, "the errors")
    name = _name(name or arguments.name_of(errors, "error"), given)
    scale = arguments.as_scale(scale)
    if len(given) == 2:
        return _judge_grid(given, values, expected, dim, scale, name)
    ((size, numbers),) = given.items()
    arguments.require_one_each(numbers, values, "errors")
    part = _judge_sequence(size, numbers, values, expected[0], dim, scale, name)
    return CheckedSequence((part,))


def _judge_sequence(
    size: str,
    numbers: Floats,
    errors: Floats,
    expected: ExpectedOrder,
    dim: int | None,
    scale: float | None,
    name: str,
) -> JudgedSize:
    lacks_dim = dim is None and arguments.are_counts(size, numbers)
    is_power_of_count = lacks_dim and expected.order < 0
    if is_power_of_count:
        if expected.side != "both":
            raise InputError("for a one-sided order in a count, give dim=1 and a positive order")
        dim, expected = 1, replace(expected, order=-expected.order)
    sizes, rows = arguments.sizes_of(size, numbers, dim)
    part = _judged_rate(sizes, _column(name, errors[rows]), expected, scale)
    if is_power_of_count:
        note = f"the order −p in {sizes.name} is shown as the order p in {sizes.variable}."
        causes = f"{part.causes} Note: {note}".strip()
        return replace(part, order=None if part.order is None else -part.order, causes=causes)
    return _in_doubt(part, _ON_COUNTS) if lacks_dim else part


def _judge_grid(
    given: dict[str, Floats],
    errors: Floats,
    expected: list[ExpectedOrder],
    dim: int | None,
    scale: float | None,
    name: str,
) -> CheckedSequence:
    first, second = given.values()
    *axes, errors = arguments.as_matrix(first, second, errors)
    counts = list(map(arguments.are_counts, given, axes))
    if (dim is not None) != any(counts) or all(counts):
        raise InputError(
            "on a grid, dim is for the one size that is a count, such as n or dofs; "
            "give time steps by their length"
        )
    (down, rows), (across, columns) = (
        arguments.sizes_of(size, axis, dim if is_count else None)
        for size, axis, is_count in zip(given, axes, counts, strict=True)
    )
    errors = errors[np.ix_(rows, columns)]
    parts = []
    for sizes, other, matrix, order in zip(
        (down, across), (across, down), (errors, errors.T), expected, strict=True
    ):
        column = separated(name, matrix, np.zeros(matrix.shape), other)
        column.name = f"{name} [{sizes.name}]"
        parts.append(_judged_rate(sizes, column, order, scale))
    runs = map(list, zip(*product(down.given, across.given), strict=True))
    grid = dict(zip(given, runs, strict=True)) | {name: errors.ravel().tolist()}
    return CheckedSequence(tuple(parts), grid)


def _judged_rate(
    sizes: Sizes, column: Column, expected: ExpectedOrder, scale: float | None
) -> JudgedSize:
    judged = judge_errors(Series("", sizes, [column]), column, expected, expected.tolerance, scale)
    judgement = sequence_checks.rate_judgement(
        judged.result, expected.order, expected.tolerance, expected.side, len(sizes.h)
    )
    causes = usual_causes(judged, in_python=True)
    rate = judged.result.rate
    if rate is None:
        judgement = replace(judgement, observed_text=f"no order ({judgement.observed_text})")
    elif causes and abs(rate * expected.order - 1) < expected.tolerance:
        causes = f"Sizes and errors that have changed places would give this order. {causes}"
    return JudgedSize("rate", sizes.name or "h", judged, judgement, rate, causes)


def judge_trend(
    sizes: Any,
    values: Any,
    side: Bound,
    tolerance: float | None,
    dim: int | None,
    scale: float | None,
    name: str | None,
) -> CheckedSequence:
    """Do what `check_bounded` says, with its arguments."""
    if side not in _SIDE_OF_BOUND:
        raise unknown("side", str(side), _SIDE_OF_BOUND)
    given = arguments.named_sizes(sizes, None)
    ((size, numbers),) = given.items()
    name = _name(name or arguments.name_of(values, "value"), given)
    values, scale = arguments.as_errors(values, "the values"), arguments.as_scale(scale)
    arguments.require_one_each(numbers, values, "values")
    ordered, rows = arguments.sizes_of(size, numbers, dim)
    expected = ExpectedOrder(0.0, _SIDE_OF_BOUND[side], arguments.as_tolerance(tolerance))

    h = np.array(ordered.h)
    judgement = sequence_checks.bounded(h, values[rows], expected.tolerance, side, limit="zero")
    order = None if judgement.observed is None else -judgement.observed
    remark = judgement.observed_text if order is None else ""
    if order is not None and judgement.outcome == "inconclusive":
        remark = "the trend has not settled: add a finer mesh"
    verdict = VERDICT_OF_OUTCOME[judgement.outcome]
    result = Convergence(verdict, remark, order, judgement.uncertainty, len(h))
    column = _column(name, values[rows])
    measured = judge_errors(Series("", ordered, [column]), column, None, expected.tolerance)
    judged = JudgedColumn(measured.series, column, expected, result, measured.step_orders)
    part = JudgedSize("bounded", ordered.name or "h", judged, judgement, order)
    # With one side, all depends on which end is the fine one, and the values cannot show that.
    may_be_counts = not size and side != "both" and numbers.min() >= 1
    if dim is None and (may_be_counts or arguments.are_counts(size, numbers)):
        part = _in_doubt(part, _ON_COUNTS)
    elif verdict == "confirmed" and side != "above" and values.min() < MAX_FLOOR * (scale or 1):
        part = _in_doubt(part, _ON_SMALL_VALUES)
    return CheckedSequence((part,))


def _name(name: str, sizes: Mapping[str, Floats]) -> str:
    name = names.one_line(name)
    if name in ("", "h", "N", "order", *sizes):
        raise InputError(f"{name!r} cannot name the errors: are the arguments in their order?")
    return name


def _column(name: str, values: Floats) -> Column:
    return Column(
        name, name, list(range(len(values))), values.tolist(), [0.0] * len(values), [], []
    )


def _in_doubt(part: JudgedSize, cause: str) -> JudgedSize:
    """Return `part` as inconclusive for this `cause`, whatever its numbers show."""
    judged = replace(part.judged, result=Convergence("inconclusive", cause), step_orders={})
    judgement = Judgement("inconclusive", part.judgement.expected_text, f"no order ({cause})")
    return JudgedSize(part.kind, part.size, judged, judgement, None)
