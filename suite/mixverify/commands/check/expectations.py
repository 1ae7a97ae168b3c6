"""The orders that the user expects, from the option --expect."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from mixverify._support.exceptions import InputError
from mixverify.evidence.orders.estimate import passing_orders
from mixverify.evidence.results import Side
from mixverify.io.tables.contents import Column
from mixverify.io.tables.numbers import parse

MAX_EXPECTED_ORDER = 100  # a larger one is a slip of the pen
TOLERANCE_LIMITS = (1e-6, 1)  # of a tolerance that the user gives

_EXPECTATION = re.compile(r"(.*?)([<>]?=|[≥≤])([^=≥≤]*)")  # the name itself may hold "="
_SIDES: dict[str, Side] = {
    "=": "both",
    ">=": "at_least",
    "≥": "at_least",
    "<=": "at_most",
    "≤": "at_most",
}


@dataclass(frozen=True)
class ExpectedOrder:
    """The order of convergence that a column should have. As text, it is the accepted range."""

    order: float  # p, for errors like h^p
    side: Side  # whether the order must equal p, or is only bounded by it
    tolerance: float  # how far the order may be off

    def __str__(self) -> str:
        low, high = passing_orders(self.order, self.tolerance, self.side)
        if self.side == "at_least":
            return f"≥ {low:.4g}"
        if self.side == "at_most":
            return f"≤ {high:.4g}"
        if np.isclose(high - low, 2 * self.tolerance):
            return f"{self.order:.4g} ± {self.tolerance:g}"
        return f"{low:.4g} to {high:.4g}"


def parse_expectations(texts: Collection[str], tolerance: float) -> dict[str, ExpectedOrder]:
    """Return by column name the orders in `texts` like "err=2" or "err>=2/3", with `tolerance`."""
    expectations: dict[str, ExpectedOrder] = {}
    for text in texts:
        name, expected = _parse_expectation(text, tolerance)
        if expectations.setdefault(name, expected) != expected:
            raise InputError(f"--expect gives two orders for {name!r}")
    return expectations


def _parse_expectation(text: str, tolerance: float) -> tuple[str, ExpectedOrder]:
    if match := _EXPECTATION.fullmatch(text):
        name = match[1].strip()
        order = parse(match[3].replace(",", "."))
        if name and order is not None and abs(order) <= MAX_EXPECTED_ORDER:
            return name, ExpectedOrder(order, _SIDES[match[2]], tolerance)
    raise InputError(
        f'--expect {text!r}: give a column and its order, such as err=2, err=2/3 or "err>=2"'
    )


def expected_order(
    column: Column, expectations: Mapping[str, ExpectedOrder]
) -> ExpectedOrder | None:
    """Return the one of `expectations` that is for `column`, or None.

    What is expected of one series goes before what is expected of all.
    """
    names = [name for name in column.requested_as if name in expectations]
    is_in_several_series = column.name != column.own_name
    with_series = [name for name in names if is_in_several_series and name.endswith("]")]
    found = {expectations[name] for name in with_series or names}
    if len(found) > 1:
        raise InputError(f"--expect gives two orders for {column.name!r}")
    return found.pop() if found else None
