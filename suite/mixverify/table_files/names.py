"""What the name of a column says about it."""

import re
import unicodedata
from typing import Literal

# length: h itself; divisions: 1/h; count: h^−dim; either: divisions or a count
SizeKind = Literal["length", "divisions", "count", "either"]

_COUNT = r"(?:n|no|nr|num|number|numberof|total|active|nactive)?"
# In order of preference: cells give h exactly, unknowns only in the limit.
_SIZES: list[tuple[SizeKind, str]] = [
    ("length", "h"),
    ("length", "hmax|maxh|(?:mesh|grid|cell|element|step)(?:size|width|spacing)h?|dx|δx|deltax"),
    ("divisions", r"1/h|h-1|nx|(?:sub)?divisions"),
    ("count", _COUNT + "(?:cells?|elements?|elems?|triangles)|nel"),
    ("count", _COUNT + "(?:dofs?|unknowns|degreesoffreedom|nodes|vertices)"),
    ("length", "dt|δt|deltat|timestep|hmin"),
    ("either", "n"),
]
_RATE_WORDS = {"rate", "rates", "order", "orders", "ord", "eoc", "ooc", "roc", "slope", "ratio", "conv"}
_BOOKKEEPING = re.compile(
    r"levels?|lvl|cycle|ref|refinements?|step|index|mesh|grid|degree|(?:cpu|wall|run|solve)?time|cpu|seconds|"
    r"n?iter(?:s|ations)?|its|memory"
)
_UNIT = re.compile(r"(?<=\S)(?:\s*\[[^\[\]]*\]|\s+\([^()]*\))$")
_TEX_STYLE = re.compile(r"\\(?:text\w*|math\w+|bf|it|rm)\b")


def printable(text: str) -> str:
    """One line, without the control characters that would command a terminal or hide in a name."""
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    return "".join(c for c in text if unicodedata.category(c) not in ("Cc", "Cf", "Cs")).strip()


def key(name: str) -> str:
    """The name without unit, letter case, spaces and TeX: "$L^2$ error [m]" and "l2_error" have one key."""
    text = unicodedata.normalize("NFKC", _TEX_STYLE.sub("", _UNIT.sub("", name))).casefold()
    return re.sub(r"[\s$\\{}^_#*`.:]|(?<!h)-|-(?!1)", "", text.replace("^{-", "-"))


def size_kind(name: str) -> tuple[int, SizeKind] | None:
    """The rank of a size column among others, and what it holds."""
    for spelling in (key(name), key(re.sub(r"\([^()]*\)$|\s/\s?\w+$", "", name))):
        for rank, (kind, pattern) in enumerate(_SIZES):
            if re.fullmatch(pattern, spelling):
                return rank, kind
    return None


def is_rate(name: str) -> bool:
    return key(name) in _RATE_WORDS


def mentions_rate(name: str) -> bool:
    return bool(_RATE_WORDS & set(re.findall(r"[a-z]+", name.casefold()))) or key(name) == "r"


def is_bookkeeping(name: str) -> bool:
    return bool(_BOOKKEEPING.fullmatch(key(name)))
