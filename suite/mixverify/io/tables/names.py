"""Tells from the name of a column what it holds: a size, an error, a rate, a parameter."""

import re
import unicodedata
from typing import Literal, NamedTuple

# How a size column gives h. length: h itself; divisions: 1/h; count: h^−dim; either: divisions or
# a count.
SizeKind = Literal["length", "divisions", "count", "either"]

# The patterns below are matched against the `normalised` name.
_NUMBER_OF = r"(?:n|no|nr|num|number|numberof|total|(?:n|numberof)?active)?"
_SPACING = r"(?:mesh|grid|cell|element|step)(?:size|width|spacing)[hs]?"
_TIME_STEP = "dt|δt|deltat|timestep"
# In order of preference: cells give h exactly, unknowns only in the limit.
_SIZES: list[tuple[SizeKind, str]] = [
    ("length", "hs?"),
    ("length", f"hmax|maxh|hvalues|(?:normali[sz]ed|relative)?{_SPACING}|dx|δx|deltax"),
    ("divisions", r"1/h|h-1|nx|(?:sub)?divisions"),
    ("count", _NUMBER_OF + "(?:cells?|elements?|elems?|triangles)|nel"),
    ("count", _NUMBER_OF + "(?:dofs?|unknowns|degreesoffreedom|nodes|vertices)"),
    ("length", f"{_TIME_STEP}|hmin"),
    ("either", "ns?"),
]
_RATE = re.compile("rates?|orders?|ord|eoc|ooc|roc|slope|ratio|conv")
_LEVEL = r"(?:n|num|mesh|grid)?(?:levels?|lvl|lev|refs?|refines?|refinements?)(?:level)?|l"
_DEGREE = r"(?:poly(?:nomial)?|fe|element)?(?:degree|deg|order)|[kpq]"
_PARAMETER = (
    r"method|scheme|element|family|case|eps(?:ilon)?|nu|mu|re|alpha|beta|gamma|theta|dt|[εναβγθμ]"
)
_TIME = (
    r"(?:cpu|wall|run|solver?|total|setup|assembly|elapsed)?time"
    r"|cpu|seconds|assembl[ey]|solve|setup|elapsed"
)
_WORK = r"(?:n|p?cg|gmres|minres|newton)?it(?:s|ers?|erations)?|memory|dim\(\w+\)"
_MESH_DETAIL = r"cycle|step|index|row|i|mesh|grid|degree|h2|h2=.*|(?:sqrt)?\(?1/n\)?"
_ERROR = re.compile(
    r"err|fehler|norm|resid|diff|estim|defect|eta"
    r"|\|.*\||[‖η]|[lh][12]|l(?:inf|∞)|hdiv|hcurl|rms|^e.?$"
)
_QUANTITY_OF_INTEREST = re.compile(
    r"drag|lift|deflection|torque|force|moment|nusselt|strouhal|eigenvalue|frequency"
    r"|flowrate|discharge|qoi|^c[dlfmp]$"
)

_UNIT = re.compile(r"(?<=\S)(?:\s*\[[^\[\]]*\]|\s+\([^()]*\))$")  # "h [m]" or "h (m)"
_TEX_STYLE = re.compile(r"\\(?:text\w*|math\w+|bf|it|rm)\b")
# "h(m)", "h / m" or "h=1/N"; but "h=2.5e-1" is one value of a size.
_SIZE_SUFFIX = re.compile(r"\([^()]*\)$|\s/\s?\w+$|=(?![\d. ]+[eE][-+]?\d+$).*[A-Za-z].*")


class SizeMeaning(NamedTuple):
    """What the name of a size column says."""

    rank: int  # of several size columns, the one with the lowest rank is used
    kind: SizeKind  # how the column gives h


def one_line(value: object) -> str:
    """Return `value` as one line of text, which is empty for None.

    Control characters are dropped, since they would command a terminal or hide in a name.
    """
    if value is None:
        return ""
    text = unicodedata.normalize("NFC", " ".join(str(value).split()))
    return "".join(c for c in text if unicodedata.category(c) not in ("Cc", "Cf", "Cs")).strip()


def normalised(name: str) -> str:
    """Return `name` without unit, letter case, spaces and TeX, for comparing it with others.

    Both "$L^2$ error [m]" and "l2_error" give "l2error".
    """
    text = _TEX_STYLE.sub("", _UNIT.sub("", name))
    text = unicodedata.normalize("NFKC", text).casefold().replace("^{-", "-")
    # Of all hyphens, only the minus sign of h^-1 stays.
    return re.sub(r"[\s$\\{}^_#*`.:]|(?<!h)-|-(?!1)", "", text)


def abbreviated(name: str) -> str:
    """Return the `normalised` `name` as a user may shorten it: "u error" is u, "column 2" is 2."""
    return re.sub(r"^col(?:umn)?(?=\d+$)|^errors?(?=.)|(?<=.)errors?$", "", normalised(name))


def size_meaning(name: str) -> SizeMeaning | None:
    """Return the rank and the kind of a size column called `name`, or None if that is no size."""
    for spelling in (name, _SIZE_SUFFIX.sub("", name)):
        text = normalised(spelling)
        for rank, (kind, pattern) in enumerate(_SIZES):
            if re.fullmatch(pattern, text):
                return SizeMeaning(rank, kind)
    return None


def is_size(name: str) -> bool:
    """Tell whether `name` is that of a mesh size, or of a count that gives one, such as "dofs"."""
    return size_meaning(name) is not None


def is_time_step(name: str) -> bool:
    """Tell whether `name` is that of a time step."""
    return _matches(name, _TIME_STEP, "tau|τ")


def is_level(name: str) -> bool:
    """Tell whether `name` is that of a level of refinement."""
    return _matches(name, _LEVEL)


def is_size_or_level(name: str) -> bool:
    """Tell whether a column called `name` says how fine each mesh is."""
    return is_size(name) or is_level(name)


def is_degree(name: str) -> bool:
    """Tell whether `name` may be that of a polynomial degree.

    It is one only above whole numbers: "p" may also head a pressure, and "order" the rates.
    """
    return _matches(name, _DEGREE)


def is_parameter(name: str) -> bool:
    """Tell whether `name` is that of a setting of a run, such as "method", "eps" or "degree"."""
    return _matches(name, _PARAMETER, _DEGREE)


def is_bookkeeping(name: str) -> bool:
    """Tell whether `name` is that of a counter, a detail of the mesh, a time or a cost."""
    return _matches(name, _MESH_DETAIL, _LEVEL, _TIME, _WORK)


def is_rate(name: str) -> bool:
    """Tell whether the whole of `name` is a word for a rate of convergence, such as "EOC"."""
    return bool(_RATE.fullmatch(normalised(name)))


def mentions_rate(name: str) -> bool:
    """Tell whether `name` has a word for a rate in it, as "L2 rate" has, or is just "r"."""
    words = re.findall(r"[a-z]+", name.casefold())
    return any(map(_RATE.fullmatch, words)) or normalised(name) == "r"


def is_error(name: str) -> bool:
    """Tell whether `name` speaks of an error, a norm, a residual or an estimator."""
    return bool(_ERROR.search(normalised(name)) or re.match(r"\W*e[_(]", name, re.IGNORECASE))


def is_quantity_of_interest(name: str) -> bool:
    """Tell whether `name` is one such as "drag", which hardly ever heads a column of errors."""
    return bool(_QUANTITY_OF_INTEREST.search(normalised(name))) and not is_error(name)


def _matches(name: str, *patterns: str) -> bool:
    return bool(re.fullmatch("|".join(patterns), normalised(name)))
