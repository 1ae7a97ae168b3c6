"""What tables, sentences and figures all need of a check: its case, its rank and its words."""

from __future__ import annotations

import re
from dataclasses import dataclass

from mixverify.evidence.results import Case, Check, Claim, Table, Value
from mixverify.report.document import Span, Text
from mixverify.report.labels import Labels
from mixverify.report.numerals import as_number
from mixverify.report.text import NBSP, joined, muted, rich, text


@dataclass(frozen=True)
class CaseCheck:
    """A check, with the case that made it."""

    case: Case
    check: Check

    @property
    def settings(self) -> dict[str, Value]:
        """The parameters of the case, and the group of the check."""
        return self.case.parameters | self.check.group

    @property
    def rows(self) -> Table:
        """The rows that the check judged."""
        return rows_of_group(self.case.tables[self.check.table], self.check.group)

    @property
    def values(self) -> list[float]:
        """The entries that the check judged."""
        return column_numbers(self.rows, self.check.column)


def checks_of(claim: Claim) -> list[CaseCheck]:
    """Return the checks of all cases of `claim`."""
    return [CaseCheck(case, check) for case in claim.cases for check in case.checks]


def rows_of_group(table: Table, group: dict[str, Value]) -> Table:
    """Return the rows of `table` that have the value that `group` gives for each column."""
    conditions = [(table.columns.index(name), value) for name, value in group.items()]
    rows = [row for row in table.rows if all(row[index] == value for index, value in conditions)]
    return table.model_copy(update={"rows": rows})


def column_numbers(table: Table, name: str) -> list[float]:
    """Return the column `name` of `table` as floats, with NaN for what is no number."""
    return [as_number(value) for value in table.column(name)]


def scaled_miss(check: Check) -> float:
    """Rank `check` among its like: the larger, the nearer it came to the wrong outcome.

    This is how far the observed value is from the expected one, on the side that can fail, in
    units of the tolerance. It is negated for a check that must be rejected.

    `Check.margin` cannot serve instead. It also counts the drift that an order still has, so
    that the "worst" of a range would not be one of its ends. And earlier releases wrote none.
    """
    if check.kind.endswith("log_factor"):  # its gains have no expected value to miss
        return -(check.margin or 0.0)
    if check.observed is None or check.expected is None:
        return 0.0
    excess = check.observed - check.expected
    miss = {"at_least": -excess, "at_most": excess, "both": abs(excess)}[check.side]
    # An inequality is measured by its bound, since its tolerance is only slack.
    unit = check.expected if check.kind in ("at_most", "at_least") else check.tolerance
    scaled = miss / abs(unit or 1)
    return scaled if check.role == "claim" else -scaled


def worst_of(items: list[CaseCheck]) -> CaseCheck:
    """Return the one of `items` with the largest `scaled_miss`."""
    return max(items, key=lambda item: scaled_miss(item.check))


def quantity_of(check: Check, labels: Labels) -> Text:
    """Name the column that `check` judges, with its note, and its abscissa if that is not h."""
    name = labels(check.column)
    against: Text = ()
    if check.against and check.against != "h" and check.kind != "independent":
        against = text("against ", labels(check.against))
    if is_equation_number(check.note) and not against:
        return text(name, muted(f" in {check.note}"))
    remark = joined([against, rich(check.note)], "; ")
    return text(name, muted(" (", remark, ")")) if remark else name


def is_equation_number(note: str) -> bool:
    """Return whether `note` is the number of an equation, such as (6.1)."""
    return bool(re.fullmatch(r"\([\w.]+\)", note))


def deciding_row(check: Check, labels: Labels) -> Text:
    """Name the row that decides `check`, as in ", where ε = 1e12". Empty if no single one does."""
    return text(", where ", labels.settings(check.row)) if check.row else ()


def typeset(words: str) -> Text:
    """Give `words`, which a check wrote for a terminal, true minus signs and raised powers of h."""
    words = re.sub(r"(?:(?<=\de)|(?<![\w^]))-0*(?=\d)", "−", words)
    words = words.replace("± ", f"±{NBSP}")
    words = re.sub(r"(?<![\w.])[+−](?=0\.000\b)", "", words)  # a rounded zero has no sign
    runs = re.split(r"\bh\^(-?[\d.]*\d)", words)  # every second one is an exponent
    parts = (Span(f"h^{{{run}}}", "formula") if i % 2 else run for i, run in enumerate(runs))
    return text(*parts)
