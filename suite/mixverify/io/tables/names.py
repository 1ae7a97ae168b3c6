"""What the name of a column says about it."""

import re
import unicodedata
from collections.abc import Callable
from typing import Literal

# length: h itself; divisions: 1/h; count: h^−dim; either: divisions or a count
SizeKind = Literal["length", "divisions", "count", "either"]

_COUNT = r"(?:n|no|nr|num|number|numberof|total|(?:n|numberof)?active)?"
_SPACING = r"(?:mesh|grid|cell|element|step)(?:size|width|spacing)[hs]?"
# In order of preference: cells give h exactly, unknowns only in the limit.
_SIZES: list[tuple[SizeKind, str]] = [
    ("length", "hs?"),
    ("length", f"hmax|maxh|hvalues|(?:normali[sz]ed|relative)?{_SPACING}|dx|δx|deltax"),
    ("divisions", r"1/h|h-1|nx|(?:sub)?divisions"),
    ("count", _COUNT + "(?:cells?|elements?|elems?|triangles)|nel"),
    ("count", _COUNT + "(?:dofs?|unknowns|degreesoffreedom|nodes|vertices)"),
    ("length", "dt|δt|deltat|timestep|hmin"),
    ("either", "ns?"),
]
_RATE_WORDS = {
    "rate",
    "rates",
    "order",
    "orders",
    "ord",
    "eoc",
    "ooc",
    "roc",
    "slope",
    "ratio",
    "conv",
}
_LEVEL = r"(?:n|num|mesh|grid)?(?:levels?|lvl|lev|refs?|refines?|refinements?)(?:level)?|l"
_DEGREE = r"(?:poly(?:nomial)?|fe|element)?(?:degree|deg|order)|[kpq]"
_PARAMETER = (
    r"method|scheme|element|family|case|eps(?:ilon)?|nu|mu|re|alpha|beta|gamma|theta|dt|[εναβγθμ]"
)
_TIME = r"(?:cpu|wall|run|solver?|total|setup|assembly|elapsed)?time|cpu|seconds|assembl[ey]|solve|setup|elapsed"
_WORK = r"(?:n|p?cg|gmres|minres|newton)?it(?:s|ers?|erations)?|memory|dim\(\w+\)"
_OF_A_MESH = r"cycle|step|index|row|i|mesh|grid|degree|h2|h2=.*|(?:sqrt)?\(?1/n\)?"
_ERROR = re.compile(
    r"err|fehler|norm|resid|diff|estim|defect|eta|\|.*\||[‖η]|[lh][12]|l(?:inf|∞)|hdiv|hcurl|rms|^e.?$"
)
_OUTPUT = re.compile(
    r"drag|lift|deflection|torque|force|moment|nusselt|strouhal|eigenvalue|frequency|flowrate|discharge|qoi|^c[dlfmp]$"
)
_UNIT = re.compile(r"(?<=\S)(?:\s*\[[^\[\]]*\]|\s+\([^()]*\))$")
_TEX_STYLE = re.compile(r"\\(?:text\w*|math\w+|bf|it|rm)\b")


def printable(value: object) -> str:
    """One line, without the control characters that would command a terminal or hide in a name. None is empty."""
    text = unicodedata.normalize("NFC", "" if value is None else " ".join(str(value).split()))
    return "".join(c for c in text if unicodedata.category(c) not in ("Cc", "Cf", "Cs")).strip()


def key(name: str) -> str:
    """The name without unit, letter case, spaces and TeX: "$L^2$ error [m]" and "l2_error" have one key."""
    text = unicodedata.normalize("NFKC", _TEX_STYLE.sub("", _UNIT.sub("", name))).casefold()
    return re.sub(r"[\s$\\{}^_#*`.:]|(?<!h)-|-(?!1)", "", text.replace("^{-", "-"))


def short_key(name: str) -> str:
    """ "u" will do for "u error", and "2" for "column 2"."""
    return re.sub(r"^col(?:umn)?(?=\d+$)|^errors?(?=.)|(?<=.)errors?$", "", key(name))


def size_kind(name: str) -> tuple[int, SizeKind] | None:
    """The rank of a size column among others, and what it holds."""
    spellings = key(name), key(re.sub(r"\([^()]*\)$|\s/\s?\w+$|=.*[A-Za-z].*", "", name))
    fits = (
        (rank, kind)
        for text in spellings
        for rank, (kind, form) in enumerate(_SIZES)
        if re.fullmatch(form, text)
    )
    return next(fits, None)


def _spelt(*patterns: str) -> Callable[[str], bool]:
    return lambda name: bool(re.fullmatch("|".join(patterns), key(name)))


is_rate = _spelt(*_RATE_WORDS)
is_level = _spelt(_LEVEL)
is_degree = _spelt(
    _DEGREE
)  # if its column holds whole numbers; else "p" may head a pressure, and "order" the rates
is_parameter = _spelt(_PARAMETER, _DEGREE)
is_bookkeeping = _spelt(_OF_A_MESH, _LEVEL, _TIME, _WORK)


def is_size_or_level(name: str) -> bool:
    return bool(size_kind(name)) or is_level(name)


def mentions_rate(name: str) -> bool:
    return bool(_RATE_WORDS & set(re.findall(r"[a-z]+", name.casefold()))) or key(name) == "r"


def is_error(name: str) -> bool:
    return bool(_ERROR.search(key(name)) or re.match(r"\W*e[_(]", name, re.IGNORECASE))


def is_output(name: str) -> bool:
    """The name of a quantity of interest, which hardly ever heads its errors."""
    return bool(_OUTPUT.search(key(name))) and not is_error(name)
