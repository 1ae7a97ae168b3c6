"""Columns of a table: sizes, orders, and published numbers."""

from mixverify.darcy.quantities import sizes
from mixverify.evidence.orders.slopes import fitted_order, log_power, observed_order
from mixverify.evidence.published import published_table

__all__ = ["fitted_order", "log_power", "observed_order", "published_table", "sizes"]
