"""No column is headed by its name in the code."""

import pytest

from mixverify._support.files import BASELINE
from mixverify.evidence.records import load_catalogue
from mixverify.evidence.results.reading import read_results
from mixverify.report.labels import GLOSSARY, Labels
from tests.report.reading import words


def unlabelled(results):
    """By today's records and those of the run. A name with a space in it is words already."""
    catalogue, missing = load_catalogue(), set()
    papers = {paper.id: paper for paper in results.papers}
    for claim in results.selected:
        record = catalogue.claims[claim.id]
        known = GLOSSARY | catalogue.papers[record.paper].labels | record.labels
        known |= papers[record.paper].labels | claim.record.labels
        for case in claim.cases:
            names = {name for table in case.tables for name in table.columns}.union(*case.summary)
            names |= {name for name, value in case.parameters.items() if not isinstance(value, str)}
            missing |= {f"{claim.id}: {name}" for name in names if name not in known and " " not in name}
    return sorted(missing)


def test_every_column_of_the_suite_has_a_label():
    assert not unlabelled(read_results(BASELINE)), "name these in the [labels] of the claim's record, or of its paper"


@pytest.mark.parametrize(
    ("name", "label"),
    [("dofs", "size"), ("theta", r"\theta"), ("flux_jump", "flux jump"), ("u_h", "u_h"), ("$a_b$", "$a_b$")],
)
def test_a_label_comes_before_the_glossary_and_that_before_the_name_in_words(name, label):
    assert words(Labels({"dofs": "size"})(name)) == label
