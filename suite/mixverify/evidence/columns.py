"""What a check reads from a table: its numbers, the direction of refinement, the name of a row."""

from collections.abc import Collection, Sequence

import pandas as pd

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError, unknown
from mixverify.evidence.results import Value, plain
from mixverify.evidence.sequence_checks import Limit

PARAMETER_DIGITS = 6  # a parameter is a round number; what was measured has all sixteen digits

_MESH_SIZES = {"h", "hmax", "hmin", "dx", "dt", "diameter"}
_RECIPROCALS = {"inverse", "over"}
_COUNTS = {"n", "cells", "dofs", "unknowns", "divisions"}


def as_table(table: object) -> pd.DataFrame:
    """Return a pandas `table` as it is, and make one of a dict of columns or a list of rows."""
    if isinstance(table, pd.DataFrame):
        return table
    try:
        return pd.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise InputError(f"this {type(table).__name__} is no table: {error}") from None


def numbers(rows: pd.DataFrame, column: str) -> Floats:
    """Return one `column` of `rows` as an array of floats."""
    return rows[column].to_numpy(dtype=float)


def limit_of(against: str) -> Limit | None:
    """Return where refinement takes the column named `against`, if it is a mesh size or a count.

    Any other parameter goes where its rows lead, and gets None.
    """
    words = set(against.lower().split("_"))
    if words & _MESH_SIZES and not words & _RECIPROCALS:
        return "zero"
    return "infinity" if words & _COUNTS else None


def require_columns(table: pd.DataFrame, columns: Sequence[str | None]) -> None:
    """Raise `InputError`, with the nearest names, if `table` lacks one of the named `columns`."""
    for column in columns:
        if column is not None and column not in table.columns:
            raise unknown("column", column, map(str, table.columns))


def name_of_row(
    rows: pd.DataFrame, position: int, measured: Collection[str | None]
) -> dict[str, Value]:
    """Return the parameters, from the left, that tell the row at `position` from the other `rows`.

    The `measured` columns are no parameters. If the rest do not suffice, the row's number is added.
    """
    name: dict[str, Value] = {}
    alike = list(range(len(rows)))
    for column in rows.columns:
        if column in measured or len(alike) == 1:
            continue
        values = [plain(value) for value in rows[column].tolist()]
        same = [row for row in alike if values[row] == values[position]]
        is_parameter = column == "h" or all(map(_is_round, values))
        if is_parameter and len(same) < len(alike):
            name[str(column)] = values[position]
            alike = same
    return name if len(alike) == 1 else name | {"row": position + 1}


def _is_round(value: Value) -> bool:
    return not isinstance(value, float) or float(f"{value:.{PARAMETER_DIGITS}g}") == value
