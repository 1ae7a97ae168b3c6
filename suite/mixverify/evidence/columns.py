"""What a check reads from a case's table: its numbers, the direction of refinement, and the name of a row."""

from collections.abc import Collection, Sequence

import pandas as pd

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import unknown
from mixverify.evidence.checks import Limit
from mixverify.evidence.results import Value, plain

CHOSEN_DIGITS = 6  # a parameter is a round number; what was measured has all sixteen digits


def numbers(rows: pd.DataFrame, column: str) -> Floats:
    return rows[column].to_numpy(dtype=float)


def limit_of(against: str) -> Limit | None:
    """Where refinement takes a mesh size or a count. Any other parameter goes where its rows lead."""
    words = set(against.lower().split("_"))
    if words & {"h", "hmax", "hmin", "dx", "dt", "diameter"} and not words & {"inverse", "over"}:
        return "zero"
    return "infinity" if words & {"n", "cells", "dofs", "unknowns", "divisions"} else None


def require_columns(table: pd.DataFrame, columns: Sequence[str | None]) -> None:
    for column in columns:
        if column is not None and column not in table.columns:
            raise unknown("column", column, map(str, table.columns))


def name_of_row(
    rows: pd.DataFrame, position: int, measured: Collection[str | None]
) -> dict[str, Value]:
    """The parameters, from the left, that tell this row from the others; its number, if those do not suffice."""
    name: dict[str, Value] = {}
    alike = list(range(len(rows)))
    for column in (column for column in rows.columns if column not in measured):
        if len(alike) == 1:
            break
        values = [plain(value) for value in rows[column].tolist()]
        same = [row for row in alike if values[row] == values[position]]
        if len(same) < len(alike) and (column == "h" or all(map(_is_chosen, values))):
            name[str(column)], alike = values[position], same
    return name if len(alike) == 1 else name | {"row": position + 1}


def _is_chosen(value: Value) -> bool:
    return not isinstance(value, float) or float(f"{value:.{CHOSEN_DIGITS}g}") == value
