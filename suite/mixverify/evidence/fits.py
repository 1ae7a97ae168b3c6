"""Orders of convergence from a sequence of values. Rows run from the coarsest to the finest."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mixverify._support.aliases import Floats


@dataclass(frozen=True)
class Slope:
    value: float
    uncertainty: float


def step_slopes(x: Floats, y: Floats) -> Floats:
    """The exponent p of y ~ x^p between each row and the next."""
    return np.diff(np.log(y)) / np.diff(np.log(x))


def fitted_slope(x: Floats, y: Floats) -> Slope:
    """The least-squares slope and its standard error, for sequences whose single steps are irregular."""
    log_x, log_y = np.log(x) - np.log(x).mean(), np.log(y) - np.log(y).mean()
    slope = log_x @ log_y / (log_x @ log_x)
    variance = np.sum((log_y - slope * log_x) ** 2) / (len(x) - 2) / (log_x @ log_x)
    return Slope(float(slope), float(np.sqrt(variance)))


def observed_order(x: ArrayLike, y: ArrayLike) -> float:
    """The exponent p of y ~ x^p on the last step."""
    return float(step_slopes(np.asarray(x, dtype=float), np.asarray(y, dtype=float))[-1])


def fitted_order(x: ArrayLike, y: ArrayLike) -> float:
    """The exponent p of y ~ x^p over all rows, by least squares."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    return observed_order(x, y) if len(x) == 2 else fitted_slope(x, y).value


def log_increments(h: Floats, error: Floats, order: float) -> Floats:
    """What error / h^order gains at each halving of h. It is constant for h^order (a + b |log h|)."""
    return np.diff(error / h**order) / -np.diff(np.log2(h))


def log_power(h: Floats, error: Floats, order: float) -> float:
    """The p of error ~ h^order |log h|^p, from the last two increments: those grow like |log h|^(p − 1).

    It is 0 where they fade or vanish. Any power h^−a shows as 1 + a |log h|, so a weak one passes for a logarithm.
    """
    previous, last = log_increments(h[-3:], error[-3:], order)
    if last <= 1e-3 * error[-1] / h[-1] ** order:
        return 0.0
    earlier, later = np.log(h[-3:-1] * h[-2:])
    return float(np.maximum(0, 1 + np.log(last / abs(previous)) / np.log(later / earlier)))
