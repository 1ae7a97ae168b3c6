"""Separates the error of one size from that of another, on a grid of both such as h and dt.

The error is a norm ‖a(h) + b(dt)‖, with b = dt^q b₀ to leading order. In a Hilbert norm its square
is therefore α(h) + β(h) x + γ x², where x = dt^q and α = ‖a‖². The same holds where the two errors
simply add. A least-squares fit gives √α, the error that each h would have alone. This measures, and
does not judge: what the fit leaves open goes to the rule for orders, as rounding would.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence.orders import thresholds


class _SquaresFit(NamedTuple):
    alone: Floats  # α of each row
    misfit: float  # the root mean square of the relative residuals
    sensitivity: Floats  # the derivative of each α by each squared error


_GridModel = Callable[[Floats, Floats], _SquaresFit]  # from x and the squares


def error_alone(other: Floats, errors: Floats, rounding: Floats) -> tuple[Floats, Floats]:
    """Return the error of each row where the size `other` tends to 0, and how far it may be off.

    `errors` has a column for each value of `other`, from coarse to fine, and at least three. They
    are positive and finite. `rounding` says how far printing may have moved each.
    """
    unit = errors.max()
    sizes, squares = other / other[-1], (errors / unit) ** 2
    last = slice(-thresholds.MIN_LEVELS, None)
    shares = 2 * rounding[:, last] / errors[:, last] + thresholds.ROUNDING_LEVEL
    fit = _fit if _has_mixed_term(squares[:, last], shares) else _fit_without_mixed_term
    q, spread = _order_and_spread(fit, sizes, squares)
    best = fit(sizes[last] ** q, squares[:, last])
    each_row = np.ravel([fit(sizes[last] ** q, row[None, last]).alone for row in squares])
    spread = np.maximum(spread, abs(each_row - best.alone))
    spread += np.sqrt(
        best.sensitivity**2 @ ((shares + best.misfit) * squares[:, last]).ravel() ** 2
    )

    alone = np.sqrt(abs(best.alone))
    spread -= 2 * np.minimum(best.alone, 0)  # a negative square is wrong by all of itself
    return unit * alone, unit * (np.sqrt(alone**2 + spread) - alone)


def _has_mixed_term(squares: Floats, shares: Floats) -> bool:
    """Tell whether the rows of `squares` differ by more than constants, beyond these `shares`.

    If not, the two errors are orthogonal. Then β is 0, and a free one would fit with every q.
    """
    mixed = np.diff(np.diff(squares, axis=0), axis=1)
    return bool(np.any(abs(mixed) > 4 * (shares * squares)[:-1, :-1]))


def _order_and_spread(model: _GridModel, sizes: Floats, squares: Floats) -> tuple[float, Floats]:
    """Return the q for the last three `sizes`, and how far the terms that the fit lacks may move α.

    Those terms are nearly the same in all rows, so they leave little misfit. But they fade from one
    level to the next, and they pull the best q off the half-integer that theory gives as a rule.
    """
    last = slice(-thresholds.MIN_LEVELS, None)
    before = slice(-thresholds.MIN_LEVELS - 1, -1)

    def fit(levels: slice, order: float) -> _SquaresFit:
        return model(sizes[levels] ** order, squares[:, levels])

    q = _best_order(model, sizes[last], squares[:, last])
    nearest = max(round(2 * q), 1) / 2
    best = fit(last, q)
    if len(sizes) == thresholds.MIN_LEVELS:
        spread = thresholds.DRIFT_SAFETY * abs(fit(last, nearest).alone - best.alone)
    else:
        earlier = _best_order(model, sizes[before], squares[:, before])
        if abs(q - nearest) <= thresholds.ARRIVING_ORDER * abs(earlier - nearest):
            change = abs(fit(before, nearest).alone - fit(last, nearest).alone)
            return nearest, change / (sizes[-2] ** (2 * nearest) - 1)  # they fade faster than x²
        spread = abs(fit(before, earlier).alone - best.alone) / (sizes[-2] ** q - 1)
    for other in (fit(last, order) for order in _trial_orders()):
        if other.misfit <= thresholds.NEAR_BEST_FIT * best.misfit:
            spread = np.maximum(spread, abs(other.alone - best.alone))
    return q, spread


def _trial_orders() -> Floats:
    ends = thresholds.MIN_SEPARATED_ORDER, thresholds.MAX_SEPARATED_ORDER
    return np.geomspace(*ends, thresholds.TRIAL_ORDERS)


def _best_order(model: _GridModel, sizes: Floats, squares: Floats) -> float:
    """Return the q that fits best. There are several valleys: a lone x² is also an x."""
    from scipy.optimize import minimize_scalar

    def misfit(order: float) -> float:
        return model(sizes**order, squares).misfit

    orders = _trial_orders()
    misfits = np.pad([misfit(order) for order in orders], 1, constant_values=np.inf)
    valleys = np.flatnonzero((misfits[1:-1] <= misfits[:-2]) & (misfits[1:-1] <= misfits[2:]))
    sides = np.pad(orders, 1, mode="edge")
    found = [
        minimize_scalar(misfit, bounds=sides[[i, i + 2]], options={"xatol": 0.0}) for i in valleys
    ]
    return float(min(found, key=lambda minimum: minimum.fun).x)


def _fit_without_mixed_term(x: Floats, squares: Floats) -> _SquaresFit:
    return _fit(x, squares, own_powers=(0,))


def _fit(x: Floats, squares: Floats, own_powers: tuple[int, ...] = (0, 1)) -> _SquaresFit:
    """Fit α_i + β_i x + γ x² to the row i of `squares`, with residuals relative to its entries."""
    count = len(squares)
    own_terms = [np.kron(np.eye(count), x[:, None] ** power) for power in own_powers]
    weights = 1 / squares.ravel()
    terms = weights[:, None] * np.column_stack([*own_terms, np.tile(x**2, count)])
    lengths = np.linalg.norm(terms, axis=0)
    inverse = np.linalg.pinv(terms / lengths) / lengths[:, None]
    coefficients = inverse.sum(axis=1)  # the weighted squares are all 1
    misfit = float(np.sqrt(np.mean((terms @ coefficients - 1) ** 2)))
    return _SquaresFit(coefficients[:count], misfit, inverse[:count] * weights)
