"""The description of a problem, and the solutions that several papers share."""
