"""The one rule for orders of convergence, for claims, studies and tables alike (docs/verdicts.md).

`rule.judge` is its entry, and `thresholds` has all of its numbers.
"""
