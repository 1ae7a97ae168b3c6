"""The curves to draw: those that cases ask for, or else those that show their checks."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

from mixverify.evidence.results import Case, Check, Plot, Table, Value
from mixverify.report.checks import CaseCheck, column_numbers, rows_of_group, scaled_miss
from mixverify.report.document import Text
from mixverify.report.labels import Labels
from mixverify.report.numerals import as_number, short
from mixverify.report.tables import ROW_KEY_COLUMNS
from mixverify.report.text import raised, rich, text

# A respect in which curves can differ: one of the three below, or ("case", a parameter),
# ("group", a column) or ("panel", a column).
Trait = tuple[str, str]
QUANTITY: Trait = ("quantity", "")  # what is on the vertical axis
PLOT_TITLE: Trait = ("title", "")  # only of a curve that its case asks for
_NOTE: Trait = ("note", "")  # only of the curve of a check

# Kinds of check that are drawn alike. Any other kind of check is its own kind of figure.
_FIGURE_KINDS = {
    "log_factor": "log",
    "no_log_factor": "log",
    "at_most": "bound",
    "at_least": "bound",
    "pinned": "published",
}


@dataclass(frozen=True)
class Trace:
    """The data of one curve, with all that decides where and how it is drawn."""

    x: list[Value] | list[Text]  # texts are categories
    y: list[float]
    traits: dict[Trait, Text]  # its words in each respect, for legends, titles and captions
    dashed: str = ""  # what its dashes mean, if it has them: "control", "printed" or "reference"
    # Its reference slopes and its bounds, each with whether it must be rejected, and so is dashed.
    slopes: dict[float, bool] = field(default_factory=dict)
    bounds: dict[float, bool] = field(default_factory=dict)
    call: tuple = ()  # the same for the groups of one call of a check, such as `evidence.rate`
    miss: float = 0.0  # the `scaled_miss` of its check; infinite if that was not as expected
    column: str = ""  # from which `y` comes


@dataclass(frozen=True)
class FigureKey:
    """What the traces of one figure have in common."""

    kind: str  # "plot" if a case asks for it, and otherwise by the kind of its checks
    x: str | None  # the column of the abscissa; None for categories, or the numbers of the rows
    log_x: bool = True
    log_y: bool = True
    plot: tuple = ()  # tells apart the figures that a case asks for


def traces_by_figure(cases: list[Case], labels: Labels) -> dict[FigureKey, list[Trace]]:
    """Return the curves of `cases`, grouped into figures."""
    figures: dict[FigureKey, list[Trace]] = defaultdict(list)
    keys_by_title: dict[tuple, FigureKey] = {}
    checked = {c.column for case in cases for c in case.checks if c.kind != "independent"}
    for case in cases:
        for plot, key in zip(case.plots, _plot_keys(case, keys_by_title), strict=True):
            figures[key] += plot_traces(plot, case, labels)
        for check in _checks_to_draw(case):
            # That a column is independent of a parameter shows in the figure of its other checks.
            if check.kind != "independent" or check.column not in checked:
                key, traces = _check_traces(CaseCheck(case, check), labels)
                for trace in traces:
                    _add(trace, figures[key])
    return {key: traces for key, traces in figures.items() if traces}


def plot_traces(plot: Plot, case: Case, labels: Labels) -> list[Trace]:
    """Return the curves of a `plot` of `case`: one for each of its columns and groups of rows."""
    table = case.tables[plot.table]
    uses = {name: use for name, use in ((plot.by, "group"), (plot.panels, "panel")) if name}
    common = {PLOT_TITLE: rich(plot.title), **_case_traits(case, labels)}
    traces = []
    for group in _groups(table, list(uses)):
        rows = rows_of_group(table, group)
        checks = _checks_of_rows(case, plot, group)
        of_group = {(uses[key], key): labels.setting(key, value) for key, value in group.items()}
        for name in plot.y:
            as_expected = all(check.as_expected for check in checks if check.column == name)
            trace = Trace(
                x=_abscissae(rows.column(plot.x)),
                y=column_numbers(rows, name),
                traits=common | {QUANTITY: labels(name)} | of_group,
                dashed=_dashes_in_plot(checks, name, labels),
                slopes=dict.fromkeys(plot.slopes, False),
                miss=0.0 if as_expected else math.inf,
                column=name,
            )
            traces.append(trace)
    return traces


def _plot_keys(case: Case, keys_by_title: dict[tuple, FigureKey]) -> list[FigureKey]:
    """Return the figure of each plot of `case`, and enter new ones in `keys_by_title`."""
    keys = []
    occurrences: Counter[tuple] = Counter()
    for plot in case.plots:
        columns = (plot.x, tuple(plot.y), plot.by, plot.panels)
        occurrences[columns] += 1
        key = FigureKey("plot", plot.x, plot.log_x, plot.log_y, (*columns, occurrences[columns]))
        # Plots of one title share their axes, even where a case lacks some of the columns.
        title = (plot.title, replace(key, plot=(plot.by, plot.panels)))
        keys.append(keys_by_title.setdefault(title, key))
    return keys


def _checks_to_draw(case: Case) -> list[Check]:
    """Return the checks of `case` that need a curve, those of the claim first.

    If the case has plots, these are only the surprises that no plot shows.
    """
    checks = sorted(case.checks, key=lambda check: check.role != "claim")
    if not case.plots:
        return checks
    plotted = {(plot.table, name) for plot in case.plots for name in plot.y}
    return [c for c in checks if not c.as_expected and (c.table, c.column) not in plotted]


def _add(trace: Trace, traces: list[Trace]) -> None:
    """Add `trace` to `traces`, or only its slopes and bounds if its curve is there already.

    The same numbers checked twice, say against the printed order and the true one, are one curve
    with two guides.
    """
    for known in traces:
        same_numbers = trace.call and (known.y, known.x) == (trace.y, trace.x)
        if same_numbers and _without_note(known) == _without_note(trace):
            known.slopes.update(trace.slopes | known.slopes)
            known.bounds.update(trace.bounds | known.bounds)
            return
    traces.append(trace)


def _without_note(trace: Trace) -> dict[Trait, Text]:
    return {trait: words for trait, words in trace.traits.items() if trait != _NOTE}


def _case_traits(case: Case, labels: Labels) -> dict[Trait, Text]:
    return {("case", name): labels.setting(name, value) for name, value in case.parameters.items()}


def _groups(table: Table, keys: list[str]) -> list[dict[str, Value]]:
    """Return each combination of values that the columns `keys` have in a row of `table`."""
    indices = [table.columns.index(key) for key in keys]
    combinations = dict.fromkeys(tuple(row[index] for index in indices) for row in table.rows)
    return [dict(zip(keys, values, strict=True)) for values in combinations]


def _abscissae(values: list[Value]) -> list[Value] | list[Text]:
    """Return `values` as they are, or as categories if any of them is a word."""
    if any(isinstance(value, str) and math.isnan(as_number(value)) for value in values):
        return [text(short(value)) for value in values]
    return values


def _checks_of_rows(case: Case, plot: Plot, group: dict[str, Value]) -> list[Check]:
    """Return the checks of the table of `plot` whose own group does not contradict `group`."""
    return [
        check
        for check in case.checks
        if check.table == plot.table
        and all(group.get(key, value) == value for key, value in check.group.items())
    ]


def _dashes_in_plot(checks: list[Check], name: str, labels: Labels) -> str:
    """Say why the column `name` is dashed: as a reference, or since it must only be rejected."""
    if any(check.reference == name for check in checks):
        return _dashes_of_reference(name, labels)
    roles = {check.role for check in checks if check.column == name and not check.reference}
    return "" if not roles or "claim" in roles else min(roles)


def _dashes_of_reference(name: str, labels: Labels) -> str:
    return "printed" if labels.is_printed(name) else "reference"


def _check_traces(item: CaseCheck, labels: Labels) -> tuple[FigureKey, list[Trace]]:
    """Return the figure of a check, and its curve. Published values get a second one."""
    check, rows = item.check, item.rows
    kind = _FIGURE_KINDS.get(check.kind, check.kind)
    against = check.against or _varying_mesh_column(rows)
    key = FigureKey(kind, against, log_x=against not in (None, "step", "level"))
    y, quantity = _ordinates(check, rows, key, labels)
    x, traits = _place(item, rows, against, labels)
    traits |= {QUANTITY: quantity, _NOTE: rich(check.note)}
    miss = scaled_miss(check) if check.as_expected else math.inf
    if check.reference:
        dashed = "control" if check.role == "control" else ""
        ours = Trace(x, y, traits, dashed, miss=miss, column=check.column)
        dashed = _dashes_of_reference(check.reference, labels)
        theirs = Trace(x, column_numbers(rows, check.reference), traits, dashed)
        return key, [ours, theirs]
    slopes, bounds = _slopes_and_bounds(check, kind)
    dashed = "" if check.role == "claim" else check.role
    call = (item.case.id, check.role, check.table, check.column, check.note)
    return key, [Trace(x, y, traits, dashed, slopes, bounds, call, miss, check.column)]


def _varying_mesh_column(rows: Table) -> str | None:
    varying = (n for n in ROW_KEY_COLUMNS if n in rows.columns and len(set(rows.column(n))) > 1)
    return next(varying, None)


def _place(
    item: CaseCheck, rows: Table, against: str | None, labels: Labels
) -> tuple[list[Value] | list[Text], dict[Trait, Text]]:
    """Return the abscissae of a check's `rows`, and the traits of its case and group.

    Without a column `against`, the case and the group are a category on the axis, and so no
    traits. Published values are compared row by row, and stand over the numbers of their rows.
    """
    traits = _case_traits(item.case, labels)
    for name, value in item.check.group.items():
        traits["group", name] = labels.setting(name, value)
    if against:
        return rows.column(against), traits
    if item.check.reference:
        return list[Value](range(1, len(rows.rows) + 1)), traits
    category = labels.settings(item.settings) or text("all rows")
    return [category] * len(rows.rows), {}


def _ordinates(
    check: Check, rows: Table, key: FigureKey, labels: Labels
) -> tuple[list[float], Text]:
    """Return the values in which the outcome of `check` can be seen, and their name."""
    values = column_numbers(rows, check.column)
    name = labels(check.column)
    expected = check.expected or 0.0
    if key.kind == "log":
        if key.x:
            pairs = zip(values, column_numbers(rows, key.x), strict=True)
            values = [value / h**expected if h > 0 else math.nan for value, h in pairs]
        return values, text(name, " / ", raised(labels(key.x or "h"), r"\mathrm{order}"))
    if key.kind == "identity":
        return [abs(value - expected) for value in values], _distance(name, expected)
    if key.kind == "zero":
        pairs = zip(values, _terms(check, rows), strict=True)
        return [abs(value) / size for value, size in pairs], text(name, " over its terms")
    return values, name


def _distance(name: Text, value: float) -> Text:
    """Write |name − value|, or only `name` if `value` is 0."""
    if not value:
        return name
    sign = "−" if value > 0 else "+"
    return text("|", name, f" {sign} {short(abs(value))}|")


def _terms(check: Check, rows: Table) -> list[float]:
    if isinstance(check.terms, str):
        return column_numbers(rows, check.terms)
    return [check.terms or math.nan] * len(rows.rows)


def _slopes_and_bounds(check: Check, kind: str) -> tuple[dict[float, bool], dict[float, bool]]:
    expected = {check.expected or 0.0: check.role != "claim"}
    if kind == "rate":
        return expected, {}
    if kind == "bound":
        return {}, expected
    if kind in ("identity", "zero"):
        return {}, {check.tolerance or 0.0: False}
    return {}, {}
