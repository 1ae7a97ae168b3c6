"""Comparisons with other codes. This package belongs to no paper.

Its one module, `problems`, has the problems for which deal.II and NGSolve give numbers.
"""
