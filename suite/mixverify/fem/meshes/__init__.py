"""Grids, the built-in domains, refinement and marking, and the Firedrake mesh of a grid."""
