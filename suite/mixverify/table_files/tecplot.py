"""Tecplot's text files, with a table for each zone."""

import re

from mixverify.errors import InputError
from mixverify.table_files.grid import Grid, Row
from mixverify.table_files.names import printable
from mixverify.table_files.numbers import is_number

_VARIABLES = re.compile(r"\s*variables\s*=", re.IGNORECASE)
_TITLE = re.compile(r'\bt\s*=\s*(?:"([^"]*)"|([^\s,]+))', re.IGNORECASE)


def read(lines: list[str]) -> list[Grid] | None:
    """None if no line names the variables."""
    if not any(map(_VARIABLES.match, lines)):
        return None
    header: list[str] = []
    title, grids = "", []
    rows: list[Row] = []
    for number, line in enumerate(lines, 1):
        cells = re.findall(r"[^\s,]+", line)
        if match := _VARIABLES.match(line):
            header, rows = _names(line[match.end() :]), []
        elif line.lstrip().startswith('"') and not rows:
            header += _names(line)
        elif re.search(r"=\s*block\b", line, re.IGNORECASE):
            raise InputError(f"line {number}: a zone in blocks; write it by points, with one row for each mesh")
        elif cells and cells[0].lower() == "zone":
            title, rows = printable(match[1] or match[2] or "") if (match := _TITLE.search(line)) else "", []
        elif header and cells and is_number(cells[0]):
            if len(cells) != len(header):
                raise InputError(f"line {number} has {len(cells)} entries for {len(header)} variables")
            if not rows:
                grids.append(Grid(header, rows, title))
            rows.append(Row(number, tuple(map(printable, cells))))
    return grids or None


def _names(text: str) -> list[str]:
    """Tecplot's own markup, as in C<sub>D</sub>, is dropped."""
    found = re.findall(r'"([^"]*)"|([^\s,"]+)', text)
    return [printable(re.sub(r"</?(?:sub|sup|greek|math)>", "", quoted or bare)) for quoted, bare in found]
