"""Marks for the parameters that only the larger tiers run."""

from typing import Any

import pytest


def standard(*values: object) -> Any:
    """Return a parameter set that the standard and the full tier run, and the quick one does not.

    Parameters
    ----------
    *values : object
        One value for each name in `pytest.mark.parametrize`.

    Returns
    -------
    pytest.param
        `values`, marked `tier("standard")`.

    Examples
    --------
    >>> @pytest.mark.parametrize("element", [RT(0), standard(RT(1)), full(RT(2))], ids=str)
    ... def test_flux_rate(evidence, element): ...
    """
    return pytest.param(*values, marks=pytest.mark.tier("standard"))


def full(*values: object) -> Any:
    """Return a parameter set that only the full tier runs. `standard` has an example.

    Parameters
    ----------
    *values : object
        One value for each name in `pytest.mark.parametrize`.

    Returns
    -------
    pytest.param
        `values`, marked `tier("full")`.
    """
    return pytest.param(*values, marks=pytest.mark.tier("full"))
