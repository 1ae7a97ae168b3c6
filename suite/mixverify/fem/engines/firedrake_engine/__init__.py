"""Evaluates UFL through Firedrake's `assemble` and `interpolate`. It has the same functions as the NumPy engine."""
