"""The part of a study that needs Firedrake: from a plan to its solutions and their measurements.

The command imports it late, so that bad input is refused at once.
"""
