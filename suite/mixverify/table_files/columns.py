"""From a file to its series, each with its sizes and its columns of errors."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

from mixverify.errors import InputError, unknown
from mixverify.table_files import cells, names, numbers, series
from mixverify.table_files.files import STANDARD_INPUT, read_grids
from mixverify.table_files.grid import Grid
from mixverify.table_files.sizes import SizeOptions, Sizes, find_size, read_sizes

_OF_A_SERIES = re.compile(r"(.+?)\s*\[(.+)\]")


@dataclass(frozen=True)
class Column:
    name: str  # with its series in brackets, if another series has the same one
    own_name: str
    rows: list[int]  # of its series: those that have a value, from coarse to fine
    values: list[float]
    rounding: list[float]  # half a unit in the last printed digit
    empty_lines: list[int]  # empty cells after the first value: some programs write NaN so
    asked_as: list[str]  # the wanted names that mean this column


@dataclass(frozen=True)
class Series:
    label: str
    sizes: Sizes  # from coarse to fine
    columns: list[Column]
    degree_rises: bool = False  # each row has another polynomial degree


@dataclass(frozen=True)
class ErrorTable:
    series: list[Series]
    notes: list[str]


def read_table(
    path: Path,
    wanted: Sequence[str] = (),
    size: SizeOptions | None = None,
    *,
    by: Sequence[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
) -> ErrorTable:
    """The wanted columns, and all others that look like errors. `by` names the columns that tell series apart."""
    size, notes = size or SizeOptions(), list[str]()
    try:
        grids = [grid for grid in read_grids(path, sheet, encoding, size.name, notes) if grid.rows]
        if "" in by and all(grid.header == grids[0].header for grid in grids):
            grids = [replace(grid, rows=[row for part in grids for row in part.rows]) for grid in grids[:1]]
        for name in (*wanted, *filter(None, by)):
            if all(_find(grid, name) is None for grid in grids):
                valid = dict.fromkeys(label for grid in grids for label in cells.labels(grid) if label)
                guessed = "".join(f" ({note})" for note in notes if "--encoding" in note)
                raise InputError(f"{unknown('column', name, valid)}{guessed}")
        found = _named_apart(_all_series(grids, wanted, size, by, notes))
        return ErrorTable(_assigned(found, wanted), list(dict.fromkeys(notes)))
    except InputError as error:
        raise InputError(f"{'standard input' if path == STANDARD_INPUT else path}: {error}") from None


def _find(grid: Grid, name: str) -> int | None:
    """The column of "err", and of "err [degree=2]"."""
    column, match = cells.find(grid, name), _OF_A_SERIES.fullmatch(name)
    return cells.find(grid, match[1]) if column is None and match else column


def _all_series(
    grids: list[Grid], wanted: Sequence[str], size: SizeOptions, by: Sequence[str], notes: list[str]
) -> list[Series]:
    """One of several tables may be unreadable, or hold no errors, as long as no column of it is wanted."""
    found, refusals = [], []
    titles = [grid.title for grid in grids]
    for number, grid in enumerate(grids, 1):
        title = grid.title if all(titles) and len(set(titles)) == len(titles) else f"table {number}"
        asked = {name: column for name in wanted if (column := _find(grid, name)) is not None}
        try:
            grid = _without_initial_state(grid, notes)
            column = find_size(grid, size)
            if column in asked.values():
                raise InputError(f"{cells.labels(grid)[column or 0]!r} is the size column, so it has no order")
            keys = [key for name in by if (key := cells.find(grid, name)) is not None]
            if {column, *asked.values()} & set(keys):
                raise InputError("--by must name a column that is neither the size nor one to judge")
            for part in series.apart(grid, column, keys if keys or "" in by else None, set(asked.values())):
                label = ", ".join(filter(None, [title * (len(grids) > 1), part.title]))
                found.append(_series(part, label, column, asked, size, notes))
        except InputError as error:
            if asked:
                raise
            refusals.append(error)
            notes.append(f"left out the table from line {grid.rows[0].line} on: {error}")
    if not found:
        raise refusals[0] if refusals else InputError("no rows of numbers found")
    return found


def _without_initial_state(grid: Grid, notes: list[str]) -> Grid:
    """MOOSE writes a row of zeros before it has solved anything."""
    if len(grid.rows) < 2 or not all(numbers.parse(cell) == 0 for cell in grid.rows[0].cells):
        return grid
    if not any(map(names.size_kind, grid.header)):
        return grid
    notes.append(f"line {grid.rows[0].line} holds only zeros and was left out")
    return replace(grid, rows=grid.rows[1:])


def _series(
    grid: Grid, label: str, size: int | None, asked: dict[str, int], options: SizeOptions, notes: list[str]
) -> Series:
    if not asked and not any(_may_hold_errors(grid, c) for c in range(len(grid.header)) if c != size):
        raise InputError(f"no column of errors among {cells.listed(grid)}")
    sizes = read_sizes(grid, size, options, notes)
    order = _one_row_a_level(grid, sizes, notes)
    grid = replace(grid, rows=[grid.rows[row] for row in order])
    sizes = read_sizes(grid, size, options, notes)
    columns, left_out = [], []
    for index, name in enumerate(grid.header):
        if asked_as := [wanted for wanted, column in asked.items() if column == index]:
            columns.append(_column(grid, index, asked_as))
        elif index != size and _may_hold_errors(grid, index):
            try:
                column = _column(grid, index, [])
            except InputError as error:
                left_out.append(f"left out a column: {error}")
                continue
            columns += [] if _looks_like_rates(name, column) else [column]
    if not columns:
        raise InputError("; ".join([f"no column of errors among {cells.listed(grid)}", *left_out]))
    notes += left_out
    for column in columns:
        gaps = [grid.rows[row].line for row in range(column.rows[0], len(order)) if row not in column.rows]
        if dashes := [str(line) for line in gaps if line not in column.empty_lines]:
            notes.append(f"{column.name!r} has no value in line {', '.join(dashes)}")
    degrees = [cells.whole_numbers(grid, c) or [] for c, name in enumerate(grid.header) if names.is_degree(name)]
    return Series(label, sizes, columns, any(len(set(degree)) == len(order) > 2 for degree in degrees))


def _one_row_a_level(grid: Grid, sizes: Sizes, notes: list[str]) -> list[int]:
    """The rows from coarse to fine, without those that only repeat another."""
    order = sorted(range(len(grid.rows)), key=lambda row: -sizes.h[row])
    # An adaptive step may add no unknown. Two series that were run together would repeat most of their sizes.
    is_adaptive = sizes.is_count and order == sorted(order) and len(set(sizes.h)) >= 0.75 * len(order)
    kept = order[:1]
    for index in order[1:]:
        row, last = grid.rows[index], grid.rows[kept[-1]]
        same = f"lines {last.line} and {row.line} both have {sizes.name} = {sizes.given[index]:.10g}"
        if not math.isclose(sizes.h[index], sizes.h[kept[-1]]):
            kept.append(index)
        elif row.cells == last.cells:
            notes.append(f"line {row.line} repeats line {last.line} and was left out")
        elif is_adaptive and index != order[-1]:
            notes.append(f"{same}, as steps of an adaptive run may; the later one was used")
            kept[-1] = index
        else:
            raise InputError(
                f"{same}; name the column that tells the series apart with --by, or another size with --size, or keep "
                "one row for each size"
            )
    return kept


def _may_hold_errors(grid: Grid, column: int) -> bool:
    name = grid.header[column]
    if not name or names.size_kind(name) or names.is_rate(name) or names.is_bookkeeping(name):
        return False
    is_fixed = names.is_parameter(name) and len(set(grid.cells(column))) == 1
    if is_fixed or cells.counts_rows(grid, column) or (names.is_degree(name) and cells.whole_numbers(grid, column)):
        return False
    return any(map(numbers.is_number, grid.cells(column)))


def _column(grid: Grid, column: int, asked_as: list[str]) -> Column:
    label, rounding = cells.labels(grid)[column], cells.rounding(grid, column)
    given = {row: value for row, value in enumerate(cells.values(grid, column)) if value is not None}
    if not given:
        raise InputError(f"column {label!r} holds no numbers")
    negative = [row for row, value in given.items() if -math.inf < value < 0]
    is_error = names.is_error(label) and (asked_as or not names.mentions_rate(label))
    if is_error and negative and any(value > 0 for value in given.values()):
        raise InputError(f"{cells.where(grid, negative[0], column)}: negative; give the size of each error")
    empty = [row.line for row in grid.rows[min(given) :] if not row.cells[column]]
    return Column(label, label, list(given), list(given.values()), [rounding[row] for row in given], empty, asked_as)


def _looks_like_rates(name: str, column: Column) -> bool:
    """Rates are of order one and do not fall; "second order" may well head a column of errors."""
    values = [abs(value) for value in column.values if math.isfinite(value) and value]
    starts_late = column.rows[0] > 0 or not math.isfinite(column.values[0])
    if names.mentions_rate(name) and not names.is_output(name):
        return starts_late or not values or median(values) > 0.2
    return starts_late and bool(values) and median(values) > 0.2 and values[-1] > values[0] / 1.5


def _named_apart(found: list[Series]) -> list[Series]:
    if len(found) == 1:
        return [replace(found[0], label="")]
    if len({one.label for one in found}) < len(found):
        found = [replace(one, label=f"{one.label} #{number}") for number, one in enumerate(found, 1)]
    counts = Counter(column.name for one in found for column in one.columns)
    return [
        replace(
            one, columns=[replace(c, name=f"{c.name} [{one.label}]") if counts[c.name] > 1 else c for c in one.columns]
        )
        for one in found
    ]


def _assigned(found: list[Series], wanted: Sequence[str]) -> list[Series]:
    """A name with a series in brackets means the column of that series alone."""
    for name in dict.fromkeys(wanted):
        match = _OF_A_SERIES.fullmatch(name)
        meant = [(one, column) for one in found for column in one.columns if name in column.asked_as]
        if len(found) == 1 or not match or all(f"[{match[2]}]" in column.own_name for _, column in meant):
            continue
        others = [column for one, column in meant if not _is_called(one.label, name)]
        if len(others) == len(meant):
            raise InputError(
                f"unknown series in {name!r}; valid: {', '.join(repr(column.name) for column in others[:12])}"
            )
        for column in others:
            column.asked_as.remove(name)
    return found


def _is_called(label: str, name: str) -> bool:
    """The series "method=new, k=2" may be called so, or "k=2", or "new"."""
    if name.endswith(f"[{label}]"):
        return True
    parts = [part.strip() for part in label.casefold().split(",")]
    typed = [part.strip() for part in name.casefold().removesuffix("]").rpartition("[")[2].split(",")]
    return set(typed) <= {*parts, *(part.rpartition("=")[2] for part in parts)}
