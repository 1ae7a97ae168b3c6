"""Sums up the verdicts on a table, as JSON for a script or as text for the terminal."""

import io
import math
from itertools import groupby
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from mixverify.commands.check.causes import usual_causes
from mixverify.commands.check.judging import JudgedColumn
from mixverify.commands.check.listing import list_series
from mixverify.io.tables.contents import ErrorTable

_LITERAL: dict[str, Any] = {"markup": False, "emoji": False, "highlight": False}
_VERDICT_STYLES = {"confirmed": "green", "failed": "bold red", "inconclusive": "yellow"}


def json_summary(table: ErrorTable, columns: list[JudgedColumn]) -> dict[str, object]:
    """Return what --json prints for `table` and its judged `columns` (docs/check.md)."""
    sizes = table.series[0].sizes
    entries = {judged.column.name: _json_entry(judged) for judged in columns}
    return {"size": sizes.name, "h": sizes.formula, "columns": entries, "notes": table.notes}


def _json_entry(judged: JudgedColumn) -> dict[str, object]:
    result, expected, quantity = judged.result, judged.expected, judged.quantity
    return {
        "rate": _rounded(result.rate),
        "uncertainty": _rounded(result.uncertainty),
        "expected": expected.order if expected else None,
        "side": expected.side if expected else None,
        "tolerance": expected.tolerance if expected else None,
        "verdict": result.verdict,
        "levels": result.levels,
        "floor": result.floor,
        "log_factor": result.log_order is not None,
        "exact": result.exact,
        "exponential": judged.exponential,
        "quantity": quantity is not None,
        "limit": _finite(quantity.limit) if quantity else None,
        "gci": _finite(quantity.gci) if quantity else None,
        "remark": result.remark,
        "causes": usual_causes(judged) or None,
        "column": judged.column.own_name,
        "series": judged.series.label or None,
        "h": judged.h.tolist(),
        "values": [_finite(value) for value in judged.column.values],
        "orders": [_rounded(judged.step_orders.get(level)) for level in range(len(judged.h))],
    }


def _rounded(value: float | None) -> float | None:
    """Round to six decimals. Adding zero turns −0.0 into 0.0."""
    return None if value is None else round(value, 6) + 0.0


def _finite(value: float | None) -> float | None:
    """Return None for NaN and infinity, which JSON lacks."""
    return value if value is not None and math.isfinite(value) else None


def text_summary(table: ErrorTable, columns: list[JudgedColumn]) -> str:
    """Return for the terminal `table` as it was read, the verdicts on `columns`, and remarks."""
    return _summary(columns, _remarks(table, columns), Console(**_LITERAL))


def plain_summary(columns: list[JudgedColumn], remarks: list[str]) -> str:
    """Return the `columns`, their verdicts and `remarks` for a message, whatever the terminal."""
    console = Console(
        file=io.StringIO(), width=100, color_system=None, force_jupyter=False, **_LITERAL
    )
    return "\n".join(map(str.rstrip, _summary(columns, remarks, console).splitlines()))


def _summary(columns: list[JudgedColumn], remarks: list[str], console: Console) -> str:
    variables = dict.fromkeys(judged.series.sizes.variable for judged in columns)
    heading = f"Orders in {' and '.join(variables)}"
    with console.capture() as captured:
        for _, of_one_series in groupby(columns, key=lambda judged: id(judged.series)):
            lines = list_series(list(of_one_series), console.width)
            console.print(*lines, sep="\n", soft_wrap=True)
        console.print(heading, soft_wrap=True)
        console.print(_verdict_table(columns))
        if remarks:
            console.print("", *remarks, sep="\n", soft_wrap=True)
    # A terminal that lacks a character must not end the command.
    return captured.get().encode(console.encoding, "replace").decode(console.encoding)


def _remarks(table: ErrorTable, columns: list[JudgedColumn]) -> list[str]:
    remarks = []
    for judged in columns:
        lines = filter(None, [judged.result.remark, usual_causes(judged)])
        remarks += [f"{judged.column.name}: {line}" for line in lines]
    remarks += [f"Note: {note}" for note in table.notes]
    if all(judged.expected is None for judged in columns):
        remarks.append("Nothing was judged: give --expect COLUMN=ORDER for a verdict.")
    return remarks


def _verdict_table(columns: list[JudgedColumn]) -> Table:
    table = Table(box=None, pad_edge=False)
    for heading in ("column", "order", "levels", "expected", "verdict"):
        table.add_column(heading, overflow="fold", no_wrap=heading != "column")
    for judged in columns:
        verdict = judged.result.verdict or "-"
        table.add_row(
            Text(judged.column.name),
            _order_text(judged),
            f"{judged.result.levels} of {len(judged.h)}",
            str(judged.expected or "-"),
            Text(verdict, _VERDICT_STYLES.get(verdict, "")),
        )
    return table


def _order_text(judged: JudgedColumn) -> str:
    result = judged.result
    if result.exact:
        return "exact"
    if judged.exponential:
        return "exponential"
    text = "-" if result.rate is None else f"{result.rate:z.3f}"
    if result.uncertainty is not None:
        text += f" ± {result.uncertainty:.3f}"
    return text
