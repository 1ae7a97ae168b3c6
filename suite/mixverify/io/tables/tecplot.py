"""Tecplot's text files, with a table for each zone."""

import re
from itertools import dropwhile

from mixverify._support.exceptions import InputError
from mixverify.io.tables.grid import Grid, Row
from mixverify.io.tables.names import printable
from mixverify.io.tables.numbers import is_number

_VARIABLES = re.compile(r"\s*variables\s*=", re.IGNORECASE)
_TITLE = re.compile(r'\bt\s*=\s*("[^"]*"|[^\s,]+)', re.IGNORECASE)


def read(lines: list[str]) -> list[Grid]:
    """Empty if no line names the variables."""
    zones: list[Grid] = []
    for number, line in dropwhile(lambda pair: not _VARIABLES.match(pair[1]), enumerate(lines, 1)):
        cells = re.findall(r"[^\s,]+", line) or [""]
        if match := _VARIABLES.match(line):
            zones.append(Grid(_names(line[match.end() :]), []))
        elif line.lstrip().startswith('"') and not zones[-1].rows:
            zones[-1].header.extend(_names(line))
        elif re.search(r"=\s*block\b", line, re.IGNORECASE):
            raise InputError(
                f"line {number}: a zone in blocks; write it by points, with one row for each mesh"
            )
        elif cells[0].lower() == "zone":
            zones.append(
                Grid(zones[-1].header, [], " ".join(_names("".join(_TITLE.findall(line)))))
            )
        elif zones[-1].header and is_number(cells[0]):
            if len(cells) != len(zones[-1].header):
                raise InputError(
                    f"line {number} has {len(cells)} entries for {len(zones[-1].header)} variables"
                )
            zones[-1].rows.append(Row(number, tuple(map(printable, cells))))
    return [zone for zone in zones if zone.rows]


def _names(text: str) -> list[str]:
    """Tecplot's own markup, as in C<sub>D</sub>, is dropped."""
    found = re.findall(r'"([^"]*)"|([^\s,"]+)', text)
    return [
        printable(re.sub(r"</?(?:sub|sup|greek|math)>", "", quoted or bare))
        for quoted, bare in found
    ]
