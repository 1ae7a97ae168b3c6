"""A figure of small multiples, with its axes, guides, legend and caption."""

from __future__ import annotations

import math
from collections import defaultdict

from mixverify.report.axes import Axis, axis_for, category_axis
from mixverify.report.document import Figure, Key, Panel, Text
from mixverify.report.drawing import Guide, Line, guide_key_svg, key_svg, panel_svg
from mixverify.report.layout import Layout, arrange, worst_of_each_call
from mixverify.report.text import Labels, Words, as_number, joined, rich, sentence, short, text, width
from mixverify.report.traces import QUANTITY, Subject, Trace

MOST_PANELS = 16
_LONGEST_AXIS_LABEL = 14  # em; a longer name stands above the panel
_DASHES = {"control": "control: must be rejected", "printed": "as printed", "reference": "reference values"}
_CAPTIONS = {
    "rate": "Grey lines have the slopes that were checked",
    "log": "Here $p$ is the order that was checked; a logarithmic factor shows as a straight line that is not level",
    "bounded": "A bounded quantity shows no trend",
    "independent": "A quantity that is independent of the parameter lies level",
    "identity": "The grey line is the tolerance",
    "bound": "The grey line is the bound",
    "published": "Where our values agree with those they are compared with, full marks lie inside hollow ones",
}


def figure(subject: Subject, traces: list[Trace], labels: Labels) -> Figure:
    remarks = []
    layout = arrange(traces)
    if len(layout.panels) > 12 and len(worst := worst_of_each_call(traces)) < len(traces):
        layout = arrange(worst)
        remarks.append("Of each check of a case, only the curve that came nearest to a surprise is drawn")
    panels = layout.panels
    if len(panels) > MOST_PANELS:
        remarks.append(f"These are {MOST_PANELS} of {len(panels)} panels; the data tables hold the rest")
        panels = sorted(panels, key=lambda panel: all(t.doubt < math.inf for t in panel[1]))[:MOST_PANELS]
    shown = [trace for _, own in panels for trace in own]
    across = 2 if len(panels) < 3 else 4 if len(panels) in (4, 7, 8) or len(panels) > 9 else 3
    pens = {name: pen for pen, name in enumerate(dict.fromkeys(map(layout.name, shown)))}
    categories = list(dict.fromkeys(x for trace in shown for x in trace.x if isinstance(x, tuple)))
    names = _category_names(categories, across)
    x_label = labels(subject.x) if subject.x else text("case" if categories else "row")
    drawn = []
    for title, own in panels:
        lines = [Line(_abscissae(t, categories), t.y, pens[layout.name(t)], bool(t.dashed)) for t in own]
        x_axis = category_axis(names) if names else axis_for((x for line in lines for x in line.x), subject.log_x)
        y_axis, guides = _ordinate(subject, own, lines, x_axis)
        y_label = _quantity(subject, own, layout, labels)
        if width(y_label) > _LONGEST_AXIS_LABEL:
            title, y_label = joined([title, y_label], ": "), text("see above")
        drawn.append(Panel(panel_svg(lines, guides, x_axis, y_axis, across), title, x_label, y_label))
    if any(not math.isfinite(y) for trace in shown for y in trace.y):
        remarks.append("Missing and infinite values are left out")
    key = [text(f"{n}: ", category) for n, category in zip(names, categories, strict=True) if text(n) != category]
    caption: list[Words] = [_caption(subject, shown, x_label), *remarks, joined(key, "; ")]
    legend = _legend(layout, shown, pens)
    return Figure(drawn, legend, joined((sentence(text(part)) for part in caption), " "), across)


def _quantity(subject: Subject, traces: list[Trace], layout: Layout, labels: Labels) -> Text:
    """What a panel's vertical axis shows. The label "ordinate" says what the columns of a plot have in common."""
    quantities = list(dict.fromkeys(trace.traits[QUANTITY] for trace in traces))
    if len(quantities) == 1:
        return quantities[0]
    claimed = {trace.traits[QUANTITY] for trace in traces if trace.dashed != "control"}
    if subject.plot and len(claimed) > 1 and "ordinate" in labels.known:
        return labels("ordinate")
    if width(every := joined(quantities, "; ")) <= _LONGEST_AXIS_LABEL - 3:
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
    literal = all(span.style == "plain" and span.text.isprintable() for category in categories for span in category)
    if literal and max(map(len, words), default=0) * len(words) <= {2: 48, 3: 26, 4: 15}[across]:
        return words
    return [str(number) for number in range(1, len(words) + 1)]


def _ordinate(subject: Subject, traces: list[Trace], lines: list[Line], x_axis: Axis) -> tuple[Axis, list[Guide]]:
    values = [y for line in lines for y in line.y if math.isfinite(y)]
    bounds = {bound: dashed for trace in reversed(traces) for bound, dashed in trace.bounds.items()}
    log = subject.log_y and min(values, default=0) >= 0
    if subject.shape in ("log", "bounded", "independent", "bound"):
        sizes = [size for size in (*values, *bounds) if size]
        log = log and bool(sizes) and max(sizes) > 50 * min(sizes) > 0
    ends = (_power(x_axis.low), _power(x_axis.high)) if x_axis.log else (x_axis.low, x_axis.high)
    guides = [Guide(ends, (bound, bound), dashed=dashed) for bound, dashed in bounds.items()]
    if log and x_axis.log:
        guides += _slope_guides(traces, lines)
    return axis_for([*values, *(y for guide in guides for y in guide.y)], log, from_zero=True), guides


def _slope_guides(traces: list[Trace], lines: list[Line]) -> list[Guide]:
    """Each slope is drawn under the fine end of the curves that it belongs to."""
    curves: dict[float, list[list[tuple[float, float]]]] = defaultdict(list)
    dashed: dict[float, bool] = {}
    for trace, line in zip(traces, lines, strict=True):
        pairs = zip(line.x, line.y, strict=True)
        points = [(math.log10(x), math.log10(y)) for x, y in pairs if 0 < x < math.inf and 0 < y < math.inf]
        if len(points) > 1 and points[0][0] != points[-1][0]:
            for slope, wrong in trace.slopes.items():
                curves[slope].append(points)
                dashed[slope] = dashed.get(slope, True) and wrong
    guides = []
    for slope, own in curves.items():
        misfits = [abs((c[-1][1] - c[-2][1]) / (c[-1][0] - c[-2][0] or math.inf) - slope) for c in own]
        nearest = [curve for curve, misfit in zip(own, misfits, strict=True) if misfit <= min(misfits) + 0.1]
        curve = min(nearest, key=lambda curve: curve[-1][1] - slope * curve[-1][0])
        tail = curve[min(len(curve) // 2, len(curve) - 2) :]
        start, end = tail[0][0], tail[-1][0]
        heights = [y for curves_of_slope in curves.values() for c in curves_of_slope for _, y in c]
        gap = 0.07 * max(max(heights) - min(heights), 1)
        offset = min(y - slope * x for x, y in tail) - gap
        ends = (_power(offset + slope * start), _power(offset + slope * end))
        guides.append(Guide((_power(start), _power(end)), ends, short(float(slope), 3), dashed[slope]))
    return guides


def _power(exponent: float) -> float:
    return 10 ** max(-300, min(exponent, 300))


def _legend(layout: Layout, traces: list[Trace], pens: dict[Text, int]) -> list[Key]:
    keys = [
        Key(key_svg(pen, all(trace.dashed for trace in traces if layout.name(trace) == name)), name)
        for name, pen in pens.items()
        if name
    ]
    meanings = dict.fromkeys(trace.dashed for trace in traces if trace.dashed)
    keys += [Key(key_svg(None, dashed=True), text(_DASHES[meaning])) for meaning in meanings]
    if not meanings and any(wrong for t in traces for wrong in (*t.slopes.values(), *t.bounds.values())):
        keys.append(Key(guide_key_svg(), text("must be rejected")))
    return keys


def _caption(subject: Subject, traces: list[Trace], x_label: Text) -> Text:
    shared = {k: words for k, words in traces[0].traits.items() if all(t.traits.get(k) == words for t in traces)}
    title = shared.pop(("title", ""), ())
    setting = joined(words for trait, words in shared.items() if trait != QUANTITY)
    if not title:
        quantities = list(dict.fromkeys(trace.traits[QUANTITY] for trace in traces))
        what = joined(quantities, "; ") if len(quantities) <= 3 else text("The checked quantities")
        title = text(what, " against " if subject.x else " by ", x_label)
    if setting:
        title = text(title, " (", setting, ")")
    sloped = subject.log_x and subject.log_y and any(trace.slopes for trace in traces)
    remark = _CAPTIONS.get(subject.shape, "Grey lines are reference slopes" if sloped else "")
    return joined([sentence(title), rich(remark)], " ")
