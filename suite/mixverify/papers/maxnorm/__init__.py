"""Gastaldi and Nochetto: Sharp maximum norm error estimates for general mixed finite element approximations."""
