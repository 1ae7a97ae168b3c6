"""The check that the two engines give one case the same numbers."""

from mixverify.evidence.differences import relative_allowance, table_entries
from mixverify.evidence.records import ClaimRecord
from mixverify.evidence.results import Case, Check, Table

COLUMN = "difference between the engines"


def add_agreement(case: Case, by_numpy: Case, record: ClaimRecord) -> None:
    """The engines may differ by as much as two runs of `compare` may, and no more."""
    largest: dict[str, float] = {}
    for entry in table_entries(by_numpy, case, record):
        largest[entry.column] = max(largest.get(entry.column, 0.0), min(entry.change, 1.0))
    if not largest:  # only controls read its tables
        return
    worst, allowed = max(largest, key=largest.__getitem__), relative_allowance(record)
    title = "The Firedrake engine against the NumPy engine: the largest relative difference beyond round-off"
    case.tables.append(
        Table(
            title=title, columns=["quantity", COLUMN], rows=[list(row) for row in largest.items()]
        )
    )
    check = Check(
        kind="identity",
        table=len(case.tables) - 1,
        column=COLUMN,
        outcome="holds" if largest[worst] <= allowed else "rejected",
        expected=0,
        observed=largest[worst],
        tolerance=allowed,
        expected_text=f"0 ± {allowed:g}",
        observed_text=f"{largest[worst]:.2g} at worst" if largest[worst] else "round-off",
        side="both",
        row={"quantity": worst} if largest[worst] else {},
    )
    case.checks.append(check.with_margin(abs(1 - largest[worst] / (allowed or 1))))
