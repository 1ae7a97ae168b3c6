"""Domains, refinement, elements and quadrature."""
