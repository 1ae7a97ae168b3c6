"""The results that the first page shows as figures. A record asks for one with its table `first_page`."""

from __future__ import annotations

from dataclasses import dataclass, replace

from mixverify.evidence.records import FirstPage
from mixverify.evidence.results import PASSES, Claim, Plot, Results
from mixverify.report.check_rows import checks_of
from mixverify.report.claims import labels_of, link
from mixverify.report.document import Block, Headline, Showcase, Text
from mixverify.report.figures import figure
from mixverify.report.observations import observation
from mixverify.report.text import Labels, joined, muted, rich, text, verdict
from mixverify.report.traces import QUANTITY, Subject, Trace, plot_traces

NAME = ("group", "")
_LONGEST = 45  # em of the sentence, beyond which no clause is added


@dataclass(frozen=True)
class Curves:
    subject: Subject
    traces: list[Trace]
    setting: Text


@dataclass(frozen=True)
class Featured:
    claim: Claim
    choice: FirstPage
    labels: Labels

    def curves(self) -> Curves | None:
        """Each is named by `by` alone, so that those of one name, such as one for each ε, lie over each other."""
        y, by, where = self.choice.y, self.choice.by, self.choice.where
        plots = [
            (case, plot.model_copy(update={"y": [y]}))
            for case in self.claim.cases
            if not case.is_second_opinion
            and all(str(case.parameters.get(name)) == where[name] for name in where)
            for plot in case.figures
            if isinstance(plot, Plot)
            and y in plot.y
            and by in (plot.by, plot.panels, *case.parameters)
        ]
        if not plots:
            return None
        first = plots[0][1]
        traces = [
            trace
            for case, plot in plots
            if plot.x == first.x
            for trace in plot_traces(plot, case, self.labels)
        ]
        names = [
            next(words for trait, words in trace.traits.items() if trait[1] == by)
            for trace in traces
        ]
        each = (
            text("each ", self.labels(first.by)) if first.by not in (None, by) and first.by else ()
        )
        return Curves(
            Subject("plot", first.x, first.log_x, first.log_y),
            [
                replace(t, traits={NAME: name, QUANTITY: t.traits[QUANTITY]})
                for t, name in zip(traces, names, strict=True)
            ],
            joined([self.labels.settings(where), each]),
        )


def featured(results: Results) -> list[Featured]:
    papers = {paper.id: paper for paper in results.papers}
    found = [
        Featured(claim, claim.record.first_page, labels_of(claim, papers[claim.record.paper]))
        for claim in results.selected
        if claim.record.first_page
    ]
    return sorted(found, key=lambda item: item.choice.position)


def showcase(results: Results) -> list[Block]:
    headlines = [_headline(item) for item in featured(results)]
    return [Showcase(headlines)] if headlines else []


def _headline(item: Featured) -> Headline:
    claim, column = item.claim, item.choice.checked or item.choice.y
    if claim.verdict not in PASSES:  # its title would assert what the run does not show
        return Headline(
            text(link(claim)), None, text("Not shown by this run: ", verdict(claim.verdict), ".")
        )
    drawn = None
    if curves := item.curves():
        drawn = figure(curves.subject, curves.traces, item.labels, across=4)
        drawn.panels[0] = replace(drawn.panels[0], title=muted(curves.setting))
    judged = [
        one
        for one in checks_of(claim)
        if one.check.column == column and one.check.role != "control"
    ]
    words = observation(judged, item.labels, _LONGEST)
    words = text("Over all cases: ", words) if words else ()
    return Headline(rich(claim.record.title), drawn, joined([words, link(claim)], " "))
