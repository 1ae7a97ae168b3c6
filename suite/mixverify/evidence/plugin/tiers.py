"""Marks for the parameters that only the larger tiers run."""

from typing import Any

import pytest


def standard(*values: object) -> Any:
    """A parameter set that the quick tier leaves out."""
    return pytest.param(*values, marks=pytest.mark.tier("standard"))


def full(*values: object) -> Any:
    """A parameter set for the full tier alone."""
    return pytest.param(*values, marks=pytest.mark.tier("full"))
