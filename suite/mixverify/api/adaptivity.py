"""Indicators, marking and the adaptive loop."""

from mixverify.papers.robin.estimator import error_indicators
from mixverify.studies.adaptive import adapt, at_unknowns, cell_indicators
from mixverify.studies.marking import mark_bulk, mark_maximum

__all__ = ["adapt", "at_unknowns", "cell_indicators", "error_indicators", "mark_bulk", "mark_maximum"]
