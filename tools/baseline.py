"""Makes a results file the shipped baseline: `python -m tools.baseline RESULTS`.

The baseline is an ordinary results file, written so that `git diff` shows what has moved:

- Each row of a table and each check has a line of its own, and a key at its default is left out.
- Each hunk is headed by its claim and case; see `_heading`.
- Digits that `mixverify compare` cannot tell are rounded away, so round-off is written as 0.
- The times of the cases, which differ in every run, go to a file of their own, and only roughly.
"""

import json
import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mixverify._support.files import BASELINE, BASELINE_SECONDS, write_together
from mixverify.evidence.differences import relative_allowance, round_off_of
from mixverify.evidence.drift import ORDER_KINDS, drift
from mixverify.evidence.plugin.scheduling import baseline_seconds
from mixverify.evidence.records import ClaimRecord
from mixverify.evidence.results import Case, Check, Claim, Plot, Results, Run
from mixverify.evidence.results.reading import read_results

_LABEL = (
    "mixverify's own output, kept to detect drift. "
    "It is no independent reference, and decides no verdict."
)
# The last digit of an entry is worth at most this share of the change that `compare` allows in it.
_MAX_SHARE_OF_ALLOWANCE = 0.1
_DIGITS = 7  # significant ones of other numbers; `compare` sees a change in the fifth
_FIGURE_DIGITS = 9  # of the README's curves; with fewer, the shade of some pixels would change
_ROUGH_DIGITS = 3  # of margins, uncertainties and sizes of terms; and the most of a parameter
_ORDER_DECIMALS = 5  # `compare` sees no change of an order below 5e-4
# A check that is met this closely, and well within its tolerance, has observed only round-off.
_MAX_ROUND_OFF_OF_CHECK = 1e-9
# A case keeps its stored time unless that is off by both of these. A busy machine takes twice as
# long, and the times only decide which cases start first.
_MAX_TIME_FACTOR = 3
_MAX_TIME_DIFFERENCE = 1.0  # seconds

# The keys whose list or object has a line for each of its items.
_MULTILINE_KEYS = {
    *("environment", "versions", "papers"),
    *("record", "tolerances"),
    *("tables", "rows", "checks", "figures", "summary"),
}


def write_baseline(results: Results) -> None:
    """Replace the baseline and its times by `results`, a whole run of the standard tier."""
    left_out = [claim for claim in results.claims if not claim.selected]
    is_whole = all(claim.record.tier == "full" for claim in left_out)
    is_whole &= not any(claim.missing_abilities() for claim in results.claims)
    if not (results.passed and results.tier == "standard" and is_whole):
        sys.exit("A baseline is a whole run of the standard tier that passed.")

    baseline = as_baseline(results)
    text = as_lines(baseline)
    if Results.model_validate(json.loads(text)).model_dump() != baseline.model_dump():
        sys.exit("The baseline would be read as other results, so it was not written.")
    if rounded_too_far := drift(baseline, results).regressions:
        sys.exit(f"Rounding would move numbers of {', '.join(rounded_too_far)}.")

    seconds = json.dumps(rough_seconds(results, baseline_seconds()), indent=0) + "\n"
    files = {BASELINE.name: text.encode(), BASELINE_SECONDS.name: seconds.encode()}
    write_together(BASELINE.parent, files)
    (BASELINE.parent / ".lock").unlink(missing_ok=True)


def rough_seconds(results: Results, stored: dict[str, float]) -> dict[str, float]:
    """Return each case's time to one digit, by name; or its `stored` time, if that is near."""
    rough = {}
    for claim in results.claims:
        for case in claim.cases:
            seconds = _to_digits(max(case.seconds, 0.1), 1)
            if case.name in stored and _are_similar(stored[case.name], case.seconds):
                seconds = stored[case.name]
            rough[case.name] = seconds
    return dict(sorted(rough.items()))


def _are_similar(*seconds: float) -> bool:
    return max(seconds) <= max(_MAX_TIME_FACTOR * min(seconds), min(seconds) + _MAX_TIME_DIFFERENCE)


# What the baseline keeps of a run


def as_baseline(results: Results) -> Results:
    """Return a copy of `results` without times, pictures, and digits of round-off."""
    baseline = results.model_copy(deep=True)
    baseline.label = _LABEL
    unset = Run()
    baseline.run.started = unset.started
    baseline.run.seconds = unset.seconds
    baseline.run.workers = unset.workers
    baseline.run.kernels_compiled = unset.kernels_compiled
    for claim in baseline.claims:
        claim.cases = [_rounded_case(case, claim.record) for case in claim.cases]
    return baseline


def _rounded_case(original: Case, record: ClaimRecord) -> Case:
    case = original.model_copy(deep=True)
    case.seconds = 0.0
    # Meshes and fields would double the size of the baseline.
    case.figures = [figure for figure in case.figures if isinstance(figure, Plot)]
    case.examples = []
    case.terms = {name: _to_digits(size, _ROUGH_DIGITS) for name, size in case.terms.items()}
    case.summary = [_rounded_values(row) for row in case.summary]
    case.parameters = _rounded_values(case.parameters)
    for index, table in enumerate(case.tables):
        columns = [_rounded_column(original, index, name, record) for name in table.columns]
        table.rows = [list(row) for row in zip(*columns, strict=True)]
    for check in case.checks:
        _round_check(check)
    return case


def _rounded_column(case: Case, index: int, name: str, record: ClaimRecord) -> list[Any]:
    """Return the column `name` of table `index`, without the digits that `compare` cannot tell."""
    table = case.tables[index]
    values = [row[table.columns.index(name)] for row in table.rows]
    if name in _key_columns(case):  # rounded as in the checks, which find their rows by them
        return [_to_digits(value, _DIGITS) for value in values]
    if record.first_page and name == record.first_page.y:
        return [_to_digits(value, _FIGURE_DIGITS) for value in values]
    round_offs = round_off_of(name, index, case, case, record)
    if name in _curve_columns(case):  # a zero has no logarithm
        round_offs = 0 * round_offs
    share = relative_allowance(record)
    return [
        _rounded_entry(value, share, round_off)
        for value, round_off in zip(values, round_offs, strict=True)
    ]


def _key_columns(case: Case) -> set[str | None]:
    """Return the columns by which checks and plots tell rows apart."""
    names: set[str | None] = set()
    for check in case.checks:
        names.update([check.against, *check.group, *check.row])
    for plot in _plots(case):
        names.update([plot.x, plot.by, plot.panels])
    return names


def _curve_columns(case: Case) -> set[str]:
    """Return the columns that are plotted, or whose order is checked."""
    names = {check.column for check in case.checks if check.kind in ORDER_KINDS}
    return names.union(*(plot.y for plot in _plots(case)))


def _plots(case: Case) -> list[Plot]:
    return [figure for figure in case.figures if isinstance(figure, Plot)]


def _rounded_entry(value: Any, share: float, round_off: float) -> Any:
    """Round `value`, which `compare` lets move by `round_off` and this `share` of itself."""
    if not isinstance(value, float):
        return value
    is_parameter = value == _to_digits(value, _ROUGH_DIGITS)  # such as ε = 1e-12
    allowance = round_off + share * abs(value)
    if not (is_parameter or value.is_integer() or allowance == 0):
        last_place = math.floor(math.log10(_MAX_SHARE_OF_ALLOWANCE * allowance))
        value = round(value, -last_place)
    return value + 0.0  # which turns −0 into 0


def _round_check(check: Check) -> None:
    if check.kind in ORDER_KINDS:
        check.observed = _to_decimals(check.observed, _ORDER_DECIMALS)
        check.uncertainty = _to_decimals(check.uncertainty, _ORDER_DECIMALS)
    elif _observes_round_off(check):
        check.observed = check.expected
        check.observed_text = f"{check.expected:g}, to round-off"
        check.row = {}  # round-off decides which row is the worst
    check.expected = _to_digits(check.expected, _DIGITS)
    check.observed = _to_digits(check.observed, _DIGITS)
    check.tolerance = _to_digits(check.tolerance, _DIGITS)
    check.uncertainty = _to_digits(check.uncertainty, _ROUGH_DIGITS)
    check.margin = _to_digits(_to_decimals(check.margin, 2), _ROUGH_DIGITS)
    check.terms = _to_digits(check.terms, _ROUGH_DIGITS)
    check.group = _rounded_values(check.group)
    check.row = _rounded_values(check.row)


def _observes_round_off(check: Check) -> bool:
    if check.outcome != "holds" or check.observed is None or check.expected is None:
        return False
    limit = min(_MAX_ROUND_OFF_OF_CHECK, _MAX_SHARE_OF_ALLOWANCE * (check.tolerance or 0.0))
    return abs(check.observed - check.expected) <= limit


def _rounded_values(values: dict[str, Any]) -> dict[str, Any]:
    return {name: _to_digits(value, _DIGITS) for name, value in values.items()}


def _to_digits(value: Any, digits: int) -> Any:
    """Round a float to so many significant `digits`, and leave anything else as it is."""
    return float(f"{value:z.{digits}g}") if isinstance(value, float) else value


def _to_decimals(value: float | None, decimals: int) -> float | None:
    return None if value is None else round(value, decimals)


# How the baseline is laid out


def as_lines(results: Results) -> str:
    """Return `results` as JSON, with a line for each row of a table and for each check."""
    fields = {"format": results.format}  # which a reader needs even at its default
    fields |= results.model_dump(mode="json", exclude_defaults=True, exclude={"claims"})
    claims = _block("[", map(_claim_text, results.claims), "]")
    return _block("{", [*_members(fields), f'"claims":{claims}'], "}") + "\n"


def _claim_text(claim: Claim) -> str:
    fields = claim.model_dump(mode="json", exclude_defaults=True, exclude={"selected", "cases"})
    cases = _block("[", (_case_text(case, claim.id) for case in claim.cases), "]")
    heading = _heading("selected", claim.selected, claim.id)
    return "{" + ",\n".join([heading, *_members(fields), f'"cases":{cases}']) + "\n}"


def _case_text(case: Case, claim_id: str) -> str:
    fields = case.model_dump(mode="json", exclude_defaults=True, exclude={"finished"})
    for check, check_fields in zip(case.checks, fields.get("checks", []), strict=True):
        check_fields["side"] = check.side  # or else a reader takes it for an earlier release's
    # git shows 80 characters of a heading, so the parameters come before the long function name.
    function, bracket, parameters = case.name.partition("[")
    place = " ".join(filter(None, [claim_id, bracket + parameters, function]))
    heading = _heading("finished", case.finished, place)
    return "{" + ",\n".join([heading, *_members(fields)]) + "\n}"


def _heading(key: str, value: bool, place: str) -> str:
    """Return the member `key`, broken so that git heads each later hunk with `place`.

    git heads a hunk with the last line before it that begins with a letter. In JSON, only a line
    that begins with true, false or null does. Readers ignore the key "at".
    """
    return f'"{key}":\n{_compact(value)},"at":{_compact(place)}'


def _members(fields: dict[str, Any]) -> list[str]:
    return [f"{_compact(key)}:{_value_text(key, value)}" for key, value in fields.items()]


def _value_text(key: str, value: Any) -> str:
    if key not in _MULTILINE_KEYS:
        return _compact(value)
    if isinstance(value, dict):
        return _block("{", _members(value), "}")
    if key == "tables":
        return _block("[", ("{" + ",".join(_members(table)) + "}" for table in value), "]")
    return _block("[", map(_compact, value), "]")


def _block(opening: str, items: Iterable[str], closing: str) -> str:
    lines = ",\n".join(items)
    return f"{opening}\n{lines}\n{closing}" if lines else opening + closing


def _compact(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))


if __name__ == "__main__":
    write_baseline(read_results(Path(sys.argv[1])))
