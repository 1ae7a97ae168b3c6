"""What a group of like checks observed, as the predicate of a sentence: "has order 1.99 to 2.01, …"."""

from __future__ import annotations

import math
from collections.abc import Callable

from mixverify.evidence.results import Check
from mixverify.report.check_rows import Judged, doubt, typeset
from mixverify.report.document import Text
from mixverify.report.text import PRINTED, Labels, Words, as_number, listed, raised, short, text
from mixverify.report.traces import checked_values

Phrase = Callable[[list[Check], list[float], Labels], Words]
# The kinds of check of which one phrase can speak for several quantities.
JOINT = ("rate", "bounded", "identity", "zero", "at_most", "at_least", "published")
_PLURALS = {"has": "have", "is": "are"}
_TRENDS = {"both": "trend", "at_least": "decay", "at_most": "growth"}
_SIDES = {"both": "", "at_least": "at least ", "at_most": "at most "}


def phrase(group: list[Judged], labels: Labels, plural: bool) -> Text:
    first, *rest = _singular(group, labels)
    verb, space, words = first.text.partition(" ")
    return text(_PLURALS.get(verb, verb.removesuffix("s")) if plural else verb, space, words, *rest)


def _singular(group: list[Judged], labels: Labels) -> Text:
    """A kind of check that has no words of its own is told in those of its worst check."""
    checks = [item.check for item in group]
    values = [value for item in group for value in checked_values(item.case, item.check)]
    if (
        checks[0].kind in _PHRASES
        and values
        and all(None not in (c.observed, c.expected) for c in checks)
    ):
        return text(_PHRASES[checks[0].kind](checks, values, labels))
    worst = max(checks, key=doubt)
    which = f" in one of {len(checks)} checks" * (len(checks) > 1)
    return text(
        "gives ",
        typeset(worst.observed_text),
        " (expected: ",
        typeset(worst.expected_text),
        ")",
        which,
    )


def _rate(checks: list[Check], values: list[float], labels: Labels) -> Words:
    if 0 < len(sharp := [check for check in checks if check.side == "both"]) < len(checks):
        return text(_rate(sharp, values, labels), " in the two-sided checks")
    first, orders = (
        checks[0],
        [short(order, 3) for order in sorted({round(as_number(c.expected), 3) for c in checks})],
    )
    along = text(" in ", labels(first.against)) if first.against not in (None, "h") else ()
    seen = _span(_observed(checks), lambda value: f"{value:z.2f}".replace("-", "−"))
    if first.role == "printed":
        return text("has order ", seen, along, f", not {_SIDES[first.side]}", listed(orders, "or"))
    if len({check.side for check in checks}) > 1 or any(
        c.side == "at_least" and not c.expected for c in checks
    ):
        return text("has order ", seen, along, ", within the expected bounds")
    if len(orders) > 1 and first.side == "both":
        named = listed(orders) if len(orders) < 6 else f"from {orders[0]} to {orders[-1]}"
        return text(
            "has the expected orders ", named, along, f" to within {_upwards(max(_misses(checks)))}"
        )
    return text(
        "has order ", seen, along, f" (expected: {_SIDES[first.side]}", listed(orders, "or"), ")"
    )


def _bounded(checks: list[Check], values: list[float], labels: Labels) -> Words:
    first, along = checks[0], labels(checks[0].against or "h")
    if first.role == "printed":
        exponent = _span([abs(value) for value in _observed(checks)], "{:.2f}".format)
        way = (
            "grows"
            if min(_observed(checks)) > 0
            else "decays"
            if max(_observed(checks)) < 0
            else "changes"
        )
        return text("has a trend in ", along, f": it {way} with the exponent {exponent}")
    sides = {check.side for check in checks} - {"both"}  # of a mixture, say what holds for all
    trend = (
        _TRENDS[min(sides, default="both")] if len(sides) < 2 else "trend that the claim excludes"
    )
    where = f"between {_downwards(min(values), 3)} and {_upwards(max(values), 3)}"
    if short(min(values), 3) == short(max(values), 3):
        where = f"at {short(min(values), 3)}"
    return text(f"stays {where} with no {trend} in ", along)


def _independent(checks: list[Check], values: list[float], labels: Labels) -> Words:
    spread = max(_observed(checks))
    amount = (
        f"{_upwards(100 * (spread - 1))}\N{NO-BREAK SPACE}%"
        if spread < 2
        else f"a factor of {_upwards(spread)}"
    )
    limit = "up to" if checks[0].role == "printed" else "at most"
    return text(f"changes by {limit} {amount} with ", labels(checks[0].against or ""))


def _identity(checks: list[Check], values: list[float], labels: Labels) -> Words:
    targets = {short(check.expected, 10) for check in checks}
    target, miss = targets.pop() if len(targets) == 1 else "the stated value", max(_misses(checks))
    if checks[0].role == "printed":
        return f"misses {target} by {'up to ' * (len(values) > 1)}{short(miss, 2)}"
    return f"equals {target} to within {_upwards(miss)}" if miss else f"equals {target} exactly"


def _zero(checks: list[Check], values: list[float], labels: Labels) -> Words:
    if checks[0].role == "printed":
        return f"misses 0 by {'up to ' * (len(values) > 1)}{short(max(map(abs, values)), 2)}"
    share = max(_misses(checks))
    return (
        f"equals 0 to within {_upwards(share)} of the terms that cancel"
        if share
        else "equals 0 exactly"
    )


def _inequality(checks: list[Check], values: list[float], labels: Labels) -> Words:
    above, printed = checks[0].kind == "at_most", checks[0].role == "printed"
    worst = (min if printed else max)(checks, key=doubt)
    seen, bound = short(worst.observed), short(worst.expected)
    if printed:
        strict = (" − " if above else " + ") in worst.expected_text
        return f"{'reaches' if above else 'falls to'} {seen}, against the {'strict ' * strict}bound {bound}"
    if seen != bound:
        seen = (_upwards if above else _downwards)(as_number(worst.observed), 4)
    if doubt(worst) > 0 and seen != bound:
        bound += f", with a slack of {short(worst.tolerance)}"
    if len({check.expected for check in checks}) > 1:
        return f"is {_SIDES[worst.kind]}the bound of each check (closest: {seen} against {bound})"
    return f"is {_SIDES[worst.kind]}{seen} (bound: {bound})"


def _logarithm(checks: list[Check], values: list[float], labels: Labels) -> Words:
    orders = {check.expected for check in checks}
    size = labels(checks[0].against or "h")
    scaled = text("divided by its power of ", size)
    if len(orders) == 1:
        scaled = text("divided by ", raised(size, f"{checks[0].expected:g}"))
    gains = _observed(checks)
    present, printed = checks[0].kind == "log_factor", checks[0].role == "printed"
    if printed:
        return text(
            scaled,
            f" {'gains no constant amount' if present else 'does not level off'}",
            f" (last gain: {_span(gains)})",
        )
    if present:
        return text(scaled, f" gains a constant amount ({_span(gains)}) at each halving of ", size)
    return text(scaled, f" levels off (last gain at most {_upwards(max(map(abs, gains)))})")


def counts_digits(check: Check) -> bool:
    """Whether it observes units of the last printed digit, and not a relative difference."""
    return check.expected_text.startswith("the printed digits")


def _published(checks: list[Check], values: list[float], labels: Labels) -> Words:
    source, largest = labels.reference(checks[0].reference or ""), max(map(abs, _observed(checks)))
    theirs = text("the printed values") if source == PRINTED else text("“", source, "”")
    amount = (
        f"{_upwards(100 * largest)}\N{NO-BREAK SPACE}%"
        if largest > 1e-5
        else f"a relative {_upwards(largest)}"
    )
    if counts_digits(checks[0]):
        amount = f"{_upwards(largest)} units of the last digit"
    if checks[0].role == "printed":
        return text("differs from ", theirs, f" by up to {amount}")
    return text("agrees with ", theirs, f" to {amount}" if largest else " exactly")


_PHRASES: dict[str, Phrase] = {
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


def _misses(checks: list[Check]) -> list[float]:
    return [abs(as_number(check.observed) - as_number(check.expected)) for check in checks]


def _span(
    values: list[float], written: Callable[[float], str] = lambda value: short(value, 3)
) -> str:
    return " to ".join(dict.fromkeys(written(end(values)) for end in (min, max)))


def _upwards(value: float, digits: int = 2) -> str:
    """Rounded up, so that "within" and "at most" stay true."""
    if not 1e-300 < abs(value) < math.inf:
        return short(value, digits)
    unit = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - digits)
    return short(math.ceil(value / unit - 1e-9) * unit, max(digits, 4))


def _downwards(value: float, digits: int) -> str:
    negated = _upwards(-value, digits)
    return negated.removeprefix("−") if value >= 0 else f"−{negated}"
