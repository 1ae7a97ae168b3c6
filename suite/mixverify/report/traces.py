"""What there is to draw: the curves that cases ask for, or else those that show their checks."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

from mixverify.evidence.results import Case, Check, Plot, Table, Value
from mixverify.report.check_rows import doubt
from mixverify.report.document import Text
from mixverify.report.tables import SIZES, column
from mixverify.report.text import PRINTED, Labels, as_number, raised, rich, short, text

# What tells one curve from another: ("group", a column), ("case", a parameter), ("quantity", ""), and so on.
Trait = tuple[str, str]
QUANTITY: Trait = ("quantity", "")
SHAPES = {
    "log_factor": "log",
    "no_log_factor": "log",
    "at_most": "bound",
    "at_least": "bound",
    "pinned": "published",
}


@dataclass(frozen=True)
class Trace:
    x: list[Value] | list[Text]  # texts are categories
    y: list[float]
    traits: dict[Trait, Text]
    dashed: str = ""  # what its dashes mean, if it has them
    slopes: dict[float, bool] = field(
        default_factory=dict
    )  # for each reference slope, whether it is dashed
    bounds: dict[float, bool] = field(default_factory=dict)
    call: tuple = ()  # traces of one call of a check differ only in their group
    doubt: float = 0.0  # infinite if a check of it did not come out as expected
    column: str = ""


@dataclass(frozen=True)
class Subject:
    """Traces with the same subject share a figure."""

    shape: str
    x: str | None
    log_x: bool = True
    log_y: bool = True
    plot: tuple = ()  # tells apart the figures that a case asks for


def traces_by_subject(cases: list[Case], labels: Labels) -> dict[Subject, list[Trace]]:
    found: dict[Subject, list[Trace]] = defaultdict(list)
    drawn = {c.column for case in cases for c in case.checks if c.kind != "independent"}
    titled: dict[tuple, Subject] = {}
    for case in cases:
        plots = [figure for figure in case.figures if isinstance(figure, Plot)]
        seen: Counter[tuple] = Counter()
        for plot in plots:
            form = (plot.x, tuple(plot.y), plot.by, plot.panels)
            seen[form] += 1
            subject = Subject("plot", plot.x, plot.log_x, plot.log_y, (*form, seen[form]))
            # Plots of one title share their axes, even where a case lacks some of the columns.
            subject = titled.setdefault(
                (plot.title, replace(subject, plot=(plot.by, plot.panels))), subject
            )
            found[subject] += plot_traces(plot, case, labels)
        plotted = {(plot.table, name) for plot in plots for name in plot.y}
        for check in sorted(case.checks, key=lambda check: check.role != "claim"):
            wanted = not plots or not (check.as_expected or (check.table, check.column) in plotted)
            if wanted and (check.kind != "independent" or check.column not in drawn):
                subject, traces = _check_traces(check, case, labels)
                for trace in traces:
                    _add(trace, found[subject])
    return {subject: traces for subject, traces in found.items() if traces}


def _add(trace: Trace, traces: list[Trace]) -> None:
    """The same numbers checked twice, say against the printed order and the true one, are one curve with two guides."""
    for known in traces:
        if (
            trace.call
            and (known.y, known.x) == (trace.y, trace.x)
            and _identity(known) == _identity(trace)
        ):
            known.slopes.update(trace.slopes | known.slopes)
            known.bounds.update(trace.bounds | known.bounds)
            return
    traces.append(trace)


def _identity(trace: Trace) -> dict[Trait, Text]:
    return {trait: words for trait, words in trace.traits.items() if trait[0] != "note"}


def plot_traces(plot: Plot, case: Case, labels: Labels) -> list[Trace]:
    table = case.tables[plot.table]
    keys = {name: kind for name, kind in ((plot.by, "group"), (plot.panels, "panel")) if name}
    traces = []
    for values in dict.fromkeys(
        tuple(row[table.columns.index(key)] for key in keys) for row in table.rows
    ):
        group = dict(zip(keys, values, strict=True))
        rows = _rows(table, group)
        for name in plot.y:
            traits = {
                ("title", ""): rich(plot.title),
                **_case_traits(case, labels),
                QUANTITY: labels(name),
            }
            traits |= {(keys[key], key): labels.setting(key, value) for key, value in group.items()}
            x = column(rows, plot.x)
            words = any(isinstance(value, str) and math.isnan(as_number(value)) for value in x)
            checks = _checks_of_rows(case, plot, group)
            traces.append(
                Trace(
                    [text(short(value)) for value in x] if words else x,
                    _numbers(rows, name),
                    traits,
                    _dashes_in_plot(checks, name, labels),
                    dict.fromkeys(plot.slopes, False),
                    doubt=0.0
                    if all(check.as_expected for check in checks if check.column == name)
                    else math.inf,
                    column=name,
                )
            )
    return traces


def _checks_of_rows(case: Case, plot: Plot, group: dict[str, Value]) -> list[Check]:
    return [
        check
        for check in case.checks
        if check.table == plot.table
        and all(group.get(key, value) == value for key, value in check.group.items())
    ]


def _dashes_in_plot(checks: list[Check], name: str, labels: Labels) -> str:
    if any(check.reference == name for check in checks):
        return _source(name, labels)
    roles = {check.role for check in checks if check.column == name and not check.reference}
    return "" if not roles or "claim" in roles else min(roles)


def _source(reference: str, labels: Labels) -> str:
    return "printed" if labels.reference(reference) == PRINTED else "reference"


def _check_traces(check: Check, case: Case, labels: Labels) -> tuple[Subject, list[Trace]]:
    rows = _rows(case.tables[check.table], check.group)
    shape = SHAPES.get(check.kind, check.kind)
    against = check.against or next(
        (n for n in SIZES if n in rows.columns and len(set(column(rows, n))) > 1), None
    )
    y, quantity = checked_values(case, check), labels(check.column)
    wrong = check.role != "claim"
    slopes, bounds = {}, {}
    expected = check.expected or 0.0
    if shape == "rate":
        slopes = {expected: wrong}
    elif shape == "log" and against:
        y = [
            value / h**expected if h > 0 else math.nan
            for value, h in zip(y, _numbers(rows, against), strict=True)
        ]
    elif shape == "identity":
        y, bounds = [abs(value - expected) for value in y], {check.tolerance or 0.0: False}
        quantity = (
            text("|", quantity, f" {'−' if expected > 0 else '+'} {short(abs(expected))}|")
            if expected
            else quantity
        )
    elif shape == "zero":
        terms = (
            _numbers(rows, check.terms)
            if isinstance(check.terms, str)
            else [check.terms or math.nan] * len(y)
        )
        y, bounds = (
            [abs(value) / size for value, size in zip(y, terms, strict=True)],
            {check.tolerance or 0.0: False},
        )
        quantity = text(quantity, " over its terms")
    elif shape == "bound":
        bounds = {expected: wrong}
    traits = {QUANTITY: quantity, ("note", ""): rich(check.note)}
    own = _case_traits(case, labels) | {
        ("group", n): labels.setting(n, v) for n, v in check.group.items()
    }
    x: list[Value] | list[Text]
    if against:
        x, traits = column(rows, against), own | traits
    elif check.reference:
        x, traits = list[Value](range(1, len(y) + 1)), own | traits
    else:
        x = [labels.settings(case.parameters | check.group) or text("all rows")] * len(y)
    subject = Subject(shape, against, log_x=against not in (None, "step", "level"))
    if shape == "log":
        traits[QUANTITY] = text(quantity, " / ", raised(labels(against or "h"), r"\mathrm{order}"))
    call = (case.id, check.role, check.table, check.column, check.note)
    rank = doubt(check) if check.as_expected else math.inf
    if check.reference:
        printed = Trace(
            x, _numbers(rows, check.reference), traits, _source(check.reference, labels)
        )
        dashed = "control" if check.role == "control" else ""
        return subject, [Trace(x, y, traits, dashed, doubt=rank, column=check.column), printed]
    return subject, [
        Trace(x, y, traits, check.role if wrong else "", slopes, bounds, call, rank, check.column)
    ]


def checked_values(case: Case, check: Check) -> list[float]:
    return _numbers(_rows(case.tables[check.table], check.group), check.column)


def _case_traits(case: Case, labels: Labels) -> dict[Trait, Text]:
    return {("case", name): labels.setting(name, value) for name, value in case.parameters.items()}


def _rows(table: Table, group: dict[str, Value]) -> Table:
    wanted = [(table.columns.index(name), value) for name, value in group.items()]
    rows = [row for row in table.rows if all(row[index] == value for index, value in wanted)]
    return table.model_copy(update={"rows": rows})


def _numbers(table: Table, name: str) -> list[float]:
    return [as_number(value) for value in column(table, name)]
