"""From a file to its series, each with its sizes and its columns of errors."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

from mixverify._support.exceptions import InputError, unknown
from mixverify.io.tables import names, numbers, series
from mixverify.io.tables.files import STANDARD_INPUT, read_grids
from mixverify.io.tables.grid import OF_A_SERIES, Grid
from mixverify.io.tables.sizes import SizeOptions, Sizes, find_size, read_sizes


@dataclass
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
        grids = read_grids(path, sheet, encoding, size.name, notes)
        if "" in by and all(grid.header == grids[0].header for grid in grids):
            grids = [
                replace(grid, rows=[row for part in grids for row in part.rows])
                for grid in grids[:1]
            ]
        for name in (*wanted, *filter(None, by)):
            if all(grid.find(name) is None for grid in grids):
                valid = dict.fromkeys(label for grid in grids for label in grid.labels if label)
                guessed = "".join(f" ({note})" for note in notes if "--encoding" in note)
                raise InputError(f"{unknown('column', name, valid)}{guessed}")
        found = _all_series(grids, wanted, size, by, notes)
        return ErrorTable(found, list(dict.fromkeys(notes)))
    except InputError as error:
        raise InputError(
            f"{'standard input' if path == STANDARD_INPUT else path}: {error}"
        ) from None


def _all_series(
    grids: list[Grid], wanted: Sequence[str], size: SizeOptions, by: Sequence[str], notes: list[str]
) -> list[Series]:
    """One of several tables may be unreadable, or hold no errors, as long as no column of it is wanted."""
    found, refusals = [], []
    titles = [grid.title for grid in grids]
    for number, grid in enumerate(grids, 1):
        title = grid.title if all(titles) and len(set(titles)) == len(titles) else f"table {number}"
        asked = {name: column for name in wanted if (column := grid.find(name)) is not None}
        try:
            grid = _without_initial_states(grid, notes)
            column = find_size(grid, size)
            if column in asked.values():
                raise InputError(
                    f"{grid.labels[column or 0]!r} is the size column, so it has no order"
                )
            keys = [key for name in by if (key := grid.find(name)) is not None]
            if {column, *asked.values()} & set(keys):
                raise InputError(
                    "--by must name a column that is neither the size nor one to judge"
                )
            for part in series.apart(
                grid, column, keys if keys or "" in by else None, set(asked.values())
            ):
                label = ", ".join(filter(None, [title * (len(grids) > 1), part.title]))
                found.append(_series(replace(part, title=label), column, asked, size, notes))
        except InputError as error:
            if asked:
                raise
            refusals.append(error)
            notes.append(f"left out the table from line {grid.rows[0].line} on: {error}")
    if not found:
        raise refusals[0] if refusals else InputError("no rows of numbers found")
    return _named_apart(found, wanted) if len(found) > 1 else [replace(found[0], label="")]


def _without_initial_states(grid: Grid, notes: list[str]) -> Grid:
    """MOOSE writes a row of zeros before it has solved anything, in each run."""
    has_size = any(map(names.size_kind, grid.header))
    zeros = [
        row
        for row in grid.rows[:-1]
        if has_size and all(numbers.parse(cell) == 0 for cell in row.cells)
    ]
    notes += [f"line {row.line} holds only zeros and was left out" for row in zeros]
    return replace(grid, rows=[row for row in grid.rows if row not in zeros])


def _series(
    grid: Grid, size: int | None, asked: dict[str, int], options: SizeOptions, notes: list[str]
) -> Series:
    chosen = [
        c
        for c in range(len(grid.header))
        if c in asked.values() or (c != size and _may_hold_errors(grid, c))
    ]
    columns, left_out = list[Column](), list[str]()
    if chosen:
        grid = _one_row_a_level(grid, read_sizes(grid, size, options, notes), notes)
    for index in chosen:
        asked_as = [name for name, column in asked.items() if column == index]
        try:
            columns += filter(None, [_column(grid, index, asked_as, notes)])
        except InputError as error:
            if asked_as:
                raise
            left_out.append(f"left out a column: {error}")
    if not columns:
        raise InputError("; ".join([f"no column of errors among {grid.listed()}", *left_out]))
    notes += left_out
    degree_rises = any(
        len(set(grid.degrees(c))) == len(grid.rows) > 2 for c in range(len(grid.header))
    )
    return Series(grid.title, read_sizes(grid, size, options, notes), columns, degree_rises)


def _one_row_a_level(grid: Grid, sizes: Sizes, notes: list[str]) -> Grid:
    """The rows from coarse to fine, without those that only repeat another."""
    order = sorted(range(len(grid.rows)), key=lambda row: -sizes.h[row])
    # An adaptive step may add no unknown. Two series that were run together would repeat most of their sizes.
    is_adaptive = (
        sizes.is_count and order == sorted(order) and len(set(sizes.h)) >= 0.75 * len(order)
    )
    kept = order[:1]
    for index in order[1:]:
        row, last = grid.rows[index], grid.rows[kept[-1]]
        same = (
            f"lines {last.line} and {row.line} both have {sizes.name} = {sizes.given[index]:.10g}"
        )
        if not math.isclose(sizes.h[index], sizes.h[kept[-1]]):
            kept.append(index)
        elif row.cells == last.cells:
            notes.append(f"line {row.line} repeats line {last.line} and was left out")
        elif is_adaptive and index != order[-1]:
            notes.append(f"{same}, as steps of an adaptive run may; the later one was used")
            kept[-1] = index
        else:
            advice = (
                "name the column that tells the series apart with --by, or another size with --size"
            )
            raise InputError(f"{same}; {advice}, or keep one row for each size")
    return replace(grid, rows=[grid.rows[index] for index in kept])


def _may_hold_errors(grid: Grid, column: int) -> bool:
    name, cells = grid.header[column], grid.cells(column)
    is_other = (
        not name or names.size_kind(name) or names.is_rate(name) or names.is_bookkeeping(name)
    )
    is_setting = (names.is_parameter(name) and len(set(cells)) == 1) or grid.degrees(column)
    return not (is_other or is_setting or grid.counts_rows(column)) and any(
        map(numbers.is_number, cells)
    )


def _column(grid: Grid, column: int, asked_as: list[str], notes: list[str]) -> Column | None:
    """None if it holds rates and is not wanted."""
    label, rounding = grid.labels[column], grid.rounding(column)
    given = {row: value for row, value in enumerate(grid.values(column)) if value is not None}
    if not given:
        raise InputError(f"column {label!r} holds no numbers")
    negative = [row for row, value in given.items() if -math.inf < value < 0]
    is_error = names.is_error(label) and (asked_as or not names.mentions_rate(label))
    if is_error and negative and any(value > 0 for value in given.values()):
        raise grid.fault(negative[0], column, "negative; give the size of each error")
    if not asked_as and _looks_like_rates(grid.header[column], given):
        return None
    gaps = [row for index, row in enumerate(grid.rows) if index > min(given) and index not in given]
    if dashes := [str(row.line) for row in gaps if row.cells[column]]:
        notes.append(f"{label!r} has no value in line {', '.join(dashes)}")
    empty = [row.line for row in gaps if not row.cells[column]]
    return Column(
        label,
        label,
        list(given),
        list(given.values()),
        [rounding[row] for row in given],
        empty,
        asked_as,
    )


def _looks_like_rates(name: str, given: dict[int, float]) -> bool:
    """Rates are of order one and do not fall; "second order" may well head a column of errors."""
    values = [abs(value) for value in given.values() if math.isfinite(value) and value]
    starts_late = not math.isfinite(given.get(0, math.nan))
    if names.mentions_rate(name) and not names.is_output(name):
        return starts_late or not values or median(values) > 0.2
    return starts_late and bool(values) and median(values) > 0.2 and values[-1] > values[0] / 1.5


def _named_apart(found: list[Series], wanted: Sequence[str]) -> list[Series]:
    """A name that several series have gets the series in brackets. So wanted, it means that series alone."""
    columns = [(one.label, column) for one in found for column in one.columns]
    counts = Counter(column.own_name for _, column in columns)
    for label, column in columns:
        column.name += f" [{label}]" if counts[column.own_name] > 1 else ""
    for name, match in {
        name: match for name in wanted if (match := OF_A_SERIES.fullmatch(name))
    }.items():
        meant = [(label, column) for label, column in columns if name in column.asked_as]
        others = [
            c
            for label, c in meant
            if f"[{match[2]}]" not in c.own_name and not _is_called(label, name)
        ]
        if len(others) == len(meant):
            raise InputError(
                f"unknown series in {name!r}; valid: {', '.join(repr(c.name) for c in others[:12])}"
            )
        for column in others:
            column.asked_as.remove(name)
    return found


def _is_called(label: str, name: str) -> bool:
    """The series "method=new, k=2" may be called so, or "k=2", or "new"."""
    parts = [part.strip() for part in label.casefold().split(",")]
    typed = [
        part.strip() for part in name.casefold().removesuffix("]").rpartition("[")[2].split(",")
    ]
    return name.endswith(f"[{label}]") or set(typed) <= {
        *parts,
        *(part.rpartition("=")[2] for part in parts),
    }
