"""Claim records, checks, fits and verdicts. Imports no Firedrake."""
