"""What like checks observed, as the predicate of a sentence: "has order 1.99 to 2.01 …"."""

from __future__ import annotations

import math
from collections.abc import Callable

from mixverify.evidence.results import Check
from mixverify.report.checks import CaseCheck, scaled_miss, typeset, worst_of
from mixverify.report.document import Text
from mixverify.report.labels import Labels
from mixverify.report.numerals import as_number, short
from mixverify.report.text import NBSP, Words, listed, raised, text

# The kinds of check of which one phrase can speak for several quantities.
JOINT_KINDS = ("rate", "bounded", "identity", "zero", "at_most", "at_least", "published")
_IRREGULAR_PLURALS = {"has": "have", "is": "are"}
_TRENDS = {"both": "trend", "at_least": "decay", "at_most": "growth"}  # what each side excludes
_SIDES = {"both": "", "at_least": "at least ", "at_most": "at most "}


def phrase(group: list[CaseCheck], labels: Labels, plural: bool) -> Text:
    """Say what a `group` of checks of one kind and role observed, of one quantity or a `plural`."""
    first, *rest = _singular(group, labels)
    verb, space, words = first.text.partition(" ")
    if plural:
        verb = _IRREGULAR_PLURALS.get(verb, verb.removesuffix("s"))
    return text(verb, space, words, *rest)


def counts_digits(check: Check) -> bool:
    """Return whether `check` observes units of the last printed digit, not a relative change."""
    return check.expected_text.startswith("the printed digits")


def _singular(group: list[CaseCheck], labels: Labels) -> Text:
    """Use the phrase of the group's kind. If there is none, quote its worst check."""
    checks = [item.check for item in group]
    values = [value for item in group for value in item.values]
    has_numbers = all(None not in (check.observed, check.expected) for check in checks)
    if checks[0].kind in _PHRASES and values and has_numbers:
        return text(_PHRASES[checks[0].kind](checks, values, labels))
    worst = worst_of(group).check
    which = f" in one of {len(checks)} checks" if len(checks) > 1 else ""
    observed = typeset(worst.observed_text)
    return text("gives ", observed, " (expected: ", typeset(worst.expected_text), ")", which)


# Each phrase takes the checks, the table entries that they judged, and the labels.


def _rate(checks: list[Check], values: list[float], labels: Labels) -> Words:
    two_sided = [check for check in checks if check.side == "both"]
    if 0 < len(two_sided) < len(checks):
        return text(_rate(two_sided, values, labels), " in the two-sided checks")
    first = checks[0]
    orders = _expected_orders(checks)
    along: Text = ()
    if first.against is not None and first.against != "h":
        along = text(" in ", labels(first.against))
    has_order = text("has order ", _range(_observed(checks), _two_decimals), along)
    expected = text(_SIDES[first.side], listed(orders, "or"))
    if first.role == "printed":
        return text(has_order, ", not ", expected)
    if _have_no_common_bound(checks):
        return text(has_order, ", within the expected bounds")
    if len(orders) > 1 and first.side == "both":
        named = listed(orders) if len(orders) < 6 else f"from {orders[0]} to {orders[-1]}"
        miss = _rounded_up(_largest_miss(checks))
        return text("has the expected orders ", named, along, f" to within {miss}")
    return text(has_order, " (expected: ", expected, ")")


def _expected_orders(checks: list[Check]) -> list[str]:
    orders = {round(as_number(check.expected), 3) for check in checks}
    return [short(order, 3) for order in sorted(orders)]


def _have_no_common_bound(checks: list[Check]) -> bool:
    """Return whether the `checks` differ in their side, or any asks for a positive order only."""
    sides = {check.side for check in checks}
    return len(sides) > 1 or any(c.side == "at_least" and not c.expected for c in checks)


def _bounded(checks: list[Check], values: list[float], labels: Labels) -> Words:
    along = labels(checks[0].against or "h")
    if checks[0].role == "printed":
        return text("has a trend in ", along, f": it {_trend(_observed(checks))}")
    sides = {check.side for check in checks} - {"both"}  # of a mixture, say what holds for all
    if len(sides) < 2:
        excluded = _TRENDS[min(sides, default="both")]
    else:
        excluded = "trend that the claim excludes"
    low = min(values)
    high = max(values)
    if short(low, 3) == short(high, 3):
        where = f"at {short(low, 3)}"
    else:
        where = f"between {_rounded_down(low, 3)} and {_rounded_up(high, 3)}"
    return text(f"stays {where} with no {excluded} in ", along)


def _trend(exponents: list[float]) -> str:
    if min(exponents) > 0:
        verb = "grows"
    elif max(exponents) < 0:
        verb = "decays"
    else:
        verb = "changes"
    return f"{verb} with the exponent {_range(list(map(abs, exponents)), _two_decimals)}"


def _independent(checks: list[Check], values: list[float], labels: Labels) -> Words:
    ratio = max(_observed(checks))  # of the largest value to the smallest
    if ratio < 2:
        amount = f"{_rounded_up(100 * (ratio - 1))}{NBSP}%"
    else:
        amount = f"a factor of {_rounded_up(ratio)}"
    limit = "up to" if checks[0].role == "printed" else "at most"
    return text(f"changes by {limit} {amount} with ", labels(checks[0].against or ""))


def _identity(checks: list[Check], values: list[float], labels: Labels) -> Words:
    targets = {short(check.expected, 10) for check in checks}
    target = targets.pop() if len(targets) == 1 else "the stated value"
    miss = _largest_miss(checks)
    if checks[0].role == "printed":
        return _misses(target, miss, several=len(values) > 1)
    return f"equals {target} to within {_rounded_up(miss)}" if miss else f"equals {target} exactly"


def _zero(checks: list[Check], values: list[float], labels: Labels) -> Words:
    if checks[0].role == "printed":
        return _misses("0", max(map(abs, values)), several=len(values) > 1)
    share = _largest_miss(checks)
    if not share:
        return "equals 0 exactly"
    return f"equals 0 to within {_rounded_up(share)} of the terms that cancel"


def _misses(target: str, miss: float, several: bool) -> str:
    by = "by up to" if several else "by"
    return f"misses {target} {by} {short(miss, 2)}"


def _inequality(checks: list[Check], values: list[float], labels: Labels) -> Words:
    if checks[0].role == "printed":
        return _broken_inequality(min(checks, key=scaled_miss))
    worst = max(checks, key=scaled_miss)
    seen = short(worst.observed)
    bound = short(worst.expected)
    if seen != bound:
        rounded = _rounded_up if worst.kind == "at_most" else _rounded_down
        seen = rounded(as_number(worst.observed), 4)
    if scaled_miss(worst) > 0 and seen != bound:
        bound += f", with a slack of {short(worst.tolerance)}"
    if len({check.expected for check in checks}) > 1:
        return f"is {_SIDES[worst.kind]}the bound of each check (closest: {seen} against {bound})"
    return f"is {_SIDES[worst.kind]}{seen} (bound: {bound})"


def _broken_inequality(check: Check) -> str:
    is_upper = check.kind == "at_most"
    verb = "reaches" if is_upper else "falls to"
    # A strict bound has its tolerance on the inner side.
    is_strict = (" − " if is_upper else " + ") in check.expected_text
    bound = "strict bound" if is_strict else "bound"
    return f"{verb} {short(check.observed)}, against the {bound} {short(check.expected)}"


def _logarithm(checks: list[Check], values: list[float], labels: Labels) -> Words:
    first = checks[0]
    size = labels(first.against or "h")
    if len({check.expected for check in checks}) == 1:
        scaled = text("divided by ", raised(size, f"{first.expected:g}"))
    else:
        scaled = text("divided by its power of ", size)
    gains = _observed(checks)
    present = first.kind == "log_factor"
    if first.role == "printed":
        denial = "gains no constant amount" if present else "does not level off"
        return text(scaled, f" {denial} (last gain: {_range(gains)})")
    if present:
        return text(scaled, f" gains a constant amount ({_range(gains)}) at each halving of ", size)
    return text(scaled, f" levels off (last gain at most {_rounded_up(max(map(abs, gains)))})")


def _published(checks: list[Check], values: list[float], labels: Labels) -> Words:
    first = checks[0]
    reference = first.reference or ""
    if labels.is_printed(reference):
        theirs = text("the printed values")
    else:
        theirs = text("“", labels.reference(reference), "”")
    largest = max(map(abs, _observed(checks)))
    if counts_digits(first):
        amount = f"{_rounded_up(largest)} units of the last digit"
    elif largest > 1e-5:
        amount = f"{_rounded_up(100 * largest)}{NBSP}%"
    else:
        amount = f"a relative {_rounded_up(largest)}"
    if first.role == "printed":
        return text("differs from ", theirs, f" by up to {amount}")
    return text("agrees with ", theirs, f" to {amount}" if largest else " exactly")


_PHRASES: dict[str, Callable[[list[Check], list[float], Labels], Words]] = {
    "rate": _rate,
    "bounded": _bounded,
    "independent": _independent,
    "identity": _identity,
    "zero": _zero,
    "at_most": _inequality,
    "at_least": _inequality,
    "log_factor": _logarithm,
    "no_log_factor": _logarithm,
    "published": _published,
}


def _observed(checks: list[Check]) -> list[float]:
    return [as_number(check.observed) for check in checks]


def _largest_miss(checks: list[Check]) -> float:
    return max(abs(as_number(check.observed) - as_number(check.expected)) for check in checks)


def _two_decimals(value: float) -> str:
    return f"{value:z.2f}".replace("-", "−")


def _three_digits(value: float) -> str:
    return short(value, 3)


def _range(values: list[float], write: Callable[[float], str] = _three_digits) -> str:
    """Write the range of `values` as "low to high", or as one number if both read the same."""
    low = write(min(values))
    high = write(max(values))
    return low if low == high else f"{low} to {high}"


def _rounded_up(value: float, digits: int = 2) -> str:
    """Round `value` up to so many `digits`, so that "within" and "at most" stay true."""
    if not 1e-300 < abs(value) < math.inf:
        return short(value, digits)
    unit = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - digits)
    # The 1e-9 keeps the round-off of the division from raising a value that is round already.
    return short(math.ceil(value / unit - 1e-9) * unit, max(digits, 4))


def _rounded_down(value: float, digits: int) -> str:
    negated = _rounded_up(-value, digits)
    return negated.removeprefix("−") if value >= 0 else f"−{negated}"
