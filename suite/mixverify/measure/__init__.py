"""Norms, estimators, postprocessing and spectra."""
