"""Formulations, and the solvers for them."""
