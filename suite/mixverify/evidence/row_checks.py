"""The checks that the worst row decides: identities, bounds and published numbers.

docs/verdicts.md lists them. Each returns a `Judgement`, and raises `UnusableData` for a column
that is empty or not finite.
"""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence.judgement import Judgement, UnusableData, in_tolerances, require_finite
from mixverify.evidence.results import Outcome, Side
from mixverify.evidence.round_off import ZERO_TOLERANCE


def independent(samples: Sequence[Floats], tolerance: float) -> Judgement:
    """Check that max / min ≤ 1 + `tolerance` in each of the `samples`.

    A sample holds one value for each value of a parameter. The judgement's `worst` is the
    number of a sample, and not of a row.
    """
    require_finite(np.concatenate(samples) if samples else np.array([]))
    if any(np.any(sample <= 0) for sample in samples):
        raise UnusableData("the values must be positive")
    expected = f"max/min ≤ {1 + tolerance:g}"
    if any(len(sample) < 2 for sample in samples):
        return Judgement("inconclusive", expected, "only one value of the parameter", 1.0)
    spreads = np.array([sample.max() / sample.min() for sample in samples])
    worst = int(spreads.argmax())
    slack = 1 + tolerance - spreads[worst]
    observed = f"max/min = {spreads[worst]:.4g}"
    judgement = _by_slack(slack, tolerance, worst, expected, observed)
    return replace(judgement, expected=1.0, observed=float(spreads[worst]))


def identity(y: Floats, tolerance: float, value: float = 0.0) -> Judgement:
    """Check that |`y` − `value`| ≤ `tolerance` in every row."""
    require_finite(y)
    worst = int(np.argmax(abs(y - value)))
    expected = f"{value:.10g} ± {tolerance:g}"
    observed = f"{y[worst]:.2g} at worst" if value == 0 else f"{y[worst]:.6g} at worst"
    slack = tolerance - abs(y[worst] - value)
    judgement = _by_slack(slack, tolerance, worst, expected, observed)
    return replace(judgement, expected=value, observed=float(y[worst]))


def zero(y: Floats, terms: Floats) -> Judgement:
    """Check that in every row `y` is round-off, beside the size of the `terms` that cancel in it.

    The observed value is y / terms.
    """
    require_finite(y, terms)
    if np.any(terms <= 0):
        raise UnusableData("the size of the terms that cancel must be positive")
    judgement = identity(y / terms, ZERO_TOLERANCE)
    return replace(
        judgement,
        expected_text=f"0 ± {ZERO_TOLERANCE:g} of its terms",
        observed_text=f"{judgement.observed:.2g} of its terms at worst",
    )


def inequality(
    y: Floats, bound: float, tolerance: float, side: Side, strictly: bool = False
) -> Judgement:
    """Check that `y` is at most or at least `bound` in every row, as `side` says.

    A row may pass the bound by `tolerance`. With `strictly`, it must keep that far from it.
    """
    require_finite(y)
    sign, relation = (1, "≤") if side == "at_most" else (-1, "≥")
    limit = bound + sign * (-tolerance if strictly else tolerance)
    worst = int(np.argmax(sign * y))
    expected = f"{relation} {bound:.4g} {'+' if limit >= bound else '−'} {tolerance:g}"
    observed = f"{y[worst]:.4g} at worst"
    slack = sign * (limit - y[worst])
    judgement = _by_slack(slack, tolerance or abs(bound), worst, expected, observed)
    return replace(judgement, expected=bound, observed=float(y[worst]), side=side)


def published_digits(ours: Floats, printed: Sequence[str], units: float) -> Judgement:
    """Check that `ours` agrees with each `printed` number to `units` in its last digit."""
    theirs = np.array([float(text) for text in printed])
    require_finite(ours, theirs)
    last_digit = np.array([10.0 ** int(Decimal(text).as_tuple().exponent) for text in printed])
    misses = abs(ours - theirs) / last_digit
    worst = int(misses.argmax())
    expected = f"the printed digits (± {units:g} in the last)"
    observed = f"off by {misses[worst]:.2g} in the last digit at worst"
    judgement = _by_slack(units - misses[worst], units, worst, expected, observed)
    return replace(judgement, expected=0.0, observed=float(misses[worst]))


def published(ours: Floats, printed: Floats, tolerance: float) -> Judgement:
    """Check that `ours` agrees with each `printed` number to the relative `tolerance`."""
    worst, largest = _largest_difference(ours, printed)
    expected = f"the printed values ± {100 * tolerance:g} %"
    observed = f"{100 * largest:+.3g} % at worst"
    judgement = _by_slack(tolerance - abs(largest), tolerance, worst, expected, observed)
    return replace(judgement, expected=0.0, observed=largest)


def pinned(ours: Floats, printed: Floats, difference: float, tolerance: float) -> Judgement:
    """Check that the largest of `ours` / `printed` − 1 is `difference`, to `tolerance`."""
    worst, largest = _largest_difference(ours, printed)
    expected = f"a difference of {100 * difference:+.4g} % ± {100 * tolerance:g}"
    observed = f"{100 * largest:+.4g} % at worst"
    slack = tolerance - abs(largest - difference)
    judgement = _by_slack(slack, tolerance, worst, expected, observed)
    return replace(judgement, expected=difference, observed=largest)


def _largest_difference(ours: Floats, printed: Floats) -> tuple[int, float]:
    """Return the row of the largest relative difference, and that difference with its sign."""
    require_finite(ours, printed)
    if np.any(printed == 0):
        raise UnusableData("a printed value is zero, so a relative difference has no meaning")
    differences = ours / printed - 1
    worst = int(np.argmax(abs(differences)))
    return worst, float(differences[worst])


def _by_slack(
    slack: float, tolerance: float, worst: int, expected: str, observed: str
) -> Judgement:
    """The check holds unless the worst row has passed its limit, and so has a negative slack."""
    outcome: Outcome = "holds" if slack >= 0 else "rejected"
    distance = abs(in_tolerances(slack, tolerance))
    return Judgement(outcome, expected, observed, distance=distance, worst=worst)
