"""The verdicts on a table, for a script and for the terminal."""

import math
from itertools import groupby

from rich.console import Console
from rich.table import Table
from rich.text import Text

from mixverify.commands.check.as_read import as_read
from mixverify.commands.check.causes import usual_causes
from mixverify.commands.check.judging import Finding
from mixverify.io.tables.columns import ErrorTable

_STYLES = {"confirmed": "green", "failed": "bold red", "inconclusive": "yellow"}


def as_document(table: ErrorTable, findings: list[Finding]) -> dict[str, object]:
    sizes = table.series[0].sizes
    columns = {finding.column.name: _entry(finding) for finding in findings}
    return {"size": sizes.name, "h": sizes.formula, "columns": columns, "notes": table.notes}


def _entry(finding: Finding) -> dict[str, object]:
    def rounded(value: float | None) -> float | None:
        return None if value is None else round(value, 6) + 0.0

    def finite(value: float | None) -> float | None:
        return value if value is not None and math.isfinite(value) else None

    result, expected, quantity = finding.result, finding.expected, finding.quantity
    return {
        "rate": rounded(result.rate),
        "uncertainty": rounded(result.uncertainty),
        "expected": expected and expected.order,
        "side": expected and expected.side,
        "tolerance": expected and expected.tolerance,
        "verdict": result.verdict,
        "levels": result.levels,
        "floor": result.floor,
        "log_factor": result.log_order is not None,
        "exact": result.exact,
        "exponential": finding.exponential,
        "quantity": quantity is not None,
        "limit": quantity and finite(quantity.limit),
        "gci": quantity and finite(quantity.gci),
        "remark": result.remark,
        "causes": usual_causes(finding) or None,
        "column": finding.column.own_name,
        "series": finding.series.label or None,
        "h": finding.h.tolist(),
        "values": [finite(value) for value in finding.column.values],
        "orders": [rounded(finding.steps.get(level)) for level in range(len(finding.h))],
    }


def as_text(table: ErrorTable, findings: list[Finding]) -> str:
    console = Console(markup=False, emoji=False, highlight=False)
    remarks = []
    for finding in findings:
        lines = filter(None, [finding.result.remark, usual_causes(finding)])
        remarks += [f"{finding.column.name}: {line}" for line in lines]
    remarks += [f"Note: {note}" for note in table.notes]
    if all(finding.expected is None for finding in findings):
        remarks.append("Nothing was judged: give --expect COLUMN=ORDER for a verdict.")
    formulas = " and ".join(dict.fromkeys(series.sizes.formula for series in table.series))
    with console.capture() as captured:
        for _, of_one_series in groupby(findings, key=lambda finding: finding.series.label):
            console.print(*as_read(list(of_one_series), console.width), sep="\n", soft_wrap=True)
        console.print("Orders in h" + ("" if formulas == "h" else f" = {formulas}"), soft_wrap=True)
        console.print(_verdicts(findings))
        if remarks:
            console.print("", *remarks, sep="\n", soft_wrap=True)
    # A terminal that lacks a character must not end the command.
    return captured.get().encode(console.encoding, "replace").decode(console.encoding)


def _verdicts(findings: list[Finding]) -> Table:
    table = Table(box=None, pad_edge=False)
    for heading in ("column", "order", "levels", "expected", "verdict"):
        table.add_column(heading, overflow="fold", no_wrap=heading != "column")
    for finding in findings:
        result = finding.result
        order = "-" if result.rate is None else f"{result.rate:z.3f}"
        order += "" if result.uncertainty is None else f" ± {result.uncertainty:.3f}"
        table.add_row(
            Text(finding.column.name),
            "exact" if result.exact else "exponential" if finding.exponential else order,
            f"{result.levels} of {len(finding.h)}",
            str(finding.expected or "-"),
            Text(result.verdict or "-", _STYLES.get(result.verdict or "", "")),
        )
    return table
