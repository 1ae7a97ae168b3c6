"""Finds grids of h and dt, and gives each a series in h and a series in dt (docs/check.md)."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from itertools import product

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence.orders.separation import error_alone
from mixverify.evidence.orders.thresholds import MIN_LEVELS
from mixverify.io.tables import names, numbers
from mixverify.io.tables.contents import Column, Series
from mixverify.io.tables.sizes import Sizes
from mixverify.io.tables.text_table import NAME_WITH_SERIES, TextRow, TextTable


def in_long_form(table: TextTable) -> TextTable | None:
    """Return a matrix of errors with a row for each entry, or None if `table` is no such matrix.

    Its first column has one size, and its other columns are called like "h=0.5" or "dt=0.1".
    """
    settings = [name.partition("=") for name in table.header[1:]]
    across = {name.strip() for name, _, _ in settings}
    if len(across) != 1 or not all(numbers.is_number(value.strip()) for *_, value in settings):
        return None
    both = [table.header[0], across.pop()]
    is_in_time = sorted(map(names.is_time_step, both)) == [False, True]
    if not is_in_time or not all(names.is_time_step(n) or names.is_size(n) for n in both):
        return None
    rows = [
        TextRow(row.line, (row.cells[0], value.strip(), row.cells[column]))
        for row, (column, (*_, value)) in product(table.rows, enumerate(settings, 1))
    ]
    return TextTable([*both, "error"], rows, table.title)


def series_of_grids(
    found: list[Series], quantities: Collection[str], notes: list[str]
) -> list[Series]:
    """Return the series "h" and "dt" of each set of series in `found` that differ only in dt.

    What was requested of all series of a grid now goes to its series in h. `quantities` are the
    requested names that stand for no errors.
    """
    grids: dict[tuple[str, ...], dict[float, Series]] = defaultdict(dict)
    for series in found:
        settings = [part.partition("=") for part in series.label.split(", ")]
        steps = [setting for setting in settings if names.is_time_step(setting[0])]
        if len(steps) == 1 and (step := numbers.parse(steps[0][2].replace(",", "."))):
            grids[tuple("".join(s) for s in settings if s not in steps)][step] = series
    added = []
    for others, by_step in grids.items():
        sizes = [series.sizes for series in by_step.values()]
        if min(len(by_step), len(sizes[0].h)) < MIN_LEVELS or min(by_step) < 0:
            continue
        if any(each.given != sizes[0].given for each in sizes):
            notes.append("not every h was run with every dt, so each dt is judged apart")
        else:
            added += _series_of_grid(others, by_step, quantities)
    return added


def _series_of_grid(
    others: tuple[str, ...], by_step: dict[float, Series], quantities: Collection[str]
) -> list[Series]:
    steps = sorted(by_step, reverse=True)
    space = by_step[steps[0]].sizes
    time = Sizes("dt", "dt", steps, steps, [0.0] * len(steps))
    by_name = defaultdict(list)
    for step in steps:
        for column in by_step[step].columns:
            if len(column.rows) == len(space.h) and _holds_errors(column, quantities):
                by_name[column.own_name].append(column)

    in_space, in_time = [], []
    for name, columns in by_name.items():
        if len(columns) < len(steps):
            continue
        errors = np.array([column.values for column in columns]).T
        rounding = np.array([column.rounding for column in columns]).T
        requested = columns[0].requested_as
        of_one_step = [asked for asked in requested if _names_one_step(asked, steps)]
        of_time = [asked for asked in requested if "dt" in _in_brackets(asked)]
        of_space = [asked for asked in requested if asked not in of_one_step + of_time]
        for column in columns:
            column.requested_as = list(of_one_step)
        in_space.append(replace(separated(name, errors, rounding, time), requested_as=of_space))
        in_time.append(replace(separated(name, errors.T, rounding.T, space), requested_as=of_time))
    if not in_space:
        return []
    return [
        Series(", ".join([*others, "h"]), space, in_space),
        Series(", ".join([*others, "dt"]), time, in_time),
    ]


def separated(name: str, errors: Floats, rounding: Floats, other: Sizes) -> Column:
    """Return the column `name` of the errors that each row of a grid has without the `other` size.

    `errors` and their `rounding` have a column for each value of that size, from coarse to fine.
    """
    if np.isfinite(errors).all():
        alone, doubt = error_alone(np.array(other.h), errors, rounding)
    else:
        alone = np.where(np.isfinite(errors).all(axis=1), errors[:, -1], np.nan)
        doubt = np.zeros(len(alone))
    rows = list(range(len(alone)))
    return Column(name, name, rows, alone.tolist(), doubt.tolist(), [], [], other.name or "h")


def _holds_errors(column: Column, quantities: Collection[str]) -> bool:
    name = column.own_name
    is_meant = names.is_error(name) or bool(column.requested_as)
    is_value = names.is_quantity_of_interest(name) or set(column.requested_as) & set(quantities)
    return is_meant and not is_value and not any(value <= 0 for value in column.values)


def _in_brackets(name: str) -> list[str]:
    match = NAME_WITH_SERIES.fullmatch(name)
    return [part.strip().casefold() for part in match[2].split(",")] if match else []


def _names_one_step(name: str, steps: list[float]) -> bool:
    """Tell whether `name` is like "err [dt=0.1]" or "err [0.1]"."""
    settings = (part.rpartition("=") for part in _in_brackets(name))
    return any(
        names.is_time_step(key) if key else numbers.parse(value) in steps
        for key, _, value in settings
    )
