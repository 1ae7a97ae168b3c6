"""Which traces share a panel."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import combinations

from mixverify.report.document import Text
from mixverify.report.drawing import COLOURS
from mixverify.report.text import joined
from mixverify.report.traces import QUANTITY, Trace, Trait

MOST_LINES = len(COLOURS)


@dataclass(frozen=True)
class Layout:
    lines: list[Trait]  # the traits that the legend tells apart; the others have their own panels
    panels: list[tuple[Text, list[Trace]]]
    quantity: Text  # what the axis names, if all but controls show the same; the legend need not repeat it

    def name(self, trace: Trace) -> Text:
        names = (trace.traits.get(trait, ()) for trait in self.lines)
        return joined(name for name in names if name != self.quantity)


def arrange(traces: list[Trace]) -> Layout:
    traits = dict.fromkeys(trait for trace in traces for trait in trace.traits)
    varying = [trait for trait in traits if len({trace.traits.get(trait) for trace in traces}) > 1]
    solid = {trace.traits[QUANTITY] for trace in traces if not trace.dashed}
    lines = _legend_traits(traces, varying, several_quantities=len(solid) > 1)
    named = {trace.traits[QUANTITY] for trace in traces if trace.dashed != "control"}
    layout = Layout(lines, [], named.pop() if len(named) == 1 and lines != [QUANTITY] else ())
    apart = [trait for trait in varying if trait not in lines]
    panels: dict[tuple, list[Trace]] = defaultdict(list)
    for trace in traces:
        panels[tuple(trace.traits.get(trait) for trait in apart)].append(trace)
    for own in panels.values():
        title = joined(own[0].traits.get(trait, ()) for trait in apart if trait != QUANTITY)
        names = list(dict.fromkeys(map(layout.name, own)))
        for start in range(0, len(names), MOST_LINES):
            layout.panels.append(
                (title, [t for t in own if layout.name(t) in names[start : start + MOST_LINES]])
            )
    return layout


def _legend_traits(
    traces: list[Trace], varying: list[Trait], several_quantities: bool
) -> list[Trait]:
    """Those that leave the fewest panels, with a colour for each line. Groups, such as the values of ε, come first."""
    codes: dict[Text | None, int] = {}  # numbers stand for the words, which are slow to compare
    coded = [
        {t: codes.setdefault(trace.traits.get(t), len(codes)) for t in varying} for trace in traces
    ]

    def distinct(chosen: list[Trait]) -> int:
        return len({tuple(row[trait] for trait in chosen) for row in coded})

    def cost(lines: list[Trait]) -> tuple[int, bool, int]:
        panels = distinct([trait for trait in varying if trait not in lines])
        return panels, (QUANTITY in lines) == several_quantities, distinct(lines)

    asked_for = ("title", "") in traces[0].traits
    fixed = [trait for trait in varying if trait[0] == "group" or (asked_for and trait == QUANTITY)]
    if distinct(fixed) > MOST_LINES:
        fixed = [max(fixed, key=lambda trait: distinct([trait]))]
    free = [
        trait for trait in varying if trait not in fixed and trait[0] not in ("panel", "title")
    ][:8]
    choices = [
        [*fixed, *extra] for size in range(len(free) + 1) for extra in combinations(free, size)
    ]
    allowed = [lines for lines in choices if distinct(lines) <= MOST_LINES]
    # A plot that compares several curves of a case spreads the cases over one row, so that each panel stays clear.
    in_a_row = [lines for lines in allowed if cost(lines)[0] <= 4]
    if asked_for and distinct(fixed) > 1 and in_a_row:
        return sorted(
            min(in_a_row, key=lambda lines: (distinct(lines), cost(lines))), key=varying.index
        )
    # Different quantities have their own panels, as long as those fit in one row.
    apart = [lines for lines in in_a_row if several_quantities and QUANTITY not in lines]
    return sorted(min(apart or allowed or [fixed], key=cost), key=varying.index)


def worst_of_each_call(traces: list[Trace]) -> list[Trace]:
    """One trace for each call of a check, in place of one for each of its groups."""
    calls: dict[tuple, list[Trace]] = defaultdict(list)
    for index, trace in enumerate(traces):
        calls[trace.call or (index,)].append(trace)
    worst = [max(own, key=lambda trace: trace.doubt) for own in calls.values()]
    if len(worst) == len(traces):
        return traces
    return [
        replace(t, traits={k: words for k, words in t.traits.items() if k[0] != "group"})
        for t in worst
    ]
