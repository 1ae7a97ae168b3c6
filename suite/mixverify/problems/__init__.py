"""Exact solutions and data."""
