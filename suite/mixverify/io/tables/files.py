"""Reads the tables of a file: a workbook, or text in any usual encoding and format."""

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
from mixverify.io.tables.layout import find_tables
from mixverify.io.tables.names import one_line
from mixverify.io.tables.splitting import split_lines
from mixverify.io.tables.text_table import (
    MAX_INPUT_COLUMNS,
    MAX_INPUT_ROWS,
    TextRow,
    TextTable,
    refuse_if_large,
)

STANDARD_INPUT = Path("-")

# No convergence table comes near these limits. They make a wrong file fail quickly.
MAX_TABLE_LINE_LENGTH = 10_000
MAX_TABLE_BYTES = 5 * 2**20
MAX_WORKBOOK_BYTES = 50 * 2**20  # when it is unpacked

_ZIP_SIGNATURE = b"PK\x03\x04"  # an .xlsx workbook is a zip archive
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"  # of an .xls workbook, and of an encrypted .xlsx
_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


def read_text_tables(
    path: Path, sheet: str | None, encoding: str | None, size_name: str | None, notes: list[str]
) -> list[TextTable]:
    """Return the tables in the file `path`, and add to `notes` what was assumed or left out.

    `sheet`, `encoding` and `size_name` are the user's --sheet, --encoding and --size, or None.
    """
    data = _read_bytes(path)
    if data.startswith(_ZIP_SIGNATURE):
        rows = _choose_sheet(_read_sheets(data), sheet, notes)
        tables = find_tables(rows, size_name, notes)
    elif sheet is not None:
        raise InputError("--sheet is for .xlsx workbooks, and this is not one")
    else:
        tables = _tables_in_text(_decode(data, encoding, notes), size_name, notes)
    refuse_if_large([row for table in tables for row in table.rows])
    return [table for table in tables if table.rows]


def _tables_in_text(text: str, size_name: str | None, notes: list[str]) -> list[TextTable]:
    """Return the tables that the first reader finds that knows the format of `text`."""
    if tables := json_text.read(text):
        return tables
    lines = re.split(r"\r*\n|\r", text)
    if sum(map(bool, lines)) > MAX_INPUT_ROWS or max(map(len, lines)) > MAX_TABLE_LINE_LENGTH:
        raise InputError(
            f"more than {MAX_INPUT_ROWS} lines, "
            f"or a line of more than {MAX_TABLE_LINE_LENGTH} characters"
        )
    tables = tecplot.read(lines) or logs.read(lines)
    return tables or find_tables(split_lines(lines), size_name, notes)


def _read_bytes(path: Path) -> bytes:
    try:
        if path == STANDARD_INPUT:
            data = sys.stdin.buffer.read(MAX_TABLE_BYTES + 1) if sys.stdin else b""
        else:
            with path.open("rb") as file:
                data = file.read(MAX_TABLE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_TABLE_BYTES:
        raise InputError(
            f"larger than {MAX_TABLE_BYTES >> 20} MB; a convergence table has one row for each mesh"
        )
    if data.startswith(_OLE_SIGNATURE):
        raise InputError(
            "an old (.xls) or password-protected workbook; save it as plain .xlsx or as CSV"
        )
    return data


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Return `data` as text, without terminal colours, byte order marks and padding at its end."""
    encoding = _wide_encoding(data, encoding)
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
    text = _TERMINAL_COLOUR.sub("", text).replace("\ufeff", "").rstrip("\x1a\0")
    if data.startswith(b"%PDF") or re.search(r"[\x00-\x06\x0e-\x19]", text):
        raise InputError("a binary file, not a table; save the table as text (CSV) or as .xlsx")
    return text


def _wide_encoding(data: bytes, given: str | None) -> str | None:
    """Return the `given` encoding, or else UTF-16 or UTF-32 if `data` shows it, or else None."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)):
        return given or json.detect_encoding(data)
    if given is not None:
        return given
    # Without a byte order mark, UTF-16 shows by the zero in every other byte.
    even, odd = data[::2], data[1::2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _read_sheets(data: bytes) -> dict[str, list[TextRow]]:
    """Return the rows of each sheet of the workbook `data`, by the name of the sheet."""
    from openpyxl import load_workbook

    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(member.file_size for member in members) <= MAX_WORKBOOK_BYTES:
            # openpyxl warns about styles and other parts that are not read.
            with warnings.catch_warnings(action="ignore"):
                book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
                return {one_line(sheet.title): _filled_rows(sheet) for sheet in book.worksheets}
    except Exception:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(
            "damaged, or not an .xlsx workbook; save the table as .xlsx or as CSV"
        ) from None
    raise InputError(f"unpacks to more than {MAX_WORKBOOK_BYTES >> 20} MB; save the table alone")


def _filled_rows(sheet: Any) -> list[TextRow]:
    sheet.reset_dimensions()  # some writers state them wrongly
    first_rows = islice(sheet.iter_rows(values_only=True), 100 * MAX_INPUT_ROWS)
    rows = (
        TextRow.from_values(line, values[: MAX_INPUT_COLUMNS + 1])
        for line, values in enumerate(first_rows, 1)
    )
    return [row for row in rows if row.filled]


def _choose_sheet(
    sheets: dict[str, list[TextRow]], requested: str | None, notes: list[str]
) -> list[TextRow]:
    """Return the rows of the `requested` sheet, or else of the only one that holds a table."""
    if requested is None:
        chosen = _only_sheet_with_table(sheets)
    else:
        matches = [name for name in sheets if name.casefold() == one_line(requested).casefold()]
        if not matches:
            raise unknown("sheet", requested, sheets)
        chosen = matches[0]
    if len(sheets) > 1:
        notes.append(f"read the sheet {chosen!r}")
    return sheets[chosen]


def _only_sheet_with_table(sheets: dict[str, list[TextRow]]) -> str:
    names = [name for name, rows in sheets.items() if sum(row.is_data for row in rows) > 1]
    if len(names) > 1:
        raise InputError(
            f"several sheets hold a table ({', '.join(map(repr, names))}); choose one with --sheet"
        )
    if not names:
        raise InputError(
            "no sheet holds rows of numbers; formulas count only if their values were saved"
        )
    return names[0]
