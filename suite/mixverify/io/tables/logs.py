"""Reads what a script prints: `name: value` or `name = value`, in one line a mesh or several."""

import re
from collections import Counter

from mixverify._support.exceptions import InputError
from mixverify.io.tables import names
from mixverify.io.tables.numbers import is_number
from mixverify.io.tables.text_table import RowRecord, TextTable

_TITLE = ""  # the name under which a line of other words is kept as a value

_ASSIGNMENT = re.compile(r"[:=]+[ \t]*")
_VALUE = re.compile(r"(?:[^\s,;|()\[\]:=]|(?<=\d),(?=\d))+")
# What ends the text before a name: a comma or the like that is not in brackets, or an open bracket
_BEFORE_NAME = re.compile(r"[,;](?![^()]*\))|\s\|\s|\s[(\[](?![^()]*[)\]])")
# "Level 3", which is a name and a value too
_COUNTER = re.compile(
    r"(?i)\b(level|cycle|refinement|degree|step|mesh) +(\d+(?:x\d+)*)\b(?![.,]\d|\s*[=x])[:,]?"
)
# What a logger puts first: a time, or a word in square brackets
_LOG_PREFIX = re.compile(
    r"^\W*(?:[A-Z]{4,7}\W+)?(?:\d{4}-\d\d-\d\d.)?\d\d:\d\d:\d\d(?:[.,]\d+)?\]?|^\[\w+\]"
)
# What repr() puts around values
_PYTHON_REPR = re.compile(r"np\.\w+\(([^()]*)\)|\{?'([^']*)'(?=[:,}])|(?<=[\d')])\}$")
# h = [0.5, 0.25], as Python prints it
_NAMED_LIST = re.compile(r"\s*([^:=]+)[:=]\s*(?:(?:np\.)?array\()?\[([^\[\]]*)\]\)?[,;]?\s*")


def read(lines: list[str]) -> list[TextTable]:
    """Return the table of the log `lines`, or none if it is no log or has a proper table too."""
    lines = [_normalised(line) for line in lines]
    if sum(map(_is_table_row, lines)) > 1:
        return []
    if lists := list(filter(None, map(_NAMED_LIST.fullmatch, lines))):
        return [_table_of_lists(lists)]
    entries = [(number, _parse_line(line)) for number, line in enumerate(lines, 1)]
    counts = Counter(name for _, values in entries for name in values)
    anchor = _anchor(entries, counts)
    return [] if anchor is None else [_table_of_entries(entries, anchor, counts)]


def _normalised(line: str) -> str:
    """Return `line` without what a logger or repr() adds, and "h 0.5 e 0.4" as "h=0.5, e=0.4"."""
    line = _PYTHON_REPR.sub(r"\1\2", _LOG_PREFIX.sub("", line))
    words = line.split()
    labels, values = words[::2], words[1::2]
    alternates = (
        len(labels) == len(values) > 1
        and all(map(is_number, values))
        and not any(map(is_number, labels))
    )
    if not alternates or _ASSIGNMENT.search(line) or not any(map(names.is_size, labels)):
        return line
    return ", ".join(f"{label}={value}" for label, value in zip(labels, values, strict=True))


def _is_table_row(line: str) -> bool:
    cells = [cell for cell in re.split(r"[\s,;|&│]+", line) if cell]
    return not _ASSIGNMENT.search(line) and sum(map(is_number, cells)) >= max(2, len(cells) / 2)


def _table_of_lists(lists: list[re.Match[str]]) -> TextTable:
    """Return the table with a column for each of the printed `lists`, other than those of rates."""
    columns = {match[1].strip(): re.findall(r"[^\s,]+", match[2]) for match in lists}
    if len(columns) < len(lists):
        raise InputError("a name stands before two lists; give each list its own name")
    return TextTable.from_columns(
        (name, values) for name, values in columns.items() if not names.mentions_rate(name)
    )


def _parse_line(line: str) -> dict[str, str]:
    """Return the values in `line` by name. A line of other words is one value, a title."""
    text = _COUNTER.sub(r"\1=\2,", line)
    values: dict[str, str] = {}
    start = 0
    for sign in _ASSIGNMENT.finditer(text):
        name = _last_name(text[start : sign.start()])
        value, start = _value_after(sign)
        if name and value and not name.isdigit():
            unique_name = f"{name} {len(values) + 1}" if name in values else name
            values[unique_name] = value
    if not values and re.search(r"[^\W\d]", line):
        return {_TITLE: line.strip(" \t#*=-:")}
    return values


def _last_name(text: str) -> str:
    """Return the name with which `text` ends, without bullets and stray brackets."""
    name = _BEFORE_NAME.split(text)[-1]
    return name.strip(" \t#*->" if "(" in name else " \t#*->()[]")


def _value_after(sign: re.Match[str]) -> tuple[str, int]:
    """Return the value that follows `sign`, which is empty if none does, and where it ends."""
    match = _VALUE.match(sign.string, sign.end())
    if match:
        value = match[0].removesuffix(".")
        rest = sign.string[match.end() :].lstrip()
        # A word is a value only where it cannot be the start of the next name.
        ends_here = not rest or rest[0] in ",;|" or ("=" in sign[0] and rest[0] not in ":=")
        if is_number(value) or ends_here:
            return value, match.end()
    return "", sign.end()


def _anchor(entries: list[RowRecord], counts: Counter[str]) -> str | None:
    """Return the name that stands once for each mesh, or None if no name of a number repeats.

    It is the best size, or else a level, or else the most frequent name.
    """
    numeric = {name for _, values in entries for name, value in values.items() if is_number(value)}
    repeated = [name for name in counts if counts[name] > 1 and name in numeric]
    ranks = {name: size.rank for name in repeated if (size := names.size_meaning(name))}
    if ranks:
        return min(ranks, key=lambda name: (ranks[name], name))
    return max(repeated, key=lambda name: (names.is_level(name), counts[name]), default=None)


def _table_of_entries(entries: list[RowRecord], anchor: str, counts: Counter[str]) -> TextTable:
    """Return the table with a row for each mesh. `counts` says how often each name is printed."""
    meshes = counts[anchor]
    beside_anchor = {name for _, values in entries if anchor in values for name in values}
    settings = _setting_names(anchor, counts) - beside_anchor
    # What is printed more often than the size belongs to an inner loop, and what is printed once
    # belongs to no mesh.
    repeated = {name for name in counts if 1 < counts[name] <= meshes}
    results = beside_anchor | (repeated - settings - {_TITLE})
    first_of_row = next(
        name
        for name in counts
        if name in results and (counts[name] == meshes or name not in beside_anchor)
    )
    return TextTable.from_records(_records(entries, settings, results, first_of_row))


def _setting_names(anchor: str, counts: Counter[str]) -> set[str]:
    """Return the names that stand above only some of the meshes, such as "degree" or a title."""
    meshes = counts[anchor]
    in_order = list(counts)
    before_anchor = in_order[: in_order.index(anchor)]
    headings = {name for name in before_anchor if 1 < counts[name] <= meshes / 2}
    parameters = {name for name in counts if names.is_parameter(name) and counts[name] < meshes}
    return headings | parameters


def _records(
    entries: list[RowRecord], settings: set[str], results: set[str], first_of_row: str
) -> list[RowRecord]:
    """Gather the `results` of each mesh, with the `settings`, which hold until set again."""
    records: list[RowRecord] = []
    in_force: dict[str, str] = {}
    for line, values in entries:
        in_force |= {name: value for name, value in values.items() if name in settings}
        new = {name: value for name, value in values.items() if name in results}
        if first_of_row in new or (new and not records):
            records.append((line, dict(in_force)))
        for name, value in new.items():
            _, record = records[-1]
            if name in record:
                raise InputError(
                    f"line {line} gives {name!r} again, with no new {first_of_row!r}; "
                    "print both for each mesh"
                )
            record[name] = value
    return records
