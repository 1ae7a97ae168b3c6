"""Columns of errors whose truth is known, on which the rule for orders is measured.

A column is C h^p times what its kind does to it, on one of several sequences of meshes, with noise
and rounding on top. What counts as off and as asymptotic is read from the column before noise and
rounding, never from a verdict.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from mixverify._support.aliases import Floats
from mixverify.evidence.orders.slopes import observed_order, step_slopes

OFF = 0.25  # an order on the last halving of h that is this far off must never be confirmed
ASYMPTOTIC = 0.05  # the last steps of an asymptotic column are this near to the order
CLEAR = 0.03  # and noise and rounding move the last order by no more than this, as a rule


@dataclass(frozen=True)
class Column:
    """A made-up column, with its kind, its expected order and the groups that it is in."""

    kind: str
    order: float
    h: Floats
    error: Floats
    rounding: Floats
    off: bool
    asymptotic: bool

    @property
    def correct(self) -> bool:
        """Whether the method behind it has the expected order."""
        return self.kind in CORRECT


def meshes(random: Generator) -> tuple[Floats, bool]:
    """Sizes from coarse to fine, and whether they are those of an adaptive run."""
    levels, first = random.integers(3, 9), random.choice([2, 4, 5, 8, 10])
    kinds = ["halved", "halved", "halved", "equal", "added", "uneven", "adaptive", "adaptive"]
    match random.choice(kinds):
        case "halved":
            return 2.0 ** -np.arange(levels) / first, False
        case "equal":
            return random.choice([2**0.5, 1.5, 3]) ** -np.arange(levels) / first, False
        case "added":
            return 1 / (first * np.arange(1, levels + 2)), False
        case "uneven":
            return 1 / (first * np.cumprod(random.uniform(1.4, 2.5, levels))), False
    steps = random.uniform(0.08, 0.33) * random.uniform(0.7, 1.3, random.integers(10, 30))
    return np.exp(-np.cumsum(steps)) / first, True


def _higher_terms(random: Generator, h: Floats, order: float) -> Floats:
    """On the finest mesh they are at most about a quarter of the leading term."""
    t = h / h[0]
    term = t ** random.choice([1, 1, 2])
    return (
        1
        + random.uniform(max(-0.6, -0.25 / term[-1]), min(3, 0.25 / term[-1])) * term
        + random.uniform(-0.2, 0.2) * t**2
    )


def _late_start(random: Generator, h: Floats, order: float) -> Floats:
    """The coarse meshes do not resolve the solution, so the order rises from far below."""
    term = (h / h[0]) ** random.choice([1, 2] if order >= 2 else [1])
    return 1 / (1 + random.uniform(0.2, 1) * min(4 * order, 0.25 / term[-1]) * term)


def _lower_term(
    lost: Callable[[Generator, float], float],
) -> Callable[[Generator, Floats, float], Floats]:
    """A term of lower order, which on the last mesh is from 1/30 to 30 times the leading one."""
    return lambda random, h, order: (
        1 + 10 ** random.uniform(-1.5, 1.5) * (h[-1] / h) ** lost(random, order)
    )


def _sudden_stall(random: Generator, h: Floats, order: float) -> Floats:
    start = h[-1] * random.uniform(2, 4)
    return np.maximum(1, start / h) ** (order + random.choice([0, 0, 1]))


Shape = Callable[[Generator, Floats, float], Floats]
CORRECT: dict[str, Shape] = {
    "a pure power": lambda random, h, order: np.ones(len(h)),
    "higher terms": _higher_terms,
    "a late start": _late_start,
    "a round-off floor": lambda random, h, order: 1 + random.uniform(-0.3, 0.5) * h / h[0],
}
OTHERS: dict[str, Shape] = {
    "a logarithm": lambda random, h, order: random.uniform(0, 2) - np.log(h),
    "a lower order": lambda random, h, order: (
        h ** -min(order, random.choice([0.25, 1 / 3, 0.5, 1, 2]))
    ),
    "a higher order": lambda random, h, order: h ** random.choice([0.25, 0.5, 1]),
    "an order that is being lost": _lower_term(
        lambda random, order: min(order, random.choice([0.5, 1, 2]))
    ),
    "a gradual stall": _lower_term(lambda random, order: order),
    "a sudden stall": _sudden_stall,
    "an error that turns to grow": _lower_term(lambda random, order: order + random.choice([1, 2])),
}


def column(random: Generator, printed: bool = True) -> Column:
    """Draw a column. Unless it is `printed`, it keeps all its digits, as that of a claim does."""
    shapes = CORRECT if random.random() < 0.5 else OTHERS
    kind = str(random.choice(list(shapes)))
    order = float(random.choice([0.5, 2 / 3, 1, 1, 1.5, 2, 2, 3, 4]))
    h, adaptive = meshes(random)
    true = h**order * shapes[kind](random, h, order)
    true *= 10 ** random.uniform(-2, 0) / true[0]
    # A stall below 1e-7 cannot be told from a solver's tolerance.
    if kind in OTHERS and true.min() < 1e-6:
        true *= 1e-6 / true.min()
        kept = max(3, int(np.sum(true <= 1)))
        h, true = h[-kept:], true[-kept:]
    floor = 0.0
    if kind == "a round-off floor":
        floor = 10 ** random.uniform(-14, -10)
        true *= floor * max(10 ** random.uniform(-2, 0.5) / true[-1], 100 / true[0])

    noise = random.choice([0.003, 0.01, 0.03] if adaptive else [0, 0, 0, 0.002, 0.005, 0.02])
    wave = random.choice([0, 0, 0.03, 0.15]) if adaptive else 0.0
    phase = 2 * np.pi * (np.log2(h) / random.uniform(1, 3) + random.random())
    wavy = true * np.exp(wave * np.sin(phase))
    error = wavy * np.exp(noise * random.normal(size=len(h)))
    error += floor * random.uniform(0.5, 1.5, len(h))
    digits = random.choice([16, 16, 5, 4, 3, 2, 0])
    unit = _last_digit(error, digits if printed else 16)
    error = np.round(error / unit) * unit

    legible = true >= 10 * unit
    shown = legible & (true > floor)
    # A wave that hides a fault on the last halving leaves nothing for the last levels to show.
    off = _is_off(h[shown], true[shown], order) and _is_off(h[shown], wavy[shown], order)
    clear = legible & (true > 100 * floor)
    asymptotic = kind in CORRECT and _is_asymptotic(
        h[clear], true[clear], order, noise, unit[clear], wave
    )
    return Column(kind, order, h, error, unit / 2, off, asymptotic)


def _last_digit(error: Floats, digits: int) -> Floats:
    """The unit of the last of this many significant digits; 0 digits stands for six decimals."""
    if digits == 0:
        return np.full(len(error), 1e-6)
    return 10.0 ** (np.floor(np.log10(error)) - digits + 1)


def _halving_before(h: Floats) -> int:
    return int(max(np.flatnonzero(h >= 1.999 * h[-1]), default=0))


def _is_off(h: Floats, errors: Floats, order: float) -> bool:
    if len(h) < 3:
        return False
    rows = [_halving_before(h), -1]
    return abs(observed_order(h[rows], errors[rows]) - order) >= OFF - 1e-9


def _is_asymptotic(
    h: Floats, true: Floats, order: float, noise: float, unit: Floats, wave: float
) -> bool:
    if len(h) < 3 or h[0] < 2 * h[-1]:
        return False
    last_steps = step_slopes(h, true)[min(_halving_before(h), len(h) - 3) :]
    rounding = unit[-1] / true[-1] / 12**0.5  # the standard deviation of a uniform error
    slope_noise = (np.hypot(noise, rounding) + wave) * 2**0.5 / np.log(2)
    return bool(np.all(abs(last_steps - order) <= ASYMPTOTIC) and slope_noise <= CLEAR)
