"""Reads a file into its series, each with its mesh sizes and its columns of errors."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median

from mixverify._support.exceptions import InputError, unknown
from mixverify.io.tables import names, numbers
from mixverify.io.tables.contents import Column, ErrorTable, Series
from mixverify.io.tables.files import STANDARD_INPUT, read_text_tables
from mixverify.io.tables.grids import in_long_form, series_of_grids
from mixverify.io.tables.series import split_series
from mixverify.io.tables.sizes import SizeOptions, Sizes, find_size_column, read_sizes
from mixverify.io.tables.text_table import NAME_WITH_SERIES, TextTable

_JOIN_TABLES = ""  # as a name in `by`: all rows under one header are one series


def read_table(
    path: Path,
    requested: Sequence[str] = (),
    size: SizeOptions | None = None,
    *,
    by: Sequence[str] = (),
    quantities: Sequence[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
) -> ErrorTable:
    """Read from `path` the `requested` columns, and all others that look like errors.

    The path "-" is standard input. `size` is what the user has said of the size column, and `by`
    names the columns that tell series apart; the empty name joins tables that have one header.
    `quantities` are those of the `requested` columns that hold no errors. `sheet` chooses a sheet
    of a workbook, and `encoding` the code page of a text. A file that cannot be understood raises
    InputError.
    """
    options = size or SizeOptions()
    notes: list[str] = []
    try:
        tables = read_text_tables(path, sheet, encoding, options.name, notes)
        if _JOIN_TABLES in by:
            tables = _joined(tables)
        matrices = list(filter(None, map(in_long_form, tables)))
        _require_columns(tables + matrices, [*requested, *filter(None, by)], notes)
        series = _series_of_file(tables, requested, options, by, notes)
        # One who tells series apart by dt, or takes dt for the size, has said how to read them.
        if not any(map(names.is_time_step, [*by, options.name or ""])):
            by_step = _series_of_matrices(matrices, requested, options, notes)
            series += series_of_grids(series + by_step, quantities, notes)
        series = _named(series, requested)
        _require_requested(series, requested, notes)
    except InputError as error:
        origin = "standard input" if path == STANDARD_INPUT else path
        raise InputError(f"{origin}: {error}") from None
    return ErrorTable(series, list(dict.fromkeys(notes)))


def _joined(tables: list[TextTable]) -> list[TextTable]:
    """Return `tables` as one, if they all have the same header."""
    if not tables or any(table.header != tables[0].header for table in tables):
        return tables
    return [replace(tables[0], rows=[row for table in tables for row in table.rows])]


def _require_columns(tables: list[TextTable], required: list[str], notes: list[str]) -> None:
    for name in required:
        if all(table.find(name) is None for table in tables):
            valid = dict.fromkeys(label for table in tables for label in table.labels if label)
            # A wrong guess of the encoding would explain why the name is not found.
            hint = "".join(f" ({note})" for note in notes if "--encoding" in note)
            raise InputError(f"{unknown('column', name, valid)}{hint}")


def _series_of_file(
    tables: list[TextTable],
    requested: Sequence[str],
    options: SizeOptions,
    by: Sequence[str],
    notes: list[str],
) -> list[Series]:
    """Return the series of all `tables`.

    One of several may be unreadable, or hold no errors, as long as no column of it is `requested`.
    """
    found, errors = [], []
    for table in _with_distinct_titles(tables):
        columns = _find_columns(table, requested)
        try:
            table = _without_initial_states(table, notes)
            size = find_size_column(table, options)
            for part in _split(table, size, set(columns.values()), by):
                found.append(_read_series(part, size, columns, options, notes))
        except InputError as error:
            if columns:
                raise
            errors.append(error)
            notes.append(f"left out the table from line {table.rows[0].line} on: {error}")
    if not found:
        raise errors[0] if errors else InputError("no rows of numbers found")
    return found


def _series_of_matrices(
    matrices: list[TextTable], requested: Sequence[str], options: SizeOptions, notes: list[str]
) -> list[Series]:
    """Return a series for each dt of these `matrices` in long form, if their h can be read."""
    try:
        return _series_of_file(matrices, requested, options, (), notes) if matrices else []
    except InputError as error:
        notes.append(f"the table was not read as a grid of h and dt: {error}")
        return []


def _named(found: list[Series], requested: Sequence[str]) -> list[Series]:
    """Tell the columns of several series apart, and find those that the `requested` names mean."""
    if len(found) == 1:
        return [replace(found[0], label="")]
    _add_series_to_names(found)
    for name in dict.fromkeys(requested):
        _restrict_to_named_series(found, name)
    return found


def _require_requested(found: list[Series], requested: Sequence[str], notes: list[str]) -> None:
    """A name that has come to mean no column must not pass for one that was judged."""
    meant = {name for series in found for column in series.columns for name in column.requested_as}
    for name in requested:
        if name not in meant:
            raise InputError("; ".join([f"no series has a column for {name!r}", *notes]))


def _with_distinct_titles(tables: list[TextTable]) -> list[TextTable]:
    """Number the `tables` unless their own titles tell them apart. A single one gets no title."""
    titles = [table.title for table in tables]
    if len(tables) == 1:
        return [replace(tables[0], title="")]
    if all(titles) and len(set(titles)) == len(titles):
        return tables
    return [replace(table, title=f"table {number}") for number, table in enumerate(tables, 1)]


def _find_columns(table: TextTable, sought: Sequence[str]) -> dict[str, int]:
    """Return the column for each of the `sought` names that `table` has."""
    found = {name: table.find(name) for name in sought}
    return {name: column for name, column in found.items() if column is not None}


def _without_initial_states(table: TextTable, notes: list[str]) -> TextTable:
    """Drop the row of zeros that MOOSE writes in each run, before it has solved anything."""
    if not any(map(names.is_size, table.header)):
        return table
    zeros = [row for row in table.rows[:-1] if all(numbers.parse(cell) == 0 for cell in row.cells)]
    notes.extend(f"line {row.line} holds only zeros and was left out" for row in zeros)
    return replace(table, rows=[row for row in table.rows if row not in zeros])


def _split(
    table: TextTable, size: int | None, requested: set[int], by: Sequence[str]
) -> list[TextTable]:
    """Return a table for each series in `table`, whose title is the label of the series."""
    if size is not None and size in requested:
        raise InputError(f"{table.labels[size]!r} is the size column, so it has no order")
    keys = [key for key in map(table.find, by) if key is not None]
    if not {size, *requested}.isdisjoint(keys):
        raise InputError("--by must name a column that is neither the size nor one to judge")
    are_keys_given = bool(keys) or _JOIN_TABLES in by
    parts = split_series(table, size, keys if are_keys_given else None, requested)
    return [
        replace(part, title=", ".join(filter(None, [table.title, part.title]))) for part in parts
    ]


def _read_series(
    table: TextTable,
    size: int | None,
    requested: dict[str, int],
    options: SizeOptions,
    notes: list[str],
) -> Series:
    """Return the one series that `table` holds. `size` is its size column."""
    chosen = [
        column
        for column in table.columns
        if column in requested.values() or (column != size and _may_hold_errors(table, column))
    ]
    if chosen:
        table = _one_row_per_size(table, read_sizes(table, size, options, notes), notes)
    columns = _read_columns(table, chosen, requested, notes)
    degree_rises = any(len(set(table.degrees(c))) == len(table.rows) > 2 for c in table.columns)
    return Series(table.title, read_sizes(table, size, options, notes), columns, degree_rises)


def _may_hold_errors(table: TextTable, column: int) -> bool:
    name = table.header[column]
    cells = table.cells(column)
    if not name or names.is_size(name) or names.is_rate(name) or names.is_bookkeeping(name):
        return False
    is_constant_parameter = names.is_parameter(name) and len(set(cells)) == 1
    if is_constant_parameter or table.degrees(column) or table.counts_rows(column):
        return False
    return any(map(numbers.is_number, cells))


def _one_row_per_size(table: TextTable, sizes: Sizes, notes: list[str]) -> TextTable:
    """Sort the rows from coarse to fine, and drop those that only repeat another."""
    order = sorted(range(len(table.rows)), key=lambda row: -sizes.h[row])
    # An adaptive step may add no unknown. Two series that were run together would repeat most of
    # their sizes.
    mostly_distinct = len(set(sizes.h)) >= 0.75 * len(order)
    is_adaptive = sizes.is_count and order == sorted(order) and mostly_distinct
    kept = order[:1]
    for index in order[1:]:
        if not math.isclose(sizes.h[index], sizes.h[kept[-1]]):
            kept.append(index)
            continue
        row, last = table.rows[index], table.rows[kept[-1]]
        size = f"{sizes.name} = {sizes.given[index]:.10g}"
        clash = f"lines {last.line} and {row.line} both have {size}"
        if row.cells == last.cells:
            notes.append(f"line {row.line} repeats line {last.line} and was left out")
        elif is_adaptive and index != order[-1]:
            notes.append(f"{clash}, as steps of an adaptive run may; the later one was used")
            kept[-1] = index
        else:
            raise InputError(
                f"{clash}; name the column that tells the series apart with --by, "
                "or another size with --size, or keep one row for each size"
            )
    return replace(table, rows=[table.rows[index] for index in kept])


def _read_columns(
    table: TextTable, chosen: list[int], requested: dict[str, int], notes: list[str]
) -> list[Column]:
    """Read the `chosen` columns. One that is unreadable is left out, unless it is `requested`."""
    columns, left_out = [], []
    for index in chosen:
        requested_as = [name for name, column in requested.items() if column == index]
        try:
            if column := _read_column(table, index, requested_as, notes):
                columns.append(column)
        except InputError as error:
            if requested_as:
                raise
            left_out.append(f"left out a column: {error}")
    if not columns:
        cause = f"no column of errors among {table.quoted_labels()}"
        raise InputError("; ".join([cause, *left_out]))
    notes.extend(left_out)
    return columns


def _read_column(
    table: TextTable, column: int, requested_as: list[str], notes: list[str]
) -> Column | None:
    """Return the values of `column`, or None if it holds rates and was not requested."""
    label = table.labels[column]
    rounding = table.rounding(column)
    given = {row: value for row, value in enumerate(table.values(column)) if value is not None}
    if not given:
        raise InputError(f"column {label!r} holds no numbers")
    if names.is_error(label) and (requested_as or not names.mentions_rate(label)):
        _require_one_sign(table, column, given)
    if not requested_as and _looks_like_rates(table.header[column], given):
        return None
    return Column(
        name=label,
        own_name=label,
        rows=list(given),
        values=list(given.values()),
        rounding=[rounding[row] for row in given],
        empty_lines=_note_gaps(table, column, given, notes),
        requested_as=requested_as,
    )


def _require_one_sign(table: TextTable, column: int, given: dict[int, float]) -> None:
    negative = [row for row, value in given.items() if -math.inf < value < 0]
    if negative and any(value > 0 for value in given.values()):
        raise table.error_at(negative[0], column, "negative; give the size of each error")


def _looks_like_rates(name: str, given: dict[int, float]) -> bool:
    """Tell whether the values `given` by row are rates: they are of order one, and do not fall.

    The `name` alone does not tell, since "second order" may well head a column of errors.
    """
    values = [abs(value) for value in given.values() if math.isfinite(value) and value]
    lacks_first = not math.isfinite(given.get(0, math.nan))
    are_of_order_one = bool(values) and median(values) > 0.2
    if names.mentions_rate(name) and not names.is_quantity_of_interest(name):
        return lacks_first or not values or are_of_order_one
    return lacks_first and are_of_order_one and values[-1] > values[0] / 1.5


def _note_gaps(
    table: TextTable, column: int, given: dict[int, float], notes: list[str]
) -> list[int]:
    """Note the placeholders after the first value of `column`; return the lines that are empty."""
    gaps = [table.rows[row] for row in range(min(given), len(table.rows)) if row not in given]
    placeholders = [str(row.line) for row in gaps if row.cells[column]]
    if placeholders:
        notes.append(f"{table.labels[column]!r} has no value in line {', '.join(placeholders)}")
    return [row.line for row in gaps if not row.cells[column]]


def _add_series_to_names(all_series: list[Series]) -> None:
    """Put the series in brackets behind each column name that several series have."""
    counts = Counter(column.own_name for series in all_series for column in series.columns)
    for series in all_series:
        for column in series.columns:
            if counts[column.own_name] > 1:
                column.name += f" [{series.label}]"


def _restrict_to_named_series(all_series: list[Series], name: str) -> None:
    """If the requested `name` has a series in brackets, let it mean that series alone."""
    match = NAME_WITH_SERIES.fullmatch(name)
    if not match:
        return
    meant, others = [], []
    for series in all_series:
        for column in series.columns:
            if name not in column.requested_as:
                continue
            # The brackets may also be part of the column's own name, as a unit is.
            if f"[{match[2]}]" in column.own_name or _names_series(name, series.label):
                meant.append(column)
            else:
                others.append(column)
    if not meant:
        valid = ", ".join(repr(column.name) for column in others[:12])
        raise InputError(f"unknown series in {name!r}; valid: {valid}")
    for column in others:
        column.requested_as.remove(name)


def _names_series(name: str, label: str) -> bool:
    """Tell whether the brackets that end `name` mean the series `label`.

    The series "method=new, k=2" may be called so, or "k=2", or "new".
    """
    settings = {part.strip() for part in label.casefold().split(",")}
    values = {setting.rpartition("=")[2] for setting in settings}
    in_brackets = name.casefold().removesuffix("]").rpartition("[")[2]
    typed = {part.strip() for part in in_brackets.split(",")}
    return name.endswith(f"[{label}]") or typed <= settings | values
