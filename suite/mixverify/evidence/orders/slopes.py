"""Slopes on logarithmic axes. They measure, and do not judge. Rows run from coarse to fine."""

import numpy as np
from numpy.typing import ArrayLike

from mixverify._support.aliases import Floats
from mixverify.evidence.orders import thresholds


def step_slopes(x: Floats, y: Floats) -> Floats:
    """Return the exponent p of `y` ~ `x`^p between each row and the next."""
    return np.diff(np.log(y)) / np.diff(np.log(x))


def observed_order(x: ArrayLike, y: ArrayLike) -> float:
    """Return the order of convergence on the last step.

    Parameters
    ----------
    x, y
        Positive sizes and values, from the coarsest mesh to the finest.

    Returns
    -------
    float
        The exponent p of y ~ x^p between the last two rows.
    """
    return float(step_slopes(np.asarray(x, dtype=float), np.asarray(y, dtype=float))[-1])


def fitted_order(x: ArrayLike, y: ArrayLike) -> float:
    """Return the order of convergence over all rows, for sequences whose steps are irregular.

    Parameters
    ----------
    x, y
        Positive sizes and values; at least two of each.

    Returns
    -------
    float
        The exponent p of y ~ x^p, by least squares in log x and log y.
    """
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if len(x) == 2:
        return observed_order(x, y)
    log_x = np.log(x) - np.log(x).mean()
    log_y = np.log(y) - np.log(y).mean()
    return float(log_x @ log_y / (log_x @ log_x))


def log_increments(h: Floats, error: Floats, order: float) -> Floats:
    """Return what `error` / `h`^`order` gains on each step, per halving of h.

    The gain is constant for error = h^order (a + b |log h|).
    """
    return np.diff(error / h**order) / -np.diff(np.log2(h))


def log_power(h: Floats, error: Floats, order: float) -> float:
    """Return the power of the logarithm in a sequence of errors.

    It is read from the last two gains of error / h^order, which grow like |log h|^(p − 1). Any
    power h^−a shows as 1 + a |log h|, so a weak one passes for a logarithm.

    Parameters
    ----------
    h, error
        Mesh sizes below 1 and errors, on at least three meshes, from coarse to fine.
    order
        The power of h beside the logarithm.

    Returns
    -------
    float
        The p of error ~ h^order |log h|^p. It is 0 where the gains fade or vanish.
    """
    previous, last = log_increments(h[-3:], error[-3:], order)
    if last <= thresholds.NEGLIGIBLE_GAIN * error[-1] / h[-1] ** order:
        return 0.0
    earlier, later = np.log(h[-3:-1] * h[-2:])
    return float(np.maximum(0, 1 + np.log(last / abs(previous)) / np.log(later / earlier)))
