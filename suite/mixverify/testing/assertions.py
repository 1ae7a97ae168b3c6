"""The checks of a user's own numbers, and the assertions that raise unless they are confirmed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mixverify.testing.outcome import CheckedSequence

if TYPE_CHECKING:
    from mixverify.evidence.results import Side
    from mixverify.evidence.sequence_checks import Bound


@dataclass(frozen=True)
class Assertion:
    """One call of `assert_order` or `assert_bounded`, as the pytest plugin hears of it."""

    checked: CheckedSequence
    control: bool  # whether the numbers were meant to fail
    error: AssertionError | None  # what the call raises


listeners: list[Callable[[Assertion], None]] = []  # each is told of every assertion


def check_order(
    sizes: Any,
    errors: Any,
    order: float | Mapping[str, float],
    *,
    side: Side = "both",
    tolerance: float | None = None,
    dim: int | None = None,
    scale: float | None = None,
    name: str | None = None,
) -> CheckedSequence:
    """Judge whether error ~ size^order, by the one rule for orders, and raise nothing if not.

    Parameters
    ----------
    sizes : sequence of float, or a mapping or table of such
        The mesh size h or the time step of each run, in any order; with `dim`, a count. A mapping
        names them, as in ``{"dt": steps}``. Two of them make a grid.
    errors : sequence of float
        One for each size. For a grid, a matrix with a row for each value of the first size; or a
        list, if the sizes have an entry for each run.
    order : float, or a mapping
        What theory gives. A grid needs one for each size, as in ``{"h": 2, "dt": 1}``.
    side : {"both", "at_least", "at_most"}
        Whether theory bounds the order on one side only.
    tolerance : float, optional
        How far the order may be off; 0.1 by default.
    dim : int, optional
        Says that the sizes are a count N, with h = N^(−1/dim). It is 1 for the divisions of a side.
    scale : float, optional
        The size of the solution, in the norm of the errors. A stall below 1e-7 of it is taken for
        round-off. By default it is 1, or the coarsest error if that is larger.
    name : str, optional
        What to call the errors. By default it is the name of a pandas column, or "error".

    Returns
    -------
    CheckedSequence
        The verdict, with a table, a plot and LaTeX.

    Raises
    ------
    ValueError
        If the numbers cannot be judged at all, as with a negative error.

    Examples
    --------
    >>> check_order([1 / 4, 1 / 8, 1 / 16], [3.21e-2, 8.09e-3, 2.03e-3], 2).verdict
    'confirmed'
    """
    from mixverify.testing.judging import judge_orders

    return judge_orders(sizes, errors, order, side, tolerance, dim, scale, name)


def assert_order(
    sizes: Any,
    errors: Any,
    order: float | Mapping[str, float],
    *,
    side: Side = "both",
    tolerance: float | None = None,
    dim: int | None = None,
    scale: float | None = None,
    name: str | None = None,
    control: bool = False,
) -> CheckedSequence:
    """Raise `AssertionError` unless error ~ size^order is confirmed.

    The message has the table, the orders and the likely cause.

    Parameters
    ----------
    sizes, errors, order, side, tolerance, dim, scale, name
        As for `check_order`, whose result is returned.
    control : bool
        The errors are those of a variant that is wrong on purpose, so the check must fail. An
        inconclusive one is not enough, nor is NaN.
    """
    __tracebackhide__ = True
    checked = check_order(
        sizes, errors, order, side=side, tolerance=tolerance, dim=dim, scale=scale, name=name
    )
    return _asserted(checked, control)


def check_bounded(
    sizes: Any,
    values: Any,
    *,
    side: Bound = "both",
    tolerance: float | None = None,
    dim: int | None = None,
    scale: float | None = None,
    name: str | None = None,
) -> CheckedSequence:
    """Judge whether values, such as inf-sup constants, have no trend as the mesh is refined.

    Parameters
    ----------
    sizes, dim, name
        As for `check_order`, but no grid.
    values : sequence of float
        One for each size.
    side : {"both", "above", "below"}
        "below" forbids only decay, and "above" only growth.
    scale : float, optional
        The size that such a value has as a rule; 1 by default. Below 1e-7 of it, a value may be a
        zero with round-off, and is not confirmed to stay away from 0.
    tolerance : float, optional
        The largest power of the size that counts as no trend; 0.1 by default.

    Returns
    -------
    CheckedSequence
        Its `order` is that power.
    """
    from mixverify.testing.judging import judge_trend

    return judge_trend(sizes, values, side, tolerance, dim, scale, name)


def assert_bounded(
    sizes: Any,
    values: Any,
    *,
    side: Bound = "both",
    tolerance: float | None = None,
    dim: int | None = None,
    scale: float | None = None,
    name: str | None = None,
    control: bool = False,
) -> CheckedSequence:
    """Raise `AssertionError` unless it is confirmed that values have no trend.

    Parameters
    ----------
    sizes, values, side, tolerance, dim, scale, name
        As for `check_bounded`, whose result is returned.
    control : bool
        As for `assert_order`.
    """
    __tracebackhide__ = True
    checked = check_bounded(
        sizes, values, side=side, tolerance=tolerance, dim=dim, scale=scale, name=name
    )
    return _asserted(checked, control)


def _asserted(checked: CheckedSequence, control: bool) -> CheckedSequence:
    __tracebackhide__ = True
    error = None
    if control and not all(part.is_finite for part in checked.parts):
        error = AssertionError(f"a control that is not finite shows nothing; it is {checked}")
    elif checked.verdict != ("failed" if control else "confirmed"):
        lead = "the control must fail, but is " if control else ""
        error = AssertionError(f"{lead}{checked}")
    for listener in listeners:
        listener(Assertion(checked, control, error))
    if error:
        raise error
    return checked
