"""Lists a table as it was read, with the order of each step, so that a misreading shows at once."""

from rich.cells import cell_len

from mixverify.commands.check.judging import JudgedColumn
from mixverify.io.tables.sizes import Sizes

MAX_LISTED_ROWS = 24  # of a longer series, the middle is left out
_ROWS_BEFORE_GAP = 4
_SEPARATOR = "  "

_Cells = list[str]  # a printed column: its heading, and a cell for each row


def list_series(columns: list[JudgedColumn], width: int) -> list[str]:
    """Return the lines that show the `columns` of one series.

    Columns that do not fit into `width` characters go below the others, with the sizes again.
    """
    series = columns[0].series
    sizes = _size_cells(series.sizes)
    blocks = [list(sizes)]
    for judged in columns:
        pair = _value_and_order_cells(judged)
        needed = sum(_width(cells) + len(_SEPARATOR) for cells in blocks[-1] + pair)
        if len(blocks[-1]) > len(sizes) and needed > width:
            blocks.append(list(sizes))
        blocks[-1] += pair
    lines = [f"{series.label}:"] if series.label else []
    for block in blocks:
        lines += [*_lines(block), ""]
    return lines


def cells_of(judged: JudgedColumn) -> list[_Cells]:
    """Return the sizes, the values and the orders of `judged` as text, each under its heading."""
    return [*_size_cells(judged.series.sizes), *_value_and_order_cells(judged)]


def _size_cells(sizes: Sizes) -> list[_Cells]:
    """Return the size column, and a column of h if that differs from it."""
    given = [f"{size:.10g}" if size >= 1e3 else f"{size:.6g}" for size in sizes.given]
    columns = [[sizes.name or "row", *given]]
    if sizes.h != sizes.given:
        heading = "taken as" if sizes.name == "h" else "h"
        columns.append([heading, *(f"{h:.4g}" for h in sizes.h)])
    return columns


def _value_and_order_cells(judged: JudgedColumn) -> list[_Cells]:
    column = judged.column
    row_count = len(judged.series.sizes.h)
    values = ["-"] * row_count
    orders = [""] * row_count
    for level, (row, value) in enumerate(zip(column.rows, column.values, strict=True)):
        values[row] = f"{value:.9g}" if judged.quantity else f"{value:.4e}"
        if level in judged.step_orders:
            orders[row] = f"{judged.step_orders[level]:z.2f}"
    return [[column.own_name, *values], ["order", *orders]]


def _lines(block: list[_Cells]) -> list[str]:
    aligned = map(_right_aligned, block)
    heading, *rows = (_SEPARATOR.join(cells).rstrip() for cells in zip(*aligned, strict=True))
    hidden = len(rows) - MAX_LISTED_ROWS
    if hidden > 1:
        rows[_ROWS_BEFORE_GAP : _ROWS_BEFORE_GAP + hidden] = [f"({hidden} more rows)"]
    return [heading, *rows]


def _right_aligned(cells: _Cells) -> _Cells:
    """Pad `cells` to one width in the terminal, where a character may take two places."""
    width = _width(cells)
    return [" " * (width - cell_len(cell)) + cell for cell in cells]


def _width(cells: _Cells) -> int:
    return max(map(cell_len, cells))
