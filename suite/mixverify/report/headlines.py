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

_LONGEST = 45  # em of the sentence, beyond which no clause is added


@dataclass(frozen=True)
class Featured:
    claim: Claim
    choice: FirstPage
    labels: Labels

    def curves(self) -> tuple[Subject, list[Trace]] | None:
        """Each is named by `by` alone, so that those of one name, such as one for each ε, lie over each other."""
        subject, traces = None, []
        for case in self.claim.cases:
            chosen = all(str(case.parameters.get(name)) == value for name, value in self.choice.where.items())
            for plot in case.figures if chosen and not case.is_second_opinion else ():
                if isinstance(plot, Plot) and self.choice.y in plot.y:
                    for trace in plot_traces(plot.model_copy(update={"y": [self.choice.y]}), case, self.labels):
                        names = {
                            ("group", key): name for (_, key), name in trace.traits.items() if key == self.choice.by
                        }
                        subject = subject or Subject("plot", plot.x, plot.log_x, plot.log_y)
                        if names and plot.x == subject.x:
                            traces.append(replace(trace, traits=names | {QUANTITY: trace.traits[QUANTITY]}))
        return (subject, traces) if subject and traces else None

    def setting(self) -> Text:
        return self.labels.settings(self.choice.where)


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
        return Headline(text(link(claim)), None, text("Not shown by this run: ", verdict(claim.verdict), "."))
    drawn = None
    if curves := item.curves():
        drawn = figure(*curves, item.labels, across=4)
        drawn.panels[0] = replace(drawn.panels[0], title=muted(item.setting()))
    judged = [one for one in checks_of(claim) if one.check.column == column]
    return Headline(
        rich(claim.record.title), drawn, joined([observation(judged, item.labels, _LONGEST), link(claim)], " ")
    )
