"""Refinement loops and marking, into pandas tables."""
