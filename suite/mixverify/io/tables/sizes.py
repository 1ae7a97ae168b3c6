"""Finds the size column of a table, and the mesh size h that follows from it."""

import math
import shlex
from dataclasses import dataclass, replace
from itertools import pairwise, product
from statistics import median

from mixverify._support.exceptions import InputError
from mixverify.io.tables import names, numbers
from mixverify.io.tables.names import SizeKind
from mixverify.io.tables.text_table import TextTable, numbered_names

# These rank behind every column with the name of a size (`names.size_meaning`).
_MESH_SHAPE_RANK, _LEVEL_RANK, _DEGREE_RANK = 99, 100, 101


@dataclass(frozen=True)
class SizeOptions:
    """What the user has said of the size: the options --size, --dim and --ratio."""

    name: str | None = None  # of the size column
    dim: int | None = None  # the dimension D, so that a count N gives h = N^(−1/D)
    ratio: float | None = None  # by which h shrinks from one level, or one row, to the next


@dataclass(frozen=True)
class Sizes:
    """The mesh size in each row of a table."""

    name: str | None  # of the size column; None if the rows are taken as levels
    formula: str  # how h follows from that column, such as "dofs^(-1/2)"
    given: list[float]  # as the column has them
    h: list[float]  # by the formula, or made exact if they are rounded halvings
    rounding: list[float]  # the uncertainty that the printed digits leave, relative to h
    is_count: bool = False  # whether h = given^(−1/D), with D > 1

    @property
    def variable(self) -> str:
        """What orders are measured in, such as "h", "dt" or "h = 1/n"."""
        is_own = self.formula == "h" or names.is_time_step(self.formula)
        return self.formula if is_own else f"h = {self.formula}"


def find_size_column(table: TextTable, options: SizeOptions) -> int | None:
    """Return the size column of `table`, or None if only the order of its rows tells the size.

    Unless `options` names it, it is the best that varies: a size, else a level, else a degree.
    """
    if options.name is not None:
        return _named_size_column(table, options.name)
    ranks = _candidate_ranks(table)
    if options.ratio is not None:
        ranks = {column: rank for column, rank in ranks.items() if rank == _LEVEL_RANK}
    elif not ranks and table.header == numbered_names(max(len(table.header), 2)):
        return 0
    best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    if len({tuple(table.cells(column)) for column in best}) > 1:
        raise InputError(
            f"the size could be any of {table.quoted_labels(best)}; choose one with --size"
        )
    return best[0] if best else None


def _named_size_column(table: TextTable, name: str) -> int:
    column = table.find(name)
    if column is None:
        raise InputError(f"unknown column {name!r} for --size; valid: {table.quoted_labels()}")
    return column


def _candidate_ranks(table: TextTable) -> dict[int, int]:
    """Return the rank of each column that may be the size. If any varies, only of those that do."""
    ranks = {}
    for column, name in enumerate(table.header):
        if meaning := names.size_meaning(name):
            ranks[column] = meaning.rank
    for column in table.columns:
        if _holds_mesh_shapes(table, column):
            ranks[column] = _MESH_SHAPE_RANK
    for column, name in enumerate(table.header):
        if names.is_level(name) and table.whole_numbers(column):
            ranks[column] = _LEVEL_RANK
        if len(set(table.degrees(column))) == len(table.rows):
            ranks[column] = _DEGREE_RANK
    varying = {column: rank for column, rank in ranks.items() if len(set(table.cells(column))) > 1}
    return varying or ranks


def _holds_mesh_shapes(table: TextTable, column: int) -> bool:
    return all(map(numbers.is_mesh_shape, table.cells(column)))


def read_sizes(
    table: TextTable, column: int | None, options: SizeOptions, notes: list[str]
) -> Sizes:
    """Return the sizes that `column` of `table` gives. If it is None, the rows are levels.

    What is assumed is added to `notes`. Where h is in doubt, an InputError names the `options`
    that would settle it.
    """
    if column is None:
        levels = [float(row) for row in range(1, len(table.rows) + 1)]
        return _sizes_of_levels(table, None, levels, options.ratio, notes)
    name = table.labels[column]
    is_level = options.ratio is not None or names.is_level(name)
    is_degree = options.dim is None and bool(table.degrees(column))
    is_counter = not names.is_size(name) and table.counts_rows(column)
    given = _positive_values(table, column, allow_zero=is_level or is_degree or is_counter)
    if is_level:
        return _sizes_of_levels(table, name, given, options.ratio, notes)
    if is_degree:
        h = [1 / (degree + 1) for degree in given]
        return Sizes(name, f"1/({name} + 1)", given, h, [0.0] * len(given))
    return _sizes_by_power(table, column, given, options, notes)


def _positive_values(table: TextTable, column: int, allow_zero: bool) -> list[float]:
    given = [math.nan if value is None else value for value in table.values(column)]
    for row, value in enumerate(given):
        if not (1e-100 < value < 1e100 or (allow_zero and value == 0)):
            cell = table.cells(column)[row]
            raise table.error_at(row, column, f"a size must be a positive number, not {cell!r}")
    return given


def _sizes_of_levels(
    table: TextTable, name: str | None, levels: list[float], ratio: float | None, notes: list[str]
) -> Sizes:
    """Return h = ratio^−level. Without a `name` the levels are the rows. By default h halves."""
    if ratio is None:
        _assume_halving(table, name, levels, notes)
        ratio = 2
    if max(levels) * abs(math.log10(ratio)) > 100:
        raise InputError(
            f"{max(levels):g} is too large for a level; "
            "name the size with --size, and give no --ratio"
        )
    h = [ratio**-level for level in levels]
    return Sizes(name, f"{ratio:g}^-{name or 'row'}", levels, h, [0.0] * len(levels))


def _assume_halving(
    table: TextTable, name: str | None, levels: list[float], notes: list[str]
) -> None:
    """Note that h is taken to halve. The table's rates must not deny it; for rows, must show it."""
    shown = _ratio_shown_by_rates(table)
    if name is None and shown != 2:
        raise InputError(
            f"no size column (h, N, dofs, cells or level) among {table.quoted_labels()}; "
            "name it with --size, or give --ratio 2 if h halves from row to row"
        )
    if shown not in (2, None) and levels[1] - levels[0] == 1:
        raise InputError(
            "by the table's own rates h does not halve; "
            f"give --ratio {shown}, or --ratio 2 if it does"
        )
    if name:
        notes.append(
            f"h is taken to halve with each {name!r}; "
            "if not, give --ratio, such as --ratio 1/2 if it doubles"
        )
    else:
        notes.append("there is no size column; the table's own rates show that h halves")


def _ratio_shown_by_rates(table: TextTable) -> float | None:
    """Return the ratio R for which some column holds log_R of the quotients of the one before."""
    rate_columns = [
        column
        for column, name in enumerate(table.header)
        if column > 0 and (names.mentions_rate(name) or not name)
    ]
    for ratio, column in product((2, 3, 4, 8, 1.5), rate_columns):
        errors = _numbers_or_nan(table, column - 1)
        rates = _numbers_or_nan(table, column)[1:]
        quotients = [coarse / fine for coarse, fine in pairwise(errors)]
        agree = (
            0 < quotient < math.inf and abs(math.log(quotient, ratio) - rate) < 0.06
            for quotient, rate in zip(quotients, rates, strict=True)
        )
        if len(rates) > 1 and all(agree):
            return ratio
    return None


def _numbers_or_nan(table: TextTable, column: int) -> list[float]:
    """Return the numbers of `column`, with NaN for zero and for any other text."""
    cells = table.cells(column)
    return [numbers.parse(cell) or numbers.parse(cell, ",") or math.nan for cell in cells]


def _sizes_by_power(
    table: TextTable, column: int, given: list[float], options: SizeOptions, notes: list[str]
) -> Sizes:
    """Return h as a power of the `given` values, which are lengths, divisions or counts."""
    power, formula = _power_and_formula(table, column, given, options, notes)
    h = [value**power for value in given]
    is_count = -1 < power < 0
    sizes = Sizes(table.labels[column], formula, given, h, [0.0] * len(given), is_count)
    return _with_rounding(sizes, table.rounding(column), notes) if power == 1 else sizes


def _power_and_formula(
    table: TextTable, column: int, given: list[float], options: SizeOptions, notes: list[str]
) -> tuple[float, str]:
    """Return the power of the size column that is h, and that formula as text."""
    name, dim = table.header[column], options.dim
    kind = _size_kind(table, column, given, options, notes)
    if kind == "length":
        return 1, name
    if kind == "divisions":
        return -1, f"1/({name})" if "/" in name else f"1/{name}"
    for row, value in enumerate(given):
        if value != round(value):
            cell = table.cells(column)[row]
            raise table.error_at(row, column, f"{cell!r} is not a whole number")
    if kind == "either" and _are_divisions(name, given, options, table.transposed, notes):
        return -1, f"1/{name}"
    if dim is None:
        raise InputError(
            f"{name!r} is a count, so h = {name}^(-1/D); give the dimension D with --dim"
        )
    return -1 / dim, f"1/{name}" if dim == 1 else f"{name}^(-1/{dim})"


def _size_kind(
    table: TextTable, column: int, given: list[float], options: SizeOptions, notes: list[str]
) -> SizeKind:
    """Return how `column` gives h: by its name, unless its values speak against that."""
    if _holds_mesh_shapes(table, column):
        return "divisions"
    name = table.header[column]
    meaning = names.size_meaning(name)
    if meaning is None:
        return _kind_of_unknown_name(table, column, given, options.dim, notes)
    is_no_length = (
        meaning.kind == "length"
        and _are_whole(given)
        and _errors_fall_as_it_grows(table, column, given)
    )
    if is_no_length:
        if options.name is not None and options.dim is not None:
            return "count"
        notes.append(
            f"the errors fall as {name!r} grows; "
            f"if it is the divisions of a side, give {_size_option(name)} --dim 1"
        )
    return meaning.kind


def _kind_of_unknown_name(
    table: TextTable, column: int, given: list[float], dim: int | None, notes: list[str]
) -> SizeKind:
    """Take `column` as a count if it holds whole numbers and `dim` is given, else as a length."""
    name = table.header[column]
    are_whole = _are_whole(given)
    kind: SizeKind = "count" if dim and are_whole else "length"
    is_whole_length = are_whole and kind == "length"
    is_no_length = is_whole_length and _errors_fall_as_it_grows(table, column, given)
    if is_no_length or 0 in given or (dim != 1 and table.counts_rows(column)):
        raise InputError(
            f"{name!r} holds whole numbers that are no length; give {_size_option(name)} and one "
            "of: --dim 1 if they are the divisions of a side, --dim D if they count cells or "
            "unknowns, --ratio 2 if they are levels that halve h"
        )
    if is_whole_length:
        notes.append(f"{name!r} was taken as a length; if it is a count, give --dim")
    return kind


def _are_divisions(
    name: str, given: list[float], options: SizeOptions, transposed: bool, notes: list[str]
) -> bool:
    """Tell whether a column like "N" holds the divisions of a side, and not a count.

    Raise InputError if neither the `options` nor the growth of the `given` values settle it.
    """
    dim = options.dim
    if dim == 1:
        return True
    factors = [after / before for before, after in pairwise(sorted(set(given)))]
    growth = median(factors or [1])
    # 4, 8, 16 are hardly counts, and taken as such in two dimensions they would double the order.
    like_divisions = growth == 2 and min(given) <= 32
    if dim is None and like_divisions and transposed:
        notes.append(
            f"{name!r} was taken as the divisions of a side; "
            f"if it is a count, give {_size_option(name)} --dim D"
        )
        return True
    named_like_a_count = "N" in name and not like_divisions
    _require_count(name, options, growth, named_like_a_count)
    if growth == 2:
        notes.append(
            f"{name!r} was taken as a count; if it is the divisions of a side, give --dim 1"
        )
    return False


def _require_count(
    name: str, options: SizeOptions, growth: float, named_like_a_count: bool
) -> None:
    """Raise InputError unless --dim is given, and --size, the `growth` or the name show a count."""
    dim = options.dim
    if dim is None or not (options.name or growth > 0.7 * 2**dim or named_like_a_count):
        raise InputError(
            f"{name!r} could be the divisions of a side (h = 1/{name}) or a count of cells or "
            f"unknowns; give --dim 1 for divisions, or {_size_option(name)} --dim {dim or 'D'} "
            "for a count"
        )


def _size_option(name: str) -> str:
    return f"--size {shlex.quote(name)}"


def _are_whole(values: list[float]) -> bool:
    return all(value == round(value) for value in values)


def _errors_fall_as_it_grows(table: TextTable, column: int, given: list[float]) -> bool:
    """Tell whether some other columns fall as `column` grows, and at most twice as many rise."""
    smallest = given.index(min(given))
    largest = given.index(max(given))
    falling = rising = 0
    for other in table.columns:
        if other == column or table.whole_numbers(other):
            continue
        values = _numbers_or_nan(table, other)
        # Values with a limit may fall a little with any size, so it takes a fifth.
        if abs(values[largest]) < 0.8 * abs(values[smallest]):
            falling += 1
        elif abs(values[largest]) > abs(values[smallest]):
            rising += 1
    return falling > 0 and 2 * falling >= rising


def _with_rounding(sizes: Sizes, half_units: list[float], notes: list[str]) -> Sizes:
    """Allow for the printed digits of lengths. `half_units` is half a unit in the last of each.

    0.125, 0.063, 0.031 are halvings that were rounded, and are made exact. Other sizes carry their
    rounding, unless they have one constant ratio.
    """
    order = sorted(range(len(sizes.h)), key=lambda row: -sizes.h[row])
    ratios = [sizes.h[coarse] / sizes.h[fine] for coarse, fine in pairwise(order)]
    if len(ratios) < 2 or max(ratios) - min(ratios) < 1e-3:
        return sizes
    nearly_halves = max(abs(ratio - 2) for ratio in ratios) < 0.35
    exact = _exact_halvings(sizes.h, half_units, order) if nearly_halves else None
    if exact:
        notes.append(
            f"{sizes.name!r} halves as far as its digits tell, and is taken to halve exactly"
        )
        return replace(sizes, h=exact)
    return replace(sizes, rounding=list(map(_relative_rounding, sizes.h, half_units)))


def _exact_halvings(
    h: list[float], half_units: list[float], order: list[int]
) -> list[float] | None:
    """Return the halvings that round to `h`, or None. `order` lists the rows, coarse to fine."""
    # Each row confines the coarsest size to an interval.
    scales = {row: 2.0 ** min(level, 500) for level, row in enumerate(order)}
    low = max((h[row] - half_units[row]) * scales[row] for row in order)
    high = min((h[row] + half_units[row]) * scales[row] for row in order)
    if low <= high * (1 + 1e-9) and high - low < 0.04 * high:
        return [(low + high) / 2 ** (order.index(row) + 1) for row in range(len(h))]
    return None


def _relative_rounding(h: float, half_unit: float) -> float:
    """Return `half_unit` / `h`; but zero for a single digit or for 1/n, which are meant exactly."""
    is_exact = h < 20 * half_unit or math.isclose(1 / h, round(1 / h))
    return 0.0 if is_exact else half_unit / h
