"""Bustinza and co-authors: a note on a posteriori error analysis for the dual mixed method."""
