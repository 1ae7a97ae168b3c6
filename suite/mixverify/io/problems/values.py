"""The kinds of value that the keys of a problem file take, as types for pydantic to validate."""

import math
import re
from typing import Annotated, Any

from pydantic import PlainValidator

from mixverify._support.exceptions import InputError
from mixverify.io.problems.formulas import Formula, parse

Matrix = tuple[tuple[Formula, ...], ...]  # square, by rows


def formula_or_matrix(value: object) -> Formula | Matrix:
    """Parse a TOML `value` that is a number, a formula, or a square list of lists of those."""
    if not isinstance(value, list):
        return _formula(value)
    if not value or any(not isinstance(row, list) or len(row) != len(value) for row in value):
        raise InputError(
            'a matrix must be square and written by rows, such as [["2", "x"], ["x", "3"]]'
        )
    return tuple(tuple(map(_formula, row)) for row in value)


def as_matrix(value: object) -> Matrix:
    """Return a matrix as it is, a formula as a 1×1 matrix, and any other `value` as no rows."""
    if isinstance(value, Formula):
        return ((value,),)
    return value if isinstance(value, tuple) else ()


def _formula(value: object) -> Formula:
    if type(value) not in (str, int, float):  # isinstance would take a Boolean for an int
        raise InputError('must be a number or a formula in quotes, such as "1 + x^2"')
    if isinstance(value, float):
        if not math.isfinite(value):
            raise InputError(f"must be finite, not {value}")
        short = f"{value:g}"  # reports show the text, so prefer "100" to "100.0"
        if float(short) == value:
            return parse(short)
    return parse(str(value))


def _number(value: object) -> float:
    number = _formula(value).tree
    if not isinstance(number, float):
        raise InputError("must be a number; it cannot depend on the position")
    return number


def _as_list(value: object) -> list[Any]:
    """Let a single item stand for a list of one."""
    return value if isinstance(value, list) else [value]


def _part_names(value: object) -> tuple[str, ...]:
    names = _as_list(value)
    if any(type(name) not in (str, int) for name in names):
        raise InputError(
            'must list boundary parts or regions by name or number, such as ["top"] or ["untagged"]'
        )
    return tuple(map(str, names))


def _column_names(value: object) -> tuple[str, ...]:
    names = _as_list(value)
    if not all(isinstance(name, str) for name in names):
        raise InputError('must list columns by name, such as ["scalar_l2"]')
    return tuple(map(str, names))


def _file_name(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(
            "must be the name of one file, in quotes; a sequence of your own goes under "
            "files = [...]"
        )
    return value


def _file_names(value: object) -> tuple[str, ...]:
    names = _as_list(value)
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError('must list files by name, such as ["coarse.msh", "fine.msh"]')
    return tuple(map(str, names))


def _boundary_files(value: object) -> tuple[str, ...] | dict[str, str]:
    if isinstance(value, dict):
        return dict(zip(value, _file_names(list(value.values())), strict=True))
    return _file_names(value)


def _axes(value: object) -> tuple[str, ...]:
    axes = re.findall("-?[xyz]", value) if isinstance(value, str) else []
    letters = {axis[-1] for axis in axes}
    if "".join(axes) != value or len(letters) != len(axes) or len(axes) < 2:
        raise InputError(
            'must name the axis of each index, such as "yx", with a minus before one that runs '
            'backwards, as in "x-z"'
        )
    return tuple(axes)


def _divisions(value: object) -> int | list[int]:
    counts = _as_list(value)
    if not all(type(count) is int and 1 <= count <= 10**9 for count in counts):
        raise InputError("must be a whole number from 1 to 1000000000, or one for each axis")
    return counts if isinstance(value, list) else counts[0]


# A number or a formula in quotes; None if the key is left out.
OptionalFormula = Annotated[Formula | None, PlainValidator(_formula)]
# A number, or a formula without variables such as "2/3".
ConstantNumber = Annotated[float, PlainValidator(_number)]
# One count for all axes, or one for each.
Divisions = Annotated[int | list[int], PlainValidator(_divisions)]
# Relative to the problem file; None if the key is left out.
FileName = Annotated[str | None, PlainValidator(_file_name)]
# A list of files, or a table from the names of boundary parts to theirs.
BoundaryFiles = Annotated[tuple[str, ...] | dict[str, str], PlainValidator(_boundary_files)]
# For each index of an array, its axis, such as "x" or "-z".
Axes = Annotated[tuple[str, ...], PlainValidator(_axes)]
# Each of these is a list, or a single name. A boundary part may be given by its number.
FileNames = Annotated[tuple[str, ...], PlainValidator(_file_names)]
PartNames = Annotated[tuple[str, ...], PlainValidator(_part_names)]
ColumnNames = Annotated[tuple[str, ...], PlainValidator(_column_names)]
