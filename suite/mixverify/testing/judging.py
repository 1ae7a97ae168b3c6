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
# A value that must not grow as h falls has an order of at least 0.
_SIDE_OF_BOUND: dict[Bound, Side] = {"both": "both", "above": "at_least", "below": "at_most"}


def judge_orders(
    sizes: Any,
    errors: Any,
    order: float | Mapping[str, float],
    side: Side,
    tolerance: float | None,
    dim: int | None,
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
    if len(given) == 2:
        return _judge_grid(given, values, expected, dim, name)
    ((size, numbers),) = given.items()
    arguments.require_one_each(numbers, values, "errors")
    return CheckedSequence((_judge_sequence(size, numbers, values, expected[0], dim, name),))


def _judge_sequence(
    size: str, numbers: Floats, errors: Floats, expected: ExpectedOrder, dim: int | None, name: str
) -> JudgedSize:
    lacks_dim = dim is None and arguments.are_counts(size, numbers)
    is_power_of_count = lacks_dim and expected.order < 0
    if is_power_of_count:
        if expected.side != "both":
            raise InputError("for a one-sided order in a count, give dim=1 and a positive order")
        dim, expected = 1, replace(expected, order=-expected.order)
    sizes, rows = arguments.sizes_of(size, numbers, dim)
    part = _judged_rate(sizes, _column(name, errors[rows]), expected)
    if is_power_of_count:
        return replace(part, order=None if part.order is None else -part.order)
    return _in_doubt(part, _ON_COUNTS) if lacks_dim else part


def _judge_grid(
    given: dict[str, Floats],
    errors: Floats,
    expected: list[ExpectedOrder],
    dim: int | None,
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
        parts.append(_judged_rate(sizes, replace(column, name=f"{name} [{sizes.name}]"), order))
    runs = map(list, zip(*product(down.given, across.given), strict=True))
    grid = dict(zip(given, runs, strict=True)) | {name: errors.ravel().tolist()}
    return CheckedSequence(tuple(parts), grid)


def _judged_rate(sizes: Sizes, column: Column, expected: ExpectedOrder) -> JudgedSize:
    judged = judge_errors(Series("", sizes, [column]), column, expected, expected.tolerance)
    judgement = sequence_checks.rate_judgement(
        judged.result, expected.order, expected.tolerance, expected.side, len(sizes.h)
    )
    causes = usual_causes(judged, in_python=True)
    return JudgedSize("rate", sizes.name or "h", judged, judgement, judged.result.rate, causes)


def judge_trend(
    sizes: Any, values: Any, side: Bound, tolerance: float | None, dim: int | None, name: str | None
) -> CheckedSequence:
    """Do what `check_bounded` says, with its arguments."""
    if side not in _SIDE_OF_BOUND:
        raise unknown("side", str(side), _SIDE_OF_BOUND)
    given = arguments.named_sizes(sizes, None)
    ((size, numbers),) = given.items()
    name = _name(name or arguments.name_of(values, "value"), given)
    values = arguments.as_errors(values, "the values")
    arguments.require_one_each(numbers, values, "values")
    ordered, rows = arguments.sizes_of(size, numbers, dim)
    expected = ExpectedOrder(0.0, _SIDE_OF_BOUND[side], arguments.as_tolerance(tolerance))

    h = np.array(ordered.h)
    judgement = sequence_checks.bounded(h, values[rows], expected.tolerance, side, limit="zero")
    order = None if judgement.observed is None else -judgement.observed
    remark = judgement.observed_text if order is None else ""
    verdict = VERDICT_OF_OUTCOME[judgement.outcome]
    result = Convergence(verdict, remark, order, judgement.uncertainty, len(h))
    column = _column(name, values[rows])
    measured = judge_errors(Series("", ordered, [column]), column, None, expected.tolerance)
    judged = JudgedColumn(measured.series, column, expected, result, measured.step_orders)
    part = JudgedSize("bounded", ordered.name or "h", judged, judgement, order)
    lacks_dim = dim is None and arguments.are_counts(size, numbers)
    return CheckedSequence((_in_doubt(part, _ON_COUNTS) if lacks_dim else part,))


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
    judgement = Judgement("inconclusive", part.judgement.expected_text, "no order")
    return JudgedSize(part.kind, part.size, judged, judgement, None)
