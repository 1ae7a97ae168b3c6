"""From a file to plain tables: workbooks, and text in any usual encoding and format."""

import codecs
import io
import json
import re
import sys
import warnings
import zipfile
from itertools import islice
from pathlib import Path
from typing import Any

from mixverify._support.exceptions import InputError, unknown
from mixverify.io.tables import json_text, logs, tecplot
from mixverify.io.tables.grid import MOST_COLUMNS, MOST_ROWS, Grid, Row, refuse_if_large
from mixverify.io.tables.layout import arrange
from mixverify.io.tables.names import printable
from mixverify.io.tables.splitting import split

STANDARD_INPUT = Path("-")
LONGEST_LINE = 10_000
LARGEST = 5 * 2**20
LARGEST_UNPACKED = 50 * 2**20
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


def read_grids(
    path: Path, sheet: str | None, encoding: str | None, size: str | None, notes: list[str]
) -> list[Grid]:
    """The tables of a file. What had to be assumed or left out is added to `notes`."""
    data = _bytes(path)
    if data.startswith(b"PK\x03\x04"):
        grids = arrange(_choose_sheet(_sheets(data), sheet, notes), size, notes)
    elif sheet is not None:
        raise InputError("--sheet is for .xlsx workbooks, and this is not one")
    elif not (grids := json_text.read(text := _text(data, encoding, notes))):
        lines = re.split(r"\r*\n|\r", text)
        if sum(map(bool, lines)) > MOST_ROWS or max(map(len, lines)) > LONGEST_LINE:
            raise InputError(
                f"more than {MOST_ROWS} lines, or a line of more than {LONGEST_LINE} characters"
            )
        grids = tecplot.read(lines) or logs.read(lines) or arrange(split(lines), size, notes)
    refuse_if_large([row for grid in grids for row in grid.rows])
    return [grid for grid in grids if grid.rows]


def _bytes(path: Path) -> bytes:
    try:
        if path == STANDARD_INPUT:
            data = sys.stdin.buffer.read(LARGEST + 1) if sys.stdin else b""
        else:
            with path.open("rb") as file:
                data = file.read(LARGEST + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > LARGEST:
        raise InputError(
            f"larger than {LARGEST >> 20} MB; a convergence table has one row for each mesh"
        )
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "an old (.xls) or password-protected workbook; save it as plain .xlsx or as CSV"
        )
    return data


def _text(data: bytes, encoding: str | None, notes: list[str]) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)):
        encoding = encoding or json.detect_encoding(data)
    # Without a mark, UTF-16 shows by the zero in every other byte.
    for name, zeros, others in (
        ("utf-16-le", data[1::2], data[::2]),
        ("utf-16-be", data[::2], data[1::2]),
    ):
        if (
            encoding is None
            and zeros.count(0) > len(zeros) / 2
            and others.count(0) < len(others) / 10
        ):
            encoding = name
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(
            f"unknown encoding {encoding!r}; examples: utf-8, cp1250, cp1251, shift_jis"
        ) from None
    except UnicodeError:
        if encoding:
            raise InputError(f"not valid {encoding} text") from None
        # The code pages agree on digits and signs, so only names depend on this guess.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        notes.append("not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
    text = _COLOUR.sub("", text).replace("\ufeff", "").rstrip("\x1a\0")
    if data.startswith(b"%PDF") or re.search(r"[\x00-\x06\x0e-\x19]", text):
        raise InputError("a binary file, not a table; save the table as text (CSV) or as .xlsx")
    return text


def _sheets(data: bytes) -> dict[str, list[Row]]:
    from openpyxl import load_workbook

    try:
        if (
            sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
            <= LARGEST_UNPACKED
        ):
            with warnings.catch_warnings(
                action="ignore"
            ):  # about styles and other parts that are not read
                book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
                return {printable(sheet.title): _rows(sheet) for sheet in book.worksheets}
    except Exception:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(
            "damaged, or not an .xlsx workbook; save the table as .xlsx or as CSV"
        ) from None
    raise InputError(f"unpacks to more than {LARGEST_UNPACKED >> 20} MB; save the table alone")


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some writers state them wrongly
    rows = enumerate(islice(sheet.iter_rows(values_only=True), 100 * MOST_ROWS), 1)
    return [
        row for line, values in rows if (row := Row.of(line, values[: MOST_COLUMNS + 1])).filled
    ]


def _choose_sheet(sheets: dict[str, list[Row]], wanted: str | None, notes: list[str]) -> list[Row]:
    names = [name for name, rows in sheets.items() if sum(row.is_data for row in rows) > 1]
    if wanted is not None:
        names = [name for name in sheets if name.casefold() == printable(wanted).casefold()][:1]
    if len(names) > 1:
        raise InputError(
            f"several sheets hold a table ({', '.join(map(repr, names))}); choose one with --sheet"
        )
    if not names:
        empty = InputError(
            "no sheet holds rows of numbers; formulas count only if their values were saved"
        )
        raise empty if wanted is None else unknown("sheet", wanted, sheets)
    notes += [f"read the sheet {names[0]!r}"] * (len(sheets) > 1)
    return sheets[names[0]]
