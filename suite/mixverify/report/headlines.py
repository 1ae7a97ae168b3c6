"""The results that the first page shows as figures. A record asks for one with `first_page`."""

from __future__ import annotations

from dataclasses import dataclass, replace

from mixverify.evidence.records import FirstPage
from mixverify.evidence.results import PASSES, Case, Claim, Plot, Results
from mixverify.report.checks import checks_of
from mixverify.report.claims import link
from mixverify.report.document import Block, Figure, Headline, Showcase, Text
from mixverify.report.figures import figure
from mixverify.report.labels import Labels, labels_of
from mixverify.report.observations import observation
from mixverify.report.text import joined, muted, rich, text, verdict
from mixverify.report.traces import QUANTITY, FigureKey, Trace, Trait, plot_traces

CURVE_NAME: Trait = ("group", "")  # the trait that names a curve of a headline in its legend
_MAX_SENTENCE_WIDTH = 45  # in em; a sentence that is wider gets no further clause


@dataclass(frozen=True)
class Curves:
    """What the figure of a headline result shows."""

    key: FigureKey
    traces: list[Trace]  # their only traits are `CURVE_NAME` and `QUANTITY`
    setting: Text  # what they have in common


@dataclass(frozen=True)
class Featured:
    """A claim that stands on the first page."""

    claim: Claim
    choice: FirstPage  # of its record
    labels: Labels

    def curves(self) -> Curves | None:
        """Return the curves that the record chooses, or None if the run plotted none of them.

        Each is named by `by` alone, so that those of one name, such as one for each ε, lie over
        each other.
        """
        plots = [(case, plot) for case in self.claim.cases for plot in self._chosen_plots(case)]
        if not plots:
            return None
        first = plots[0][1]
        traces: list[Trace] = []
        for case, plot in plots:
            if plot.x == first.x:
                traces += map(self._renamed, plot_traces(plot, case, self.labels))
        setting = self.labels.settings(self.choice.where)
        if first.by and first.by != self.choice.by:
            setting = joined([setting, text("each ", self.labels(first.by))])
        return Curves(FigureKey("plot", first.x, first.log_x, first.log_y), traces, setting)

    def _chosen_plots(self, case: Case) -> list[Plot]:
        """Return the plots of `case` that have the chosen curves, without their other columns."""
        y, by, where = self.choice.y, self.choice.by, self.choice.where
        matches = all(str(case.parameters.get(name)) == value for name, value in where.items())
        if case.is_second_opinion or not matches:
            return []
        return [
            plot.model_copy(update={"y": [y]})
            for plot in case.plots
            if y in plot.y and by in (plot.by, plot.panels, *case.parameters)
        ]

    def _renamed(self, trace: Trace) -> Trace:
        name = next(words for (_, key), words in trace.traits.items() if key == self.choice.by)
        return replace(trace, traits={CURVE_NAME: name, QUANTITY: trace.traits[QUANTITY]})


def featured(results: Results) -> list[Featured]:
    """Return the selected claims of `results` that ask for the first page, by their position."""
    items = [
        Featured(claim, claim.record.first_page, labels_of(claim, results))
        for claim in results.selected
        if claim.record.first_page
    ]
    return sorted(items, key=lambda item: item.choice.position)


def showcase(results: Results) -> list[Block]:
    """Return the row of headline results of `results`, or nothing if it has none."""
    headlines = [_headline(item) for item in featured(results)]
    return [Showcase(headlines)] if headlines else []


def _headline(item: Featured) -> Headline:
    claim = item.claim
    if claim.verdict not in PASSES:  # its title would assert what the run does not show
        words = text("Not shown by this run: ", verdict(claim.verdict), ".")
        return Headline(text(link(claim)), None, words)
    column = item.choice.checked or item.choice.y
    checks = [c for c in checks_of(claim) if c.check.column == column and c.check.role != "control"]
    words = observation(checks, item.labels, _MAX_SENTENCE_WIDTH)
    if words:
        words = text("Over all cases: ", words)
    return Headline(rich(claim.record.title), _figure(item), joined([words, link(claim)], " "))


def _figure(item: Featured) -> Figure | None:
    curves = item.curves()
    if curves is None:
        return None
    drawn = figure(curves.key, curves.traces, item.labels, across=4)
    drawn.panels[0] = replace(drawn.panels[0], title=muted(curves.setting))
    return drawn
