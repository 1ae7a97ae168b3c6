"""Axes: their range, their ticks, and where a value lies on them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from matplotlib.ticker import MaxNLocator

from mixverify.report.numerals import short

_MAX_CATEGORY_LABELS = 10
_MAX_DECADES_SUBDIVIDED = 5  # a longer axis has ticks at the powers of ten only
_MAX_DECADES_WITH_MINOR_TICKS = 30  # a longer one has labelled ticks only


@dataclass(frozen=True)
class Tick:
    """A mark on an axis."""

    position: float  # from 0 to 1 along the axis
    label: str = ""  # none for a minor tick
    exponent: str = ""  # it is set raised after the label


@dataclass(frozen=True)
class Axis:
    """A linear axis, a logarithmic one, or one of categories."""

    # The ends. On a logarithmic axis these and `zero` are exponents of ten.
    low: float
    high: float
    log: bool = False
    zero: float | None = None  # where a logarithmic axis shows exact zeros, apart from the rest
    names: tuple[str, ...] = ()  # of the values 1, 2, ... if they stand for categories

    def position(self, value: float) -> float:
        """Return where `value` lies, from 0 at the low end to 1 at the high end."""
        if not self.log:
            return self._fraction(value)
        if value > 0:
            return self._fraction(math.log10(value))
        return self._fraction(self.low if self.zero is None else self.zero)

    def ticks(self, max_labels: int) -> list[Tick]:
        """Return the ticks. On an axis of numbers, about `max_labels` at most have a label."""
        if self.names:
            stride = math.ceil(len(self.names) / _MAX_CATEGORY_LABELS)
            return [
                Tick(self.position(index + 1), "" if index % stride else name)
                for index, name in enumerate(self.names)
            ]
        if self.log:
            return self._log_ticks(max_labels)
        values = MaxNLocator(max_labels, steps=[1, 2, 5, 10]).tick_values(self.low, self.high)
        inside = [value for value in values if self.low <= value <= self.high]
        # Adding 0.0 turns −0.0 into 0.0.
        return [Tick(self.position(value), short(float(value) + 0.0)) for value in inside]

    def _fraction(self, coordinate: float) -> float:
        return (coordinate - self.low) / (self.high - self.low)

    def _log_ticks(self, max_labels: int) -> list[Tick]:
        ticks = []
        low = self.low
        if self.zero is not None:  # a gap parts it from the other ticks
            ticks.append(Tick(self.position(0), "0"))
            low = self.zero + 0.1 * (self.high - self.low)
        decades = self.high - low
        factors = range(1, 10) if decades < _MAX_DECADES_SUBDIVIDED else [1]
        for power in range(math.floor(low), math.floor(self.high) + 1):
            for factor in factors:
                exponent = power + math.log10(factor)
                if low <= exponent <= self.high:
                    label, raised = _log_label(factor, power, low, self.high, max_labels)
                    if label or decades < _MAX_DECADES_WITH_MINOR_TICKS:
                        ticks.append(Tick(self._fraction(exponent), label, raised))
        return ticks


def _log_label(
    factor: int, power: int, low: float, high: float, max_labels: int
) -> tuple[str, str]:
    """Return the label and exponent of factor · 10^power, on an axis from 10^low to 10^high."""
    powers = len(range(math.ceil(low), math.floor(high) + 1))
    is_short = powers < 2  # then the powers of ten are too few to read a scale from
    if is_short and low >= -3 and high <= 5 and factor in (1, 3):
        return short(factor * 10.0**power, 5), ""
    stride = max(1, math.ceil(powers / max_labels))
    if factor == 1 and power % stride == 0:
        return "10", short(power)
    if factor == 3 and is_short:
        return "3·10", short(power)
    return "", ""


def axis_for(values: Iterable[float], log: bool, from_zero: bool = False) -> Axis:
    """Return an axis that holds the finite `values`.

    With `log` it is logarithmic, if none of them is negative and some are positive. With
    `from_zero`, a linear one includes 0.
    """
    finite = [value for value in values if math.isfinite(value)]
    if log and finite and min(finite) >= 0 and max(finite) > 0:
        return _log_axis(finite)
    return _linear_axis(finite, from_zero)


def category_axis(names: list[str]) -> Axis:
    """Return an axis on which the values 1, 2, ... stand for these `names`."""
    return Axis(0.4, len(names) + 0.6, names=tuple(names))


def _log_axis(values: list[float]) -> Axis:
    """Span a decade at least, so that what is flat looks flat."""
    exponents = [math.log10(value) for value in values if value > 0]
    low = min(exponents)
    high = max(exponents)
    margin = max(0.06 * (high - low), (1.05 - (high - low)) / 2)
    low -= margin
    high += margin
    if len(exponents) == len(values):
        return Axis(low, high, log=True)
    return Axis(low - 0.2 * (high - low), high, log=True, zero=low - 0.13 * (high - low))


def _linear_axis(values: list[float], from_zero: bool) -> Axis:
    values = [max(-1e300, min(value, 1e300)) for value in values]  # so that no length overflows
    if from_zero or not values:
        values.append(0.0)
    low = min(values)
    high = max(values)
    margin = 0.08 * max(high - low, 1e-3 * abs(high)) if max(-low, high) > 1e-200 else 1.0
    starts_at_zero = from_zero and low == 0 < high
    return Axis(low if starts_at_zero else low - margin, high + margin)
