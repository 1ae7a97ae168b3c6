"""The figures of a claim: those that show its result, and the rest."""

from __future__ import annotations

from mixverify.evidence.results import Claim
from mixverify.report.check_rows import checks_of
from mixverify.report.document import Figure
from mixverify.report.figures import Pens, figure
from mixverify.report.layout import arrange
from mixverify.report.meshes import mesh_figures
from mixverify.report.observations import MOST_CLAUSES, leading
from mixverify.report.pictures import picture_figures
from mixverify.report.text import Labels
from mixverify.report.traces import Subject, traces_by_subject

ROW = 4  # panels


def claim_figures(
    claim: Claim, labels: Labels, all_shown: bool, one_row: bool
) -> tuple[list[Figure], list[Figure]]:
    """Shown are pictures, and the curves that the observation speaks of. With `one_row`, the rest has them in full."""
    # A second opinion that agrees would only draw the same lines again.
    cases = [
        case
        for case in claim.cases
        if not (case.is_second_opinion and all(c.as_expected for c in case.checks))
    ]
    traces = traces_by_subject(cases, labels)
    pens: Pens = {}
    pictures, meshes = picture_figures(cases), mesh_figures(cases, labels)
    if all_shown:
        return [
            *pictures,
            *(figure(subject, own, labels, pens) for subject, own in traces.items()),
            *meshes,
        ], []
    spoken_of = [group[0] for group in leading(checks_of(claim))[:MOST_CLAUSES]]
    of_first_case = traces_by_subject([item.case for item in spoken_of[:1]], labels)

    def relevance(subject: Subject) -> tuple[bool, ...]:
        columns = {trace.column for trace in traces[subject] if trace.dashed != "control"}
        asked_for, hits = (
            subject.shape == "plot",
            [item.check.column in columns for item in spoken_of],
        )
        to_the_point = asked_for and (any(hits) or subject in of_first_case)
        return (
            bool(columns),
            to_the_point,
            to_the_point and any(hits),
            any(hits[:1]),
            asked_for,
            *hits,
        )

    shown: list[Figure] = []
    others: list[Figure] = []
    for rank, subject in enumerate(sorted(traces, key=relevance, reverse=True)):
        if cut := rank == 0 and one_row and len(arrange(traces[subject]).panels) > ROW:
            shown.append(figure(subject, traces[subject], labels, pens, ROW))
        (others if rank or cut else shown).append(figure(subject, traces[subject], labels, pens))
    if one_row and meshes and len(meshes[0].panels) > ROW:
        return [*pictures, *shown, mesh_figures(cases, labels, ROW)[0]], others + meshes
    return [*pictures, *shown, *meshes[:1]], others + meshes[1:]
