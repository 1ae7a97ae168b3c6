"""Domains, refinement, meshes, elements and quadrature rules."""
