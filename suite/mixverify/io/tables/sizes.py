"""Finds the size column of a table, and the mesh size h that follows from it."""

import math
import shlex
from dataclasses import dataclass, replace
from itertools import pairwise, product
from statistics import median

from mixverify._support.exceptions import InputError
from mixverify.io.tables import names, numbers
from mixverify.io.tables.grid import Grid, numbered_names

LEVEL = 100  # its rank as a size column: behind all true sizes, and before a degree


@dataclass(frozen=True)
class SizeOptions:
    name: str | None = None
    dim: int | None = None
    ratio: float | None = None  # by which h shrinks from one level, or one row, to the next


@dataclass(frozen=True)
class Sizes:
    name: str | None  # of the size column
    formula: str  # how h follows from it
    given: list[float]  # as the column has them
    h: list[float]
    rounding: list[float]  # relative to h
    is_count: bool = False


def find_size(grid: Grid, options: SizeOptions) -> int | None:
    """The best column that varies: a size, else a level, else a degree. None if the rows are all there is."""
    if options.name is not None:
        if (column := grid.find(options.name)) is None:
            raise InputError(f"unknown column {options.name!r} for --size; valid: {grid.listed()}")
        return column
    ranks = {c: kind[0] for c, name in enumerate(grid.header) if (kind := names.size_kind(name))}
    ranks |= {
        c: LEVEL - 1 for c in range(len(grid.header)) if all(map(numbers.is_mesh, grid.cells(c)))
    }
    ranks |= {
        c: LEVEL
        for c, name in enumerate(grid.header)
        if names.is_level(name) and grid.whole_numbers(c)
    }
    ranks |= {
        c: LEVEL + 1 for c in range(len(grid.header)) if len(set(grid.degrees(c))) == len(grid.rows)
    }
    ranks = {c: rank for c, rank in ranks.items() if len(set(grid.cells(c))) > 1} or ranks
    if options.ratio is not None:
        ranks = {c: rank for c, rank in ranks.items() if rank == LEVEL}
    elif not ranks and grid.header == numbered_names(max(len(grid.header), 2)):
        return 0
    best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    if len({tuple(grid.cells(column)) for column in best}) > 1:
        raise InputError(f"the size could be any of {grid.listed(best)}; choose one with --size")
    return best[0] if best else None


def read_sizes(grid: Grid, column: int | None, options: SizeOptions, notes: list[str]) -> Sizes:
    if column is None:
        return _of_levels(
            grid, None, [float(row) for row in range(1, len(grid.rows) + 1)], options.ratio, notes
        )
    name = grid.labels[column]
    is_level = options.ratio is not None or names.is_level(name)
    is_degree = options.dim is None and bool(grid.degrees(column))
    is_counter = not names.size_kind(name) and grid.counts_rows(column)
    given = [math.nan if value is None else value for value in grid.values(column)]
    for row, value in enumerate(given):
        if not ((value == 0 and (is_level or is_degree or is_counter)) or 1e-100 < value < 1e100):
            raise grid.fault(
                row, column, f"a size must be a positive number, not {grid.cells(column)[row]!r}"
            )
    if is_level:
        return _of_levels(grid, name, given, options.ratio, notes)
    if is_degree:
        return Sizes(
            name, f"1/({name} + 1)", given, [1 / (value + 1) for value in given], [0.0] * len(given)
        )
    power, formula = _power(grid, column, given, options, notes)
    sizes = Sizes(
        name, formula, given, [value**power for value in given], [0.0] * len(given), -1 < power < 0
    )
    return _as_rounded(sizes, grid.rounding(column), notes) if power == 1 else sizes


def _of_levels(
    grid: Grid, name: str | None, levels: list[float], ratio: float | None, notes: list[str]
) -> Sizes:
    """Without a `name`, the levels are the rows. Without a `ratio` h halves, which the table's rates must bear out."""
    shown = _ratio_of_rates(grid)
    if ratio is None and name is None and shown != 2:
        missing = f"no size column (h, N, dofs, cells or level) among {grid.listed()}"
        raise InputError(
            f"{missing}; name it with --size, or give --ratio 2 if h halves from row to row"
        )
    if ratio is None and shown not in (2, None) and levels[1] - levels[0] == 1:
        raise InputError(
            f"by the table's own rates h does not halve; give --ratio {shown}, or --ratio 2 if it does"
        )
    if ratio is None:
        assumed = f"h is taken to halve with each {name!r}; if not, give --ratio, such as --ratio 1/2 if it doubles"
        notes.append(
            assumed if name else "there is no size column; the table's own rates show that h halves"
        )
        ratio = 2
    if max(levels) * abs(math.log10(ratio)) > 100:
        raise InputError(
            f"{max(levels):g} is too large for a level; name the size with --size, and give no --ratio"
        )
    return Sizes(
        name,
        f"{ratio:g}^-{name or 'row'}",
        levels,
        [ratio**-level for level in levels],
        [0.0] * len(levels),
    )


def _power(
    grid: Grid, column: int, given: list[float], options: SizeOptions, notes: list[str]
) -> tuple[float, str]:
    """The power of the size column that is h, and that formula as text."""
    name, dim, whole = (
        grid.header[column],
        options.dim,
        all(value == round(value) for value in given),
    )
    _, kind = names.size_kind(name) or (0, "count" if dim and whole else "length")
    if kind == "divisions" or all(map(numbers.is_mesh, grid.cells(column))):
        return -1, f"1/({name})" if "/" in name else f"1/{name}"
    is_no_length = whole and kind == "length" and _errors_fall_as_it_grows(grid, column, given)
    chosen = f"--size {shlex.quote(name)}"
    if not names.size_kind(name) and (
        is_no_length or 0 in given or (dim != 1 and grid.counts_rows(column))
    ):
        raise InputError(
            f"{name!r} holds whole numbers that are no length; give {chosen} and one of: --dim 1 if they are the "
            "divisions of a side, --dim D if they count cells or unknowns, --ratio 2 if they are levels that halve h"
        )
    if is_no_length and options.name is not None and dim is not None:
        kind = "count"
    elif is_no_length:
        notes.append(
            f"the errors fall as {name!r} grows; if it is the divisions of a side, give {chosen} --dim 1"
        )
    elif kind == "length" and whole and not names.size_kind(name):
        notes.append(f"{name!r} was taken as a length; if it is a count, give --dim")
    if kind == "length":
        return 1, name
    if broken := [row for row, value in enumerate(given) if value != round(value)]:
        raise grid.fault(
            broken[0], column, f"{grid.cells(column)[broken[0]]!r} is not a whole number"
        )
    if kind == "either" and dim != 1:
        growth = median([after / before for before, after in pairwise(sorted(set(given)))] or [1])
        # 4, 8, 16 are hardly counts, and taken as such in two dimensions they would double the order.
        like_divisions = growth == 2 and min(given) <= 32
        if dim is None and like_divisions and grid.turned:
            notes.append(
                f"{name!r} was taken as the divisions of a side; if it is a count, give {chosen} --dim D"
            )
            return -1, f"1/{name}"
        if dim is None or not (
            options.name or growth > 0.7 * 2**dim or ("N" in name and not like_divisions)
        ):
            raise InputError(
                f"{name!r} could be the divisions of a side (h = 1/{name}) or a count of cells or unknowns; "
                f"give --dim 1 for divisions, or {chosen} --dim {dim or 'D'} for a count"
            )
        if growth == 2:
            notes.append(
                f"{name!r} was taken as a count; if it is the divisions of a side, give --dim 1"
            )
    if dim is None:
        raise InputError(
            f"{name!r} is a count, so h = {name}^(-1/D); give the dimension D with --dim"
        )
    return -1 / dim, f"1/{name}" if dim == 1 else f"{name}^(-1/{dim})"


def _as_rounded(sizes: Sizes, halves: list[float], notes: list[str]) -> Sizes:
    """0.125, 0.063, 0.031 are halvings that were rounded. Other sizes carry their rounding, unless they are plain."""
    order = sorted(range(len(sizes.h)), key=lambda row: -sizes.h[row])
    ratios = [sizes.h[coarse] / sizes.h[fine] for coarse, fine in pairwise(order)]
    if len(ratios) < 2 or max(ratios) - min(ratios) < 1e-3:
        return sizes
    low = max(
        (sizes.h[row] - halves[row]) * 2.0 ** min(level, 500) for level, row in enumerate(order)
    )
    high = min(
        (sizes.h[row] + halves[row]) * 2.0 ** min(level, 500) for level, row in enumerate(order)
    )
    if (
        low <= high * (1 + 1e-9)
        and high - low < 0.04 * high
        and max(abs(ratio - 2) for ratio in ratios) < 0.35
    ):
        notes.append(
            f"{sizes.name!r} halves as far as its digits tell, and is taken to halve exactly"
        )
        return replace(
            sizes, h=[(low + high) / 2 ** (order.index(row) + 1) for row in range(len(order))]
        )
    plain = [
        h < 20 * half or math.isclose(1 / h, round(1 / h))
        for h, half in zip(sizes.h, halves, strict=True)
    ]
    return replace(
        sizes, rounding=[0.0 if plain[row] else halves[row] / h for row, h in enumerate(sizes.h)]
    )


def _numbers(grid: Grid, column: int) -> list[float]:
    """NaN where there is none."""
    return [
        numbers.parse(cell) or numbers.parse(cell, ",") or math.nan for cell in grid.cells(column)
    ]


def _errors_fall_as_it_grows(grid: Grid, column: int, given: list[float]) -> bool:
    """Values with a limit may fall a little with any size, so it takes a fifth."""
    smallest, largest = given.index(min(given)), given.index(max(given))
    others = [
        _numbers(grid, c)
        for c in range(len(grid.header))
        if c != column and not grid.whole_numbers(c)
    ]
    falling = sum(abs(other[largest]) < 0.8 * abs(other[smallest]) for other in others)
    return falling > 0 and 2 * falling >= sum(
        abs(other[largest]) > abs(other[smallest]) for other in others
    )


def _ratio_of_rates(grid: Grid) -> float | None:
    """The base to which some column of rates holds the logarithm of the quotients of the errors beside it."""
    rates = [
        c for c, name in enumerate(grid.header) if c and (names.mentions_rate(name) or not name)
    ]
    for ratio, column in product((2, 3, 4, 8, 1.5), rates):
        steps = list(
            zip(pairwise(_numbers(grid, column - 1)), _numbers(grid, column)[1:], strict=True)
        )
        if steps[1:] and all(
            0 < a / b < math.inf and abs(math.log(a / b, ratio) - r) < 0.06 for (a, b), r in steps
        ):
            return ratio
    return None
