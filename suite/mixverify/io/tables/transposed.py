"""Reads tables that have a row, and not a column, for each quantity.

Their sizes stand along a line, either as in "element, n=4, n=8" or as in "n, 4, 8".
"""

import re
from dataclasses import dataclass, field, replace

from mixverify._support.exceptions import InputError
from mixverify.io.tables import names
from mixverify.io.tables.numbers import is_number
from mixverify.io.tables.text_table import TextRow, TextTable

_NAME_AND_VALUE = re.compile(r"\$?([^=]+?)\s*=\s*([^=]+)")


@dataclass(frozen=True)
class _Block:
    """A row of sizes, with the rows of the quantities that belong to it."""

    top: TextRow
    size_name: str
    sizes: dict[int, str]  # by the cell of `top` that gives each
    body: list[TextRow] = field(default_factory=list)


def transposed_tables(rows: list[TextRow]) -> list[TextTable]:
    """Return the transposed tables among `rows`, with a column for each quantity; or none."""
    blocks = _blocks_with_named_sizes(rows) or _blocks_with_bare_sizes(rows)
    return [_transpose(block) for block in blocks]


def _is_numeric(row: TextRow) -> bool:
    return row.number_count > 1 and not row.comment


def _blocks_with_named_sizes(rows: list[TextRow]) -> list[_Block]:
    """Return a block for each row like "element, n=4, n=8"."""
    blocks = []
    for row in rows:
        sizes, size_names = {}, set()
        for column, cell in enumerate(row.cells):
            match = _NAME_AND_VALUE.fullmatch(cell)
            if match and is_number(match[2]):
                size_names.add(match[1])
                sizes[column] = match[2]
        if len(sizes) > 1 and len(size_names) == 1 and names.is_size_or_level(*size_names):
            blocks.append(_Block(row, size_names.pop(), sizes))
        elif blocks and _is_numeric(row):
            blocks[-1].body.append(row)
    return blocks


def _blocks_with_bare_sizes(rows: list[TextRow]) -> list[_Block]:
    """Return one block if every row of numbers has a label, and one is like "n, 4, 8"."""
    numeric = [row for row in rows if _is_numeric(row)]
    labels = [row.cells[0] for row in numeric]
    if len(labels) < 2 or not all(labels) or any(map(is_number, labels)):
        return []
    for top in numeric:
        if size_name := _size_name(top, labels):
            body = [row for row in numeric if row is not top]
            return [_Block(top, size_name, _bare_sizes(top, numeric), body)]
    return []


def _size_name(row: TextRow, labels: list[str]) -> str | None:
    """Return the name of the size if `row` holds sizes. `labels` has the first cell of each row."""
    label, *entries = row.cells
    # A label that repeats is a word before each row, as in "level 1 0.5".
    is_unique = labels.count(label) == 1
    if is_unique and all(re.fullmatch(r"1/\d+", entry) for entry in entries):
        return "h"
    if names.is_size(label) or (is_unique and names.is_level(label)):
        return label
    return None


def _bare_sizes(top: TextRow, rows: list[TextRow]) -> dict[int, str]:
    """Return the sizes in `top` by cell. Where any of `rows` is longer, the size is empty."""
    missing = max(0 if row.spans else len(row.cells) - len(top.cells) for row in rows)
    cells = top.cells + ("",) * missing
    return {
        column: cell
        for column, cell in enumerate(cells)
        if column > 0 and (is_number(cell) or not cell.isalpha())
    }


def _transpose(block: _Block) -> TextTable:
    has_labels = min(block.sizes) > 0
    columns = [(block.size_name, list(block.sizes.values()))]
    for row in block.body:
        is_lined_up = has_labels and len(row.cells) == len(block.top.cells)
        # There is one rate fewer than there are sizes, so the rates can be placed only if lined up.
        if is_lined_up or not names.mentions_rate(row.filled[0]):
            columns.append(_as_column(row, block))
    return replace(TextTable.from_columns(columns), transposed=True)


def _as_column(row: TextRow, block: _Block) -> tuple[str, list[str]]:
    """Return the name of the quantity in `row`, and its entry for each size."""
    first_size = min(block.sizes)
    # Between spaces a name may be several words, which shifts the entries.
    shift = len(row.cells) - len(block.top.cells) if row.spans else 0
    first_entry = first_size + shift
    name = " ".join(filter(None, row.cells[: max(first_entry, 0)]))
    if not name or (shift and first_entry > 1 and is_number(row.cells[first_entry - 1])):
        raise InputError(f"line {row.line} does not have a name, and then one entry for each size")
    if is_number(name) and first_size > 0:  # the value of a parameter, which the header names
        name = f"{block.top.cells[0]}={name}"
    places = [column + shift for column in block.sizes]
    return name, [row.cells[place] for place in places if place < len(row.cells)]
