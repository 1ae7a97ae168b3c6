"""The kinds of value that the keys of a problem file take."""

import math
from typing import Annotated, Any

from pydantic import PlainValidator

from mixverify._support.exceptions import InputError
from mixverify.io.problems.formulas import Formula, parse

Matrix = tuple[tuple[Formula, ...], ...]


def _formula(value: object) -> Formula:
    if type(value) not in (str, int, float):
        raise InputError('must be a number or a formula in quotes, such as "1 + x^2"')
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"must be finite, not {value}")
    return parse(
        f"{value:g}" if isinstance(value, float) and float(f"{value:g}") == value else str(value)
    )


def _number(value: object) -> float:
    """A number, or a formula without variables such as "2/3"."""
    if not isinstance(number := _formula(value).tree, float):
        raise InputError("must be a number; it cannot depend on the position")
    return number


def _parts(value: object) -> tuple[str, ...]:
    names = value if isinstance(value, list) else [value]
    if any(type(name) not in (str, int) for name in names):
        raise InputError(
            'must list boundary parts by name or number, such as ["crack"] or ["untagged"]'
        )
    return tuple(map(str, names))


def _columns(value: object) -> tuple[str, ...]:
    names = value if isinstance(value, list) else [value]
    if not all(isinstance(name, str) for name in names):
        raise InputError('must list columns by name, such as ["scalar_l2"]')
    return tuple(map(str, names))


def formula_or_matrix(value: object) -> Formula | Matrix:
    if not isinstance(value, list):
        return _formula(value)
    if not value or any(not isinstance(row, list) or len(row) != len(value) for row in value):
        raise InputError(
            'a matrix must be square and written by rows, such as [["2", "x"], ["x", "3"]]'
        )
    return tuple(tuple(map(_formula, row)) for row in value)


def _file_name(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(
            "must be the name of one file, in quotes; a sequence of your own goes under files = [...]"
        )
    return value


def _file_names(value: object) -> tuple[str, ...]:
    names = value if isinstance(value, list) else [value]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError('must list files by name, such as ["coarse.msh", "fine.msh"]')
    return tuple(map(str, names))


def _divisions(value: object) -> int | list[int]:
    counts: list[Any] = value if isinstance(value, list) else [value]
    if not all(type(count) is int and 1 <= count <= 10**9 for count in counts):
        raise InputError("must be a whole number from 1 to 1000000000, or one for each axis")
    return counts if isinstance(value, list) else counts[0]


Given = Annotated[Formula | None, PlainValidator(_formula)]
Number = Annotated[float, PlainValidator(_number)]
Divisions = Annotated[int | list[int], PlainValidator(_divisions)]
FileName = Annotated[str | None, PlainValidator(_file_name)]
FileNames = Annotated[tuple[str, ...], PlainValidator(_file_names)]
PartNames = Annotated[tuple[str, ...], PlainValidator(_parts)]
ColumnNames = Annotated[tuple[str, ...], PlainValidator(_columns)]
