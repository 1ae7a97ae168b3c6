"""The check that the two engines give one case the same numbers."""

from mixverify.evidence.differences import relative_allowance, table_entries
from mixverify.evidence.records import ClaimRecord
from mixverify.evidence.results import Case, Check, Table, Value

AGREEMENT_COLUMN = "difference between the engines"  # the column that the check reads
_TITLE = (
    "The Firedrake engine against the NumPy engine: "
    "the largest relative difference beyond round-off"
)


def add_agreement(case: Case, by_numpy: Case, record: ClaimRecord) -> None:
    """Add a table and a check to `case`, run on the Firedrake engine, that compare the engines.

    `by_numpy` is the same case on the NumPy engine, and `record` is that of their claim. The
    engines may differ by as much as two runs may under `mixverify compare`, and no more.
    """
    differences = _largest_differences(by_numpy, case, record)
    if not differences:  # only controls read its tables
        return
    rows: list[list[Value]] = [[column, difference] for column, difference in differences.items()]
    case.tables.append(Table(title=_TITLE, columns=["quantity", AGREEMENT_COLUMN], rows=rows))

    worst_column = max(differences, key=differences.__getitem__)
    worst = differences[worst_column]
    allowed = relative_allowance(record)
    check = Check(
        kind="identity",
        table=len(case.tables) - 1,
        column=AGREEMENT_COLUMN,
        outcome="holds" if worst <= allowed else "rejected",
        expected=0,
        observed=worst,
        tolerance=allowed,
        expected_text=f"0 ± {allowed:g}",
        observed_text=f"{worst:.2g} at worst" if worst else "round-off",
        side="both",
        row={"quantity": worst_column} if worst else {},
    )
    case.checks.append(check.with_margin(abs(1 - worst / (allowed or 1))))


def _largest_differences(old: Case, new: Case, record: ClaimRecord) -> dict[str, float]:
    """Return the largest relative change in each column, capped at 1 so that it is finite."""
    largest: dict[str, float] = {}
    for entry in table_entries(old, new, record):
        change = min(entry.change, 1.0)
        largest[entry.column] = max(largest.get(entry.column, 0.0), change)
    return largest
