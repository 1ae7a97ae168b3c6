"""Evaluates UFL in NumPy, so that nothing is compiled."""
