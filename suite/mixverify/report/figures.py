"""A figure of small multiples, with its axes, guides, legend and caption."""

from __future__ import annotations

import math

from mixverify.report.axes import axis_for, category_axis
from mixverify.report.document import Figure, Key, Panel, Text
from mixverify.report.drawing import Line, guide_key_svg, key_svg, panel_svg
from mixverify.report.guides import guides, ordinate
from mixverify.report.layout import MOST_LINES, Layout, arrange, worst_of_each_call
from mixverify.report.text import (
    Labels,
    Words,
    as_number,
    capitalised,
    joined,
    rich,
    sentence,
    text,
    width,
)
from mixverify.report.traces import QUANTITY, Subject, Trace

Pens = dict[Text, int]

MOST_PANELS = 16
_LONGEST_AXIS_LABEL = {
    2: 13,
    3: 12,
    4: 10,
}  # em, by the panels in a row; a longer name stands above them
_DASHES = {
    "control": "control: must be rejected",
    "printed": "as printed",
    "reference": "reference values",
}
_CAPTIONS = {
    "rate": "Grey lines have the expected slopes",
    "log": "A logarithmic factor shows as a straight line that is not level",
    "bounded": "A bounded quantity shows no trend",
    "independent": "A quantity that is independent of the parameter lies level",
    "identity": "The grey line is the tolerance",
    "bound": "The grey line is the bound",
    "published": "Where our values agree with those they are compared with, full marks lie inside hollow ones",
}


def figure(
    subject: Subject,
    traces: list[Trace],
    labels: Labels,
    used: Pens | None = None,
    most: int = MOST_PANELS,
    across: int = 0,
) -> Figure:
    """With at most `most` panels. A name keeps the pen that it has in `used`, which the figures of a claim share."""
    remarks = []
    layout = arrange(traces)
    if len(layout.panels) > min(most, 12) and len(worst := worst_of_each_call(traces)) < len(
        traces
    ):
        layout = arrange(worst)
        remarks.append(
            "Of each check of a case, only the curve that came nearest to a surprise is drawn"
        )
    panels = _some(layout.panels, most)
    if len(panels) < len(layout.panels):
        remarks.append(f"These are {len(panels)} of {len(layout.panels)} panels")
    shown = [trace for _, own in panels for trace in own]
    across = across or (
        2 if len(panels) < 3 else 4 if len(panels) in (4, 7, 8) or len(panels) > 9 else 3
    )
    pens = _pens(list(dict.fromkeys(map(layout.name, shown))), {} if used is None else used)
    categories = list(dict.fromkeys(x for trace in shown for x in trace.x if isinstance(x, tuple)))
    names = _category_names(categories, across)
    x_label = labels(subject.x) if subject.x else text("case" if categories else "row")
    lines = [
        [Line(_abscissae(t, categories), t.y, pens[layout.name(t)], bool(t.dashed)) for t in o]
        for _, o in panels
    ]
    abscissae = [x for own in lines for line in own for x in line.x]
    ticks = names or [
        str(row + 1) for row in range(0 if subject.x else max(len(trace.x) for trace in shown))
    ]
    x_axis = category_axis(ticks) if ticks else axis_for(abscissae, subject.log_x)
    quantities = [_quantity(subject, own, layout, labels) for _, own in panels]
    shared, long = (
        len(set(quantities)) == 1,
        max(map(width, quantities)) > _LONGEST_AXIS_LABEL[across],
    )
    drawn = []
    for (title, own), curves, quantity in zip(panels, lines, quantities, strict=True):
        alike = [index for index, other in enumerate(quantities) if other == quantity]
        y_axis, gap = ordinate(
            subject, [(panels[index][1], lines[index]) for index in alike], x_axis
        )
        svg = panel_svg(curves, guides(own, curves, x_axis, gap), x_axis, y_axis, across)
        title = joined([title, quantity if long and not shared else ()], ": ")
        drawn.append(Panel(svg, title, x_label, () if long else quantity))
    if any(not math.isfinite(y) for trace in shown for y in trace.y):
        remarks.append("Missing and infinite values are left out")
    key = [
        text(f"{n}: ", category)
        for n, category in zip(names, categories, strict=True)
        if text(n) != category
    ]
    parts: list[Words] = [_caption(subject, shown, x_label), *remarks, joined(key, "; ")]
    caption = joined((sentence(text(part)) for part in parts), " ")
    return Figure(
        drawn,
        _legend(layout, shown, pens),
        caption,
        across,
        shared,
        quantities[0] if long and shared else (),
    )


def _some(panels: list[tuple[Text, list[Trace]]], most: int) -> list[tuple[Text, list[Trace]]]:
    """Those with a surprise or a printed statement, then others at even distances. Controls stand last."""
    claimed = [panel for panel in panels if any(trace.dashed != "control" for trace in panel[1])]
    panels = claimed + [
        panel for panel in panels if all(trace.dashed == "control" for trace in panel[1])
    ]
    spread = {round(step * (len(claimed) - 1) / (most - 1)) for step in range(most)}

    def rank(index: int) -> tuple[bool, bool, bool]:
        own = panels[index][1]
        return (
            all(t.doubt < math.inf for t in own),
            all(t.dashed != "printed" for t in own),
            index not in spread,
        )

    return [panels[index] for index in sorted(sorted(range(len(panels)), key=rank)[:most])]


def _pens(names: list[Text], used: Pens) -> Pens:
    pens = {used[name]: name for name in reversed(names) if name in used}
    for name in names:
        if name not in pens.values():
            fresh = (
                pen for pen in range(MOST_LINES) if pen not in pens and pen not in used.values()
            )
            pens[next(fresh, min(set(range(len(names))) - set(pens), default=len(pens)))] = name
    used |= {name: pen for pen, name in pens.items() if name and name not in used}
    return dict(
        sorted(((name, pen) for pen, name in pens.items()), key=lambda item: names.index(item[0]))
    )


def _quantity(subject: Subject, traces: list[Trace], layout: Layout, labels: Labels) -> Text:
    """What a panel's vertical axis shows. The label "ordinate" says what the columns of a plot have in common."""
    quantities = list(dict.fromkeys(trace.traits[QUANTITY] for trace in traces))
    if len(quantities) == 1:
        return quantities[0]
    claimed = {trace.traits[QUANTITY] for trace in traces if trace.dashed != "control"}
    if subject.plot and len(claimed) > 1 and "ordinate" in labels.known:
        return labels("ordinate")
    if width(every := joined(quantities, "; ")) <= _LONGEST_AXIS_LABEL[4]:
        return every
    if len(claimed) == 1:
        return claimed.pop()
    return layout.quantity or text("defect" if subject.shape == "identity" else "see legend")


def _abscissae(trace: Trace, categories: list[Text]) -> list[float]:
    if categories:
        return [categories.index(x) + 1 if isinstance(x, tuple) else math.nan for x in trace.x]
    return [as_number(x) for x in trace.x if not isinstance(x, tuple)]


def _category_names(categories: list[Text], across: int) -> list[str]:
    """The categories' own words if they fit under a panel; otherwise numbers, which the caption explains."""
    words = ["".join(span.text for span in category) for category in categories]
    literal = all(
        span.style == "plain" and span.text.isprintable()
        for category in categories
        for span in category
    )
    if literal and max(map(len, words), default=0) * len(words) <= {2: 48, 3: 26, 4: 15}[across]:
        return words
    return [str(number) for number in range(1, len(words) + 1)]


def _legend(layout: Layout, traces: list[Trace], pens: dict[Text, int]) -> list[Key]:
    keys = [
        Key(key_svg(pen, all(trace.dashed for trace in traces if layout.name(trace) == name)), name)
        for name, pen in pens.items()
        if name
    ]
    meanings = dict.fromkeys(trace.dashed for trace in traces if trace.dashed)
    keys += [Key(key_svg(None, dashed=True), text(_DASHES[meaning])) for meaning in meanings]
    if not meanings and any(
        wrong for t in traces for wrong in (*t.slopes.values(), *t.bounds.values())
    ):
        keys.append(Key(guide_key_svg(), text("must be rejected")))
    return keys


def _caption(subject: Subject, traces: list[Trace], x_label: Text) -> Text:
    shared = {
        k: words
        for k, words in traces[0].traits.items()
        if all(t.traits.get(k) == words for t in traces)
    }
    title = shared.pop(("title", ""), ())
    setting = joined(words for trait, words in shared.items() if trait != QUANTITY)
    if not title:
        quantities = list(dict.fromkeys(trace.traits[QUANTITY] for trace in traces))
        what = joined(quantities, "; ") if len(quantities) <= 3 else text("The checked quantities")
        title = text(what, " against " if subject.x else " by ", x_label)
    if setting:
        title = text(title, " (", setting, ")")
    return joined([sentence(capitalised(title)), rich(_CAPTIONS.get(subject.shape, ""))], " ")
