"""Finite elements for any equation: meshes, quadrature, norms, projections, solvers and spectra."""
