"""Programs in plain Firedrake with exact answers, on the unit square in three strips. They run on any number of ranks.

A program takes `Strips`, and yields the name of each quantity that it computes with its relative deviation.
"""
