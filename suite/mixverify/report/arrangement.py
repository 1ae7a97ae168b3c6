"""Decides which traces of a figure share a panel, and which the legend tells apart."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import combinations

from mixverify.report.document import Text
from mixverify.report.drawing import COLOURS
from mixverify.report.text import joined
from mixverify.report.traces import PLOT_TITLE, QUANTITY, Trace, Trait

MAX_LINES = len(COLOURS)  # names in one panel, so that each has its own colour
PANELS_IN_A_ROW = 4  # the most that fit across a page
_MAX_FREE_TRAITS = 8  # all their subsets are tried

PanelTraces = tuple[Text, list[Trace]]  # the title of a panel, and its traces


@dataclass(frozen=True)
class Arrangement:
    """The traces of a figure, divided among its panels."""

    legend_traits: list[Trait]  # traces that differ in any other trait have their own panels
    panels: list[PanelTraces]
    # What the axis names, if all but the controls show the same. The legend need not repeat it.
    quantity: Text

    def name(self, trace: Trace) -> Text:
        """Return what the legend calls `trace`."""
        names = (trace.traits.get(trait, ()) for trait in self.legend_traits)
        return joined(name for name in names if name != self.quantity)


def arrange(traces: list[Trace]) -> Arrangement:
    """Divide `traces` among few panels, none of which has more than `MAX_LINES` names."""
    varying = _varying_traits(traces)
    in_legend = _legend_traits(traces, varying)
    quantities = {trace.traits[QUANTITY] for trace in traces if trace.dashed != "control"}
    quantity = quantities.pop() if len(quantities) == 1 and in_legend != [QUANTITY] else ()
    arrangement = Arrangement(in_legend, [], quantity)
    apart = [trait for trait in varying if trait not in in_legend]
    groups: dict[tuple, list[Trace]] = defaultdict(list)
    for trace in traces:
        groups[tuple(map(trace.traits.get, apart))].append(trace)
    for group in groups.values():
        title = joined(group[0].traits.get(trait, ()) for trait in apart if trait != QUANTITY)
        arrangement.panels.extend((title, part) for part in _split(group, arrangement))
    return arrangement


def worst_of_each_call(traces: list[Trace]) -> list[Trace]:
    """Keep of `traces` one for each call of a check, in place of one for each of its groups."""
    calls: dict[tuple, list[Trace]] = defaultdict(list)
    for index, trace in enumerate(traces):
        calls[trace.call or (index,)].append(trace)
    if len(calls) == len(traces):
        return traces
    kept = []
    for group in calls.values():
        worst = max(group, key=lambda trace: trace.miss)
        traits = {trait: words for trait, words in worst.traits.items() if trait[0] != "group"}
        kept.append(replace(worst, traits=traits))
    return kept


def _varying_traits(traces: list[Trace]) -> list[Trait]:
    traits = dict.fromkeys(trait for trace in traces for trait in trace.traits)
    return [trait for trait in traits if len({trace.traits.get(trait) for trace in traces}) > 1]


def _split(traces: list[Trace], arrangement: Arrangement) -> list[list[Trace]]:
    """Split `traces` into parts of at most `MAX_LINES` names."""
    names = list(dict.fromkeys(map(arrangement.name, traces)))
    parts = [names[start : start + MAX_LINES] for start in range(0, len(names), MAX_LINES)]
    return [[trace for trace in traces if arrangement.name(trace) in part] for part in parts]


class _Counts:
    """Counts the names and the panels that a choice of traits for the legend would give."""

    def __init__(self, traces: list[Trace], varying: list[Trait]) -> None:
        self.varying = varying
        codes: dict[Text | None, int] = {}  # numbers stand for the words, which are slow to compare
        self._coded = [
            {trait: codes.setdefault(trace.traits.get(trait), len(codes)) for trait in varying}
            for trace in traces
        ]

    def names(self, legend: list[Trait]) -> int:
        """Return how many different combinations of words the traits `legend` have."""
        return len({tuple(row[trait] for trait in legend) for row in self._coded})

    def panels(self, legend: list[Trait]) -> int:
        """Return how many the other traits have."""
        return self.names([trait for trait in self.varying if trait not in legend])


def _legend_traits(traces: list[Trace], varying: list[Trait]) -> list[Trait]:
    """Choose the traits that leave the fewest panels, with a colour for each name."""
    counts = _Counts(traces, varying)
    is_plot = PLOT_TITLE in traces[0].traits
    several_quantities = _has_several_quantities(traces)
    fixed = _fixed_traits(counts, is_plot)
    allowed = _choices(fixed, counts)
    in_a_row = [legend for legend in allowed if counts.panels(legend) <= PANELS_IN_A_ROW]

    def cost(legend: list[Trait]) -> tuple[int, bool, int]:
        mixes_quantities = (QUANTITY in legend) == several_quantities
        return counts.panels(legend), mixes_quantities, counts.names(legend)

    if is_plot and counts.names(fixed) > 1 and in_a_row:
        # A plot that compares several curves of a case spreads the cases over one row, so that
        # each panel stays clear.
        best = min(in_a_row, key=lambda legend: (counts.names(legend), cost(legend)))
    else:
        # Different quantities have their own panels, as long as those fit in one row.
        apart = [legend for legend in in_a_row if several_quantities and QUANTITY not in legend]
        best = min(apart or allowed or [fixed], key=cost)
    return sorted(best, key=varying.index)


def _has_several_quantities(traces: list[Trace]) -> bool:
    return len({trace.traits[QUANTITY] for trace in traces if not trace.dashed}) > 1


def _fixed_traits(counts: _Counts, is_plot: bool) -> list[Trait]:
    """Return the traits that the legend always has: the groups, as of ε, and a plot's columns."""
    fixed = [t for t in counts.varying if t[0] == "group" or (is_plot and t == QUANTITY)]
    if counts.names(fixed) > MAX_LINES:
        return [max(fixed, key=lambda trait: counts.names([trait]))]
    return fixed


def _choices(fixed: list[Trait], counts: _Counts) -> list[list[Trait]]:
    """Return each way to add traits to the `fixed` ones that leaves a colour for each name."""
    free = [t for t in counts.varying if t not in fixed and t[0] not in ("panel", "title")]
    free = free[:_MAX_FREE_TRAITS]
    subsets = (subset for size in range(len(free) + 1) for subset in combinations(free, size))
    choices = ([*fixed, *subset] for subset in subsets)
    return [legend for legend in choices if counts.names(legend) <= MAX_LINES]
