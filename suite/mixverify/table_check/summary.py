"""The verdicts on a table, for a script and for the terminal."""

from rich.console import Console
from rich.table import Table
from rich.text import Text

from mixverify.evidence.convergence import TOLERANCE, Convergence
from mixverify.table_files.columns import Column, ErrorTable

_STYLES = {"confirmed": "green", "failed": "bold red", "inconclusive": "yellow"}


def as_document(errors: ErrorTable, results: list[tuple[Column, Convergence]]) -> dict[str, object]:
    def rounded(value: float | None) -> float | None:
        return None if value is None else round(value, 6) + 0.0

    columns = {
        column.name: {
            "rate": rounded(result.rate),
            "uncertainty": rounded(result.uncertainty),
            "expected": column.expected,
            "verdict": result.verdict,
            "levels": result.levels,
            "floor": result.floor,
            "log_factor": result.log_order is not None,
            "exact": result.exact,
            "remark": result.remark,
        }
        for column, result in results
    }
    return {"size": errors.size, "h": errors.h, "columns": columns, "notes": errors.notes}


def as_text(errors: ErrorTable, results: list[tuple[Column, Convergence]]) -> str:
    console = Console(markup=False, emoji=False, highlight=False)
    table = Table(box=None, pad_edge=False)
    for heading in ("column", "order", "levels", "expected", "verdict"):
        table.add_column(heading, overflow="fold", no_wrap=heading != "column")
    for column, result in results:
        order = "exact" if result.exact else "-" if result.rate is None else f"{result.rate:z.3f}"
        table.add_row(
            Text(column.name),
            order + ("" if result.uncertainty is None else f" ± {result.uncertainty:.3f}"),
            f"{result.levels} of {len(column.h)}",
            "-" if column.expected is None else f"{column.expected:.4g} ± {TOLERANCE}",
            Text(result.verdict or "-", _STYLES.get(result.verdict or "", "")),
        )
    remarks = [f"{column.name}: {result.remark}" for column, result in results if result.remark]
    remarks += [f"Note: {note}" for note in errors.notes]
    if all(column.expected is None for column, _ in results):
        remarks.append("Nothing was judged: give --expect COLUMN=ORDER for a verdict.")
    with console.capture() as captured:
        console.print("Orders in h" + ("" if errors.h == "h" else f" = {errors.h}"), soft_wrap=True)
        console.print(table)
        if remarks:
            console.print("", *remarks, sep="\n", soft_wrap=True)
    # A terminal that lacks a character must not end the command.
    return captured.get().encode(console.encoding, "replace").decode(console.encoding)
