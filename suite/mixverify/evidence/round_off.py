"""How much round-off there may be in a number, as a share of the terms that cancel in it.

docs/robustness.md derives these bounds.
"""

# One operation rounds by at most 2^−53 = 1.1e-16 of its terms. A local sum or inverse takes up to a
# hundred of them.
ROUND_OFF_BOUND = 1e-14
SPARE = 100  # a tolerance for round-off is this many times its bound
ZERO_TOLERANCE = SPARE * ROUND_OFF_BOUND  # for a number that is zero in exact arithmetic
