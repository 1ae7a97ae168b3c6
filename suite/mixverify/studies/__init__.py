"""Refinement loops and sweeps, into pandas tables."""
