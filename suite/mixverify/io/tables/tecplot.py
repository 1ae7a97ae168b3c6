"""Reads Tecplot's text files, with a table for each zone."""

import re
from itertools import dropwhile

from mixverify._support.exceptions import InputError
from mixverify.io.tables.names import one_line
from mixverify.io.tables.numbers import is_number
from mixverify.io.tables.text_table import TextRow, TextTable

_VARIABLES = re.compile(r"\s*variables\s*=", re.IGNORECASE)
_ZONE_TITLE = re.compile(r'\bt\s*=\s*("[^"]*"|[^\s,]+)', re.IGNORECASE)
_MARKUP = re.compile(r"</?(?:sub|sup|greek|math)>")  # as in C<sub>D</sub>


def read(lines: list[str]) -> list[TextTable]:
    """Return a table for each zone in `lines`, or none if no line names the variables."""
    zones: list[TextTable] = []
    for number, line in dropwhile(lambda pair: not _VARIABLES.match(pair[1]), enumerate(lines, 1)):
        _read_line(number, line, zones)
    return [zone for zone in zones if zone.rows]


def _read_line(number: int, line: str, zones: list[TextTable]) -> None:
    """Add what `line` holds to the last of `zones`, or start a new one."""
    if match := _VARIABLES.match(line):
        zones.append(TextTable(_names(line[match.end() :]), []))
        return
    zone = zones[-1]
    cells = re.findall(r"[^\s,]+", line) or [""]
    if line.lstrip().startswith('"') and not zone.rows:  # the variables go on
        zone.header.extend(_names(line))
    elif re.search(r"=\s*block\b", line, re.IGNORECASE):
        raise InputError(
            f"line {number}: a zone in blocks; write it by points, with one row for each mesh"
        )
    elif cells[0].lower() == "zone":
        title = "".join(_ZONE_TITLE.findall(line))
        zones.append(TextTable(zone.header, [], " ".join(_names(title))))
    elif zone.header and is_number(cells[0]):
        if len(cells) != len(zone.header):
            raise InputError(
                f"line {number} has {len(cells)} entries for {len(zone.header)} variables"
            )
        zone.rows.append(TextRow(number, tuple(map(one_line, cells))))


def _names(text: str) -> list[str]:
    """Return the quoted or bare names in `text`, without Tecplot's markup."""
    found = re.findall(r'"([^"]*)"|([^\s,"]+)', text)
    return [one_line(_MARKUP.sub("", quoted or bare)) for quoted, bare in found]
