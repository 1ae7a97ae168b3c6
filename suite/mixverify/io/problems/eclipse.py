"""Reading K from the keywords of an Eclipse or OPM include file."""

import math
import re
from collections.abc import Iterator

import numpy as np

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError
from mixverify._support.messages import listed, printable

_PERMEABILITIES = {"x": "PERMX", "y": "PERMY", "z": "PERMZ"}
_ACTIVE = "ACTNUM"
_WITHOUT_DATA = ("ECHO", "NOECHO")
# No steady flow depends on these. Any other keyword, such as MULTIPLY or NTG, might change K.
_IGNORED = ("PORO", "SATNUM", "PVTNUM", "EQLNUM", "FIPNUM")
_COMMENT = re.compile(r"--[^\r\n]*")
_END_OF_DATA = re.compile(r"/[^\r\n]*")  # the rest of the line is a comment
_KEYWORD_LINE = re.compile(r"(?:^|[\r\n])[ \t]*PERM[XYZ]\b", re.IGNORECASE)


def has_keywords(text: str) -> bool:
    """Tell whether `text` is in Eclipse's format, as far as a line with PERMX shows that."""
    return bool(_KEYWORD_LINE.search(text))


def read_keywords(text: str, block_count: int, axes: str) -> tuple[Floats, str]:
    """Return K as (block, component) in the order of the file, and which keywords it is.

    The components are those along `axes`, or one if there is only PERMX. K is 0 where ACTNUM is.
    """
    arrays: dict[str, Floats] = {}
    for keyword, words in _records(text):
        if keyword in arrays:
            raise InputError(f"has {keyword} twice")
        arrays[keyword] = _numbers(keyword, words, block_count)

    given = [keyword for keyword in _PERMEABILITIES.values() if keyword in arrays]
    used = given if given == ["PERMX"] else [_PERMEABILITIES[axis] for axis in axes]
    if missing := [keyword for keyword in used if keyword not in arrays]:
        raise InputError(
            f"has {listed(given)} but no {missing[0]}; give K along each of the axes "
            f'{listed(axes)}, or say which the array has, as in axes = "x-z"'
        )
    values = np.column_stack([arrays[keyword] for keyword in used])
    if _ACTIVE in arrays:
        values[arrays[_ACTIVE] == 0] = 0
    note = f"K comes from {listed(used)}"
    if unused := [keyword for keyword in arrays if keyword not in (*used, _ACTIVE)]:
        note += f". Not used: {listed(unused)}"
    return values, note


def _records(text: str) -> Iterator[tuple[str, list[str]]]:
    """Yield each keyword that has data, with the words up to its slash."""
    *records, rest = (each.split() for each in _END_OF_DATA.split(_COMMENT.sub("", text)))
    for words in [*records, rest]:
        is_closed = words is not rest
        while words and words[0].upper() in _WITHOUT_DATA:
            del words[0]
        if not words:
            continue
        keyword = words[0].upper()
        known = (*_PERMEABILITIES.values(), _ACTIVE, *_IGNORED)
        if keyword not in known:
            raise InputError(
                f"has {printable(words[0][:40])} where a keyword must come; only these are read: "
                f"{', '.join(known)}"
            )
        if not is_closed:
            raise InputError(f"has no / after the values of {keyword}; it may be cut short")
        yield keyword, words[1:]


def _numbers(keyword: str, words: list[str], block_count: int) -> Floats:
    """Expand `words`, in which 3*0.5 stands for three values of 0.5."""
    counts, values = [], []
    for word in words:
        count, star, value = word.rpartition("*")
        try:
            counts.append(int(count) if star else 1)
            values.append(float(value.upper().replace("D", "E")))
        except ValueError:
            values.append(math.nan)
        if math.isnan(values[-1]) or counts[-1] < 1:
            raise InputError(
                f"has {printable(word[:40])} among the values of {keyword}, which must be numbers "
                "or n*number, and end with a /"
            )
    if sum(counts) != block_count:
        raise InputError(
            f"has {sum(counts)} values for {keyword}, and the shape asks for {block_count}"
        )
    return np.repeat(values, counts)
