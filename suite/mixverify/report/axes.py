"""Axes: their range, their ticks, and where a value lies on them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from matplotlib.ticker import MaxNLocator

from mixverify.report.text import short


@dataclass(frozen=True)
class Tick:
    position: float  # from 0 to 1 along the axis
    label: str = ""  # none for a minor tick
    exponent: str = ""


@dataclass(frozen=True)
class Axis:
    low: float  # on a logarithmic axis, these are powers of ten
    high: float
    log: bool = False
    zero: float | None = (
        None  # where a logarithmic axis shows exact zeros, apart from the other values
    )
    names: tuple[str, ...] = ()  # of the values 1, 2, ... if they stand for categories

    def position(self, value: float) -> float:
        if self.log:
            value = math.log10(value) if value > 0 else self.low if self.zero is None else self.zero
        return (value - self.low) / (self.high - self.low)

    def ticks(self, most: int) -> list[Tick]:
        if self.names:
            stride = math.ceil(len(self.names) / 10)
            return [
                Tick(self.position(i + 1), "" if i % stride else name)
                for i, name in enumerate(self.names)
            ]
        if self.log:
            return self._log_ticks(most)
        values = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(self.low, self.high)
        return [
            Tick(self.position(v), short(float(v) + 0.0))
            for v in values
            if self.low <= v <= self.high
        ]

    def _log_ticks(self, most: int) -> list[Tick]:
        low = self.low if self.zero is None else self.zero + 0.1 * (self.high - self.low)
        powers = range(math.ceil(low), math.floor(self.high) + 1)
        stride = max(1, math.ceil(len(powers) / most))
        ticks = [] if self.zero is None else [Tick(self.position(0), "0")]
        few = len(powers) < 2 and low >= -3 and self.high <= 5
        for power in range(math.floor(low), math.floor(self.high) + 1):
            for factor in range(1, 10 if self.high - low < 5 else 2):
                value = power + math.log10(factor)
                position = (value - self.low) / (self.high - self.low)
                if not low <= value <= self.high:
                    continue
                if few and factor in (1, 3):
                    ticks.append(Tick(position, short(factor * 10.0**power, 5)))
                elif factor == 1 and power % stride == 0:
                    ticks.append(Tick(position, "10", short(power)))
                elif factor == 3 and len(powers) < 2 and not few:
                    ticks.append(Tick(position, "3·10", short(power)))
                elif self.high - low < 30:
                    ticks.append(Tick(position))
        return ticks


def axis_for(values: Iterable[float], log: bool, from_zero: bool = False) -> Axis:
    """An axis that holds these values. A logarithmic one spans a decade at least, so that what is flat looks flat."""
    finite = [value for value in values if math.isfinite(value)]
    if log and finite and min(finite) >= 0 and max(finite) > 0:
        powers = [math.log10(value) for value in finite if value > 0]
        low, high = min(powers), max(powers)
        margin = max(0.06 * (high - low), (1.05 - (high - low)) / 2)
        low, high = low - margin, high + margin
        if len(powers) == len(finite):
            return Axis(low, high, log=True)
        return Axis(low - 0.2 * (high - low), high, log=True, zero=low - 0.13 * (high - low))
    finite = [max(-1e300, min(value, 1e300)) for value in finite] + [0.0] * (
        from_zero or not finite
    )
    low, high = min(finite), max(finite)
    margin = 0.08 * max(high - low, 1e-3 * abs(high)) if max(-low, high) > 1e-200 else 1.0
    return Axis(low if from_zero and low == 0 < high else low - margin, high + margin)


def category_axis(names: list[str]) -> Axis:
    return Axis(0.4, len(names) + 0.6, names=tuple(names))
