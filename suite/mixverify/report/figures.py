"""A figure of small panels of curves, with its axes, guides, legend and caption."""

from __future__ import annotations

import math

from mixverify.report.arrangement import (
    MAX_LINES,
    Arrangement,
    PanelTraces,
    arrange,
    worst_of_each_call,
)
from mixverify.report.axes import Axis, axis_for, category_axis
from mixverify.report.document import Figure, LegendEntry, Panel, Text
from mixverify.report.drawing import Line, guide_sample, line_sample, panel_svg
from mixverify.report.guides import guides, vertical_axis
from mixverify.report.labels import Labels
from mixverify.report.numerals import as_number
from mixverify.report.text import Words, capitalised, joined, rich, sentence, text, width
from mixverify.report.traces import PLOT_TITLE, QUANTITY, FigureKey, Trace

Pens = dict[Text, int]  # the number of the colour and mark of each name in a legend

_MAX_PANELS = 16
_MAX_PANELS_WITH_ALL_GROUPS = 12  # beyond this, only the worst group of each check is drawn
_MAX_CATEGORIES_IN_CAPTION = 40  # the names of more would fill a page
# By the number of panels across a page:
_MAX_Y_LABEL_WIDTH = {2: 13, 3: 12, 4: 10}  # in em; a wider name stands above the panels
_MAX_CATEGORY_LETTERS = {2: 48, 3: 26, 4: 15}  # that fit under a panel

_DASH_MEANINGS = {
    "control": "control: must be rejected",
    "printed": "as printed",
    "reference": "reference values",
}
_HOW_TO_READ = {  # by the kind of figure
    "rate": "Grey lines have the expected slopes",
    "log": "A logarithmic factor shows as a straight line that is not level",
    "bounded": "A bounded quantity shows no trend",
    "independent": "A quantity that is independent of the parameter lies level",
    "identity": "The grey line is the tolerance",
    "bound": "The grey line is the bound",
    "published": (
        "Where our values agree with those they are compared with, full marks lie inside hollow "
        "ones"
    ),
}


def figure(
    key: FigureKey,
    traces: list[Trace],
    labels: Labels,
    used_pens: Pens | None = None,
    max_panels: int = _MAX_PANELS,
    across: int = 0,
) -> Figure:
    """Draw the `traces` of the figure `key` in at most `max_panels` panels.

    A name keeps the pen that it has in `used_pens`, to which new names are added; the figures of
    a claim share it. `across` panels fill the width of a page; by default that suits their number.
    """
    arrangement, panels, remarks = _choose_panels(traces, max_panels)
    shown = [trace for _, own in panels for trace in own]
    across = across or _panels_across(len(panels))
    names = list(dict.fromkeys(map(arrangement.name, shown)))
    pens = _assign_pens(names, {} if used_pens is None else used_pens)

    categories = _categories(shown)
    tick_names = _category_names(categories, across)
    contents = [(own, _lines(own, categories, arrangement, pens)) for _, own in panels]
    x_axis = _horizontal_axis(key, contents, tick_names)
    x_label = _x_label(key, categories, labels)

    quantities = [_quantity(key, own, arrangement, labels) for _, own in panels]
    drawings = _draw(key, contents, quantities, x_axis, across)
    titles = [title for title, _ in panels]
    drawn, heading = _label_panels(drawings, titles, x_label, quantities, across)

    if any(not math.isfinite(y) for trace in shown for y in trace.y):
        remarks.append("Missing and infinite values are left out")
    parts: list[Words] = [_title(key, shown, x_label), *remarks]
    parts.append(_category_key(tick_names, categories))
    return Figure(
        panels=drawn,
        legend=_legend(arrangement, shown, pens),
        caption=joined((sentence(text(part)) for part in parts), " "),
        across=across,
        shared=len(set(quantities)) == 1,
        heading=heading,
    )


def _choose_panels(
    traces: list[Trace], max_panels: int
) -> tuple[Arrangement, list[PanelTraces], list[str]]:
    """Arrange `traces`, and return the panels to draw, with remarks on what is left out."""
    remarks = []
    arrangement = arrange(traces)
    if len(arrangement.panels) > min(max_panels, _MAX_PANELS_WITH_ALL_GROUPS):
        worst = worst_of_each_call(traces)
        if len(worst) < len(traces):
            arrangement = arrange(worst)
            remarks.append(
                "Of each check of a case, only the curve that came nearest to a surprise is drawn"
            )
    panels = _sample(arrangement.panels, max_panels)
    if len(panels) < len(arrangement.panels):
        remarks.append(f"These are {len(panels)} of {len(arrangement.panels)} panels")
    return arrangement, panels, remarks


def _sample(panels: list[PanelTraces], max_panels: int) -> list[PanelTraces]:
    """Keep the `panels` with a surprise or a printed statement, then others at even distances.

    Those with nothing but controls stand last.
    """
    claimed: list[PanelTraces] = []
    controls: list[PanelTraces] = []
    for title, traces in panels:
        if all(trace.dashed == "control" for trace in traces):
            controls.append((title, traces))
        else:
            claimed.append((title, traces))
    panels = claimed + controls
    spread = {round(step * (len(claimed) - 1) / (max_panels - 1)) for step in range(max_panels)}

    def rank(index: int) -> tuple[bool, bool, bool]:
        _, traces = panels[index]
        as_expected = all(trace.miss < math.inf for trace in traces)
        has_printed = any(trace.dashed == "printed" for trace in traces)
        return as_expected, not has_printed, index not in spread

    kept = sorted(range(len(panels)), key=rank)[:max_panels]
    return [panels[index] for index in sorted(kept)]


def _panels_across(number: int) -> int:
    """Choose how many panels stand in a row, so that `number` of them fill their rows well."""
    if number < 3:
        return 2
    return 3 if number in (3, 5, 6, 9) else 4


def _assign_pens(names: list[Text], used: Pens) -> Pens:
    """Give each of `names` its own pen, and enter new names in `used`.

    A name keeps its pen in `used` unless an earlier name has the same. Any other gets a colour
    that no figure has used, or else the first pen that this figure has not.
    """
    owners = {used[name]: name for name in reversed(names) if name in used}
    for name in names:
        if name not in owners.values():
            unused = set(range(MAX_LINES)) - set(owners) - set(used.values())
            free = set(range(len(names))) - set(owners)
            owners[min(unused or free, default=len(owners))] = name
    pens = {name: pen for pen, name in owners.items()}
    used |= {name: pen for name, pen in pens.items() if name and name not in used}
    return {name: pens[name] for name in names}


def _categories(traces: list[Trace]) -> list[Text]:
    return list(dict.fromkeys(x for trace in traces for x in trace.x if isinstance(x, tuple)))


def _category_names(categories: list[Text], across: int) -> list[str]:
    """Return the words of `categories` if they are plain and fit under a panel, else numbers."""
    words = ["".join(span.text for span in category) for category in categories]
    spans = [span for category in categories for span in category]
    is_plain = all(span.style == "plain" and span.text.isprintable() for span in spans)
    if is_plain and max(map(len, words), default=0) * len(words) <= _MAX_CATEGORY_LETTERS[across]:
        return words
    return [str(number) for number in range(1, len(words) + 1)]


def _category_key(names: list[str], categories: list[Text]) -> Text:
    """Explain, for the caption, those `names` that are not their category's own words."""
    if len(names) > _MAX_CATEGORIES_IN_CAPTION:
        return text(f"The {len(names)} cases are named in the data of report.html")
    pairs = zip(names, categories, strict=True)
    return joined((text(f"{name}: ", words) for name, words in pairs if text(name) != words), "; ")


def _lines(
    traces: list[Trace], categories: list[Text], arrangement: Arrangement, pens: Pens
) -> list[Line]:
    return [
        Line(_abscissae(t, categories), t.y, pens[arrangement.name(t)], bool(t.dashed))
        for t in traces
    ]


def _abscissae(trace: Trace, categories: list[Text]) -> list[float]:
    if categories:
        return [categories.index(x) + 1 if isinstance(x, tuple) else math.nan for x in trace.x]
    return [as_number(x) for x in trace.x if not isinstance(x, tuple)]


def _horizontal_axis(
    key: FigureKey, contents: list[tuple[list[Trace], list[Line]]], category_names: list[str]
) -> Axis:
    lines = [line for _, own in contents for line in own]
    names = category_names
    if not names and not key.x:  # the abscissae are the numbers of the rows
        rows = max(len(line.x) for line in lines)
        names = [str(row) for row in range(1, rows + 1)]
    if names:
        return category_axis(names)
    return axis_for((x for line in lines for x in line.x), key.log_x)


def _x_label(key: FigureKey, categories: list[Text], labels: Labels) -> Text:
    if key.x:
        return labels(key.x)
    return text("case" if categories else "row")


def _quantity(
    key: FigureKey, traces: list[Trace], arrangement: Arrangement, labels: Labels
) -> Text:
    """Name the vertical axis of a panel of `traces`.

    The label "ordinate", if there is one, says what the columns of a plot have in common.
    """
    quantities = list(dict.fromkeys(trace.traits[QUANTITY] for trace in traces))
    if len(quantities) == 1:
        return quantities[0]
    claimed = {trace.traits[QUANTITY] for trace in traces if trace.dashed != "control"}
    if key.plot and len(claimed) > 1 and "ordinate" in labels.known:
        return labels("ordinate")
    together = joined(quantities, "; ")
    if width(together) <= _MAX_Y_LABEL_WIDTH[4]:
        return together
    if len(claimed) == 1:
        return claimed.pop()
    return arrangement.quantity or text("defect" if key.kind == "identity" else "see legend")


def _draw(
    key: FigureKey,
    contents: list[tuple[list[Trace], list[Line]]],
    quantities: list[Text],
    x_axis: Axis,
    across: int,
) -> list[str]:
    """Return the SVG of each panel. Those of the same quantity have the same vertical axis."""
    y_axes = {}
    for quantity in set(quantities):
        alike = [own for own, other in zip(contents, quantities, strict=True) if other == quantity]
        y_axes[quantity] = vertical_axis(key, alike, x_axis)
    drawings = []
    for (traces, lines), quantity in zip(contents, quantities, strict=True):
        y_axis, gap = y_axes[quantity]
        grey_lines = guides(traces, lines, x_axis, gap)
        drawings.append(panel_svg(lines, grey_lines, x_axis, y_axis, across))
    return drawings


def _label_panels(
    drawings: list[str], titles: list[Text], x_label: Text, quantities: list[Text], across: int
) -> tuple[list[Panel], Text]:
    """Return the panels with their words, and the figure's heading.

    A quantity stands beside its axis. If any is too wide for that, each goes into the title of its
    panel, or into the heading if it is the same for all.
    """
    panels = list(zip(drawings, titles, quantities, strict=True))
    if max(map(width, quantities)) <= _MAX_Y_LABEL_WIDTH[across]:
        return [Panel(svg, title, x_label, quantity) for svg, title, quantity in panels], ()
    if len(set(quantities)) == 1:
        return [Panel(svg, title, x_label) for svg, title, _ in panels], quantities[0]
    return [Panel(svg, joined([title, name], ": "), x_label) for svg, title, name in panels], ()


def _legend(arrangement: Arrangement, traces: list[Trace], pens: Pens) -> list[LegendEntry]:
    """Return an entry for each name, and then for each meaning of dashes."""
    solid = {arrangement.name(trace) for trace in traces if not trace.dashed}
    entries = [
        LegendEntry(line_sample(pen, dashed=name not in solid), name)
        for name, pen in pens.items()
        if name
    ]
    meanings = dict.fromkeys(trace.dashed for trace in traces if trace.dashed)
    for meaning in meanings:
        entries.append(LegendEntry(line_sample(None, dashed=True), text(_DASH_MEANINGS[meaning])))
    if not meanings and any(map(_has_dashed_guide, traces)):
        entries.append(LegendEntry(guide_sample(), text("must be rejected")))
    return entries


def _has_dashed_guide(trace: Trace) -> bool:
    return any(trace.slopes.values()) or any(trace.bounds.values())


def _title(key: FigureKey, traces: list[Trace], x_label: Text) -> Text:
    """Begin the caption: what is shown, what all `traces` have in common, and how to read them."""
    common = {
        trait: words
        for trait, words in traces[0].traits.items()
        if all(trace.traits.get(trait) == words for trace in traces)
    }
    title = common.pop(PLOT_TITLE, ()) or _default_title(key, traces, x_label)
    if setting := joined(words for trait, words in common.items() if trait != QUANTITY):
        title = text(title, " (", setting, ")")
    return joined([sentence(capitalised(title)), rich(_HOW_TO_READ.get(key.kind, ""))], " ")


def _default_title(key: FigureKey, traces: list[Trace], x_label: Text) -> Text:
    quantities = list(dict.fromkeys(trace.traits[QUANTITY] for trace in traces))
    what = joined(quantities, "; ") if len(quantities) <= 3 else "The checked quantities"
    return text(what, " against " if key.x else " by ", x_label)
