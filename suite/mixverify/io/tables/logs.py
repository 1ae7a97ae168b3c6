"""What a script prints: `name: value` or `name = value`, on one line for each mesh or on several."""

import re
from collections import Counter

from mixverify._support.exceptions import InputError
from mixverify.io.tables import names
from mixverify.io.tables.grid import Grid, Record
from mixverify.io.tables.numbers import is_number

_SIGN = re.compile(r"[:=]+[ \t]*")
_VALUE = re.compile(r"(?:[^\s,;|()\[\]:=]|(?<=\d),(?=\d))+")
_COUNTER = re.compile(
    r"(?i)\b(level|cycle|refinement|degree|step|mesh) +(\d+(?:x\d+)*)\b(?![.,]\d|\s*[=x])[:,]?"
)
_STAMP = re.compile(
    r"^\W*(?:[A-Z]{4,7}\W+)?(?:\d{4}-\d\d-\d\d.)?\d\d:\d\d:\d\d(?:[.,]\d+)?\]?|^\[\w+\]"
)
_PYTHON = re.compile(
    r"np\.\w+\(([^()]*)\)|\{?'([^']*)'(?=[:,}])|(?<=[\d')])\}$"
)  # what repr() puts around values
# h = [0.5, 0.25], as Python prints it
_LIST = re.compile(r"\s*([^:=]+)[:=]\s*(?:(?:np\.)?array\()?\[([^\[\]]*)\]\)?[,;]?\s*")


def read(lines: list[str]) -> list[Grid]:
    """Empty if the text is not such a log, or if it has a proper table too."""
    lines = [_with_signs(_PYTHON.sub(r"\1\2", _STAMP.sub("", line))) for line in lines]
    if sum(map(_is_table_row, lines)) > 1:
        return []
    matches = filter(None, map(_LIST.fullmatch, lines))
    if lists := [(match[1].strip(), re.findall(r"[^\s,]+", match[2])) for match in matches]:
        if len(dict(lists)) < len(lists):
            raise InputError("a name stands before two lists; give each list its own name")
        return [
            Grid.of_columns(
                (name, values) for name, values in lists if not names.mentions_rate(name)
            )
        ]
    found = [(number, pairs) for number, line in enumerate(lines, 1) if (pairs := _pairs(line))]
    counts = Counter(name for _, pairs in found for name in pairs)
    numeric = {name for _, pairs in found for name, value in pairs.items() if is_number(value)}
    repeated = [name for name in counts if counts[name] > 1 and name in numeric]
    # The name that stands once for each mesh: the best size, or else a level, or else the most frequent.
    sizes = sorted((kind[0], name) for name in repeated if (kind := names.size_kind(name)))
    anchor = (
        sizes[0][1]
        if sizes
        else max(repeated, key=lambda name: (names.is_level(name), counts[name]), default="")
    )
    return [_grid(found, anchor, counts)] if repeated else []


def _grid(found: list[Record], anchor: str, counts: Counter[str]) -> Grid:
    meshes = counts[anchor]
    beside = {name for _, pairs in found if anchor in pairs for name in pairs}
    # What stands above some of the meshes, such as "degree: 2" or a title, holds until it is set again.
    above = list(counts)[: list(counts).index(anchor)]
    settings = {name for name in counts if name in above and 1 < counts[name] <= meshes / 2}
    settings = (
        settings | {name for name in counts if names.is_parameter(name) and counts[name] < meshes}
    ) - beside
    # What is printed more often than the size belongs to an inner loop, and what is printed once, to no mesh.
    own = {
        name
        for name in counts
        if name in beside or (1 < counts[name] <= meshes and name not in {"", *settings})
    }
    leader = next(
        name for name in counts if name in own and (counts[name] == meshes or name not in beside)
    )
    records: list[Record] = []
    setting: dict[str, str] = {}
    for line, pairs in found:
        setting |= {name: value for name, value in pairs.items() if name in settings}
        values = {name: value for name, value in pairs.items() if name in own}
        if leader in values or (values and not records):
            records.append((line, dict(setting)))
        for name, value in values.items():
            if name in records[-1][1]:
                raise InputError(
                    f"line {line} gives {name!r} again, with no new {leader!r}; print both for each mesh"
                )
            records[-1][1][name] = value
    return Grid.of_records(records)


def _pairs(line: str) -> dict[str, str]:
    """A line of other words is a title, which is a value without a name."""
    title = {"": line.strip(" \t#*=-:")} if re.search(r"[^\W\d]", line) else {}
    pairs: dict[str, str] = {}
    line, start = _COUNTER.sub(r"\1=\2,", line), 0
    for sign in _SIGN.finditer(line):
        name = re.split(
            r"[,;](?![^()]*\))|\s\|\s|\s[(\[](?![^()]*[)\]])", line[start : sign.start()]
        )[-1]
        name, value, start = (
            name.strip(" \t#*->()[]" if "(" not in name else " \t#*->"),
            "",
            sign.end(),
        )
        if match := _VALUE.match(line, sign.end()):
            value, after = match[0].removesuffix("."), line[match.end() :].lstrip()
            # A word is a value only where it cannot be the start of the next name.
            ends = after[:1] in ",;|" or ("=" in sign[0] and after[0] not in ":=")
            value, start = (value, match.end()) if is_number(value) or ends else ("", start)
        if name and value and not name.isdigit():
            pairs[f"{name} {len(pairs) + 1}" if name in pairs else name] = value
    return pairs or title


def _with_signs(line: str) -> str:
    """ "h 0.5 err 0.4" is a line of a log too."""
    labels, values = line.split()[::2], line.split()[1::2]
    is_log = (
        len(labels) == len(values) > 1
        and all(map(is_number, values))
        and not any(map(is_number, labels))
    )
    if not is_log or _SIGN.search(line) or not any(map(names.size_kind, labels)):
        return line
    return ", ".join(f"{label}={value}" for label, value in zip(labels, values, strict=True))


def _is_table_row(line: str) -> bool:
    cells = [cell for cell in re.split(r"[\s,;|&│]+", line) if cell]
    return not _SIGN.search(line) and sum(map(is_number, cells)) >= max(2, len(cells) / 2)
