"""The figures of a claim: those that show its result, and the rest."""

from __future__ import annotations

from mixverify.evidence.results import Case, Claim
from mixverify.report.arrangement import PANELS_IN_A_ROW, arrange
from mixverify.report.checks import checks_of
from mixverify.report.document import Figure
from mixverify.report.fields import field_figures
from mixverify.report.figures import Pens, figure
from mixverify.report.labels import Labels
from mixverify.report.meshes import mesh_figures
from mixverify.report.observations import MAX_CLAUSES, ranked_groups
from mixverify.report.pictures import picture_figures
from mixverify.report.traces import FigureKey, Trace, traces_by_figure


def claim_figures(
    claim: Claim, labels: Labels, all_shown: bool, one_row: bool
) -> tuple[list[Figure], list[Figure]]:
    """Return the figures of `claim` that stand in the open, and those that are folded.

    In the open are its pictures, the curves that its observation speaks of, its fields, and its
    first figure of meshes; or with `all_shown`, everything. With `one_row`, these curves, fields
    and meshes are cut to one row of panels each, and the folded figures have them in full.
    """
    cases = [case for case in claim.cases if not _only_repeats(case)]
    traces = traces_by_figure(cases, labels)
    pens: Pens = {}
    shown = picture_figures(cases)
    meshes = mesh_figures(cases, labels)
    fields = field_figures(cases, labels)
    if all_shown:
        curves = [figure(key, own, labels, pens) for key, own in traces.items()]
        return shown + curves + fields + meshes, []

    keys = _by_relevance(traces, claim, labels)
    if keys:
        first = keys[0]
        if one_row and len(arrange(traces[first]).panels) > PANELS_IN_A_ROW:
            shown.append(figure(first, traces[first], labels, pens, PANELS_IN_A_ROW))
        else:
            shown.append(figure(first, traces[first], labels, pens))
            keys.remove(first)
    folded = [figure(key, traces[key], labels, pens) for key in keys]
    if one_row and fields and len(fields[0].panels) > PANELS_IN_A_ROW:
        shown += field_figures(cases, labels, PANELS_IN_A_ROW)
        folded += fields
    else:
        shown += fields
    if one_row and meshes and len(meshes[0].panels) > PANELS_IN_A_ROW:
        return shown + mesh_figures(cases, labels, PANELS_IN_A_ROW)[:1], folded + meshes
    return shown + meshes[:1], folded + meshes[1:]


def _only_repeats(case: Case) -> bool:
    """Return whether `case` agrees on the second engine, and would only draw the same again."""
    return case.is_second_opinion and all(check.as_expected for check in case.checks)


def _by_relevance(
    traces: dict[FigureKey, list[Trace]], claim: Claim, labels: Labels
) -> list[FigureKey]:
    """Sort the figures of `traces` by how well they show what the observation of `claim` says."""
    mentioned = [group[0] for group in ranked_groups(checks_of(claim))[:MAX_CLAUSES]]
    of_first_case = traces_by_figure([item.case for item in mentioned[:1]], labels)

    def relevance(key: FigureKey) -> tuple[bool, ...]:
        columns = {trace.column for trace in traces[key] if trace.dashed != "control"}
        shows = [item.check.column in columns for item in mentioned]
        is_plot = key.kind == "plot"
        plots_a_mentioned_column = is_plot and any(shows)
        plots_the_first_case = is_plot and key in of_first_case
        return (
            bool(columns),
            plots_a_mentioned_column or plots_the_first_case,
            plots_a_mentioned_column,
            any(shows[:1]),
            is_plot,
            *shows,
        )

    return sorted(traces, key=relevance, reverse=True)
