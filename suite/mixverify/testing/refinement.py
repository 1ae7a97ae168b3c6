"""The refinement loop over a function of the user's."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

from mixverify._support.exceptions import InputError

if TYPE_CHECKING:
    import pandas as pd


def refinement_table(function: Callable[..., Any], /, **values: Iterable[Any]) -> pd.DataFrame:
    """Call a function for each combination of values, and gather what it measures.

    Parameters
    ----------
    function : callable
        Takes one value of each name as a keyword. It returns an error, or a dict of numbers.
    **values : iterable
        Such as ``n=[4, 8, 16]``. Several names give a grid, in which the last changes fastest.

    Returns
    -------
    pandas.DataFrame
        A row for each call, with its arguments and its numbers. A lone number is called "error".

    Examples
    --------
    >>> table = refinement_table(lambda n: {"h": 1 / n, "L2": 0.3 / n**2}, n=[4, 8, 16])
    >>> check_order(table["h"], table["L2"], 2).verdict
    'confirmed'
    """
    import pandas as pd

    if not values:
        raise InputError("name the values to refine, as in refinement_table(solve, n=[4, 8, 16])")
    lists = [_as_list(name, each) for name, each in values.items()]
    rows = []
    for combination in product(*lists):
        given = dict(zip(values, combination, strict=True))
        try:
            measured = function(**given)
        except Exception as error:
            error.add_note(f"in the run with {given}")
            raise
        if measured is None or isinstance(measured, tuple | list):
            raise InputError(
                f"the function must return a number, or a dict that names several, not {measured!r}"
            )
        rows.append(
            given | (dict(measured) if isinstance(measured, Mapping) else {"error": measured})
        )
    return pd.DataFrame(rows)


def _as_list(name: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list of values, such as [{values!r}]")
    return list(values)
