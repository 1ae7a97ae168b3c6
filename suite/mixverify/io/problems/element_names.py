"""The element that a problem file names. A refusal translates from Firedrake's and FEniCS's names and degrees."""

import re

from mixverify._support.exceptions import InputError
from mixverify.darcy.elements import LOWEST_ORDER, Element
from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.schema import MethodSection

HIGHEST_ORDER = {
    2: 6,
    3: 3,
}  # by dimension; the cost of a cell grows like the order to the power 3d

# Their names for each of our families, and what to add to our order to get their degree.
_THEIRS = {
    "RT": (("RT", "RTF", "RTCF", "NCF", "N1F", "N1div", "Raviart-Thomas"), 1),
    "BDM": (("BDM", "BDMF", "BDMCF", "AAF", "N2F", "N2div", "Brezzi-Douglas-Marini"), 0),
    "BDFM": (("BDFM", "Brezzi-Douglas-Fortin-Marini"), 1),
}
_CURL = ("RTE", "RTCE", "NCE", "N1E", "N1curl", "BDME", "BDMCE", "AAE", "N2E", "N2curl")
_NUMBERING = (
    "RT of order k is Firedrake's and FEniCS's RT, RTCF or NCF of degree k + 1; BDM of order k is their BDM or BDMCF "
    "of degree k; BDFM of order k is Firedrake's BDFM of degree k + 1"
)


def element_of(method: MethodSection, grid: Grid) -> Element:
    family = method.family.upper()
    if family not in LOWEST_ORDER and (advice := _translation(method)):
        raise InputError(f"unknown element family {method.family!r}; {advice}")
    try:
        element = Element(
            family, LOWEST_ORDER.get(family, 0) if method.order is None else method.order
        )
        element.require_cell(grid.cell)
        if element.order > (highest := HIGHEST_ORDER[grid.dimension]):
            raise InputError(
                f"method.order: {element.order} is too high; the limit is {highest} in {grid.dimension}D"
            )
    except InputError as error:
        raise InputError(f"{error}. {_NUMBERING}") from None
    return element


def _translation(method: MethodSection) -> str:
    """What to write for a name such as "RTCF" or "RTCF 1". It is not accepted, since `order` would be ambiguous."""
    found = re.fullmatch(r"(.*[a-z])[\W_]*(\d{1,3})?\W*", method.family, re.IGNORECASE)
    if found is None:
        return ""
    name, degree = _letters(found[1]), int(found[2]) if found[2] else method.order
    if name in map(_letters, _CURL):
        return f"that is an H(curl) element, and the flux needs one in H(div). {_NUMBERING}"
    for family, (names, shift) in _THEIRS.items():
        for theirs in names:
            if _letters(theirs) == name:
                order = max(LOWEST_ORDER[family], (degree or 0) - shift)
                advice = (
                    f'for what Firedrake or FEniCS call {theirs} {order + shift}, write family = "{family}" and '
                    f"order = {order}"
                )
                return advice + f"; {family} of order k has their degree k{' + 1' * shift}"
    return ""


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name).upper()
