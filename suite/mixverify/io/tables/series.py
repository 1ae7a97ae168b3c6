"""Splits a table in long form into its series.

A series is one problem on a sequence of meshes. In long form, some columns, the keys, say which
series each row belongs to. Throughout, `size` is the index of the size column, if there is one.
"""

from collections import defaultdict
from itertools import pairwise
from statistics import median

from mixverify.io.tables import names, numbers
from mixverify.io.tables.text_table import TextRow, TextTable

MIN_SERIES_ROWS = 3  # fewer rows that only happen to be in order are not a series


def split_series(
    table: TextTable, size: int | None, keys: list[int] | None, errors: set[int]
) -> list[TextTable]:
    """Return a table for each series in `table`, with a title such as "degree=2".

    `keys` are the columns that name the series, and lose their own names in the result. If it is
    None, they are sought among all columns but `size` and `errors`.
    """
    if keys is None:
        keys = _find_keys(table, size, errors)
    header = ["" if column in keys else name for column, name in enumerate(table.header)]
    parts = []
    for values, rows in _group_rows(table, keys).items():
        label = _label([table.header[key] for key in keys], values)
        runs = [rows] if size is None else _split_at_restarts(TextTable(header, rows), size)
        for number, run in enumerate(runs, 1):
            title = f"{label}, run {number}".lstrip(", ") if len(runs) > 1 else label
            parts.append(TextTable(header, run, title, table.transposed))
    return parts


def _label(key_names: list[str], values: tuple[str, ...]) -> str:
    settings = zip(key_names, values, strict=True)
    return ", ".join(f"{name}={value}".lstrip("=") for name, value in settings)


def _group_rows(table: TextTable, keys: list[int]) -> dict[tuple[str, ...], list[TextRow]]:
    """Return the rows of `table` by their values in the columns `keys`."""
    groups = defaultdict(list)
    values = [""] * len(keys)
    for row in table.rows:
        # People write a name on the first row of its series only.
        values = [row.cells[key] or above for key, above in zip(keys, values, strict=True)]
        groups[tuple(values)].append(row)
    return groups


def _find_keys(table: TextTable, size: int | None, errors: set[int]) -> list[int]:
    """Return each column that may be a key, and divides the rows further but not into singles."""

    def count_meshes(rows: list[TextRow]) -> int:
        return len(rows) if size is None else len({row.cells[size] for row in rows})

    others = [column for column in table.columns if column != size and column not in errors]
    candidates = [column for column in others if _may_be_key(table, column, size)]
    keys: list[int] = []
    for column in sorted(candidates, key=lambda column: len(_group_rows(table, [column]))):
        groups = _group_rows(table, [*keys, column]).values()
        if len(groups) > len(_group_rows(table, keys)) and median(map(count_meshes, groups)) > 1:
            keys.append(column)
    return sorted(keys)


def _may_be_key(table: TextTable, column: int, size: int | None) -> bool:
    """Tell whether `column` holds words, a parameter, or other numbers that repeat."""
    name = table.header[column]
    cells = table.cells(column)
    if not cells[0] or numbers.is_placeholder(cells[0]):
        return False
    filled = [cell for cell in cells if cell]
    if not any(map(numbers.is_number, filled)):
        return True
    if names.is_degree(name):
        return all(cell.removesuffix(".0").isdigit() for cell in filled)
    if names.is_parameter(name) or names.is_time_step(name):
        return True
    return len(filled) == len(cells) and _is_unknown_parameter(table, column, size)


def _is_unknown_parameter(table: TextTable, column: int, size: int | None) -> bool:
    """Tell whether the name of `column` says nothing, and each of its numbers stands often."""
    known_kinds = (names.is_size, names.mentions_rate, names.is_bookkeeping, names.is_error)
    if any(is_kind(table.header[column]) for is_kind in known_kinds):
        return False
    sizes_repeat = size is not None and len(set(table.cells(size))) < len(table.rows)
    min_rows = 2 if sizes_repeat else 3
    return all(len(rows) >= min_rows for rows in _group_rows(table, [column]).values())


def _split_at_restarts(table: TextTable, size: int) -> list[list[TextRow]]:
    """Return the rows of series that have no name: the sizes go one way, and then start again."""
    sizes = [value or 0.0 for value in table.values(size)]
    runs = _monotone_runs(sizes)
    are_long = all(len(sizes[run]) >= MIN_SERIES_ROWS for run in runs) and sizes[0] != sizes[1]
    overlap = all(_ranges_overlap(sizes[one], sizes[other]) for one, other in pairwise(runs))
    distinct_rows = {row.cells for row in table.rows}
    are_copies = len(distinct_rows) == len(set(sizes)) < len(sizes)
    if are_long and overlap and not are_copies:
        return [table.rows[run] for run in runs]
    return [table.rows]


def _monotone_runs(sizes: list[float]) -> list[slice]:
    """Cut `sizes` wherever they step against the direction of their first step."""
    rises = [after > before for before, after in pairwise(sizes)]
    restarts = [
        row
        for row in range(1, len(sizes))
        if rises[row - 1] != rises[0] and sizes[row] != sizes[row - 1]
    ]
    return [slice(start, end) for start, end in pairwise([0, *restarts, len(sizes)])]


def _ranges_overlap(one: list[float], other: list[float]) -> bool:
    return min(one) <= max(other) and min(other) <= max(one)
