"""Takes apart the series of a table in long form, where some columns say which run each row belongs to."""

from collections import defaultdict
from itertools import pairwise
from statistics import median

from mixverify.io.tables import names, numbers
from mixverify.io.tables.grid import Grid, Row

SHORTEST_RUN = 3  # fewer rows that only happen to be in order are not a series


def apart(grid: Grid, size: int | None, by: list[int] | None, errors: set[int]) -> list[Grid]:
    """The series, without the columns `by` that name them. If `by` is None, they are sought among all but `errors`."""
    keys = _keys(grid, size, errors) if by is None else by
    found = []
    for values, rows in _groups(grid, keys).items():
        label = ", ".join(
            f"{grid.header[c]}={value}".lstrip("=") for c, value in zip(keys, values, strict=True)
        )
        header = ["" if c in keys else name for c, name in enumerate(grid.header)]
        runs = _runs(Grid(header, rows), size) if size is not None else [rows]
        for number, run in enumerate(runs, 1):
            found.append(
                Grid(
                    header,
                    run,
                    f"{label}, run {number}".lstrip(", ") if runs[1:] else label,
                    grid.turned,
                )
            )
    return found


def _groups(grid: Grid, keys: list[int]) -> dict[tuple[str, ...], list[Row]]:
    groups = defaultdict(list)
    values = [""] * len(keys)
    for row in grid.rows:
        # People write a name on the first row of its series only.
        values = [row.cells[c] or above for c, above in zip(keys, values, strict=True)]
        groups[tuple(values)].append(row)
    return groups


def _keys(grid: Grid, size: int | None, errors: set[int]) -> list[int]:
    """Each column that may name series, and that divides the rows further without leaving them single."""
    candidates = [
        c
        for c in range(len(grid.header))
        if c not in {size, *errors} and _may_name_series(grid, c, size)
    ]
    keys: list[int] = []
    for column in sorted(candidates, key=lambda c: len(_groups(grid, [c]))):
        groups = _groups(grid, [*keys, column]).values()
        meshes = [
            len(rows) if size is None else len({row.cells[size] for row in rows}) for rows in groups
        ]
        if len(groups) > len(_groups(grid, keys)) and median(meshes) > 1:
            keys.append(column)
    return sorted(keys)


def _may_name_series(grid: Grid, column: int, size: int | None) -> bool:
    name, texts = grid.header[column], grid.cells(column)
    if not texts[0] or numbers.is_placeholder(texts[0]):
        return False
    filled = [text for text in texts if text]
    are_words = not any(map(numbers.is_number, filled))
    if are_words or names.is_parameter(name):
        return (
            are_words
            or not names.is_degree(name)
            or all(text.removesuffix(".0").isdigit() for text in filled)
        )
    if (
        names.size_kind(name)
        or names.mentions_rate(name)
        or names.is_bookkeeping(name)
        or names.is_error(name)
    ):
        return False
    sizes_repeat = size is not None and len(set(grid.cells(size))) < len(texts)
    return len(filled) == len(texts) and min(map(len, _groups(grid, [column]).values())) >= (
        2 if sizes_repeat else 3
    )


def _runs(grid: Grid, size: int) -> list[list[Row]]:
    """Series that follow each other with no name: the sizes go one way, and then start again."""
    sizes = [value or 0.0 for value in grid.values(size)]
    rising = [after > before for before, after in pairwise(sizes)]
    starts = [
        0,
        *(
            row
            for row, rises in enumerate(rising, 1)
            if rises != rising[0] and sizes[row] != sizes[row - 1]
        ),
    ]
    runs = [slice(*ends) for ends in pairwise([*starts, len(sizes)])]
    overlap = all(
        min(sizes[a]) <= max(sizes[b]) and min(sizes[b]) <= max(sizes[a]) for a, b in pairwise(runs)
    )
    repeats = len({row.cells for row in grid.rows}) == len(set(sizes)) < len(sizes)
    are_long = all(len(sizes[run]) >= SHORTEST_RUN for run in runs) and sizes[0] != sizes[1]
    return [grid.rows[run] for run in runs] if are_long and overlap and not repeats else [grid.rows]
