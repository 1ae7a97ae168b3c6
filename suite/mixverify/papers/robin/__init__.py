"""Könnö, Schötzau and Stenberg: Mixed finite element methods for problems with Robin boundary conditions."""
