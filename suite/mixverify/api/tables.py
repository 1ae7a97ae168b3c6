"""Columns of a table: sizes, orders, and published numbers."""

from mixverify.evidence.fits import fitted_order, log_power, observed_order
from mixverify.evidence.published import published_table
from mixverify.measure.quantities import sizes

__all__ = ["fitted_order", "log_power", "observed_order", "published_table", "sizes"]
