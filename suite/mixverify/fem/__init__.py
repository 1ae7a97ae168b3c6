"""Finite elements for any equation: meshes, quadrature, norms, projections, linear solvers and spectra."""
