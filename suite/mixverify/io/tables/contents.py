"""What a table holds once it is read: series, each with its sizes and its columns."""

from dataclasses import dataclass

from mixverify.io.tables.sizes import Sizes


@dataclass
class Column:
    """The errors, or other values, of one quantity in one series."""

    name: str  # with its series in brackets, if another series has the same one
    own_name: str  # without the series
    rows: list[int]  # the rows of its series that have a value, from coarse to fine
    values: list[float]  # one for each of `rows`
    rounding: list[float]  # half a unit in the last printed digit of each value
    empty_lines: list[int]  # the empty cells after the first value: some programs write NaN so
    requested_as: list[str]  # the user's names that mean this column
    # Of a column that was separated from a grid: the other size, whose error `rounding` stands for.
    blurred_by: str = ""


@dataclass(frozen=True)
class Series:
    """The results of one problem on a sequence of meshes."""

    label: str  # what tells it from the other series of its file; empty if there are none
    sizes: Sizes  # from coarse to fine
    columns: list[Column]
    degree_rises: bool = False  # whether each row has another polynomial degree


@dataclass(frozen=True)
class ErrorTable:
    """All that was read from one file."""

    series: list[Series]
    notes: list[str]  # a sentence for each thing that was assumed or left out
