"""How much round-off there may be in a number, as a share of the terms that cancel in it.

docs/robustness.md derives these bounds.
"""

# One operation rounds by at most 2^−53 = 1.1e-16 of its terms. A local sum or inverse takes up to a
# hundred of them.
ROUND_OFF_BOUND = 1e-14
SAFETY_FACTOR = 100  # a tolerance for round-off is this many times its bound
ZERO_TOLERANCE = SAFETY_FACTOR * ROUND_OFF_BOUND  # for a number that is zero in exact arithmetic


def terms_of_column(name: str, terms: dict[str, float]) -> float:
    """Return the size of the terms that cancel in the column `name`, from those of a case's solves.

    `terms` has a size for each unit, by how the library's own columns in that unit begin. Any other
    column gets the smallest. Without a solve the size is 0.
    """
    for start, size in terms.items():
        if name.startswith(start):
            return size
    return min(terms.values(), default=0.0)
